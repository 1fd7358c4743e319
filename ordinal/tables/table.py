"""A table from any source, in NumPy alone, that can say where each of its cells came from."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from ordinal._types import Floats, Ints
from ordinal.tables.cells import Notation, blank, key

Mask: TypeAlias = NDArray[np.bool_]

SAMPLE = 1000  # rows that are looked at to tell a table's form
MOST_CELLS = 500_000_000


def check_size(source: str, size: float, most: int = MOST_CELLS, unit: str = "cells") -> None:
    if size > most:
        raise ValueError(
            f"There are about {size:,.0f} {unit} in {source}, and the limit is {most:,}. Keep only "
            "the columns that you need, or screen the designs in groups."
        )


def listed(items: Iterable[Any], most: int = 40) -> str:
    shown = [repr(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if shown[most:] else "")


@attrs.frozen(eq=False)
class Column:
    """``cells`` are numbers, one a row; or distinct objects, and ``codes`` gives each row's."""

    name: Hashable  # None under an empty header
    cells: NDArray[Any]
    codes: NDArray[Any] | None
    numbers: Floats  # this and the next two follow ``cells``
    words: Mask
    blanks: Mask

    @classmethod
    def of(
        cls, name: Hashable, cells: NDArray[Any], codes: NDArray[Any] | None, notation: Notation
    ) -> "Column":
        if codes is None:
            numbers = cells.astype(float, copy=False)
            return cls(name, cells, None, numbers, np.zeros(len(cells), bool), np.isnan(numbers))
        read = [notation.read(cell) for cell in cells]
        words = np.array([value is None for value in read], bool)
        blanks = np.array([blank(cell) for cell in cells], bool)
        return cls(name, cells, codes, np.array(read, float), words, blanks)

    def by_row(self, array: NDArray[Any], rows: Any = slice(None)) -> Any:
        return array[rows if self.codes is None else self.codes[rows]]

    def cell(self, row: int) -> Any:
        cell = self.by_row(self.cells, row)
        return cell.item() if isinstance(cell, np.generic) else cell

    def take(self, rows: Any) -> "Column":
        if self.codes is None:
            return Column.of(self.name, self.cells[rows], None, Notation())
        return attrs.evolve(self, codes=self.codes[rows])

    def levels(self) -> tuple[list[Any], Ints]:
        """The distinct cells in use, and which of them each row holds."""
        held = self.cells if self.codes is None else self.codes
        used, codes = np.unique(held, return_inverse=True)
        return (used if self.codes is None else self.cells[used]).tolist(), codes

    @property
    def label(self) -> str:
        return "a column with no name" if self.name is None else f"column {self.name!r}"

    @property
    def numeric(self) -> bool:
        """Whether it is meant to hold numbers, though some cells may not."""
        if self.codes is None:
            return True
        return bool(self.by_row(self.words).sum() <= self.by_row(~np.isnan(self.numbers)).sum())


@attrs.frozen(eq=False)
class Table:
    source: str
    columns: list[Column]
    rows: Ints  # as a spreadsheet numbers them, or positions from 0
    notes: list[str]
    notation: Notation
    saved: bool = False  # as text or in a workbook, where people type
    untyped: bool = False  # as text, where the name 4 looks like the name "4"
    verbatim: bool = False  # written by ordinal, so that every space in a name is meant

    def where(self, rows: Sequence[int] | Ints) -> str:
        unit = ("row" if self.saved else "position") + "s" * (len(rows) > 1)
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"{unit} {listed(self.rows[rows[:5]].tolist())}{more} of {self.source}"

    def without(self, rows: Mask, reason: str) -> "Table":
        if not rows.any():
            return self
        self.notes.append(f"Skipped {self.where(np.flatnonzero(rows))} as {reason}.")
        columns = [column.take(~rows) for column in self.columns]
        columns = [c for c in columns if c.name is not None or not c.by_row(c.blanks).all()]
        return attrs.evolve(self, columns=columns, rows=self.rows[~rows])

    @property
    def named(self) -> list[Column]:
        return [column for column in self.columns if column.name is not None]

    def find(self, name: Any) -> Column:
        """The column of that name, or else of that name but for spaces and letter case."""
        found = [column for column in self.named if str(column.name) == str(name)]
        found = found or [column for column in self.named if key(column.name) == key(name)]
        if len(found) > 1:
            raise ValueError(
                f"{len(found)} columns of {self.source} are called {name!r}. Rename all but one."
            )
        if not found:
            names = listed(column.name for column in self.named)
            cure = f"Choose among {names}" if names else "Its columns have no names"
            raise ValueError(f"There is no column {name!r} in {self.source}. {cure}.")
        return found[0]

    def floats(self, column: Column) -> Floats:
        """A column that must hold numbers, with NaN for its empty cells."""
        label = "the outputs" if column.name is None else column.label
        if len(bad := np.flatnonzero(column.by_row(column.words))):
            cell = column.cell(bad[0])
            cure = "Put a number there or empty the cell, or delete a row that is no replication."
            if isinstance(cell, str) and re.fullmatch(r"[-+\d\s]*[.,][\d.,\s]+", cell):
                cure = 'Say which is the decimal mark, with decimal="." or decimal=",".'
            raise ValueError(
                f"Cannot read {cell!r:.80} as a number, in {label} at {self.where(bad[:1])}"
                + (f", nor {len(bad) - 1:,} more below it" if len(bad) > 1 else "")
                + f". {cure}"
            )
        values: Floats = column.by_row(column.numbers)
        dressed = rf"\d[^\d{self.notation.decimal}eE]\d|[%$€£¥]"
        for row in range(0 if column.codes is None else min(len(values), SAMPLE)):
            if isinstance(cell := column.cell(row), str) and re.search(dressed, cell):
                self.notes.append(f"In {label}, {cell!r} was read as {values[row]}, and so on.")
                break
        return values

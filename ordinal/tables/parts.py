"""A table's rows as arrays: each row's design, replication number and outputs."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Floats, Ints, Name
from ordinal.tables.cells import blank, key, tidy, typed
from ordinal.tables.header import SUMMARY
from ordinal.tables.table import Column, Table

Metric: TypeAlias = Hashable | Callable[[Mapping[Any, Any]], Any]

LARGEST = 1e100  # leaves room to square and sum


@attrs.frozen(eq=False)
class Part:
    table: Table
    names: list[Name]
    codes: Ints  # each row's place in ``names``
    numbers: Ints | None
    outputs: list[Floats]  # the objective, then the fields asked for
    others: dict[str, Floats]
    spare: Sequence[Column] = ()  # the columns with no role


@attrs.frozen(eq=False)
class _Arrays(Mapping[Any, Any]):
    """What a function of the columns is given."""

    table: Table

    def __getitem__(self, name: Any) -> Any:
        column = self.table.find(name)
        return (self.table.floats(column) if column.numeric else column.by_row(column.cells)).copy()

    def __contains__(self, name: Any) -> bool:
        return key(name) in map(key, self)

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[Any]:
        return (column.name for column in self.table.named)

    def __len__(self) -> int:
        return len(self.table.named)


def output(table: Table, wanted: Column | Callable[[Any], Any]) -> Floats:
    """The values of a column or of a function, with NaN where there is none."""
    if isinstance(wanted, Column):
        values = table.floats(wanted)
        label = "The value" if wanted.name is None else f"Column {wanted.name!r}"
    else:
        label = f"The function {getattr(wanted, '__name__', wanted)}"
        try:
            values = np.asarray(wanted(_Arrays(table)), dtype=float)
        except Exception as error:
            raise ValueError(
                f"{label}, given an array for each column of {table.source}, failed with "
                f"{type(error).__name__}: {error}"
            ) from error
        if values.shape != table.rows.shape:
            raise ValueError(
                f"{label} must give a number for each of the {len(table.rows):,} rows of "
                f"{table.source}, not an array of shape {values.shape}."
            )
    if len(bad := np.flatnonzero(abs(values) > LARGEST)):
        raise ValueError(
            f"{label} comes to {values[bad[0]]} at {table.where(bad[:1])}. Put a finite number "
            f"there, of size up to {LARGEST:g}, or empty the cell."
        )
    return values


def others(table: Table, spare: Sequence[Column]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for column in spare:
        if column.name is None or not column.numeric:
            continue
        if len(bad := np.flatnonzero(column.by_row(column.words))):
            table.notes.append(f"Skipped column {column.name!r}, for text at {table.where(bad)}.")
        elif not column.by_row(column.blanks).all():
            found.setdefault(str(column.name), column.by_row(column.numbers))
    return found


def spelled(table: Table, cells: list[Any]) -> list[Name]:
    """Names as they were meant, from cells as they were saved."""
    if table.saved and not table.verbatim:
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in cells]
    return typed(list(map(str, cells)), table.notation.decimal) if table.untyped else cells


def designs(table: Table, columns: Sequence[Column]) -> tuple[list[Name], Ints]:
    """The names that the columns spell, and each row's place among them."""
    names: list[tuple[Name, ...]] = [()]
    codes = np.zeros(len(table.rows), np.int64)
    for column in columns:
        cells, places = column.levels()
        _checks.design_count(max(len(cells), 2))  # too many are refused before they are spelled
        if empty := [i for i, cell in enumerate(cells) if blank(cell)]:
            rows = np.flatnonzero(np.isin(places, empty))
            raise ValueError(
                f"Column {column.name!r} names no design at {table.where(rows)}. Fill in the name "
                "on every row, or delete a row that is no replication."
            )
        labels = spelled(table, cells)
        if column is columns[0]:
            names, codes = [(label,) for label in labels], places
        else:
            pairs, codes = np.unique(codes * len(labels) + places, return_inverse=True)
            names = [(*names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    return [name if len(columns) > 1 else name[0] for name in names], codes


def numbered(table: Table, column: Column, design: Sequence[Column]) -> Table:
    """Without the summary rows that close a design or the table, which have no number."""
    bare = np.isnan(column.by_row(column.numbers))
    if bare.all() or not bare.any():
        return table
    for row in np.flatnonzero(column.by_row(column.words)).tolist():
        bare[row] = bool(SUMMARY.search(key(column.cell(row))))
    closes = np.zeros(len(bare), bool)
    for row in np.flatnonzero(bare)[::-1].tolist():
        last = row + 1 == len(bare) or closes[row + 1]
        # Amid the rows, a summary follows two rows of its design, and comes before another design.
        closes[row] = last or (
            row > 1
            and all(c.cell(row - 1) == c.cell(row - 2) for c in design)
            and any(c.cell(row - 1) != c.cell(row + 1) for c in design)
            and all(c.cell(row) != c.cell(row + 1) for c in design[-1:])
        )
    return table.without(closes, "a summary, with no replication number")


def numbers(table: Table, column: Column) -> Ints:
    values = table.floats(column)
    if len(bad := np.flatnonzero(~((values % 1 == 0) & (abs(values) < 2**63)))):
        cell = column.cell(bad[0])
        raise ValueError(
            f"Column {column.name!r} has {'nothing' if blank(cell) else repr(cell)} at "
            f"{table.where(bad[:1])}, where a whole replication number is needed. Fill it in, or "
            "give replication=False to take the rows in order."
        )
    exact = column.codes is None and column.cells.dtype.kind in "iu"  # seeds outgrow floats
    return (column.cells if exact else values).astype(np.int64, copy=False)

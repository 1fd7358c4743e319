"""A DataFrame of cells from any source, which can say where each of them came from."""

import re
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ordinal._text import option, plural, quoted
from ordinal._types import Flags, Floats, Ints, Name
from ordinal.loop.status import Diagnostic
from ordinal.tables.cells import Notation, Uncalculated, blank, key, read_quantities

BLOCK = 2**20  # bytes or characters that are read at a time
SAMPLE = 1000  # rows that are looked at to tell a table's form
MOST_CELLS = 500_000_000
MOST_COLUMNS = 100_000  # each is an object of its own, however few its cells
PERCENT = "%"
RECALCULATE = (
    "The formula was never calculated. Open the workbook in a spreadsheet program and save it, or "
    "write the values."
)
_MOST_ROWS_NAMED = 5
_DEEPEST = 4  # lists within lists that are told apart
_SYMBOL = re.compile("[%$€£¥]")


class TableError(ValueError):
    """A refusal that already names the place and the cure, unlike an engine's own error."""


def check_size(source: str, size: float, most: int, unit: str) -> None:
    if size > most:
        raise TableError(
            f"There are at least {size:,.0f} {unit} in {source}, and the limit is {most:,}. Keep "
            "only the rows and columns that you need, or screen the designs in groups."
        )


def check_shape(source: str, rows: float, columns: int) -> None:
    check_size(source, rows * columns, MOST_CELLS, f"cells ({rows:,.0f} rows by {columns:,})")
    check_size(source, columns, MOST_COLUMNS, "columns")


def stored(cells: Any) -> Any:
    """Cells as a `Table` holds them: an array of numbers, or else a categorical of objects."""
    if isinstance(cells, list) and pd.api.types.infer_dtype(cells, False) in (
        "floating",
        "integer",
    ):
        cells = np.array(cells)
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "biuf":
        return cells.astype(float).filled(np.nan) if np.ma.isMA(cells) else cells  # type: ignore[attr-defined]
    if not isinstance(cells, pd.Series):
        cells = _objects(cells)
    elif cells.dtype.kind in "biuf" and (isinstance(cells.dtype, np.dtype) or not cells.hasnans):
        return np.asarray(cells)
    elif cells.dtype.kind == "f":
        return cells.to_numpy(float, na_value=np.nan)
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # lists or dicts
        codes, distinct = pd.factorize(_objects([_hashable(cell) for cell in cells]))
    return pd.Categorical.from_codes(codes, pd.Index(_objects(distinct), dtype=object))


def _objects(cells: Any) -> Any:
    return np.fromiter(cells, object, len(cells))


def _hashable(cell: Any, depth: int = _DEEPEST) -> Any:
    """A list as a tuple, which is how Parquet and JSON store a design's name. Others as text."""
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    try:
        hash(cell)
    except TypeError:
        if depth and isinstance(cell, list | tuple):
            return tuple(_hashable(item, depth - 1) for item in cell)
        return reprlib.repr(cell)
    return cell


@attrs.frozen(eq=False)
class Column:
    """One column of a table, and what its cells mean. Its arrays have an item for each row."""

    name: Hashable  # None under an empty header
    cells: "pd.Series[Any]"
    notation: Notation
    stated_unit: str | None = None  # in a row under the header
    percent_format: bool = False  # with which a workbook shows 0.84 as 84%

    @property
    def is_plain(self) -> bool:
        """Whether it is stored as numbers."""
        return not isinstance(self.cells.dtype, pd.CategoricalDtype)

    @property
    def label(self) -> str:
        return "a column with no name" if self.name is None else f"column {self.name!r}"

    def cell(self, row: int) -> Any:
        cell = self.cells.iloc[row]
        return cell.item() if isinstance(cell, np.number | np.bool_) and self.is_plain else cell

    def map(self, function: Callable[[Any], Any], dtype: type = bool) -> Any:
        """``function`` of each row's cell, called once for each distinct one. Empty is None."""
        distinct = [*self.cells.cat.categories.tolist(), None]
        answers: Any = np.fromiter(map(function, distinct), dtype, len(distinct))
        return answers[self.cells.cat.codes.to_numpy()]  # an empty cell's code is -1

    def holds(self, test: Callable[[Any], Any]) -> Flags:
        """The rows whose cells are objects, such as text, that pass a test."""
        rows: Flags = np.zeros(len(self.cells), bool) if self.is_plain else self.map(test)
        return rows

    def spells(self, name: Any) -> Flags:
        """The rows that hold this text, whatever its letter case and spaces."""
        wanted = key(name)
        return self.holds(lambda cell: cell is not None and key(cell) == wanted)

    def emptied(self, rows: Flags) -> "Column":
        """This with nothing in the given rows."""
        return attrs.evolve(self, cells=self.cells.mask(rows)) if rows.any() else self

    @cached_property
    def values(self) -> Floats:
        """Each row's number, or NaN."""
        return self.cells.to_numpy(float) if self.is_plain else self.map(self.notation.read, float)

    @cached_property
    def blanks(self) -> Flags:
        return self.cells.isna().to_numpy() if self.is_plain else self.map(blank)

    @cached_property
    def words(self) -> Flags:
        """The rows that hold something other than a number, or a sign that there is none."""
        if self.is_plain or not np.isnan(self.values).any():
            return np.zeros(len(self.cells), bool)
        return self.holds(lambda cell: self.notation.read(cell) is None)

    @cached_property
    def numeric(self) -> bool:
        """Whether it is meant to hold numbers, though some cells may not."""
        if not self.words.any():
            return True
        formulas = self.holds(lambda cell: isinstance(cell, Uncalculated))
        return bool((self.words & ~formulas).sum() <= (~np.isnan(self.values) | formulas).sum())

    @cached_property
    def quantities(self) -> tuple[Floats, str] | None:
        """The values and the unit of durations, or of cells of one unit. A bare 0 needs none."""
        if not self.words.any() or np.nan_to_num(self.values).any():
            return None
        codes, texts = pd.factorize(self.cells[self.words])
        found = read_quantities(texts.tolist(), self.notation)
        if found is None:
            return None
        values = self.values.copy()
        values[self.words] = np.array(found.numbers)[codes]
        return values, found.unit

    @property
    def units(self) -> set[str]:
        """The units in which its cells are written, such as "ms", "%" or "$"."""
        cells = [] if self.is_plain else self.cells.unique().tolist()
        symbols = set(_SYMBOL.findall("".join(cell for cell in cells if isinstance(cell, str))))
        if self.quantities:
            return {symbol + self.quantities[1] for symbol in symbols or [""]}
        return symbols | {PERCENT} if self.percent_format else symbols


@attrs.frozen(eq=False)
class Table:
    """One file, sheet, DataFrame or mapping.

    The frame's columns are numbered, as headings may repeat or be lacking. Its index has the rows'
    numbers as a spreadsheet shows them, or else their positions. That of a mapping has two levels:
    the place in ``designs``, and the position.
    """

    source: str  # as messages name it
    frame: pd.DataFrame
    names: Mapping[Any, Hashable]  # the headings, by the columns' numbers
    notation: Notation
    notes: list[Diagnostic]  # one list for all the tables that are read together
    saved: bool = False  # as text or in a workbook, where people type
    untyped: bool = False  # as text, where the name 4 looks like the name "4"
    verbatim: bool = False  # written by ordinal, so that every space in a name is meant
    thinned: bool = False  # by a filter that may have left gaps in the runs' numbers
    stated_units: Mapping[Any, str] = attrs.field(factory=dict)
    percent_formats: frozenset[int] = frozenset()  # the columns that have one
    designs: tuple[Name, ...] = ()  # the file's name or the mapping's keys

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def is_mapping(self) -> bool:
        return self.frame.index.nlevels > 1

    @cached_property
    def columns(self) -> list[Column]:
        return [
            Column(
                self.names.get(place),
                cells,
                self.notation,
                self.stated_units.get(place),
                place in self.percent_formats,
            )
            for place, cells in self.frame.items()
        ]

    @property
    def named(self) -> list[Column]:
        return [column for column in self.columns if column.name is not None]

    @property
    def headings(self) -> list[Hashable]:
        return [column.name for column in self.named]

    def has(self, name: Any) -> bool:
        return key(name) in map(key, self.headings)

    def find(self, name: Any) -> Column:
        """The column of that name, or else of that name but for spaces and letter case."""
        found = [column for column in self.named if str(column.name) == str(name)]
        found = found or [column for column in self.named if key(column.name) == key(name)]
        if len(found) > 1:
            raise TableError(
                f"{len(found)} columns of {self.source} are called {name!r}. Rename all but one."
            )
        if not found:
            cure = f"Choose among {quoted(self.headings)}" if self.named else "None has a name"
            raise TableError(f"There is no column {name!r} in {self.source}. {cure}.")
        return found[0]

    def place(self, rows: Sequence[int] | Ints) -> str:
        """Where the rows at these positions are, for a message."""
        index, source = self.frame.index[np.asarray(rows)], self.source
        if self.is_mapping:
            designs = index.get_level_values(0)
            source = f"design {self.designs[designs[0]]!r}"
            index = index.get_level_values(1)[designs == designs[0]]
        text = quoted(index[:_MOST_ROWS_NAMED].tolist())
        if len(index) > _MOST_ROWS_NAMED:
            text += f" and {len(index) - _MOST_ROWS_NAMED:,} more"
        return f"{plural('row' if self.saved else 'position', len(index))} {text} of {source}"

    def take(self, rows: Flags) -> "Table":
        return attrs.evolve(self, frame=self.frame[rows]).without_void_columns()

    def without(self, rows: Flags, reason: str) -> "Table":
        if not rows.any():
            return self
        place = self.place(np.flatnonzero(rows))
        self.notes.append(Diagnostic("skipped_rows", f"Skipped {place} as {reason}."))
        return self.take(~rows)

    def without_void_columns(self) -> "Table":
        """Without the columns that have neither a name nor a cell."""
        kept = {
            c.cells.name: c.cells for c in self.columns if c.name is not None or not c.blanks.all()
        }
        if len(kept) == len(self.columns):
            return self
        return attrs.evolve(self, frame=pd.DataFrame(kept, self.frame.index, copy=False))

    def floats(self, column: Column) -> Floats:
        """A column that must hold numbers, with NaN for its empty cells."""
        values, unit = column.quantities or (column.values, "")
        if column.words.any() and not unit:
            raise self._not_numbers(column)
        if not column.is_plain:
            self._note_format(column, values, unit)
        return values

    def _not_numbers(self, column: Column) -> TableError:
        rows = np.flatnonzero(column.words)
        cell = column.cell(rows[0])
        label = "the outputs" if column.name is None else column.label
        place = f"{label} at {self.place(rows[:1])}"
        if len(rows) > 1:
            place += f", nor {len(rows) - 1:,} more below it"
        if isinstance(cell, Uncalculated):
            cure = RECALCULATE
        elif isinstance(cell, str) and re.fullmatch(r"[-+\d\s]*[.,][\d.,\s]+", cell):
            marks = f"{option('decimal', '.')} or {option('decimal', ',')}"
            cure = f"Say which is the decimal mark, with {marks}."
        elif isinstance(cell, tuple):
            cure = "Give a flat sequence of numbers, or ask for a statistic such as their average."
        elif column.numeric:
            cure = "Put a number there or empty the cell, or delete a row that is no replication."
        else:
            cure = "Convert the column to numbers of one unit, or name another."
        return TableError(f"Cannot read {cell!r:.80} as a number, in {place}. {cure}")

    def _note_format(self, column: Column, values: Floats, unit: str) -> None:
        """Show how the first cell that is more than a plain number was read."""
        marked = re.compile(rf"\d[^\d{self.notation.decimal}eE]\d|[%$€£¥]")
        for row, cell in enumerate(column.cells.iloc[:SAMPLE]):
            if column.words[row] or (isinstance(cell, str) and marked.search(cell)):
                read = f"{values[row]} {unit}".rstrip()
                text = f"In {column.label}, {str(cell)!r} was read as {read}, and so on."
                self.notes.append(Diagnostic("number_format", text))
                return

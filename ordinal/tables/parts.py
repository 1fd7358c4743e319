"""One table's rows as arrays: each row's design and outputs, and whether its run failed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Flags, Floats, Ints, Name
from ordinal.tables import headings
from ordinal.tables.cells import Uncalculated, blank, key, tidy, typed
from ordinal.tables.table import RECALCULATE, Column, Table, TableError

Source: TypeAlias = Column | Callable[[Mapping[Any, Any]], Any]

LARGEST = 1e100  # leaves room to square and sum
_WORDS_FOR_YES = {"yes", "y", "t"}
_WORDS_FOR_NO = {"no", "n", "f"}
_WORDS_FOR_SUCCESS = {
    *("ok", "success", "successful", "succeeded", "pass", "passed", "converged", "no error"),
    *("done", "complete", "completed", "finished", "normal"),
}


class Output(NamedTuple):
    """The values of a column or of a function, with NaN where there is none."""

    values: Floats
    name: Any  # the column's, or None for a function
    unit: str | None
    lists: list[Floats] | None = None  # each row's, if it has many; ``values`` are then their sums

    @property
    def by_row(self) -> list[Floats]:
        """Each row's values."""
        return list(self.values[:, None]) if self.lists is None else self.lists


@attrs.frozen(eq=False)
class Part:
    """The rows of one table, or of one column of a wide table."""

    table: Table
    names: list[Name]
    codes: Ints  # each row's place in ``names``
    counter: Column | None  # the replication's number or name
    outputs: list[Output]  # one for each of the request's sources
    failed: Flags
    spare: Sequence[Column] = ()  # the columns with no role
    counts_rows: bool = False  # the counter starts afresh in each file


@attrs.frozen(eq=False)
class _Arrays(Mapping[Any, Any]):
    """What a function of the columns is given. A failed run's outputs are empty."""

    table: Table
    failed: Flags

    def __getitem__(self, name: Any) -> Any:
        column = self.table.find(name)
        outputs = _without(column, self.failed)
        # Text such as "2 desks" may be a name, and stays text.
        if outputs.numeric:
            return self.table.floats(outputs).copy()
        return column.by_row(column.cells).copy()

    def __contains__(self, name: Any) -> bool:
        return self.table.has(name)

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.headings)

    def __len__(self) -> int:
        return len(self.table.named)


def _without(column: Column, rows: Flags) -> Column:
    return column.emptied(rows) if rows.any() else column


def _called(function: Callable[..., Any]) -> str:
    return f"The function {getattr(function, '__name__', function)}"


def _apply(function: Callable[..., Any], table: Table, failed: Flags) -> Floats:
    try:
        values = np.asarray(function(_Arrays(table, failed)), dtype=float)
    except Exception as error:
        raise TableError(
            f"{_called(function)}, given an array for each column of {table.source}, failed with "
            f"{type(error).__name__}: {error}"
        ) from error
    if values.shape != table.rows.shape:
        raise TableError(
            f"{_called(function)} must give a number for each of the {len(table.rows):,} rows of "
            f"{table.source}, not an array of shape {values.shape}."
        )
    return np.where(failed, np.nan, values)


def output(table: Table, source: Source, failed: Flags, takes_lists: bool = False) -> Output:
    """Whatever a failed run left in its cells is not read."""
    if takes_lists and isinstance(source, Column) and source.holds_lists:
        return _listed_output(table, source, failed)
    if isinstance(source, Column):
        column = _without(source, failed)
        found = Output(table.floats(column), column.name, column.unit)
        label = "The value" if column.name is None else f"Column {column.name!r}"
    else:
        found = Output(_apply(source, table, failed), None, None)
        label = _called(source)
    huge = np.flatnonzero(abs(found.values) > LARGEST)
    if len(huge):
        raise TableError(
            f"{label} comes to {found.values[huge[0]]} at {table.place(huge[:1])}. Put a finite "
            f"number there, of size up to {LARGEST:g}, or empty the cell."
        )
    return found


def _listed_output(table: Table, column: Column, failed: Flags) -> Output:
    """For a statistic of a column whose cells each hold any number of values."""
    lists = []
    totals = np.full(len(table.rows), np.nan)
    for row, cell in enumerate(column.by_row(column.cells)):
        if failed[row] or blank(cell):
            lists.append(np.empty(0))
            continue
        items = cell if isinstance(cell, tuple) else (cell,)
        values = np.array([table.notation.read(item) for item in items], float)
        is_finite = abs(values) <= LARGEST
        if not is_finite.all():
            raise TableError(
                f"The list at {table.place([row])} holds {items[is_finite.argmin()]!r:.80}. "
                "A statistic needs finite numbers: put one there, or take it out of the list."
            )
        lists.append(values)
        totals[row] = values.sum()
    return Output(totals, column.name, None, lists)


def failures(table: Table, source: Source | None) -> Flags:
    """The rows that hold a number other than 0, or any text but a word such as "ok".

    Under a heading such as "converged", they are the rows that hold 0 or false.
    """
    none = np.zeros(len(table.rows), bool)
    if source is None:
        return none
    if not isinstance(source, Column):
        return np.asarray(np.nan_to_num(_apply(source, table, none)) != 0)
    cells = np.nan_to_num(source.numbers) != 0
    if source.name in headings.SUCCESS_FLAG:
        cells = source.numbers == 0
    cells[source.words] = [says_failed(source.name, cell) for cell in source.cells[source.words]]
    rows: Flags = source.by_row(cells)
    return rows


def says_failed(heading: Any, word: Any) -> bool:
    """Whether this text, in a column that tells how runs ended, is that of a failed run."""
    if heading in headings.SUCCESS_FLAG:
        return key(word) not in _WORDS_FOR_YES | _WORDS_FOR_SUCCESS
    return key(word) not in _WORDS_FOR_NO | _WORDS_FOR_SUCCESS


def spelled(table: Table, cells: list[Any]) -> list[Name]:
    """Names as they were meant, from cells as they were saved."""
    if table.saved and not table.verbatim:
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in cells]
    return typed(list(map(str, cells)), table.notation.decimal) if table.untyped else cells


def _labels(table: Table, column: Column) -> tuple[list[Name], Ints]:
    cells, codes = column.levels()
    _checks.design_count(max(len(cells), 2))  # too many are refused before they are spelled
    for code, cell in enumerate(cells):
        if blank(cell) or isinstance(cell, Uncalculated):
            cure = "Fill in the name on every row, or delete a row that is no replication."
            raise TableError(
                f"Column {column.name!r} names no design at "
                f"{table.place(np.flatnonzero(codes == code))}. "
                f"{cure if blank(cell) else RECALCULATE}"
            )
    return spelled(table, cells), codes


def designs(table: Table, columns: Sequence[Column]) -> tuple[list[Name], Ints]:
    """The names that the columns spell, and each row's place among them."""
    if not columns:
        return [table.name], np.zeros_like(table.rows)
    first, codes = _labels(table, columns[0])
    if len(columns) == 1:
        return first, codes
    names: list[tuple[Name, ...]] = [(label,) for label in first]
    for column in columns[1:]:
        labels, places = _labels(table, column)
        pairs, codes = np.unique(codes * len(labels) + places, return_inverse=True)
        names = [(*names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    return list(names), codes

"""Finds the header among the first rows of a text file or a sheet."""

import re
import statistics
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, TypeAlias

from ordinal.tables import headings
from ordinal.tables.cells import Uncalculated, blank, is_word, key, number
from ordinal.tables.quantities import is_quantity
from ordinal.tables.table import TableError

Cells: TypeAlias = Sequence[Any]

_MOST_ABOVE = 100  # rows that are not blank, among which the header must be
_UNIT = re.compile(r"\(.*\)|\[.*\]|[-%$€£#]|units?|m?s|sec(ond)?s?|min(ute)?s?|h|hours?|days?|kg")
_NETLOGO_ROW_LABELS = {"[steps]", "[total steps]", "[reporter]", "[all run data]", "[final value]"}


class Head(NamedTuple):
    """A table's first rows, and the indices of its header and of its first row of data."""

    rows: Sequence[Cells]
    header: int | None  # None for a bare column of numbers
    start: int

    @property
    def names(self) -> Cells:
        return [] if self.header is None else self.rows[self.header]

    @property
    def title(self) -> Sequence[Cells]:
        """The rows above the table."""
        return self.rows[: self.start if self.header is None else self.header]

    @property
    def data(self) -> Sequence[Cells]:
        return self.rows[self.start :]


def _filled(row: Cells) -> list[Any]:
    return [cell for cell in row if not blank(cell)]


def _has_numbers(row: Cells) -> bool:
    return any(isinstance(cell, Uncalculated) or not is_word(cell) for cell in _filled(row))


def has_outputs(row: Cells) -> bool:
    return _has_numbers(row) or any(map(is_quantity, row))


def _is_units(row: Cells) -> bool:
    return all(_UNIT.fullmatch(key(cell)) for cell in _filled(row))


def find(rows: Sequence[Cells], asked: Collection[str], source: str) -> Head:
    """``asked`` holds the keys of the columns that the caller has named."""
    filled = {index: _filled(row) for index, row in enumerate(rows) if _filled(row)}
    _refuse_netlogo_spreadsheet(list(filled.values()), source)
    data = {index for index in filled if _has_numbers(rows[index])}
    if len(data) < len(filled) / 2:  # only then, as a header may say "2 desks"
        data = {index for index in filled if has_outputs(rows[index])}
    if not data:
        raise _no_table(source, "it has no rows of numbers")
    width = statistics.median_high(len(filled[index]) for index in data)
    units = {index for index in filled if index - 1 in filled and _is_units(rows[index])}
    used = [index for index in filled if index not in units]

    header = _header_in_words(rows, used, data, width, asked)
    if header is None:
        header, *below = (index for index in sorted(data) if len(filled[index]) >= width - 1)
        if width == 1 and len(data) > len(used) / 2:
            return Head(rows, None, header)
        if not _is_header_with_numbers(rows[header], [rows[index] for index in below]):
            raise _no_table(source, "no row names the columns in words")
    body = [index for index in used if index > header]
    if len(data.intersection(body)) < len(body) / 2:
        raise _no_table(source, "most of its lines are text")
    return Head(rows, header, header + 2 if header + 1 in units else header + 1)


def _refuse_netlogo_spreadsheet(rows: Sequence[Cells], source: str) -> None:
    labels = [key(row[0]) for row in rows]
    is_netlogo = bool(labels) and labels[0].startswith("behaviorspace results")
    if is_netlogo and _NETLOGO_ROW_LABELS.intersection(labels):
        raise TableError(
            f"Cannot read {source}, which is NetLogo's spreadsheet form, with a column for each "
            "run. Export the table form: choose Table output in BehaviorSpace."
        )


def _header_in_words(
    rows: Sequence[Cells], used: list[int], data: set[int], width: int, asked: Collection[str]
) -> int | None:
    """The best row is right above data, then the widest, then the one with most known headings."""
    merits = {}
    for place, index in enumerate(used[:_MOST_ABOVE]):
        row = rows[index]
        below = used[place + 1 : place + 3]
        size = len(_filled(row))
        known = sum(_is_known(cell, asked) for cell in _filled(row))
        if (index in data and not known) or size <= width / 2 or index >= max(data):
            continue
        # A row that shares a name with the data under it is data, however bad.
        if not any(_share_a_name(row, rows[other]) for other in below):
            merits[index] = (data.issuperset(below), min(size, width), known, -index)
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    return rows.index(rows[best])  # the first, if the header is repeated


def _is_known(cell: Any, asked: Collection[str]) -> bool:
    if not is_word(cell):
        return False
    return key(cell) in asked or cell in headings.DESIGN or cell in headings.REPLICATION


def _share_a_name(row: Cells, other: Cells) -> bool:
    return any(one == two and is_word(one) for one, two in zip(row, other, strict=False))


def _is_header_with_numbers(row: Cells, below: Sequence[Cells]) -> bool:
    """As in "Day, 8, 9", or in "8, 9" above fractions."""
    columns = []
    for place, cell in enumerate(row):
        under = _filled([other[place] for other in below if place < len(other)])
        if under and is_word(cell) and not any(map(is_word, under[:2])):
            return True
        columns.append(under)
    names = _filled(row)
    distinct = len(set(names)) == len(names)
    return distinct and _are_whole(names) and not all(map(_are_whole, columns))


def _are_whole(cells: Cells) -> bool:
    values = (number(cell, ".") for cell in cells)
    return all(value is not None and value.is_integer() for value in values)


def _no_table(source: str, reason: str) -> TableError:
    return TableError(
        f"What {source} holds is not a table of replications: {reason}. Save a header row, then a "
        "row for each replication, as CSV, TSV, xlsx, Parquet or JSON."
    )

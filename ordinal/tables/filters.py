"""Keeps the rows that ``where`` asks for."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ordinal._options import option
from ordinal._types import Flags
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables.cells import blank, key, number
from ordinal.tables.table import Column, Table, TableError, quoted

_ROUNDING = 1e-12  # relative; a swept 0.3 is often saved as 0.30000000000000004
_MOST_VALUES_NAMED = 12


def filtered(tables: Sequence[Table], where: Mapping[Hashable, Sequence[Any]]) -> list[Table]:
    """Each table's rows that hold one of the values in every column. Empty tables are dropped."""
    kept = list(tables)
    for name, values in where.items():
        columns = [table.find(name) for table in kept]
        matches = [_matching(column, values) for column in columns]
        if not any(rows.any() for rows in matches):
            held = dict.fromkeys(cell for column in columns for cell in column.levels()[0])
            raise TableError(
                f"No row that is left has {quoted(values)} in {columns[0].label}. Give "
                f"{option('where')} one of its values: {quoted(held, _MOST_VALUES_NAMED)}."
            )
        pairs = zip(kept, matches, strict=True)
        kept = [table.take(rows) for table, rows in pairs if rows.any()]
    if where:
        before = sum(len(table.rows) for table in tables)
        after = sum(len(table.rows) for table in kept)
        conditions = " and ".join(_condition(name, values) for name, values in where.items())
        text = f"Kept the {after:,} of {before:,} rows in which {conditions}."
        tables[0].notes.append(Diagnostic("filtered", text))
    return kept


def _condition(name: Hashable, values: Sequence[Any]) -> str:
    verb = "is" if len(values) == 1 else "is one of"
    return f"{name!r} {verb} {quoted(values, _MOST_VALUES_NAMED)}"


def _matching(column: Column, values: Sequence[Any]) -> Flags:
    cells = np.zeros(len(column.cells), bool)
    for value in values:
        cells |= _cells_equal_to(column, value)
    rows: Flags = column.by_row(cells)
    return rows


def _cells_equal_to(column: Column, value: Any) -> Flags:
    """As it is written, or else but for letter case and spaces, or else as a number."""
    if blank(value):
        return column.blanks
    for form in () if column.codes is None else (str, key):
        wanted = form(value)
        same = np.array([form(cell) == wanted for cell in column.cells], bool)
        if same.any():
            return same
    as_number = number(value, ".")
    if as_number is None:
        as_number = number(value, column.notation.decimal)
    if as_number is None:
        return np.zeros(len(column.cells), bool)
    # A float32 column holds 0.1 less exactly than the number that was asked for.
    precision = np.finfo(column.cells.dtype).eps if column.cells.dtype.kind == "f" else 0
    tolerance = 0 if as_number.is_integer() and not precision else max(precision, _ROUNDING)
    return np.isclose(column.numbers, as_number, rtol=tolerance, atol=0)

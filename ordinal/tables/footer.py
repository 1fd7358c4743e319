"""Takes out the rows that are no replications: blank ones, repeated headers and summaries."""

import attrs
import numpy as np

from ordinal.tables.cells import blank, is_word, key
from ordinal.tables.header import SUMMARY
from ordinal.tables.table import Mask, Table

LONGEST = 20  # rows in a footer


def trimmed(table: Table) -> Table:
    columns = [c for c in table.columns if c.name is not None or not c.by_row(c.blanks).all()]
    table, empty = attrs.evolve(table, columns=columns), np.ones(len(table.rows), bool)
    for column in table.columns:
        empty &= column.by_row(column.blanks)
    if empty.all():
        raise ValueError(f"There are no replications in {table.source}. Give a row for each.")
    if len(columns) == 1:  # a blank line amid one column is an empty cell, and keeps its place
        empty = np.logical_and.accumulate(empty[::-1])[::-1]
    table = table.without(empty, "empty")
    table = table.without(_headers(table), "the header again")
    return table.without(_footer(table), "a summary or a footnote")


def _headers(table: Table) -> Mask:
    worded = [column for column in table.named if is_word(column.name)]
    again = np.full(len(table.rows), table.saved and bool(worded))
    for column in worded:
        if column.codes is None or not again.any():
            return np.zeros_like(again)
        same = np.zeros(len(column.cells), bool)
        same[column.words] = [key(cell) == key(column.name) for cell in column.cells[column.words]]
        again &= column.by_row(same)
    return again


def _footer(table: Table) -> Mask:
    """The last rows, from the first of them that is labelled as a summary or is a note."""
    size = len(table.rows)
    footer = np.zeros(size, bool)
    for row in range(size - 1, max(size - 1 - LONGEST, 1), -1):
        first, *others = [c for c in table.columns if not blank(c.cell(row))] or table.columns
        if first.codes is None or not first.by_row(first.words, row):
            break
        if (first.codes == first.codes[row]).sum() > 1:  # a design, though it be called "Max"
            break
        note = not others and first is table.columns[0] and len(table.columns) > 1
        if note or SUMMARY.search(key(first.cell(row))):
            footer[row:] = True
        elif not first.numeric:
            break
    return footer


def without_bare_summary(table: Table) -> Table:
    """Drop the last rows, from one with no label that holds the means or sums of those above."""
    size = len(table.rows)
    numeric = [column.by_row(column.numbers) for column in table.columns if column.numeric]
    for row in range(max(size - 5, 5), size) if table.saved else ():
        pairs = [(values[row], values[:row]) for values in numeric if not np.isnan(values[row])]
        # Whole numbers often match by chance, unless a blank row sets them apart.
        telling = table.rows[row] > table.rows[row - 1] + 1 or any(x % 1 for x, _ in pairs)
        for value, above in pairs if telling else ():
            above = above[np.isfinite(above)]
            if len(above) < 2 or (above == above[0]).all():
                break
            near = min(1e-6 * abs(value), 1e-5 * above.std())
            if min(abs(value - above.mean()), abs(value - above.sum())) > near:
                break
        else:
            if telling and pairs:
                return table.without(np.arange(size) >= row, "a summary of the rows above")
    return table

"""Takes out the rows that are no replications: blank ones, repeated headers and summaries."""

from collections.abc import Sequence

import numpy as np

from ordinal._types import Flags, Floats
from ordinal.tables.cells import Uncalculated, blank, is_word, key
from ordinal.tables.headings import SUMMARY_LABEL
from ordinal.tables.table import Column, Table, TableError

_LONGEST_FOOTER = 20  # rows
_LONGEST_BARE_FOOTER = 5
_LEAST_SUMMARIZED = 5  # rows; the mean of fewer is too often the next output by chance
# A summary is saved with fewer digits than a float has, but must match better than chance would.
_RELATIVE_MATCH = 1e-6
_MATCH_IN_DEVIATIONS = 1e-5


def trimmed(table: Table) -> Table:
    table = table.without_void_columns()
    empty = np.ones(len(table.rows), bool)
    for column in table.columns:
        empty &= column.by_row(column.blanks)
    if empty.all():
        raise TableError(f"There are no replications in {table.source}. Give a row for each.")
    if len(table.columns) == 1:  # a blank line amid one column is an empty cell
        empty[: np.flatnonzero(~empty)[-1]] = False
    table = table.without(empty, "empty")
    table = table.without(_repeated_headers(table), "the header again")
    return table.without(_labelled_footer(table), "a summary or a footnote")


def _repeated_headers(table: Table) -> Flags:
    worded = [column for column in table.named if is_word(column.name)]
    again = np.full(len(table.rows), table.saved and bool(worded))
    for column in worded:
        if column.codes is None or not again.any():
            return np.zeros_like(again)
        same = np.zeros(len(column.cells), bool)
        same[column.words] = [key(cell) == key(column.name) for cell in column.cells[column.words]]
        again &= column.by_row(same)
    return again


def _labelled_footer(table: Table) -> Flags:
    """The last rows, from the first of them that is labelled as a summary or is a note."""
    size = len(table.rows)
    footer = np.zeros(size, bool)
    for row in reversed(range(max(size - _LONGEST_FOOTER, 2), size)):
        filled = [column for column in table.columns if not blank(column.cell(row))]
        first = filled[0] if filled else table.columns[0]
        if first.codes is None or not first.by_row(first.words, row):
            break
        if (first.codes == first.codes[row]).sum() > 1:  # a design, though it be called "Max"
            break
        is_note = len(filled) == 1 and first is table.columns[0] and len(table.columns) > 1
        is_formula = isinstance(first.cell(row), Uncalculated) and first is not table.columns[0]
        if is_note or is_formula or SUMMARY_LABEL.search(key(first.cell(row))):
            footer[row:] = True
        elif not first.numeric:
            break
    return footer


def without_unnumbered_summaries(table: Table, counter: Column, design: Sequence[Column]) -> Table:
    """Drop the rows that close a design or the table, and have no replication number."""
    unnumbered = np.isnan(counter.values) if counter.numeric else counter.by_row(counter.blanks)
    if unnumbered.all() or not unnumbered.any():
        return table
    for row in np.flatnonzero(unnumbered & counter.by_row(counter.words)).tolist():
        unnumbered[row] = bool(SUMMARY_LABEL.search(key(counter.cell(row))))
    closing = np.zeros(len(unnumbered), bool)
    for row in np.flatnonzero(unnumbered)[::-1].tolist():
        is_last = row + 1 == len(closing) or closing[row + 1]
        closing[row] = is_last or _ends_a_design(design, row)
    return table.without(closing, "a summary, with no replication number")


def _ends_a_design(design: Sequence[Column], row: int) -> bool:
    """Whether a row follows two rows of one design, and comes before another design."""
    if row < 2 or not design:
        return False

    def name(at: int) -> list[object]:
        return [column.cell(at) for column in design]

    before, after = name(row - 1), name(row + 1)
    return name(row - 2) == before != after and name(row)[-1] != after[-1]


def without_bare_summary(table: Table) -> Table:
    """Drop the last rows, from one with no label that holds the means or sums of those above."""
    if not table.saved:
        return table
    size = len(table.rows)
    numeric = [column.values for column in table.columns if column.numeric]
    for row in range(max(size - _LONGEST_BARE_FOOTER, _LEAST_SUMMARIZED), size):
        filled = [values for values in numeric if not np.isnan(values[row])]
        # Whole numbers often match by chance, unless a blank row sets them apart.
        is_apart = table.rows[row] > table.rows[row - 1] + 1
        if not filled or not (is_apart or any(values[row] % 1 for values in filled)):
            continue
        if all(_summarizes(values[row], values[:row]) for values in filled):
            return table.without(np.arange(size) >= row, "a summary of the rows above")
    return table


def _summarizes(value: float, above: Floats) -> bool:
    above = above[np.isfinite(above)]
    if len(above) < 2 or (above == above[0]).all():
        return False
    tolerance = min(_RELATIVE_MATCH * abs(value), _MATCH_IN_DEVIATIONS * above.std())
    return bool(min(abs(value - above.mean()), abs(value - above.sum())) <= tolerance)

"""Which columns hold the design, the replication number and the metric, where none is named."""

from collections.abc import Hashable, Sequence

import numpy as np

from ordinal._options import option
from ordinal._types import Floats
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import headings
from ordinal.tables.cells import blank, key
from ordinal.tables.request import Request
from ordinal.tables.table import Column, Table, TableError, quoted

_MORE_LEVELS = 3  # outputs take this many times a setting's distinct values, at least
_LEAST_FILL = 0.25  # a setting's rarest value's count, over its commonest's


def guessed(name: Hashable, role: str) -> Diagnostic:
    text = f"Took column {name!r} for the {role}, as the only candidate."
    return Diagnostic("guessed_column", text)


def _only(table: Table, role: str, candidates: Sequence[Column]) -> Column | None:
    if len(candidates) > 1:
        raise TableError(
            f"Say which column of {table.source} holds the {role}: give {option(role)} one of "
            f"{quoted(column.name for column in candidates)}."
        )
    if not candidates:
        return None
    if candidates[0].name is not None:
        table.notes.append(guessed(candidates[0].name, role))
    return candidates[0]


def _counts_rows(column: Column) -> bool:
    values = column.values
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_label(column: Column) -> bool:
    """Whether it has text in most rows, and so may name designs."""
    if column.numeric or column.name in headings.REMARKS:
        return False
    if column.by_row(column.blanks).mean() > 0.5:
        return False
    # "2 desks" is a label and "12.5 ms" an output, which seldom repeats.
    return not column.quantities or len(column.levels()[0]) <= len(column.values) / 2


def row_counter(table: Table) -> Column | None:
    """A wide table's first column, if it counts the rows under a name that no design has."""
    first = table.columns[0]
    if (first.name is None or first.name in headings.ROW_COUNTER) and _counts_rows(first):
        text = "Took the first column for the replication, as it counts the rows."
        table.notes.append(Diagnostic("guessed_column", text))
        return first
    return None


def is_outputs(column: Column) -> bool:
    """Whether a column of a wide table is a design's. One of mostly bad cells still is."""
    if column.name is None or column.name in headings.ROW_SUMMARY:
        return False
    if headings.identifies_a_run(column.name):
        return False
    if not np.isnan(column.values).all():
        return True
    has_formulas = column.numeric and column.by_row(column.words).any()
    return bool(has_formulas or column.quantities) and column.name not in headings.REMARKS


def replication(table: Table, name: Hashable, taken: Sequence[Column]) -> Column | None:
    if name is not None:
        return None if name is False else table.find(name)
    counters = [c for c in table.named if c.name in headings.REPLICATION and c.numeric]
    return _only(table, "replication", [column for column in counters if column not in taken])


def design(tables: Sequence[Table], request: Request) -> Hashable:
    """The design column's name. None if there is none, or if each file holds one design."""
    narrowed = {key(name) for name, values in request.where.items() if len(values) > 1}
    taken = request.keys - narrowed
    for table in tables:
        free = [column for column in table.named if key(column.name) not in taken]
        candidates = [column for column in free if column.name in headings.DESIGN]
        if len(tables) > 1:
            candidates = [c for c in candidates if _says_more_than_files(c.name, tables)]
        elif not candidates:
            labels = [c for c in free if _is_label(c) and 1 < len(c.levels()[0]) < len(table.rows)]
            candidates = [column for column in labels if not _is_about_runs(column)] or labels
        if found := _only(table, "design", candidates):
            return found.name
    return None


def _is_about_runs(column: Column) -> bool:
    return headings.identifies_a_run(column.name) or column.name in headings.STATUS


def _says_more_than_files(name: Hashable, tables: Sequence[Table]) -> bool:
    """Whether a file holds several of the column's values, or only some files share one."""
    by_file = [
        {str(cell) for cell in table.find(name).levels()[0] if not blank(cell)}
        for table in tables
        if table.has(name)
    ]
    if any(len(values) > 1 for values in by_file):
        return True
    return len(by_file) == len(tables) and 1 < len(set().union(*by_file)) < len(tables)


def metric(table: Table, taken: Sequence[Column]) -> Column:
    free = [column for column in table.named or table.columns if column not in taken]
    filled = [column for column in free if not column.is_empty]
    outputs = [column for column in filled if not headings.identifies_a_run(column.name)] or filled
    numeric = [column for column in outputs if column.numeric]
    if found := _only(table, "metric", numeric or outputs):
        return found
    raise TableError(
        f"No column of {table.source} is left to be the metric. Give {option('metric')} one of "
        f"{quoted(table.headings)}, or add a column of outputs."
    )


def check_wide(table: Table, columns: Sequence[Column]) -> None:
    """Refuse to take these columns for designs if one of them does not look like outputs."""
    numeric = [column for column in columns if column.numeric and is_outputs(column)]
    levels = {column: len(np.unique(_filled(column))) for column in numeric}
    richest = max(numeric, key=levels.__getitem__, default=None)
    settings = [c for c in numeric if richest and _is_setting(_filled(c), _filled(richest))]
    for column in columns:
        if _is_label(column) or column in settings or _is_counter(column):
            raise _where_are_the_designs(table, column, settings, numeric)


def _filled(column: Column) -> Floats:
    return column.values[~np.isnan(column.values)]


def _is_counter(column: Column) -> bool:
    if column.name is None:
        return False
    if headings.identifies_a_run(column.name) or column.name == "[step]":
        return column.name not in headings.REPLICATION
    steps = np.diff(column.values)
    is_even = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0])
    is_clock = is_even and headings.counts_within_a_run(column.name)
    return bool(is_clock or _counts_rows(column))


def _is_setting(values: Floats, outputs: Floats) -> bool:
    """Whether a few values each come often, as they do when chosen and not drawn.

    ``outputs`` is the table's column with the most distinct values.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2 or np.median(counts) < 2:
        return False
    if counts.min() == counts.max():
        return True
    in_blocks = np.count_nonzero(np.diff(values)) < len(levels) <= len(values) / _MORE_LEVELS
    is_sorted = (np.diff(outputs) >= 0).all() or (np.diff(outputs) <= 0).all()
    if in_blocks and not is_sorted:
        return True
    if len(np.unique(outputs)) < _MORE_LEVELS * len(levels):
        return False
    # The designs' outputs are all counts, or none are.
    is_other_kind = not (levels % 1).any() and (outputs % 1).any()
    return bool(is_other_kind or _has_no_tail(values))


def _has_no_tail(values: Floats) -> bool:
    """Whether all its values are common, unlike drawn ones."""
    counts = np.unique(values, return_counts=True)[1]
    return bool(counts.min() >= _LEAST_FILL * counts.max())


def _where_are_the_designs(
    table: Table, odd: Column, settings: Sequence[Column], numeric: Sequence[Column]
) -> TableError:
    varying = [
        column
        for column in numeric
        if len(np.unique(_filled(column))) > 1
        and not _is_counter(column)
        and column.name not in headings.STEP
        and column.name not in headings.AGENT
    ]
    swept = [c.name for c in varying if c in settings and _has_no_tail(_filled(c))]
    outputs = [column.name for column in varying if column not in settings]
    cure = f"Give {option('design')} one or more of {quoted(table.headings)}"
    if swept and outputs:
        likely = option("design", swept[0] if len(swept) == 1 else swept)
        cure += f", as in {likely} with {option('metric', outputs[-1])}"
    return TableError(
        f"Cannot tell where the designs are in {table.source}, as {odd.label} does not look like "
        f"outputs. {cure}. Or, if each column is a design, give {option('wide', True)}, with "
        f"{option('replication')} for a column that numbers the rows."
    )

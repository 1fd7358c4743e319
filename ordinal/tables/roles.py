"""Which columns hold the design, the replication number and the metric, where none is named."""

from collections.abc import Hashable, Sequence

import numpy as np

from ordinal.tables.cells import key
from ordinal.tables.header import COUNTER, DESIGN, REMARKS, REPLICATION
from ordinal.tables.table import Column, Table, listed


def _only(table: Table, role: str, candidates: Sequence[Column]) -> Column | None:
    names = [column.name for column in candidates]
    if len(names) > 1:
        raise ValueError(
            f"Say which column of {table.source} holds the {role}: give {role}= one of "
            f"{listed(names)}."
        )
    if names and names[0] is not None:
        table.notes.append(f"Took column {names[0]!r} for the {role}, as the only candidate.")
    return candidates[0] if candidates else None


def _counts_rows(column: Column) -> bool:
    values = column.by_row(column.numbers)
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_label(column: Column) -> bool:
    """Whether it has text in most rows, and so may name designs."""
    remarks = REMARKS.fullmatch(key(column.name)) or column.by_row(column.blanks).mean() > 0.5
    return not column.numeric and not remarks


def is_own(table: Table) -> bool:
    """Whether it starts as `Result.outputs` does, which leaves nothing to guess."""
    return [column.name for column in table.columns[:3]] == ["design", "replication", "objective"]


def row_counter(table: Table) -> Column | None:
    """A wide table's first column, if it counts the rows under a name that no design has."""
    first = table.columns[0]
    if (first.name is None or COUNTER.fullmatch(key(first.name))) and _counts_rows(first):
        table.notes.append("Took the first column for the replication, as it counts the rows.")
        return first
    return None


def is_outputs(column: Column) -> bool:
    """Whether a column of a wide table is a design's. One of mostly bad cells still is."""
    summary = column.name is None or key(column.name) in ("mean", "average", "total")
    return not summary and not np.isnan(column.by_row(column.numbers)).all()


def counters(table: Table) -> list[Column]:
    return [c for c in table.named if REPLICATION.fullmatch(key(c.name)) and c.numeric]


def replication(table: Table, taken: Sequence[Column]) -> Column | None:
    return _only(table, "replication", [c for c in counters(table) if c not in taken])


def design(tables: Sequence[Table], taken: Sequence[Hashable]) -> Hashable:
    """The design column's name. None if there is none, or if each file holds one design."""
    keys = set(map(key, taken))
    for table in tables:
        free = [column for column in table.named if key(column.name) not in keys]
        known = [column for column in free if DESIGN.fullmatch(key(column.name))]
        if len(tables) > 1:
            known = [c for c in known if len(set(c.levels()[0]) - {None, ""}) > 1]
        elif not known:
            known = [c for c in free if _is_label(c) and 1 < len(c.levels()[0]) < len(table.rows)]
        if found := _only(table, "design", known):
            return found.name
    return None


def metric(table: Table, taken: Sequence[Column]) -> Column:
    free = [column for column in table.named or table.columns if column not in taken]
    filled = [column for column in free if not column.by_row(column.blanks).all()]
    numeric = [column for column in filled if column.numeric]
    if found := _only(table, "metric", numeric or filled):
        return found
    raise ValueError(
        f"No column of {table.source} is left to be the metric. Give metric= one of "
        f"{listed(column.name for column in table.named)}, or add a column of outputs."
    )


def check_wide(table: Table, counter: Column | None) -> None:
    """Refuse to take columns for designs if one of them may name the designs instead."""
    for column in table.columns:
        values = column.by_row(column.numbers)
        counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        setting = len(counts) > 1 and counts.min() == counts.max() > 1
        counting = column is not counter and column.name is not None and _counts_rows(column)
        if _is_label(column) or setting or counting:
            raise ValueError(
                f"Cannot tell where the designs are in {table.source}, as {column.label} does not "
                "look like outputs. Give design= one or more of "
                f"{listed(c.name for c in table.named)}. Or, if each column is a design, give "
                "wide=True, with replication= for a column that numbers the rows."
            )

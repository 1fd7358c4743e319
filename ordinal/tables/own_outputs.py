"""Puts a run's own question to the table that `Result.outputs` made of it.

That table calls the metric "objective", and has a column for each limit under the limit's label.
A statistic's column holds its pseudo-values.
"""

import difflib

import attrs
import numpy as np

from ordinal.estimates.statistics import Statistic, name_of
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import parts
from ordinal.tables.cells import key
from ordinal.tables.request import Metric, Request, is_heading, sources_of
from ordinal.tables.table import Table, TableError

_MISTYPED = 0.75  # of difflib's similarity, which two swapped letters of four still reach


def is_own(table: Table) -> bool:
    return [column.name for column in table.columns[:3]] == ["design", "replication", "objective"]


def request_for(table: Table, request: Request) -> Request:
    """The request with nothing left to guess."""
    metric = "objective" if request.metric is None else request.metric
    if any(_is_lacking(table, source) for source in sources_of(metric)):
        text = "The columns do not give the metric, so the run's own objective was taken for it."
        table.notes.append(Diagnostic("guessed_column", text))
        metric = "objective"
    return attrs.evolve(
        request,
        design=request.design or "design",
        metric=metric,
        fields=[_saved(table, field, place) for place, field in enumerate(request.fields, 1)],
        replication="replication" if request.replication is None else request.replication,
    )


def _is_lacking(table: Table, source: Metric) -> bool:
    """Whether it needs something that the run did not save. A slip of the pen is still refused."""
    if callable(source):
        try:
            parts.output(table, source, np.zeros(len(table.rows), bool))
        except TableError:
            return True
    if not is_heading(source) or table.has(source):
        return False
    keys = [key(heading) for heading in table.headings]
    return not difflib.get_close_matches(key(source), keys, cutoff=_MISTYPED)


def _saved(table: Table, field: Metric, place: int) -> Metric:
    """The column in which the run saved a limit's statistic or function, if it did."""
    if isinstance(field, Statistic):
        label = field.named(f"limit_{place}").label
    elif callable(field) and _is_lacking(table, field):
        label = name_of(field) or f"limit_{place}"
    else:
        return field
    return label if table.has(label) else field

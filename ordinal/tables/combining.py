"""Makes one value, or one summary for a statistic, of each replication's rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ordinal._options import option
from ordinal._text import counted
from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.statistics import Statistic
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.ledger import stacked
from ordinal.tables import headings
from ordinal.tables.groups import REDUCTIONS, Groups
from ordinal.tables.parts import Output
from ordinal.tables.request import Request
from ordinal.tables.rows import Covariate, Rows
from ordinal.tables.table import TableError, quoted

_MOST_COLUMNS_NAMED = 6


class Measured(NamedTuple):
    """The objective or a limited field, by replication."""

    values: Floats  # NaN where there is none; of a statistic, its value within each replication
    summaries: Floats | None  # of a statistic
    heading: Any  # None unless it is one column
    unit: str | None


def measured(rows: Rows, groups: Groups, request: Request) -> list[Measured]:
    """The objective and then each field."""
    if not groups.are_single:
        _note_combining(rows, groups, request)
    found = []
    for measure, own in request.by_measure(rows.outputs):
        if isinstance(measure, Statistic):
            found.append(_summarized(measure, own, rows, groups, request))
        else:
            found.append(_reduced(own[0], rows, groups, request))
    return found


def _label(output: Output) -> str:
    return "The output" if output.name is None else f"Column {output.name!r}"


def _reduced(output: Output, rows: Rows, groups: Groups, request: Request) -> Measured:
    if request.reduce is None and not groups.are_single:
        differing = groups.vary(output.values)
        if differing.any():
            raise TableError(
                f"{_label(output)} differs among the rows of one replication, as at "
                f"{rows.place(groups.rows_of_first(differing))}. Ask for a statistic of it too, "
                f"or give {option('reduce')} one of {quoted(REDUCTIONS)}."
            )
    return Measured(
        _one_each(output.values, groups, request.reduce), None, output.name, output.unit
    )


def _one_each(values: Floats, groups: Groups, reduce: str | None) -> Floats:
    """With no ``reduce``, a replication's rows must agree."""
    return (
        groups.first(values) if groups.are_single else REDUCTIONS[reduce or "last"](groups, values)
    )


def _summarized(
    statistic: Statistic, outputs: Sequence[Output], rows: Rows, groups: Groups, request: Request
) -> Measured:
    filled = ~np.logical_or.reduce([np.isnan(output.values) for output in outputs])
    sizes = groups.count(filled)
    if request.failed is not False:
        _refuse_partly_empty(outputs[0], filled, rows, groups)
    order = groups.order[filled[groups.order]]
    if any(output.lists for output in outputs):
        summaries = _summaries_of_lists(statistic, outputs, order, sizes)
    else:
        summaries = _summaries_of_rows(statistic, outputs, order, sizes)
    values = np.where(sizes > 0, statistic.of_each(summaries), np.nan)
    return Measured(values, summaries, None, None)


def _summaries_of_rows(
    statistic: Statistic, outputs: Sequence[Output], order: Ints, sizes: Ints
) -> Floats:
    """``order`` lists each replication's rows in turn, and ``sizes`` says how many each has."""
    starts = np.cumsum(sizes) - sizes
    # Replications with equally many rows are summarized in one call.
    by_size = np.argsort(sizes, kind="stable")
    blocks = []
    for alike in np.split(by_size, np.flatnonzero(np.diff(sizes[by_size])) + 1):
        own_rows = order[starts[alike, None] + np.arange(sizes[alike[0]])]
        blocks.append(statistic.summarize(*(output.values[own_rows] for output in outputs)))
    return stacked(blocks)[np.argsort(by_size)]


def _summaries_of_lists(
    statistic: Statistic, outputs: Sequence[Output], order: Ints, sizes: Ints
) -> Floats:
    fields = [output.by_row for output in outputs]
    blocks = []
    for own_rows in np.split(order, np.cumsum(sizes)[:-1]):
        values = [np.concatenate([[], *(field[row] for row in own_rows)]) for field in fields]
        blocks.append(statistic.summarize(*values)[None])
    return stacked(blocks)


def _refuse_partly_empty(output: Output, filled: Flags, rows: Rows, groups: Groups) -> None:
    """Those who were never served have no wait, and are often the ones who waited longest."""
    partly = (groups.count(filled) > 0) & (groups.count(~filled) > 0)
    partly &= groups.count(rows.failed) == 0
    if partly.any():
        own = groups.rows_of_first(partly)
        raise TableError(
            f"{_label(output)} lacks some of a replication's values, as at "
            f"{rows.place(own[~filled[own]])}, and the statistic of the rest may be biased. Fill "
            f"them in, or keep only the rows that count with {option('where')}. If those rows "
            f"are not meant to have a value, give {option('failed', False)}."
        )


def _note_combining(rows: Rows, groups: Groups, request: Request) -> None:
    text = f"Made {counted(len(groups.starts), 'replication')} of {len(groups.order):,} rows"
    text += "." if request.reduce is None else f", by the {request.reduce} of each one's values."
    empty = np.logical_or.reduce([np.isnan(output.values) for output in rows.outputs])
    if skipped := np.count_nonzero(empty & ~rows.failed):
        text += f" Skipped the empty cells of {counted(int(skipped), 'row')}."
    if differing := varying(rows, groups):
        text += f" A replication's rows differ in {quoted(differing, _MOST_COLUMNS_NAMED)}."
    rows.notes.append(Diagnostic("reduced", text))


def varying(rows: Rows, groups: Groups) -> list[str]:
    """The spare columns that take several values within a replication."""
    if groups.are_single:
        return []
    return [name for name, each in rows.covariates.items() if groups.vary(each.values).any()]


def covariates(rows: Rows, groups: Groups, request: Request) -> dict[str, Covariate]:
    """By replication: the columns that are constant in each, and the other outputs reduced."""
    differing = varying(rows, groups)
    found = {}
    for name, covariate in rows.covariates.items():
        if name not in differing:
            found[name] = covariate._replace(values=_one_each(covariate.values, groups, None))
        elif request.reduce is not None and _is_output(name, covariate, groups):
            found[name] = Covariate(_one_each(covariate.values, groups, request.reduce))
    return found


def _is_output(name: str, covariate: Covariate, groups: Groups) -> bool:
    """Labels are not, nor is a column that numbers each replication's rows."""
    if covariate.labels is not None or headings.counts_within_a_run(name):
        return False
    spans = groups.reduce(np.fmax, covariate.values) - groups.reduce(np.fmin, covariate.values)
    return not (spans + 1 == groups.sizes).all()

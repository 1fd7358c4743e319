"""The table that answers each goal, as rows of text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ordinal._text import counted, one_line, plural
from ordinal._types import Floats, Ints
from ordinal.goals.for_each import ForEach
from ordinal.goals.front import Front
from ordinal.goals.precision import Precision
from ordinal.goals.worst_case import WorstCase
from ordinal.inference import fields, statuses
from ordinal.inference.fields import FieldEstimate
from ordinal.inference.statuses import Status
from ordinal.report.audience import MANAGER
from ordinal.report.formats import (
    IN_FULL,
    Marked,
    Words,
    distinct,
    format_for,
    parameters_to_omit,
    values_of,
)
from ordinal.report.presentation import TABLE_ROWS, Presentation

_ROWS_OF_ANSWER = 30  # where the rows are themselves the answer
_MOST_SCENARIOS = 6  # columns

Column = list[str]  # a heading, and then a cell for each design


class Layout(NamedTuple):
    table: Callable[[Presentation, int, int, list[str]], DesignTable]  # called as `design_table` is
    rows: int  # that are printed


def layout_of(shown: Presentation) -> Layout:
    match shown.result.goal:
        case None:
            return Layout(design_table, TABLE_ROWS)
        case Front() if len(shown.chosen):
            return Layout(_front_table, _ROWS_OF_ANSWER)
        case WorstCase():
            return Layout(_plan_table, TABLE_ROWS)
        case ForEach():
            return Layout(_scenario_table, _ROWS_OF_ANSWER)
        case Precision():
            return Layout(_estimate_table, _ROWS_OF_ANSWER)
    return Layout(design_table, _ROWS_OF_ANSWER)


class DesignTable(NamedTuple):
    rows: list[list[str]]  # the first is the header
    footnotes: list[str]


def design_table(shown: Presentation, most: int, width: int, others: list[str]) -> DesignTable:
    """The ``most`` leading designs, with the fields ``others`` beside what was decided on.

    Names and headings are shortened to about ``width`` characters.
    """
    result = shown.result
    if result.goal:  # whose answer lies in what is within the limits
        designs = statuses.nearest_to_limits(result, most)
    else:
        designs = statuses.leading(result, most)
    columns = [
        _names(shown, designs, width),
        [Words("status"), *(shown.status_words(Status(s)) for s in shown.statuses[designs])],
        *_objective(shown, designs, width),
        *_limits(shown, designs, width),
        *_others(shown, designs, width, others),
        _replications(result.counts[designs]),
    ]
    return DesignTable(_rows(shown, designs, columns), list(_footnotes(shown, designs, width)))


def _front_table(shown: Presentation, most: int, width: int, others: list[str]) -> DesignTable:
    """The members in order, with the step in each objective from the row above."""
    result = shown.result
    members = statuses.spread(shown.chosen, most)
    baseline = statuses.baseline_of(result)
    designs = members if baseline is None or baseline in members else np.append(members, baseline)
    columns = [_names(shown, designs, width)]
    for estimate in (shown.objective, *shown.further):
        field = None if estimate is shown.objective else estimate.measure.label
        number, steps = shown.format_of(estimate), ["-"] * len(designs)
        if (view := fields.view_in(result)) and len(members) > 1:
            found = fields.differences(result, view, np.array([members[1:], members[:-1]]), field)
            for row, (step, *ends) in enumerate(found, start=1):
                steps[row] = number.of_changes.with_change(step, *ends)
        columns += [_estimates(shown, estimate, designs, width), ["step", *steps]]
        if estimate is shown.objective:
            columns += _gains(shown, designs)
    columns += [
        *_limits(shown, designs, width, but=[shown.objective, *shown.further]),
        *_others(shown, designs, width, others),
        _replications(result.counts[designs]),
    ]
    footnotes = ["A step is the change from the row above. Brackets hold 95% intervals."]
    if len(designs) > len(members) and baseline not in shown.chosen:
        footnotes.append("The last row is today's design, which is not on the front.")
    footnotes += _footnotes(shown, designs, width)
    return DesignTable(_rows(shown, designs, columns), footnotes)


def _plans_to_show(shown: Presentation, most: int) -> Ints:
    """Their designs, worst scenario first, as `statuses.leading` would pick them.

    Beside the best are the baseline, and the nearest of those that only a limit keeps out.
    """
    by_plan = shown.result.ranking.reshape(shown.question.scenarios.grid.shape)
    worst = shown.objective.signed[by_plan[:, 0]]
    wanted = np.any(by_plan == statuses.baseline_of(shown.result), axis=1)
    wanted[np.flatnonzero(worst < worst[0])[: most // 3]] = True
    wanted[np.flatnonzero(~wanted)[: most - wanted.sum()]] = True
    return np.asarray(by_plan[wanted])


def _plan_table(shown: Presentation, most: int, width: int, others: list[str]) -> DesignTable:
    """The leading plans against the scenarios that decide their standing."""
    result, scenarios = shown.result, shown.question.scenarios
    plan_of, scenario_of = scenarios.places
    by_plan = _plans_to_show(shown, most)
    plans = plan_of[by_plan[:, 0]]
    # A plan is decided where it is outside a limit, or else by its worst scenario.
    first_outside = (shown.statuses[by_plan] == Status.OUTSIDE).argmax(axis=1)
    deciding = np.append(by_plan[np.arange(len(plans)), first_outside], by_plan[0])
    kept = np.sort(list(dict.fromkeys(scenario_of[deciding].tolist()))[:_MOST_SCENARIOS])
    grid = scenarios.grid[plans]
    # A plan is chosen if any of its designs is, and outside if any is. Else its closest counts.
    standing = shown.statuses[grid].min(axis=1)
    standing[(shown.statuses[grid] == Status.OUTSIDE).any(axis=1)] = Status.OUTSIDE
    columns = [
        ["plan", *shown.distinct(scenarios.plans, plans, width)],
        [Words("status"), *(shown.status_words(Status(each)) for each in standing)],
    ]
    headings = shown.distinct(scenarios.scenarios, kept, width)
    outside = [~limit.within & ~np.isnan(limit.means) for limit in result.limits]
    marks = [np.zeros(len(result.names), dtype=bool), *outside]
    for estimate, marked in zip((shown.objective, *shown.limited), marks, strict=True):
        what, number = one_line(shown.describe(estimate.measure), width), shown.format_of(estimate)
        by_heading = dict(zip((f"{what}, {each}" for each in headings), grid.T[kept], strict=True))
        if not shown.depends_on_scenario(estimate):  # as a wage bill, in any demand
            by_heading = {what: grid[:, 0]}
        for heading, designs in by_heading.items():
            cells = ("* " * int(marked[x]) + number(estimate.values[x]) for x in designs)
            columns.append([heading, *cells])
    columns.append(_replications(result.counts[grid].sum(axis=1)))

    footnotes = ["* outside the limit"] if Status.OUTSIDE in shown.statuses[grid[:, kept]] else []
    footnotes.append("A plan is ruled out by one scenario, so its other figures may be rough.")
    footnotes += _more(len(scenarios.plans) - len(plans), "plan")
    footnotes += _more(len(scenarios.scenarios) - len(kept), "scenario")
    return DesignTable(_rows(shown, grid[:, 0], columns), footnotes)


def _scenario_table(shown: Presentation, most: int, width: int, others: list[str]) -> DesignTable:
    """Each scenario's best plan, or else the one that is nearest to its limits."""
    result, scenarios = shown.result, shown.question.scenarios
    plan_of, scenario_of = scenarios.places
    first = result.ranking[: len(scenarios.scenarios)]
    designs = first[np.argsort(scenario_of[first])][:most]
    close = (shown.statuses[scenarios.grid] == Status.CLOSE).sum(axis=0)[scenario_of[designs]]
    columns = [
        ["scenario", *shown.distinct(scenarios.scenarios, scenario_of[designs], width)],
        [
            Words("plan"),
            *(shown.distinct(scenarios.plans, [x], width)[0] for x in plan_of[designs]),
        ],
        [Words("status"), *(shown.status_words(Status(s)) for s in shown.statuses[designs])],
        _estimates(shown, shown.objective, designs, width),
        *_gains(shown, designs),
        *_limits(shown, designs, width),
        *_limits_today(shown, designs, width),
        *_others(shown, designs, width, others),
        [f"other plans {shown.status_words(Status.CLOSE)}", *(f"{count:,}" for count in close)],
        _replications(result.counts[scenarios.grid].sum(axis=0)[scenario_of[designs]]),
    ]
    footnotes = ["* outside the limit"] if any("* " in x for own in columns for x in own) else []
    footnotes += _more(len(first) - len(designs), "scenario")
    return DesignTable(_rows(shown, designs, columns), footnotes)


def _limits_today(shown: Presentation, designs: Ints, width: int) -> Iterator[Column]:
    """They show why a scenario's plan may cost more than today's."""
    if (baselines := shown.question.baselines) is not None:
        for estimate, column in zip(
            shown.limited, _limits(shown, baselines[designs], width), strict=True
        ):
            yield [f"today's {one_line(shown.describe(estimate.measure), width)}", *column[1:]]


def _estimate_table(shown: Presentation, most: int, width: int, others: list[str]) -> DesignTable:
    """The designs in their own order, as none is chosen."""
    designs = np.arange(len(shown.result.names))[:most]
    heading, *cells = _estimates(shown, shown.objective, designs, width)
    columns = [
        _names(shown, designs, width),
        [f"{heading} (95% interval)", *cells],
        *_gains(shown, designs),
        *_others(shown, designs, width, others),
        _replications(shown.result.counts[designs]),
    ]
    return DesignTable(_rows(shown, designs, columns), list(_footnotes(shown, designs, width)))


def fields_left_out(shown: Presentation, given_room: int) -> Iterator[str]:
    more = len(shown.other_keys) - given_room
    if more > 0:
        where = f"in {shown.audience.all_fields}" if shown.audience.all_fields else "not shown"
        yield f"... and {more:,} more {plural('field', more)}, {where}."


def _more(hidden: int, noun: str) -> list[str]:
    return [f"... and {hidden:,} more {plural(noun, hidden)}."] if hidden else []


def _rows(shown: Presentation, designs: Ints, columns: list[Column]) -> list[list[str]]:
    rows = [list(row) for row in zip(*columns, strict=True)]
    for row, design in enumerate(designs, start=1):
        if shown.statuses[design] == Status.CHOSEN:
            rows[row] = Marked(rows[row])
    return rows


def _names(shown: Presentation, designs: Ints, width: int) -> Column:
    names = shown.relabelled(shown.result.names, designs)
    if _omitted(shown, designs, width):
        names = {design: values_of(name) for design, name in names.items()}
    return ["design", *distinct(names, designs, width)]


def _omitted(shown: Presentation, designs: Ints, width: int) -> tuple[str, ...]:
    return parameters_to_omit(list(shown.relabelled(shown.result.names, designs).values()), width)


def _objective(shown: Presentation, designs: Ints, width: int) -> Iterator[Column]:
    result, objective = shown.result, shown.objective
    heading = one_line(shown.describe(objective.measure), width)
    yield [heading, *(shown.number(value) for value in objective.values[designs])]
    if shown.behind is not None and not objective.exact:
        reference = "the choice" if len(result.selected) == 1 else "the last choice"
        cells = _differences(shown, shown.behind, designs)
        for row in np.flatnonzero(shown.statuses[designs] == Status.CHOSEN):
            cells[row] = "-"
        yield [f"behind {reference} (95% interval)", *cells]
    yield from _gains(shown, designs)


def _gains(shown: Presentation, designs: Ints) -> Iterator[Column]:
    """The report has changes throughout, so that a figure keeps its sign from table to table."""
    gains, baselines = shown.result.gains, shown.question.baselines
    if gains is None or baselines is None:
        return
    if shown.audience is MANAGER:
        changes = gains[designs] if shown.result.maximize else -gains[designs][:, [0, 2, 1]]
        cells = [shown.number.of_changes.with_change(*row) for row in changes]
        heading, own = "change from today", "today"
    else:
        cells = _differences(shown, gains, designs)
        heading, own = "gain over baseline", "baseline"
    for row in np.flatnonzero(designs == baselines[designs]):
        cells[row] = own
    yield [heading, *cells]


def _estimates(shown: Presentation, estimate: FieldEstimate, designs: Ints, width: int) -> Column:
    number = shown.format_of(estimate)
    cells = (number.with_interval(*estimate.of(x)) for x in designs)
    return [one_line(shown.describe(estimate.measure), width), *cells]


def _replications(counts: Ints) -> Column:
    return ["replications", *(f"{count:,}" for count in counts)]


def _differences(shown: Presentation, rows: Floats, designs: Ints) -> list[str]:
    return [shown.number.of_changes.with_interval(row[0], row[1:]) for row in rows[designs]]


def _limits(
    shown: Presentation, designs: Ints, width: int, but: Sequence[FieldEstimate] = ()
) -> Iterator[Column]:
    """``but`` are the fields that have a column already."""
    for limit, estimate in zip(shown.result.limits, shown.limited, strict=True):
        if any(each.measure.label == limit.field for each in but):
            continue
        what = one_line(shown.describe(estimate.measure), width)
        number = shown.format_of(estimate)
        column = [f"{what} (limit: {limit.kind} {number.given(limit.limit)})"]
        for design in designs:
            value = estimate.values[design]
            mark = "" if limit.within[design] or np.isnan(value) else "* "
            column.append(number.with_interval(*estimate.of(design), mark))
        yield column


def _others(shown: Presentation, designs: Ints, width: int, keys: list[str]) -> Iterator[Column]:
    estimates = [fields.other(shown.result, key) for key in keys]
    descriptions = [shown.describe(estimate.measure) for estimate in estimates]
    headings = distinct(descriptions, range(len(keys)), width)
    for estimate, heading in zip(estimates, headings, strict=True):
        means = estimate.values[designs]
        number = format_for(means, share=shown.is_percentage(estimate))
        yield [heading, *(number(mean) for mean in means)]


def _footnotes(shown: Presentation, designs: Ints, width: int) -> Iterator[str]:
    result, present = shown.result, shown.statuses[designs]
    if parameters := _omitted(shown, designs, width):
        yield f"A design is given as {one_line(', '.join(parameters), IN_FULL)}."
    if Status.OUTSIDE in present:
        yield "* outside the limit"
    hidden = len(result.names) - len(designs)
    if not hidden:
        return
    spent = counted(result.total - result.counts[designs].sum(), "replication")
    text = f"... and {hidden:,} more {plural('design', hidden)}, with {spent}."
    hidden_choices = len(result.selected) - np.count_nonzero(present == Status.CHOSEN)
    if hidden_choices:
        text += f" The choice includes {hidden_choices:,} of them."
    yield text

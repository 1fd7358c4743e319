"""Turns a search's log into what its result shows."""

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.diagnostics.conclusion import conclude
from ordinal.loop.question import Measure, Question
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings
from ordinal.loop.status import RunStatus
from ordinal.results.result import Result
from ordinal.results.search import Search
from ordinal.searching.space import Point, Space, as_points, distinct
from ordinal.searching.trials import Log, Trials

UNLIMITED = 1 << 62  # the budget of settings that no run follows


def summary(log: Log, space: Space, question: Question) -> Search:
    finalists = [] if log.conclusion is None else log.conclusion.finalists
    trials = log.trials() if log.rounds else Trials.none(len(space.keys))
    tried = as_points(trials.points)
    points = distinct([*tried, *finalists])
    row_of = {point: row for row, point in enumerate(points)}
    rows = np.array([row_of[point] for point in tried], dtype=np.int64)
    is_finalist = np.zeros(len(points), dtype=bool)
    is_finalist[[row_of[point] for point in finalists]] = True

    succeeded = ~trials.failed
    successes = trials.rows(succeeded)
    objective, *limited = (
        _estimates(measure, successes, rows[succeeded], len(points))
        for measure in question.measures
    )
    names = tuple(space.name(point) for point in points)
    return Search(
        names=names,
        counts=np.bincount(rows[succeeded], minlength=len(points)),
        failures=np.bincount(rows[trials.failed], minlength=len(points)),
        means=objective,
        limited=dict(zip(question.labels, limited, strict=True)),
        finalists=is_finalist,
        leader=next((space.name(point) for point in _leaders(log)), None),
        size=log.size,
        size_is_exact=log.size_is_exact,
        whole=log.whole,
        improving=None if log.conclusion is None else log.conclusion.improving,
        edges={each.key: each.edges() for each in space.parameters if each.ordered},
        failure=next(iter(trials.outputs.errors.values()), None),
        progress=_progress(log),
        profiles=_profiles(log, space, question.measures[0].sign),
    )


def _estimates(measure: Measure, trials: Trials, rows: Ints, designs: int) -> Floats:
    """Each design's estimate from its own trials, or NaN."""
    estimates = np.full(designs, np.nan)
    if not len(rows):
        return estimates
    order = np.argsort(rows, kind="stable")
    present, starts = np.unique(rows[order], return_index=True)
    observations = np.split(measure.observations(trials.outputs)[order], starts[1:])
    for row, own in zip(present, observations, strict=True):
        estimates[row] = measure.estimator.estimate(own).value
    return estimates


def _progress(log: Log) -> Floats:
    """The interquartile mean of a round's outputs is not swayed by a few overloaded designs."""
    rows = []
    spent = 0
    for each in log.rounds:
        spent += each.spent
        trials = each.trials()
        values = np.sort(trials.outputs.values[~trials.failed])
        quarter = len(values) // 4
        if each.descent is not None and len(values):
            rows.append((spent, each.restart, values[quarter : len(values) - quarter].mean()))
    return np.array(rows, dtype=float).reshape(-1, 3)


def _profiles(
    log: Log, space: Space, sign: int
) -> dict[str, tuple[list[float | str], Floats, Floats]]:
    found = {}
    for each in space.parameters:
        if log.conclusion is not None and each.key in log.conclusion.profiles:
            levels, changes, errors = log.conclusion.profiles[each.key].T
            values = [each.shown(int(level)) for level in levels]
            found[each.key] = (values, sign * changes, errors)
    return found


def _leaders(log: Log) -> list[Point]:
    """Each descent's, best first."""
    descents = sorted(log.descents.values(), key=lambda descent: descent.score)
    return [each.leader for each in descents if each.leader is not None]


def unfinished(log: Log, space: Space, question: Question, stopped_by: str) -> Result:
    """The result of a search that has no finalists. Its designs are the leaders, with no output."""
    planned = as_points(log.rounds[0].points) if log.rounds else []
    any_others = [space.point(number) for number in range(question.top + 1)]
    points = distinct([*_leaders(log), *planned, *any_others])[: question.top + 1]
    asked = attrs.asdict(question.question, recurse=False)
    asked["names"] = [space.name(point) for point in points]
    rounds = Rounds(Settings(budget=UNLIMITED, **asked), log.seed)
    rounds.search = summary(log, space, question)
    return conclude(rounds, RunStatus(stopped_by))

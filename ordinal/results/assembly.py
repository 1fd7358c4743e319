"""Turns the state of a run into its `Result`."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.loop.estimation import View, view_of
from ordinal.loop.ledger import UNFINISHED, Batch
from ordinal.loop.rounds import Rounds, RunStatus
from ordinal.loop.settings import Settings
from ordinal.results import intervals as uncertainty
from ordinal.results.findings import Failure, Limited
from ordinal.results.result import Result
from ordinal.results.trajectory import Trajectory, read_only


def current_view(rounds: Rounds) -> View | None:
    """The estimates from every output, those of the round under way included."""
    view = rounds.view
    if view is None or (view.estimates.counts != rounds.ledger.counts).any():
        return view_of(rounds.settings.question, rounds.seed, rounds.ledger.everything())
    return view


def assemble(rounds: Rounds, standing: RunStatus, view: View | None) -> Result:
    """Everything gathered so far, the round under way included."""
    question, names = rounds.settings.question, rounds.settings.names
    batches, counts = rounds.ledger.everything(), rounds.ledger.counts
    failures = tuple(
        Failure(names[design], *error)
        for design in sorted(rounds.ledger.failed)
        for error in sorted(batches[design].errors.items())
        if error[1] != UNFINISHED
    )
    if failures and standing.guarantee == "proved":  # the proofs are of outputs that never fail
        standing = attrs.evolve(standing, certified=False, guarantee=None)
    return Result(
        **_answer(question, view, batches, counts, standing.delta or 0),
        **attrs.asdict(standing, filter=attrs.filters.exclude("note", "doubts")),
        names=names,
        counts=counts,
        maximize=question.maximize,
        top=question.top,
        metric=question.objective,
        baseline=question.baseline,
        paired=question.paired,
        seed=rounds.seed,
        failures=failures,
        diagnostics=standing.doubts,
        trajectory=Trajectory(names, tuple(rounds.rows), question, rounds.seed, batches),
        question=question,
        batches=batches,
        blocks=rounds.ledger.blocks,
        wanted=None if rounds.ledger.has_fresh else rounds.wanted(),
    )


def _answer(
    question: Settings, view: View | None, batches: Sequence[Batch], counts: Ints, delta: float
) -> dict[str, Any]:
    """The choice, and how sure each figure is. With no ``view``, designs are taken one by one."""
    names, goal, designs = question.names, question.goal, len(counts)
    signs = [-1 if question.maximize else 1, *(limit.sign for limit in goal.limits)]
    priority, contending = np.full(designs, designs), np.ones(designs, dtype=bool)
    if view is None:
        keys = zip(signs, [None, *question.labels], strict=True)
        means, errors = zip(*(_plain(batches, sign, key) for sign, key in keys), strict=True)
    else:
        means, errors = zip(*((field.means, field.errors()) for field in view.fields), strict=True)
        chosen = view.estimates.selected
        priority[chosen] = np.arange(len(chosen))
        contending = uncertainty.in_contention(view.estimates.comparisons(), chosen, designs)
    ranking, size = goal.answer(means, priority)
    shown = [0 + sign * row for sign, row in zip(signs, means, strict=True)]
    spans = [uncertainty.intervals(*each, counts) for each in zip(shown, errors, strict=True)]
    limits = zip(
        question.labels, goal.limits, shown[1:], spans[1:], goal.excess(means), strict=True
    )
    gains = gain = None
    if question.baseline is not None:
        gains = np.full((designs, 3), np.nan)
        if view is not None:
            both = np.array([np.full(designs, names.index(question.baseline)), np.arange(designs)])
            gains = uncertainty.differences(view.fields[0], both, ranking[:size], contending.sum())
    if question.paired and view is not None:
        gain = uncertainty.pairing_gain(view.estimates.comparisons(delta))
    return {
        "best": names[ranking[0]] if size else None,
        "selected": tuple(names[design] for design in ranking[:size]),
        "ranking": ranking,
        "means": shown[0],
        "intervals": spans[0],
        "contenders": tuple(names[design] for design in ranking[contending[ranking]].tolist()),
        "limits": tuple(
            Limited(
                field=label,
                kind=limit.words,
                limit=limit.limit,
                tolerance=limit.tolerance,
                means=row,
                intervals=span,
                within=excess <= 0,
            )
            for label, limit, row, span, excess in limits
        ),
        "gains": None if gains is None else read_only(gains),
        "pairing_gain": gain,
    }


def _plain(batches: Sequence[Batch], sign: int, key: str | None) -> tuple[Floats, Floats]:
    """Each design's own mean and standard error, or NaN."""
    means, errors = np.full((2, len(batches)), np.nan)
    for design, batch in enumerate(batches):
        if len(batch.values) > len(batch.errors):
            values = batch.successes(batch.values if key is None else batch.extras[key])
            means[design] = sign * values.mean()
            if len(values) > 1 and np.ptp(values):
                errors[design] = values.std(ddof=1) / np.sqrt(len(values))
    return means, errors

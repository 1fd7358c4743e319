"""Replications that failed, and what their loss means for the answer."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import scipy

from ordinal._text import called, counted, one_line
from ordinal._types import Flags, Floats, Ints
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.findings import question_of
from ordinal.results.result import Result

_MOST_CHARACTERS = 2000  # of a model's own message
_MOST_NAMED = 3
# Runs often fail because they are slow, so a lost one may be worse than any that finished.
_BEYOND_WORST = 2.0  # standard deviations; an exponential tail lies about one beyond its cut
_NOISE = 2.0  # standard errors, within which a loss says no more than "not yet settled" does
_LOPSIDED_CHANCE = 0.05  # that equal rates of failure look so unequal
_LOPSIDED_MARGIN = 1.645  # standard errors; such losses bias one side only, so none cancels
_LARGE_SHARE = 0.1  # of a choice's runs; lopsided timeouts may then hide a mode of any size
_LARGE_CHANCE = 0.01


def skipped_failures(result: Result) -> Iterator[Diagnostic]:
    """For a run with ``on_failure="skip"``."""
    if not result.failures:
        return
    first = result.failures[0]
    verb = "was" if len(result.failures) == 1 else "were"
    yield Diagnostic(
        "failures",
        f"{counted(len(result.failures), 'replication')} failed and {verb} skipped. Skipping can "
        "bias a mean, if failures go with good or bad outputs. See result.failures; the first, of "
        f"{called(first.design)}, was: {one_line(first.message, _MOST_CHARACTERS)}",
    )
    by_name = Counter(failure.design for failure in result.failures)
    lost = np.array([by_name[name] for name in result.names])
    if result.delta is not None and could_change_answer(result, lost):
        cure = "Mend the model, or have it return the value that a failure really has."
        yield lost_runs(result, lost, cure)


def lost_runs(result: Result, lost: Ints, cure: str) -> Diagnostic:
    designs = [design for design in result.ranking.tolist() if lost[design]][:_MOST_NAMED]
    losses = ", ".join(
        f"{lost[design]:,} of {lost[design] + result.counts[design]:,} for "
        f"{called(result.names[design])}"
        for design in designs
    )
    return Diagnostic(
        "lost_runs",
        f"Enough runs were lost to change the answer, if failure goes with good or bad outputs: "
        f"{losses}. {cure}",
        withholds=True,
    )


def could_change_answer(
    result: Result, lost: Ints, suspect: Mapping[int, Flags] | None = None
) -> bool:
    """Whether the promise would break if each lost run went against the choice.

    This is a worst-case imputation, after Manski's bounds: a choice's lost runs are taken to be
    worse than any seen, and another design's as good as the best. ``suspect`` marks replications
    that were counted, but are to be treated as lost too.
    """
    suspect = {design: rows for design, rows in (suspect or {}).items() if rows.any()}
    unknown = lost.copy()
    for design, rows in suspect.items():
        unknown[design] += np.count_nonzero(rows)
    if not unknown.any() or result.counts.min() < 2:
        return False
    chosen = result.ranking[: len(result.selected)]
    tried = result.counts + lost
    # Fisher's exact test of whether each choice lost more of its runs than the others did.
    chances = scipy.stats.hypergeom.sf(
        unknown[chosen] - 1, tried.sum(), unknown.sum(), tried[chosen]
    )
    if ((unknown[chosen] >= _LARGE_SHARE * tried[chosen]) & (chances < _LARGE_CHANCE)).any():
        return True
    margin = _LOPSIDED_MARGIN if np.any(chances < _LOPSIDED_CHANCE) else 0
    if not result.certified:
        margin = -_NOISE

    question = question_of(result)
    estimates = [result.means, *(limit.means for limit in result.limits)]
    against = np.full(len(tried), -1.0)  # the direction in which each mean would harm the choice
    against[chosen] = 1
    adverse = []
    for index, measure in enumerate(question.measures):
        if index == 0:
            samples = [measure.sign * values for values in result.samples.values()]
        else:
            samples = [measure.sign * each[str(measure.column)] for each in result.metrics.values()]
        errors = np.array([values.std() / math.sqrt(len(values)) for values in samples])
        shifts = _shifts(result, samples, unknown, suspect)
        harms = np.maximum(against * shifts + margin * errors, 0)
        if index == 0 and result.pairing_gain:
            # What is unknown of a paired run is its difference, whose spread is that much less.
            harms /= math.sqrt(max(result.pairing_gain, 1))
        adverse.append(measure.sign * estimates[index] + against * harms)
    return question.goal.score(adverse, chosen.tolist(), result.delta).wrong


def _shifts(
    result: Result, samples: Sequence[Floats], unknown: Ints, suspect: Mapping[int, Flags]
) -> Floats:
    """How far each mean moves when its unknown runs are imputed. Smaller is better."""
    shifts = np.zeros(len(samples))
    if not any(map(np.ptp, samples)):  # an exact field, such as a wage bill
        return shifts

    def trusted(design: int) -> Floats:
        return samples[design][~suspect[design]] if design in suspect else samples[design]

    chosen = set(result.ranking[: len(result.selected)].tolist())
    # A sample that was cut short does not show its own range, but its nearest rivals' may.
    last = max(len(chosen), 1)
    nearest = np.concatenate([trusted(design) for design in result.ranking[last - 1 : last + 1]])
    for design in np.flatnonzero(unknown).tolist():
        own = trusted(design)
        if not len(own):
            shifts[design] = math.inf if design in chosen else -math.inf
            continue
        if design in chosen:
            imputed = nearest.max(initial=own.max()) + _BEYOND_WORST * own.std()
        else:
            imputed = nearest.min(initial=own.min())
        completed = (own.sum() + unknown[design] * imputed) / (len(own) + unknown[design])
        shifts[design] = completed - samples[design].mean()
    return shifts

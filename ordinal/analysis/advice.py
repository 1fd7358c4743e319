"""Sentences on what the data settle, and on what to run next."""

import bisect
import math

import numpy as np

from ordinal._text import called, roughly
from ordinal.estimates.snapshot import Estimates
from ordinal.results.result import Result
from ordinal.stopping.base import Assessment
from ordinal.stopping.forecast import wanted
from ordinal.stopping.rules import IndifferenceZone

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)  # times a power of ten
_DECADES = 3  # searched on each side of the noise
_MOST_NAMED = 12
_HALVING = 3  # steps in _ROUND


def reworded(note: str | None) -> str | None:
    """A stopping rule's note, for someone who has data and no run."""
    if note is None:
        return None
    note = note.replace("The run cannot know", "The data cannot tell")
    return note.replace("raise initial", "run more replications")


def _named(counts: dict[object, int]) -> str:
    """The largest counts by name, and the rest in sum."""
    order = sorted(counts, key=counts.__getitem__, reverse=True)
    parts = [f"{counts[name]:,} of {called(name)}" for name in order[:_MOST_NAMED]]
    if rest := order[_MOST_NAMED:]:
        parts.append(
            f"and {sum(counts[name] for name in rest):,} of {len(rest):,} "
            f"other{'s' * (len(rest) > 1)}, listed by next_replications()"
        )
    return ", ".join(parts)


def next_step(result: Result, estimates: Estimates) -> list[str]:
    """What to run, for a result with a delta."""
    if not (counts := result.next_replications()):
        return []
    total = sum(counts.values())
    size = "a first step, as the forecast is rough"
    if total >= result.replications_to_settle():
        size = "with a margin"
    seeds = (
        "Go on from each design's last replication number, with one seed for each number"
        if result.paired
        else "Use new seeds"
    )
    assert result.delta and result.alpha
    found = IndifferenceZone(result.delta, result.alpha).assess(estimates)
    return [
        *(_only_too_few(found) if result.guarantee == "calibrated" else ()),
        f"Run {total:,} more next ({size}): {_named(counts)}. {seeds}, add the rows, and "
        "analyse again.",
    ]


def differences(estimates: Estimates, alpha: float) -> list[str]:
    """The least delta that the data would certify, and the cost of smaller ones."""

    def cost(delta: float) -> float:
        rule = IndifferenceZone(delta, alpha)
        more = wanted(rule, estimates, rule.assess(estimates))
        return math.inf if more is None else float(more.sum())

    def passes(delta: float) -> bool:
        return IndifferenceZone(delta, alpha).assess(estimates).progress >= 1

    noise = _noise(estimates)
    power = math.floor(math.log10(noise))
    powers = range(power - _DECADES, power + _DECADES + 1)
    deltas = [float(f"{digits}e{each}") for each in powers for digits in _ROUND]
    least = bisect.bisect_left(deltas, True, key=passes)
    settled = f"With {100 * (1 - alpha):.10g}% confidence, the data already settle a difference"
    if least == 0:
        return [f"{settled} as small as {deltas[0]:g}."]
    start = least - _HALVING if least < len(deltas) else bisect.bisect_left(deltas, 4 * noise)
    smaller = deltas[max(start, 0) :: -_HALVING][:3]
    costs = {f"{roughly(cost(delta)):,.0f}": delta for delta in smaller}  # the least of each
    prices = ", ".join(f"{count} for a delta of {delta:g}" for count, delta in costs.items())
    if least < len(deltas):
        return [
            f"{settled} of {deltas[least]:g} or more. Smaller ones would take more replications: "
            f"roughly {prices}."
        ]
    return [
        f"The data settle no difference yet. It would take more replications: roughly {prices}.",
        *_only_too_few(IndifferenceZone(smaller[-1], alpha).assess(estimates)),
    ]


def _only_too_few(found: Assessment) -> list[str]:
    """Why a choice that looks plain is not certified."""
    if found.request is None:
        return []
    return [
        "The lead is clear in the replications so far, but they are too few to show a rare, large "
        "output that could undo it."
    ]


def _noise(estimates: Estimates) -> float:
    """The standard error of the closest call. For an exact objective, a part of its least step."""
    means, variances = estimates.means, estimates.variances / estimates.counts
    comparisons = estimates.comparisons()
    errors = np.sqrt(comparisons.noise().sum(axis=0))
    if (rivals := (comparisons.fields == 0) & (errors > 0)).any():
        return float(errors[rivals][np.argmin(comparisons.gaps[rivals] / errors[rivals])])
    steps = np.diff(np.unique(means))
    return math.sqrt(variances[estimates.leader]) or (steps.min() / 4 if len(steps) else 1.0)

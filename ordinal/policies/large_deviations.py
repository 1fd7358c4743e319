"""The adaptive procedure of Section 5, with safeguards. docs/method.md explains them."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Floats
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.snapshot import Estimates
from ordinal.policies.base import zone
from ordinal.policies.classic import Equal
from ordinal.stopping.base import Assessment

_FIRST_STAGE = 0.15  # the part of a budget that is spread equally
_MOST_IN_FIRST_STAGE = 1000  # replications of one design, so that large runs reach the optimum
# The weight of log n, which brings neglected designs back: at the end of the budget, more at its
# start, and more again for each e-fold of close rivals.
_REVISIT = (0.25, 0.5, 1.2)
_MOST_CLOSE = 4
_UNRESOLVED = 0.5  # final standard errors of the closest gap, which no allocation could resolve
_MOST_GROWTH = 2.0  # of one design in one round, on a budget
_MOST_GROWTH_WITH_RULE = 0.3  # less, as what a false leader is given is never won back
_OVERSHOOT = 0.1  # evidence to aim for beyond what the rule needs
_SLICES = 4
_LEADERS_PART = 0.03  # of a round, which among many designs they may always take
_MANY, _LUMP = 256, 0.2  # designs in a round; and then their step, as a part of a count


def _floor(value: float) -> float:
    if not 0 <= _checks.finite("floor", value) <= 1:
        raise ValueError(f"floor must lie between 0 and 1, not {value!r}.")
    return float(value)


@attrs.frozen(kw_only=True)
class LargeDeviations:
    """Allocate by the empirical log-MGFs, after Glynn and Juneja (2004). The default policy.

    ``LargeDeviations(smoothing=False, top_up=False, floor=0)`` is the plain plug-in of Section 5,
    which can starve a design that starts unluckily.

    Parameters
    ----------
    smoothing
        Add a normal term to each log-MGF that vanishes as the design's count grows.
    top_up
        Spend each round on the weakest comparisons, given the counts in hand. Otherwise split it
        in the estimated optimal proportions.
    floor
        Every design holds at least this part of an equal share.
    empirical
        Use the empirical log-MGFs. Otherwise use normal ones with the same means and variances.
    """

    smoothing: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))
    top_up: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))
    floor: float = attrs.field(default=0.1, converter=_floor)
    empirical: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))

    def allocate(self, estimates: Estimates, size: int, assessment: Assessment | None) -> Floats:
        counts, comparisons = (
            estimates.counts.astype(float),
            estimates.comparisons(zone(assessment)),
        )
        # A design that is ruled out by an exact field needs nothing more.
        live = np.bincount(comparisons.designs[:, comparisons.open].ravel(), None, len(counts)) > 0
        held = self.floor * (counts.sum() + size)
        if self.top_up and assessment is None and estimates.budget:
            stage = min(_FIRST_STAGE * estimates.budget, _MOST_IN_FIRST_STAGE * len(counts))
            held = max(held, stage)
        least = np.maximum(held / len(counts) - counts, 0) * live
        if least.sum() >= size:
            if len(counts) > _MANY:  # some designs in full, as each draw has its cost
                least = np.ceil(least)
                least[least.cumsum() - least >= size] = 0
            return np.asarray(least / size)
        parts = comparisons.rates(None, self.smoothing, self.empirical)
        if np.isinf(parts[0]).all():
            return Equal().allocate(estimates, size, assessment)
        if self.top_up:
            spent = min(counts.sum() / estimates.budget, 1) if estimates.budget else 0.5
            aim = _for_rule(comparisons, assessment) or _for_budget(comparisons, parts, spent)
            return _in_lumps(_top_up(comparisons, parts, aim, counts, least, size), counts) / size
        shares = comparisons.optimum(self.smoothing, self.empirical)[0]
        return np.asarray((least + shares * (size - least.sum())) / size)


class _Aim(NamedTuple):
    """A comparison's score is base + gain × the growth of its rate + revisit × log(its count)."""

    bases: Floats
    gains: Floats
    revisit: float
    enough: float  # a score that needs no raising
    growth: float


def _for_rule(comparisons: Comparisons, assessment: Assessment | None) -> _Aim | None:
    if assessment is None or (judged := assessment.of(comparisons)) is None:
        return None
    gains, surplus = np.maximum(judged[0], 0) + 1, judged[0] - judged[1]
    bases = np.subtract(surplus, gains, out=surplus.copy(), where=gains < np.inf)
    growth = _LUMP if len(comparisons) > _MANY else _MOST_GROWTH_WITH_RULE
    return _Aim(bases, gains, 0, max(surplus.min(), 0) + _OVERSHOOT, growth)


def _for_budget(comparisons: Comparisons, parts: Floats, spent: float) -> _Aim:
    """Explore while there is budget left to act on what is found, and waste none on a tie."""
    rates, noise = parts.sum(axis=0), comparisons.noise().sum(axis=0)
    close = min(np.exp(rates.min() - rates).sum(), _MOST_CLOSE)
    revisit = _REVISIT[0] + (1 - spent**2) * (_REVISIT[1] + _REVISIT[2] * math.log(close))
    if len(rivals := np.flatnonzero((comparisons.fields == 0) & (noise > 0))):
        unresolved = noise[rivals[rates[rivals].argmin()]] * spent / 2 / noise[rivals]
        rates[rivals] = (
            np.sqrt(rates[rivals]) + _UNRESOLVED * np.sqrt(np.minimum(unresolved, 1))
        ) ** 2
    return _Aim(np.zeros(len(rates)), rates, revisit, np.inf, _MOST_GROWTH)


def _top_up(
    comparisons: Comparisons,
    parts: Floats,
    aim: _Aim,
    counts: Floats,
    least: Floats,
    size: int,
) -> Floats:
    """Raise the lowest scores to one level, a slice of the round at a time.

    What a comparison is given is split between its sides as their parts of its rate are. Those are
    the conditions of the optimum, whatever the comparisons.
    """
    rates, (bases, gains, revisit, enough, growth) = parts.sum(axis=0), aim
    live = np.flatnonzero(np.isfinite(rates) & np.isfinite(bases))
    if not len(live):
        return np.full(len(counts), size / len(counts))
    designs, gains, bases = comparisons.designs[:, live], gains[live], bases[live]
    # Each side's part of the rate, for each unit of its noise.
    weights = parts[:, live] / (rates[live] * comparisons.noise()[:, live] + 1e-300)
    planned = counts + least
    most = np.maximum(counts + np.maximum(growth * counts, 1), planned)
    left = size - least.sum()
    if len(live) > _MANY:  # so many rivals must not wait for a new leader to catch up
        front = np.flatnonzero(np.bincount(designs[0]) > _MANY)
        most[front] = np.maximum(
            most[front], counts[front] + _LEADERS_PART * left / max(len(front), 1)
        )
    for slices in range(_SLICES, 0, -1):
        noise, sizes = comparisons.noise(planned)[:, live] * weights, planned[designs]
        shrunk = noise[0] + noise[1] + 1e-300
        split, grown = noise / shrunk, gains / shrunk
        speeds = split / sizes
        scores = bases + grown + revisit * np.log(sizes.min(axis=0))
        slopes = (grown + 1e-6) * (split * speeds).sum(axis=0) + revisit * speeds.max(axis=0)
        room = np.where(split[0] > split[1], *(most - planned)[designs]) / (
            split.max(axis=0) + 1e-9
        )
        given = _fill(scores, slopes + 1e-100, room, left / slices, enough)
        added = np.bincount(designs.ravel(), (split * given).ravel(), len(counts))
        planned = np.minimum(planned + added, most)
        left = size - (planned - counts).sum()
    return np.asarray(planned - counts)


def _in_lumps(added: Floats, counts: Floats) -> Floats:
    """Of very many designs, the neediest get a worthwhile step, and the others wait their turn."""
    if len(some := np.flatnonzero(added)) <= _MANY:
        return added
    some = some[np.argsort(-added[some] / counts[some], kind="stable")]
    steps = np.maximum(added[some], _LUMP * counts[some])
    lumps = np.zeros(len(added))
    lumps[some] = np.clip(added.sum() - (steps.cumsum() - steps), 0, steps)
    return lumps


def _fill(scores: Floats, slopes: Floats, room: Floats, amount: float, enough: float) -> Floats:
    """Share ``amount`` so that the lowest scores rise to one level, each within its ``room``."""
    scores = scores - (lowest := scores.min())
    levels = np.concatenate([scores, scores + slopes * room])
    order, widths = levels.argsort(), 1 / slopes
    levels = levels[order]
    flows = np.maximum(np.concatenate([widths, -widths])[order].cumsum(), 0)
    filled = np.zeros(len(levels))
    np.cumsum(flows[:-1] * (levels[1:] - levels[:-1]), out=filled[1:])
    level = min(float(np.interp(amount, filled, levels)), enough - lowest)
    return np.asarray(np.minimum(np.maximum(level - scores, 0) * widths, room))

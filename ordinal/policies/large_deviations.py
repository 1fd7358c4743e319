"""The adaptive procedure of Section 5, with safeguards. docs/method.md explains them."""

import attrs
import numpy as np
import scipy

from ordinal import _checks
from ordinal._types import Floats, Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.policies.base import zone
from ordinal.policies.classic import Equal
from ordinal.stopping.base import Assessment

_REVISIT = 0.7  # weight of log n_j, which brings neglected designs back and fades against G_j
_MOST_GROWTH = 2.0  # of one design in one round, on a budget
_MOST_GROWTH_WITH_RULE = 0.3  # less, as what a false leader is given is never won back
_OVERSHOOT = 0.1  # evidence to aim for beyond what the rule needs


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
        counts, form = estimates.counts.astype(float), (self.smoothing, self.empirical)
        comparisons = estimates.comparisons(zone(assessment))
        parts = comparisons.rates(counts, *form) if estimates.pooled.variance else np.empty((2, 0))
        if not (close := np.isfinite(parts[0])).any():
            return Equal().allocate(estimates, size, assessment)
        least = np.maximum(self.floor * (counts.sum() + size) / len(counts) - counts, 0)
        if least.sum() >= size:
            return np.asarray(least / size)
        if not self.top_up:
            return np.asarray((least + comparisons.optimum(*form)[0] * (size - least.sum())) / size)
        designs = comparisons.designs[:, close]
        return _top_up(designs, parts[:, close], counts, least, size, assessment) / size


def _top_up(
    designs: Ints,
    parts: Floats,
    counts: Floats,
    least: Floats,
    size: int,
    assessment: Assessment | None,
) -> Floats:
    """Raise the lowest scores of the rivals to one level, and keep the leader in balance (7)."""
    leader, rivals, sizes, rate = designs[0, 0], designs[1], counts[designs], parts.sum(axis=0)
    # Near these counts G_j is rate / (ours / u + (1 − ours) / w), if the two grow u and w fold.
    ours = (parts[0] / rate).clip(0, 1 - 1e-9)
    if assessment is None or assessment.evidence is None or assessment.needed is None:
        with_leader_grown = rate / (1 - ours * size / (counts.sum() + size))
        scores = with_leader_grown + _REVISIT * np.log(sizes[1])
        slopes = rate * (1 - ours) + _REVISIT + 1e-9
        growth, enough = _MOST_GROWTH, np.inf
    else:
        evidence = assessment.evidence[rivals]
        scores = evidence - assessment.needed[rivals]
        slopes = np.maximum(evidence, 0) + 1
        growth, enough = _MOST_GROWTH_WITH_RULE, max(scores.min(), 0) + _OVERSHOOT

    most = np.maximum(growth * counts, 1)
    most_grown, floor = 1 + most[rivals] / sizes[1], least[rivals]
    pull = ours / (1 - ours) * sizes[1] * counts[leader]
    added = least.copy()

    def excess(level: float) -> float:
        grown = np.minimum(np.maximum(1 + (level - scores) / slopes, 0), most_grown)
        added[rivals] = np.maximum(sizes[1] * (grown - 1), floor)
        balanced = (pull @ (grown * grown)) ** 0.5
        added[leader] = max(min(balanced - counts[leader], most[leader]), least[leader])
        return float(added.sum() - size)

    weakest = scores.argmin()
    low, high, stride = (scores - slopes).min(), scores[weakest], slopes[weakest] / 4
    enough = min(enough, (scores + slopes * (most_grown - 1)).max())
    while excess(high) < 0:
        if not (high < enough and stride > 0):
            return added
        low, high, stride = high, min(high + stride, enough), 4 * stride
    level = scipy.optimize.brentq(excess, low, high, xtol=3e-3, rtol=1e-5, maxiter=1000)
    if excess(level) <= -size:
        excess(high)
    return np.asarray(added * (size / added.sum()))

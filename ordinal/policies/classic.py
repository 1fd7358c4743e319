"""Policies that steer the counts towards given or Gaussian proportions."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ordinal import _checks
from ordinal._types import Floats, Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.policies.base import zone
from ordinal.stopping.base import Assessment


def most_starving_first(counts: Ints, proportions: Floats, size: int) -> Floats:
    """Shares of a round that raise the lowest ratios of count to proportion to one level."""
    order = np.argsort(-proportions / counts)
    level = ((counts[order].cumsum() + size) / proportions[order].cumsum()).min()
    return np.asarray(np.maximum(level * proportions - counts, 0) / size)


@attrs.frozen
class Equal:
    """The same number of replications for every design."""

    def allocate(self, estimates: Estimates, size: int, assessment: Assessment | None) -> Floats:
        designs = len(estimates.counts)
        return most_starving_first(estimates.counts, np.full(designs, 1 / designs), size)


def _as_shares(proportions: ArrayLike) -> tuple[float, ...]:
    return tuple(_checks.shares(proportions).tolist())


@attrs.frozen
class Fixed:
    """Given proportions, one a design. They are scaled to add up to 1."""

    proportions: tuple[float, ...] = attrs.field(converter=_as_shares)

    def allocate(self, estimates: Estimates, size: int, assessment: Assessment | None) -> Floats:
        return most_starving_first(estimates.counts, np.array(self.proportions), size)


@attrs.frozen
class OCBA:
    """The optimal computing budget allocation of Chen et al. (2000), as in Example 1.

    A design with no spread so far is given the mean variance. Under a stopping rule, each gap is
    widened by the rule's delta and the variances are the smoothed ones that the rule uses, or a tie
    or a starved design could keep it from ever passing.
    """

    def allocate(self, estimates: Estimates, size: int, assessment: Assessment | None) -> Floats:
        if not estimates.pooled.variance:
            return Equal().allocate(estimates, size, assessment)
        counts, leader, variances = estimates.counts, estimates.leader, estimates.variances
        if assessment is None:
            own = estimates.sample_variances
            variances = np.where(own == 0, own.mean(), own)
        comparisons = estimates.comparisons(zone(assessment))
        gaps = comparisons.by_design(comparisons.gaps, np.inf)
        weights = variances / gaps / gaps
        weights /= weights.max()
        weights[leader] = np.sqrt((weights * weights * (variances[leader] / variances)).sum())
        return most_starving_first(counts, weights / weights.sum(), size)

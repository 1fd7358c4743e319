"""About how many more replications of each design a stopping rule will need."""

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment, StoppingRule

MOST = 1e18  # replications in all: the most that a count can hold


def wanted(rule: StoppingRule | None, estimates: Estimates, found: Assessment) -> Ints | None:
    """The rule's own forecast, or if it has none, what its request or its evidence suggests."""
    if found.progress >= 1:
        return np.zeros(len(estimates.counts), dtype=np.int64)
    more = getattr(rule, "forecast", extrapolate)(estimates, found)
    if more is None or not np.any(more):
        return None
    return np.asarray(np.ceil(np.clip(more, 0, MOST / len(more))), dtype=np.int64)


def extrapolate(estimates: Estimates, assessment: Assessment) -> Floats | None:
    """The cheapest top-up that would pass, if evidence grew as gap² / variance."""
    if assessment.request is not None:
        return np.asarray(assessment.request, dtype=float)
    comparisons = estimates.comparisons(assessment.delta or 0)
    if (judged := assessment.of(comparisons)) is None:
        return None
    evidence, needed = judged
    variance, short = comparisons.noise().sum(axis=0), evidence < needed
    with np.errstate(all="ignore"):
        # What the counts have bought, before the rule's charges.
        earned = np.fmin(np.maximum(evidence, 0) + 3, comparisons.gaps**2 / variance / 2)
        parts = np.where(short, earned / (earned + needed - evidence), 1).clip(1 / MOST, 1)
    return comparisons.cheapest(parts, estimates.counts) - estimates.counts

"""About how many more replications of each design a stopping rule will need."""

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment

MOST = 1e18  # replications in all: the most that a count can hold
_USUAL_CHARGES = 3  # about what a rule takes off the evidence, for repeated looks and the like


def extrapolate(estimates: Estimates, assessment: Assessment) -> Floats | None:
    """The cheapest top-up that would pass, if evidence grew as gap² / variance."""
    if assessment.request is not None:
        return np.asarray(assessment.request, dtype=float)
    comparisons = estimates.comparisons(assessment.delta or 0)
    judged = assessment.of(comparisons)
    if judged is None:
        return None
    evidence, needed = judged
    variance = comparisons.noise().sum(axis=0)
    with np.errstate(all="ignore"):
        # Only the evidence before the rule's charges grows with the counts.
        normal_rate = comparisons.gaps**2 / variance / 2
        earned = np.fmin(np.maximum(evidence, 0) + _USUAL_CHARGES, normal_rate)
        variance_cuts = np.where(evidence < needed, earned / (earned + needed - evidence), 1)
    targets = comparisons.cheapest(variance_cuts.clip(1 / MOST, 1), estimates.counts)
    return targets - estimates.counts

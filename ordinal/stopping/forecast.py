"""About how many more replications a stopping rule will need."""

import math

import numpy as np

from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment, StoppingRule


def remaining(rule: StoppingRule | None, estimates: Estimates, found: Assessment) -> int | None:
    """The rule's own forecast, or if it has none, what its evidence suggests."""
    return 0 if found.progress >= 1 else getattr(rule, "forecast", extrapolate)(estimates, found)


def extrapolate(estimates: Estimates, assessment: Assessment) -> int | None:
    """The cheapest top-up that would pass, if evidence grew as gap² / variance."""
    if assessment.request is not None:
        return int(np.sum(assessment.request))
    if assessment.evidence is None or assessment.needed is None:
        return None
    comparisons = estimates.comparisons(assessment.delta or 0)
    short = (assessment.evidence < assessment.needed)[comparisons.designs[1]]
    if not short.any():
        return None
    leader, counts, behind = estimates.leader, estimates.counts, comparisons.designs[1, short]
    evidence = assessment.evidence[behind]
    earned = np.maximum(evidence, 0) + 3  # what the counts have bought, before the rule's charges
    ours = np.full(len(evidence), 0.5)
    if estimates.pooled.variance:
        variance = comparisons.noise[:, short].sum(axis=0)
        ours = comparisons.noise[0, short] / variance
        earned = np.minimum(earned, comparisons.gaps[short] ** 2 / variance / 2)
    # Each difference must shrink its variance to this part. Try many growths of the leader.
    part = earned / (earned + assessment.needed[behind] - evidence)
    growths = max((ours / part).max(), 1) * (1 + np.geomspace(1e-3, 1e3, 60))
    cost = min(
        counts[leader] * (growth - 1)
        + counts[behind] @ np.maximum((1 - ours) / (part - ours / growth) - 1, 0)
        for growth in growths
    )
    return math.ceil(float(cost))

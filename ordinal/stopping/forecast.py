"""About how many more replications a stopping rule will need."""

import math

import numpy as np

from ordinal.estimates import Estimates
from ordinal.stopping.base import Assessment


def remaining(estimates: Estimates, assessment: Assessment) -> int | None:
    """The cheapest top-up that would pass if the means and variances stayed as they are.

    None if the rule reports neither its evidence nor a request.
    """
    if assessment.progress >= 1:
        return 0
    if assessment.request is not None:
        return int(np.sum(assessment.request))
    if assessment.evidence is None or assessment.needed is None:
        return None
    leader, counts = estimates.leader, estimates.counts
    behind = assessment.evidence < assessment.needed
    behind[leader] = False
    if not behind.any():
        return None
    evidence = assessment.evidence[behind]
    earned = np.maximum(evidence, 0) + 3  # what the counts have bought, before the rule's charges
    ours = np.full(len(evidence), 0.5)
    if estimates._varies:
        noise = estimates.variances / counts
        variance = noise[behind] + noise[leader]
        ours = noise[leader] / variance
        earned = np.minimum(
            earned, estimates._gaps(assessment.delta or 0)[behind] ** 2 / variance / 2
        )
    # Each difference must shrink its variance to this part. Try many growths of the leader.
    part = earned / (earned + assessment.needed[behind] - evidence)
    growths = max((ours / part).max(), 1) * (1 + np.geomspace(1e-3, 1e3, 60))
    cost = min(
        counts[leader] * (growth - 1)
        + counts[behind] @ np.maximum((1 - ours) / (part - ours / growth) - 1, 0)
        for growth in growths
    )
    return math.ceil(float(cost))

"""The fewest replications that settle any set of comparisons, for normal rate functions."""

import numpy as np

from ordinal._types import Floats, Ints

_MOST_STEPS = 150
_STEP_POWER = 3  # a constraint falls at most as the root of its multiplier: below 4 is stable
_LEAST_COUNT = 1e-100  # stands for 0, by which the loads cannot be divided


def cheapest(designs: Ints, loads: Floats, least: Floats, tolerance: float = 1e-3) -> Floats:
    """The counts n ≥ ``least`` of smallest sum with Σ loads / n[designs] ≤ 1 in every column.

    This is dual ascent with multiplicative steps. Each column has a Lagrange multiplier, at which
    the best counts have a closed form. It ends when the duality gap is a small part of the sum.
    """
    owners = designs.ravel()
    least = np.maximum(least, _LEAST_COUNT)
    multipliers = np.sqrt(loads).sum(axis=0) ** 2  # each column's, if it were the only one
    for _ in range(_MOST_STEPS):
        counts = np.sqrt(np.bincount(owners, (multipliers * loads).ravel(), len(least)))
        np.maximum(counts, least, out=counts)
        parts = loads / counts[designs]
        sums = parts[0] + parts[1]
        total = counts.sum()
        duality_gap = total * max(sums.max() - 1, 0) - multipliers @ (sums - 1)
        if duality_gap <= tolerance * total:
            break
        multipliers *= sums**_STEP_POWER
    return counts

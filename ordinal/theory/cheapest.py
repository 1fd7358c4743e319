"""The fewest replications that settle any set of comparisons, for normal rate functions."""

import numpy as np

from ordinal._types import Floats, Ints

_MOST_STEPS = 150
_STRIDE = 3  # a load falls at most as the root of its price, so any power below 4 is stable


def cheapest(designs: Ints, loads: Floats, least: Floats, tolerance: float = 1e-3) -> Floats:
    """The counts n ≥ ``least`` of smallest sum with Σ loads / n[designs] ≤ 1 in every column.

    Each column has a price. At given prices the best counts have a closed form, and a price then
    rises or falls with its column's sum. The search ends when the duality gap is small.
    """
    flat, least = designs.ravel(), np.maximum(least, 1e-100)
    prices = np.sqrt(loads).sum(axis=0) ** 2
    for _ in range(_MOST_STEPS):
        counts = np.sqrt(np.bincount(flat, (prices * loads).ravel(), len(least)))
        np.maximum(counts, least, out=counts)
        parts = loads / counts[designs]
        used, total = parts[0] + parts[1], counts.sum()
        if total * max(used.max() - 1, 0) - prices @ (used - 1) <= tolerance * total:
            break
        prices *= used**_STRIDE
    return counts

"""Turns shares into whole replications."""

import numpy as np

from ordinal._types import Floats, Ints


def shared_out(size: int, weights: Floats | Ints, priority: Ints | None = None) -> Ints:
    """Whole numbers in proportion to ``weights`` that add up to ``size``, by largest remainders.

    A tie goes to the lower ``priority``, or without one to the lower index.
    """
    exact = weights / weights.sum() * size
    counts: Ints = exact.astype(np.int64)
    some = np.flatnonzero(weights)
    order = some[np.lexsort((some if priority is None else priority[some], (counts - exact)[some]))]
    counts[order[: size - counts.sum()]] += 1
    return counts

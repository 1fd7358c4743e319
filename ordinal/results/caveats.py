"""Signs in the outputs that a result deserves doubt."""

import math
from collections.abc import Iterator

import numpy as np

from ordinal._types import Floats
from ordinal.results.report import called, listed
from ordinal.results.result import Result

_LEAST_IN_TAIL = 100


def caveats(result: Result) -> Iterator[str]:
    if result.failures:
        first = result.failures[0]
        yield (
            f"{len(result.failures):,} replications failed and were skipped. Skipping can bias a "
            "mean, if failures go with good or bad outputs. See result.failures; the first, of "
            f"{called(first.design)}, was: {first.message}"
        )
    if result.guarantee != "proved":
        names = [result.names[design] for design in result.ranking[:3]]
        heavy = [name for name in names if _heavy_tailed(result.samples[name])]
        if heavy:
            yield (
                f"The outputs of {listed(heavy)} have a very heavy tail, perhaps of infinite "
                "variance, so the intervals and any certificate may be too confident. Cap the "
                "output and give bounds=, or compare another measure."
            )


def _heavy_tailed(values: Floats) -> bool:
    """Whether either tail's generalized Pareto shape is above 1/2, where variance is infinite.

    The shape is 0 for an exponential tail and 1/a for a Pareto tail of index a. It is estimated by
    probability-weighted moments, from the excesses of the outermost 5√n outputs.
    """
    if len(values) < _LEAST_IN_TAIL:
        return False
    size = int(5 * math.sqrt(len(values)))
    ends = np.partition(values, (size, -size - 1))
    for excess in (ends[size] - ends[:size], ends[-size:] - ends[-size - 1]):
        excess = np.sort(excess[excess > 0])
        # Few distinct values are a lattice or a rare event, on which the estimator means nothing.
        if len(np.unique(excess)) >= size / 2:
            weighted = np.mean(excess * np.linspace(1, 0, len(excess)))
            shape = 2 - excess.mean() / (excess.mean() - 2 * weighted)
            if shape > 0.5 + 10 / len(values):  # the last term allows for a small sample's noise
                return True
    return False

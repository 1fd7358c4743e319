"""Signs in the outputs that a result deserves doubt."""

import math
from collections.abc import Iterator

import numpy as np

from ordinal._types import Floats
from ordinal.report import called, listed, ranking
from ordinal.result import Result

_LEAST_IN_TAIL = 100
_HEAVY = 0.6  # the tail's shape. From 0.5 up a variance is infinite; the rest allows for noise.


def caveats(result: Result) -> Iterator[str]:
    if result.failures:
        first = result.failures[0]
        yield (
            f"{len(result.failures):,} replications failed and were skipped. Skipping can bias a "
            "mean, if failures go with good or bad outputs. See result.failures; the first, of "
            f"{called(first.design)}, was: {first.message}"
        )
    stuck = [
        name
        for name, values in result.samples.items()
        if len(values) > 1 and values[0] == values[-1] and values[0] % 1 and not np.ptp(values)
    ]
    if stuck:
        yield (
            f"Every replication gave the same output for {listed(stuck)}. Unless that is meant, "
            "a seed may be fixed inside the model: ordinal.check_samplers can tell."
        )
    if result.guarantee != "proved":
        names = [result.names[design] for design in ranking(result)[:3]]
        heavy = [name for name in names if tail_shape(result.samples[name]) > _HEAVY]
        if heavy:
            yield (
                f"The outputs of {listed(heavy)} have a very heavy tail, perhaps of infinite "
                "variance, so the intervals and any certificate may be too confident. Cap the "
                "output and give bounds=, or compare another measure."
            )


def tail_shape(values: Floats) -> float:
    """The generalized Pareto shape of the heavier tail, less one standard error; 0 if unknown.

    This is the estimator of Hosking and Wallis, by probability-weighted moments, on the excesses
    of the outermost 3√n outputs. It is 0 for an exponential tail and 1/a for a Pareto tail of
    index a.
    """
    if len(values) < _LEAST_IN_TAIL:
        return 0.0
    size = int(3 * math.sqrt(len(values)))
    ends = np.partition(values, (size, -size - 1))
    shapes = [0.0]
    for excess in (ends[size] - ends[:size], ends[-size:] - ends[-size - 1]):
        excess = np.sort(excess[excess > 0])
        # Few distinct values are a lattice or a rare event, on which the estimator means nothing.
        if len(np.unique(excess)) >= size / 2:
            weighted = np.mean(excess * np.linspace(1, 0, len(excess)))
            shapes.append(2 - 1 / (1 - 2 * weighted / excess.mean()) - 1 / math.sqrt(len(excess)))
    return float(max(shapes))

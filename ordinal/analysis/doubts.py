"""Signs that a table's rows are not what the analysis takes them for."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ordinal._types import Floats
from ordinal.diagnostics import repeats
from ordinal.results.result import Result
from ordinal.tables import Replications

_LEADERS = 8  # designs that are looked at for pairing
_LEAST_SHARED = 6
_LEAST_SCORE = 3.3  # standard errors, which independent outputs reach about once in 2,000
_LEAST_CORRELATION = 0.25


def of_pairing(runs: Replications, result: Result, gaps: int) -> Iterator[str]:
    """How the replications were paired, or that they look as if they could be."""
    if not result.paired:
        if correlation := _correlation(runs, result):
            how = "in the same place" if runs.numbers is None else "with the same number"
            yield (
                f"These data look paired: replications {how} rise and fall together across "
                f"designs, with a rank correlation of {correlation:.2f}. If they used the same "
                "random numbers, give paired=True, which usually needs fewer replications."
            )
        return
    if runs.replication is None:
        yield "There are no replication numbers, so each design's rows were paired in order."
    if gaps:
        yield (
            f"In {gaps:,} place{'s' * (gaps > 1)}, a design skips a replication number that "
            "another has. Two designs were paired on the numbers that both have."
        )


def _correlation(runs: Replications, result: Result) -> float | None:
    """The rank correlation of neighbours among the leading designs, if it is beyond chance."""
    found, weights = [], []
    for one, other in pairwise(result.ranking[:_LEADERS].tolist()):
        x, y = runs.values[one], runs.values[other]
        if runs.numbers is not None:
            numbers = runs.numbers[one], runs.numbers[other]
            _, ours, theirs = np.intersect1d(*numbers, assume_unique=True, return_indices=True)
            x, y = x[ours], y[theirs]
        both = [_ranks(repeats.excerpt(each)) for each in (x[: len(y)], y[: len(x)])]
        if len(both[0]) >= _LEAST_SHARED and all(map(_telling, both)):
            found.append(np.arctanh(np.clip(np.corrcoef(both[0], both[1])[0, 1], -0.99, 0.99)))
            weights.append(len(both[0]) - 3)
    if not found:
        return None
    pooled = float(np.average(found, weights=weights))
    clear = pooled * math.sqrt(sum(weights) / 1.06) > _LEAST_SCORE
    return math.tanh(pooled) if clear and math.tanh(pooled) > _LEAST_CORRELATION else None


def _ranks(values: Floats) -> Floats:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[codes])


def _telling(ranks: Floats) -> bool:
    """Sorted outputs agree by design, and those that are nearly all one value by luck."""
    steps = np.diff(ranks)
    return bool(steps.min() < 0 < steps.max() and (ranks != np.median(ranks)).sum() >= 4)

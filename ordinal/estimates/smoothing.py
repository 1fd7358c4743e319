"""Shrinks each design's variance towards that of the closest designs. See docs/method.md."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.summary import Summary

NORMAL_KURTOSIS = 3.0

# A design with a calm start would otherwise look certain, and never be sampled again.
_PRIOR_WEIGHT = 3.5  # replications' worth of the pooled variance, per unit of kurtosis
_CREDIT = 0.9  # the part of a design's own variance that counts towards the pooled one
_OWN_PART = 0.01  # a design far noisier than the leaders is smoothed on its own scale

# An overloaded queue would swamp the pooled variance.
_POOLED = 3  # designs
_OVERLOADED_VARIANCE = 10  # times that of the first two
_LEAST_OVERLAP = 0.25  # of its outputs in their range, for a noisy design to count as like them


class Pool(NamedTuple):
    """The designs nearest to a decision, and their moments taken together."""

    designs: Ints
    variance: float
    skewness: float
    kurtosis: float

    def added(self, variances: Floats, counts: Ints | Floats) -> Floats:
        """The normal variance to add to samples of these variances and sizes."""
        prior_count = _PRIOR_WEIGHT * self.kurtosis
        missing = self.variance - _CREDIT * np.minimum(self.variance, variances)
        return prior_count * np.maximum(missing, _OWN_PART * variances) / (counts + prior_count)


def pool_of(summary: Summary, order: Ints) -> Pool:
    """Pool the first few designs of ``order``."""
    designs = _pooled_designs(summary, order)
    weights = summary.counts[designs] / summary.counts[designs].sum()
    variances = summary.variances[designs]
    variance = float(weights @ variances)
    if not variance:
        return Pool(designs, variance=0, skewness=0, kurtosis=NORMAL_KURTOSIS)
    scales = variances / variance
    skewness = weights @ (summary.skewness[designs] * scales**1.5)
    kurtosis = weights @ (summary.kurtosis[designs] * scales**2)
    return Pool(designs, variance, float(skewness), max(float(kurtosis), NORMAL_KURTOSIS))


def welch_degrees(shares: Floats, counts: Ints, kurtosis: Floats) -> Floats:
    """Welch and Satterthwaite's degrees of freedom, for rows with these shares of a variance.

    A sample variance has 2 (n − 1) / (kurtosis − 1) of them, which is n − 1 for normal outputs.
    """
    return np.asarray(2 / (shares * shares * (kurtosis - 1) / (counts - 1)).sum(axis=0))


def _pooled_designs(summary: Summary, order: Ints) -> Ints:
    """The first three, or more until one has varied. An overloaded third is left out."""
    if len(order) >= _POOLED and _is_overloaded(summary, order[2], order[:2]):
        return order[:2]
    first_varied = int((summary.variances[order] > 0).argmax())
    return order[: max(_POOLED, first_varied + 1)]


def _is_overloaded(summary: Summary, design: int, leaders: Ints) -> bool:
    """Whether it is far noisier than the leaders, and mostly outside their range.

    A design that is like them but for a rare large output is not: it shows what they may hide.
    """
    if not summary.variances[design] > _OVERLOADED_VARIANCE * summary.variances[leaders].max() > 0:
        return False
    values, weights = summary.points(int(design))
    inside = (values >= summary.lows[leaders].min()) & (values <= summary.highs[leaders].max())
    return bool(weights @ inside < _LEAST_OVERLAP * weights.sum())

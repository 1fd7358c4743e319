"""Doubts a design that looks calmer than those near it. docs/method.md has the formula."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.summary import Summary

_PRIOR_WEIGHT = 3.5  # replications' worth of the pooled variance, per unit of kurtosis
_CREDIT = 0.9  # the part of a design's own variance that counts towards the pooled one
_OWN_PART = 0.01  # a design far noisier than the leaders is smoothed on its own scale


class Pool(NamedTuple):
    """The designs nearest to a decision, and their moments taken together."""

    designs: Ints
    variance: float
    skewness: float
    kurtosis: float

    def added(self, variances: Floats, counts: Ints | Floats) -> Floats:
        """The normal variance to add to samples of these variances and sizes."""
        prior = _PRIOR_WEIGHT * self.kurtosis
        missing = self.variance - _CREDIT * np.minimum(self.variance, variances)
        return prior * np.maximum(missing, _OWN_PART * variances) / (counts + prior)


def pool_of(summary: Summary, order: Ints) -> Pool:
    designs = _leading(summary, order)
    weights, variances = summary.counts[designs], summary.variances[designs]
    weights = weights / weights.sum()
    if not (variance := float(weights @ variances)):
        return Pool(designs, 0, 0, 3)
    scales = variances / variance
    skewness = weights @ (summary.skewness[designs] * scales**1.5)
    kurtosis = weights @ (summary.kurtosis[designs] * scales**2)
    return Pool(designs, variance, float(skewness), max(float(kurtosis), 3))


def _leading(summary: Summary, order: Ints) -> Ints:
    """The designs whose spread is pooled: the first three, or more until one shows a spread.

    Pooling all would let one overloaded rival swamp the variance. So would an overloaded third,
    which is left out: one far noisier than the first two, and mostly outside their range. A third
    that is like them but for a rare large output stays, as it shows what they may hide.
    """
    variances = summary.variances[order]
    if len(order) > 2 and variances[2] > 10 * variances[:2].max() > 0:
        seen = np.concatenate([summary.points(design)[0] for design in order[:2].tolist()])
        values, weights = summary.points(int(order[2]))
        inside = (values >= seen.min()) & (values <= seen.max())
        return order[: 3 if weights @ inside >= weights.sum() / 4 else 2]
    return order[: max(3, int((variances > 0).argmax()) + 1)]

"""Fits that overloaded designs do not swamp, and that still count a good design's bad days."""

import numpy as np

from ordinal._types import Floats
from ordinal.searching.regression import Posterior, Regression

# A value is large if it lies further above the median than this many times the median's distance
# from the first decile. That is 3.8 standard deviations of a normal sample.
_LARGE = 3
_BAD_DAYS = 0.4  # the best designs' rate of large values, over all designs', that shows bad days
_BAD_DAYS_REACH = 30  # times further that values are then left as they are
_UNEVEN = 3.0  # a ratio of residual variances at which the rows are weighted
_LEAST_PRECISION = 0.03  # poor designs keep some weight, or the fit could make them look good


def robust_fit(regression: Regression, response: Floats, kept: float = -np.inf) -> Posterior:
    """Smaller is better. Values up to ``kept`` are never compressed.

    Large values are compressed first. If the third of the trials that then look best have their
    share of them, they are bad days, which the mean must count, and the fit is repeated with far
    less compression. Otherwise, if poor designs are the noisier, it is repeated with weights.
    """
    weights = regression.weights
    decile, median = _quantiles(response, [0.1, 0.5], weights)
    reach = _LARGE * (median - decile)
    start = max(median, kept)
    compressed = _compressed(response, start, reach)
    fit = regression.fit(compressed)

    fitted = regression.matrix @ fit.coefficients
    thirds = np.searchsorted(_quantiles(fitted, [1 / 3, 2 / 3], weights), fitted)
    best = thirds == 0
    large = compressed < response
    rate_of_best = np.average(large[best], weights=weights[best])
    if large[best].sum() > 1 and rate_of_best >= _BAD_DAYS * np.average(large, weights=weights):
        return regression.fit(_compressed(response, start, _BAD_DAYS_REACH * reach))

    squares = np.bincount(thirds, weights * np.square(regression.residuals(compressed, fit)))
    variances = squares / np.maximum(np.bincount(thirds, weights), weights.min())
    if not variances[-1] > _UNEVEN * variances[0] > 0:
        return fit
    precisions = np.maximum(variances[0] / np.maximum.accumulate(variances), _LEAST_PRECISION)
    return regression.reweighted(precisions[thirds]).fit(compressed)


def _quantiles(values: Floats, levels: list[float], weights: Floats) -> Floats:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def _compressed(values: Floats, start: float, reach: float) -> Floats:
    """Unchanged up to ``reach`` above ``start``, and from there an iterated logarithm."""
    if not reach:  # most values are tied, and give no scale
        return values
    threshold = start + reach
    scale = reach / _LARGE
    beyond = np.maximum(values - threshold, 0) / scale
    tail = threshold + scale * np.log1p(np.log1p(beyond))
    return np.where(values > threshold, tail, values)

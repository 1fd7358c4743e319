"""Regression estimators for double sampling: a design with few outputs on one with more.

The two share their first replications. The longer design's further outputs say how unusual those
were, and the slope says how much that mattered to the shorter. docs/method.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.summary import TINY_VARIANCE, Summary

LEAST_SHARED = 3  # with fewer, two designs are compared as if independent
_AT_ONCE = 1 << 20  # outputs, which bounds the memory used
_FLAT = 1e-20  # a sum of squares of this part of a design's variance is rounding error

# The longer design may meet a storm after the shared days, and the shorter might answer otherwise.
_UNSHARED_VARIANCE = 0.3  # the part of such further variance that is added to a mean's
_CHANCE_EXCESS = 3  # over √(shared), the part by which the two variances may differ by chance
# In a congested queue, a slope from calm days can make an estimate far worse than the plain mean.
_MOST_VARIANCE_RATIO = 2


class Fit(NamedTuple):
    """Regressions of shorter designs on longer ones, with an entry for each pair."""

    shared: Floats  # the replications that both finished
    slopes: Floats
    means: Floats  # of the shorter, had it met all the replications of the longer
    variances: Floats  # of the residuals
    extrapolation: Floats  # the variance that reaching beyond the shared outputs adds to a mean
    skewness: Floats  # of what a shared replication adds to the gap
    kurtosis: Floats
    difference_variances: Floats  # of the plain differences

    def take(self, columns: Ints) -> "Fit":
        return Fit._make(array[columns] for array in self)


class _Pairs:
    """The shared outputs of some pairs of designs, laid end to end. Sums leave failures out."""

    def __init__(self, x: Floats, y: Floats, sizes: Ints, failures: bool) -> None:
        self.x = x
        self.y = y
        self._sizes = sizes
        self._starts = sizes.cumsum() - sizes
        self._failed: Flags | None = np.isnan(x + y) if failures else None

    def counts(self) -> Floats:
        if self._failed is None:
            return self._sizes.astype(float)
        return self.sums(np.ones(len(self.x)))

    def sums(self, terms: Floats) -> Floats:
        if self._failed is not None:
            terms = np.where(self._failed, 0, terms)
        return np.add.reduceat(terms, self._starts)

    def each(self, values: Floats) -> Floats:
        """A value for each pair, repeated for each of its outputs."""
        return values.repeat(self._sizes)


class Regressions:
    """Fits any pairs of a paired summary's designs, many at a time."""

    def __init__(self, summary: Summary) -> None:
        assert summary.rows is not None
        self._summary = summary
        self._lengths = np.array([len(row) for row in summary.rows])
        self._starts = self._lengths.cumsum() - self._lengths
        self._deviations = np.concatenate(summary.rows) - summary.means.repeat(self._lengths)
        self._failures = bool((self._lengths > summary.counts).any())

    def fit(self, short: Ints, long: Ints) -> Fit:
        sizes = np.minimum(self._lengths[short], self._lengths[long])
        if sizes.sum() > _AT_ONCE and len(short) > 1:
            half = len(short) // 2
            halves = self.fit(short[:half], long[:half]), self.fit(short[half:], long[half:])
            return Fit._make(np.concatenate(halves, axis=1))
        starts = sizes.cumsum() - sizes
        positions = np.arange(sizes.sum())
        x = self._deviations[(self._starts[long] - starts).repeat(sizes) + positions]
        y = self._deviations[(self._starts[short] - starts).repeat(sizes) + positions]
        return self._least_squares(short, long, _Pairs(x, y, sizes, self._failures))

    def _least_squares(self, short: Ints, long: Ints, pairs: _Pairs) -> Fit:
        summary = self._summary
        long_counts, long_variances = summary.counts[long], summary.variances[long]
        shared = pairs.counts()
        too_few = shared < LEAST_SHARED
        shared = np.maximum(shared, LEAST_SHARED)

        # How far the shared outputs' means are from the designs' own.
        x_shift = pairs.sums(pairs.x) / shared
        y_shift = pairs.sums(pairs.y) / shared
        x = pairs.x - pairs.each(x_shift)
        y = pairs.y - pairs.each(y_shift)
        xx = pairs.sums(x * x)
        # The prior is that the two move together, as far as the shorter has moved at all.
        yy = pairs.sums(y * y)
        prior_slopes = np.sqrt(yy / np.maximum(xx, yy + TINY_VARIANCE))
        slopes = slope(pairs.sums(x * y), xx, long_variances, prior_slopes)
        residuals = y - pairs.each(slopes) * x
        mean_squares = pairs.sums(residuals * residuals) / shared
        mean_squares[mean_squares < TINY_VARIANCE] = 0
        variances = mean_squares * shared / (shared - 2)

        # Ridge regression, with one replication's worth of belief in the prior slope.
        ridged = xx + long_variances + TINY_VARIANCE
        shrinkage = (prior_slopes - slopes) * (long_variances / ridged)
        means = summary.means[short] + (y_shift - (slopes + shrinkage) * x_shift)
        all_shared = (shared == summary.counts[short]) & (shared == long_counts)
        means = np.where(all_shared, summary.means[short], means)

        # The slope's sampling error, the ridge's bias, and outputs wilder than the shared ones.
        explained = xx / shared * (1 + _CHANCE_EXCESS / np.sqrt(shared))
        extrapolation = variances * (x_shift**2 / ridged) + (shrinkage * x_shift) ** 2
        extrapolation += _UNSHARED_VARIANCE * np.maximum(long_variances - explained, 0) / shared

        # The tails that matter are those of what each shared replication adds to the gap.
        weights = (slopes - 1) * shared / np.maximum(long_counts, shared)
        terms = residuals + pairs.each(weights) * x
        term_variances = mean_squares + weights**2 * xx / shared
        terms /= pairs.each(np.sqrt(np.where(term_variances > TINY_VARIANCE, term_variances, 1)))
        squares = terms * terms

        fit = Fit(
            shared=shared,
            slopes=slopes,
            means=means,
            variances=variances,
            extrapolation=extrapolation,
            skewness=pairs.sums(squares * terms) / shared,
            kurtosis=pairs.sums(squares * squares) / shared,
            difference_variances=mean_squares + (1 - slopes) ** 2 * xx / shared,
        )
        adjusted = variances / shared + extrapolation + slopes**2 * long_variances / long_counts
        plain = np.maximum(summary.variances[short], long_variances) / shared
        useless = too_few | (~all_shared & (adjusted > _MOST_VARIANCE_RATIO * plain))
        if useless.any():
            independent = self._independent(short, long)
            # The shorter's plain mean would still have the luck of its days. A slope of at most 1,
            # that of the plain differences, takes some of it out with no extrapolation.
            cautious = summary.means[short] + (y_shift - slopes.clip(0, 1) * x_shift)
            independent = independent._replace(means=np.where(too_few, independent.means, cautious))
            fit = Fit._make(np.where(useless, independent, fit))
        return fit

    def _independent(self, short: Ints, long: Ints) -> Fit:
        """The fit that ignores pairing."""
        summary = self._summary
        counts = summary.counts[short].astype(float)
        return Fit(
            shared=counts,
            slopes=np.zeros(len(short)),
            means=summary.means[short],
            variances=summary.variances[short] * counts / (counts - 1),
            extrapolation=np.zeros(len(short)),
            skewness=summary.skewness[short],
            kurtosis=summary.kurtosis[short],
            difference_variances=summary.variances[short] + summary.variances[long],
        )


def slope(xy: Floats, xx: Floats, x_variances: Floats, otherwise: Floats) -> Floats:
    """The least-squares slope from sums of products, or ``otherwise`` where x did not vary."""
    varied = xx > _FLAT * x_variances + TINY_VARIANCE
    return np.asarray(np.divide(xy, xx, out=np.array(otherwise, dtype=float), where=varied))

"""Compares designs under common random numbers. docs/method.md has the formulas."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.calibration import CALIBRATION, NORMAL_KURTOSIS
from ordinal.estimates.fields import Field, Points, Pool
from ordinal.estimates.sides import AHEAD, GAP_SIGNS, RIVAL, Sides
from ordinal.estimates.summary import ROUNDING, TINY_VARIANCE, Summary
from ordinal.theory.log_mgfs import compress

LEAST_SHARED = 3  # with fewer, two designs are compared as if independent
_AT_ONCE = 1 << 20  # outputs, which bounds the memory used
_FLAT = 1e-20  # a sum of squares of this part of a design's variance is rounding error
_MOST_POINTS = 1024  # of a comparison's residuals, beyond which they are compressed
_DIFFERENCE_ROUNDING = 10 * ROUNDING  # a difference carries the rounding errors of a regression


# Regression estimators for double sampling: a design with few outputs on one with more.
#
# The two share their first replications. The longer design's further outputs say how unusual those
# were, and the slope says how much that mattered to the shorter.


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
        explained = xx / shared * (1 + CALIBRATION.chance_excess / np.sqrt(shared))
        extrapolation = variances * (x_shift**2 / ridged) + (shrinkage * x_shift) ** 2
        unexplained = np.maximum(long_variances - explained, 0)
        extrapolation += CALIBRATION.unshared_variance * unexplained / shared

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
        # In a congested queue, a slope from calm days can make an estimate far worse.
        useless = too_few | (~all_shared & (adjusted > CALIBRATION.most_inflation * plain))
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


# The field whose designs are compared in pairs.


def reference_design(summary: Summary) -> int:
    """The design that has the most outputs, or the best of those."""
    longest = np.flatnonzero(summary.counts == summary.counts.max())
    return int(longest[summary.means[longest].argmin()])


def _cuts(variances: Floats, at_most: Floats, slopes: Floats) -> Floats:
    """With a positive slope, a gap is no noisier than it would be unpaired, but for its adjustment.

    These are the factors that keep each gap's variance within that.
    """
    excessive = (slopes >= 0) & (variances > at_most)
    return np.asarray(np.divide(at_most, variances, out=np.ones(len(slopes)), where=excessive))


class PairedField(Field):
    """``means`` are adjusted to the replications that the ``reference`` design has met."""

    paired = True

    def __init__(self, summary: Summary, number: int, exact: bool, reference: int) -> None:
        super().__init__(summary, number, exact)
        designs = len(summary.counts)
        self._regressions = Regressions(summary)
        self._reference = reference
        self._on_reference = self._regressions.fit(np.arange(designs), np.full(designs, reference))
        self.means = self._on_reference.means.clip(summary.support.low, summary.support.high)

    def smooth(self, order: Ints, running: Flags) -> None:
        super().smooth(order, running)
        self._residual_pool = self.pool

    def errors(self) -> Floats:
        plain = super().errors()
        # An adjusted mean is no further from the truth than the plain one and the adjustment are.
        at_most = np.hypot(plain, self.means - self.summary.means)
        adjusted = np.minimum(np.sqrt(self._mean_variances()), at_most)
        return np.where(self.counts == self.counts[self._reference], plain, adjusted)

    def _mean_variances(self) -> Floats:
        """Of the adjusted means: the residuals' part, and what the reference's own mean brings."""
        fit, reference = self._on_reference, self._reference
        of_reference = self._scaled_variances(fit.slopes, reference) / self.counts[reference]
        return np.asarray(self._residual_variances(fit) / fit.shared + of_reference)

    def _scaled_variances(self, factors: Floats, designs: Ints | int) -> Floats:
        """The smoothed variances of these multiples of some designs' outputs."""
        unsmoothed = self._unbiased[designs]
        smoothing = self.variances[designs] - unsmoothed
        squares = factors * factors
        # The slope on a nearly constant design is huge, but its smoothing is on the others' scale.
        smoothing = smoothing * np.minimum(squares, CALIBRATION.most_inflation)
        return np.asarray(squares * unsmoothed + smoothing)

    def between(self, designs: Ints, deciding: bool = False) -> Sides:
        """The shorter design's residuals, against 1 − slope times the longer design's outputs."""
        unpaired = super().between(designs)
        summary = self.summary
        ahead_is_short, fit = self._shorter_on_longer(designs)
        short, long = np.where(ahead_is_short, designs, designs[::-1])
        signs = np.where(ahead_is_short, -1.0, 1.0)
        short_means = fit.means.clip(summary.support.low, summary.support.high)
        gaps = signs * (short_means - summary.means[long])
        of_long = self._scaled_variances(1 - fit.slopes, long)
        unsmoothed_long = (1 - fit.slopes) ** 2 * self._unbiased[long]
        if deciding:
            self._pool_closest(designs, gaps, fit, of_long)

        # The short side's variance is stated for all its outputs, though not all may be shared.
        per_shared = summary.counts[short] / fit.shared
        of_short = self._residual_variances(fit) * per_shared
        adjustments = short_means - summary.means[short]
        at_most = (unpaired.variances / unpaired.counts).sum(axis=0) + adjustments**2
        total = of_short / summary.counts[short] + of_long / summary.counts[long]
        cuts = _cuts(total, at_most, fit.slopes)
        of_short, of_long = of_short * cuts, of_long * cuts

        # The residual variance of the reverse regression, for when the counts have changed places.
        short_variance = of_short + self._scaled_variances(fit.slopes, long)
        reverse = self.variances[long] * (of_short / np.maximum(short_variance, TINY_VARIANCE))

        def by_side(for_short: Floats, for_long: Floats) -> Floats:
            return np.where([ahead_is_short, ~ahead_is_short], for_short, for_long)

        apart = unpaired.variances.sum(axis=0)
        uncancelled = np.divide(of_short + of_long, apart, out=np.ones(len(gaps)), where=apart > 0)
        rounding = _DIFFERENCE_ROUNDING * np.abs(summary.means[designs]).max(axis=0)
        return unpaired._replace(
            gaps=gaps,
            sample_variances=by_side(fit.variances * per_shared * cuts, unsmoothed_long * cuts),
            variances=by_side(of_short, of_long),
            crossed=by_side(np.maximum(of_short + of_long - reverse, 0), reverse),
            slopes=fit.slopes,
            uncancelled=uncancelled,
            skewness=np.broadcast_to(signs * fit.skewness, designs.shape),
            pooled_skewness=np.broadcast_to(0.0, designs.shape),
            kurtosis=np.broadcast_to(self._kurtosis(fit), designs.shape),
            quiet=unpaired.quiet | (fit.difference_variances <= rounding**2),
        )

    def by_themselves(self, designs: Ints) -> Sides:
        """The shorter's variance still allows for reaching beyond the shared outputs."""
        sides = self.between(designs)
        ahead_is_short, fit = self._shorter_on_longer(designs)
        unpaired = self._unbiased[designs] / sides.counts
        of_short = fit.variances / fit.shared + fit.extrapolation
        is_short = np.array([ahead_is_short, ~ahead_is_short])
        noise = np.where(is_short, of_short, (1 - fit.slopes) ** 2 * unpaired)
        adjustments = sides.gaps - (self.summary.means[designs] * GAP_SIGNS).sum(axis=0)
        noise *= _cuts(noise.sum(axis=0), unpaired.sum(axis=0) + adjustments**2, fit.slopes)
        variances = np.where(sides.quiet, sides.variances, noise * sides.counts)
        return sides._replace(variances=variances)

    def _shorter_on_longer(self, designs: Ints) -> tuple[Flags, Fit]:
        """Whether row 0 is the design that has fewer outputs, and that one's regression."""
        ahead_is_short = self.counts[designs[AHEAD]] < self.counts[designs[RIVAL]]
        short, long = np.where(ahead_is_short, designs, designs[::-1])
        if (long == self._reference).all():
            return ahead_is_short, self._on_reference.take(short)
        return ahead_is_short, self._regressions.fit(short, long)

    def _pool_closest(self, designs: Ints, gaps: Floats, fit: Fit, of_long: Floats) -> None:
        """Pool the closest comparisons' residuals. Their designs become the field's ``pool``."""
        order = np.argsort(np.abs(gaps), kind="stable")
        order = order[np.isin(designs[RIVAL, order], self.unpaired_pool.designs)]
        closest = order[: CALIBRATION.pooled - 1]
        members = np.unique(designs[:, closest]) if len(closest) else self.pool.designs

        # A rival that pairing shows to be clearly behind may differ from the others in any way.
        errors = np.sqrt(fit.difference_variances / (fit.shared - 1))
        unclear = np.abs(gaps[closest]) <= CALIBRATION.clear * errors[closest]
        closest = closest[unclear] if unclear.any() else closest[:1]
        squares = fit.shared[closest] * fit.variances[closest]
        variance = float(squares.sum() / max(fit.shared[closest].sum(), 1))
        kurtosis = NORMAL_KURTOSIS
        if variance:
            kurtosis = max(float(squares @ fit.kurtosis[closest] / squares.sum()), kurtosis)

        # Where pairing cancels little, the longer design's own spread and tails count too.
        uncancelled = float(of_long[closest].sum() / max(len(closest), 1))
        weight = min(2 * uncancelled / (uncancelled + variance), 1) if uncancelled else 0
        inherited = NORMAL_KURTOSIS + weight * (self.unpaired_pool.kurtosis - NORMAL_KURTOSIS)
        variance = max(variance, (2 * variance + uncancelled) / 3)
        self._residual_pool = Pool(members, variance, skewness=0, kurtosis=kurtosis)
        self.pool = self.unpaired_pool._replace(designs=members, kurtosis=max(kurtosis, inherited))

    def _residual_variances(self, fit: Fit) -> Floats:
        """What a shared replication adds to an adjusted mean's variance, after smoothing."""
        pool, own_variance = self._residual_pool, self.unpaired_pool.variance
        uncancelled = min(pool.variance / (own_variance + TINY_VARIANCE), 1)
        smoothing = uncancelled * pool.added(fit.variances, fit.shared)
        unseen = CALIBRATION.unseen_variance * own_variance / fit.shared
        return fit.variances + smoothing + unseen + fit.extrapolation * fit.shared

    def _kurtosis(self, fit: Fit) -> Floats:
        """The pool's, but a pair's own as far as it is too noisy to notice the pool's tails."""
        pool = self._residual_pool
        weight = pool.variance / np.maximum(fit.variances, pool.variance + TINY_VARIANCE)
        own = np.maximum(fit.kurtosis, NORMAL_KURTOSIS)
        return np.asarray(weight * pool.kurtosis + (1 - weight) * own)

    def differences(self, ahead: int, rival: int) -> Floats:
        """The rival's outputs less the other's, over the replications that both finished."""
        of_ahead, of_rival = self._shared(ahead, rival)
        return of_rival - of_ahead

    def _shared(self, one: int, other: int) -> tuple[Floats, Floats]:
        rows = self.summary.rows
        assert rows is not None
        size = min(len(rows[one]), len(rows[other]))
        first, second = rows[one][:size], rows[other][:size]
        if all(len(rows[design]) == self.counts[design] for design in (one, other)):
            return first, second
        finished = ~np.isnan(first + second)
        return first[finished], second[finished]

    def points(self, sides: Sides, column: int) -> tuple[Points, Points]:
        ahead, rival = sides.designs[:, column].tolist()
        if ahead == rival:  # against a limit
            return super().points(sides, column)
        ahead_is_short = sides.counts[AHEAD, column] < sides.counts[RIVAL, column]
        short, long = (ahead, rival) if ahead_is_short else (rival, ahead)
        y, x = self._shared(short, long)
        if len(x) < LEAST_SHARED:
            return super().points(sides, column)
        x = x - x.sum() / len(x)
        fitted = slope(x @ y, x @ x, self.summary.variances[long], np.ones(()))
        residuals = y - fitted * x, np.ones(len(x))
        if len(x) > _MOST_POINTS:
            residuals = compress(*residuals)
        values, weights = self.summary.points(long)
        of_long = values * (1 - fitted), weights
        return (residuals, of_long) if ahead_is_short else (of_long, residuals)

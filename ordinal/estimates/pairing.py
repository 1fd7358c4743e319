"""Compares designs through the replications that they share. docs/method.md has the formulas."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.fields import Field, Points, Sides
from ordinal.estimates.smoothing import Pool
from ordinal.estimates.summary import ROUNDING, Summary
from ordinal.theory.point_masses import compress

_LEAST_SHARED = 3  # with fewer, two designs are compared as if independent
_RIDGE = 1.0  # replications' worth of belief that the slope is 1
_UNSEEN = 0.2  # of the leaders' own variance, over the shared count, is added to a residual's
_WILDER = 0.3  # of the variance that the long design shows only beyond the shared outputs
_NEAREST = 2  # comparisons whose residuals are pooled
_MOST_POINTS = 1024
_AT_ONCE = 1 << 20  # outputs


class _Fit(NamedTuple):
    """Regressions of designs with fewer outputs on designs with more, over the shared ones."""

    shared: Floats
    slopes: Floats
    means: Floats  # of the short designs, had they met all that the long ones have
    variances: Floats  # of the residuals
    doubt: Floats  # the variance of ``means`` that is due to what is not shared
    skewness: Floats
    kurtosis: Floats
    spread: Floats  # the variance of the plain differences


class PairedField(Field):
    """``means`` are adjusted against the design that has the most outputs."""

    paired = True

    def __init__(self, summary: Summary, number: int, exact: bool) -> None:
        super().__init__(summary, number, exact)
        assert summary.rows is not None
        self._lengths = lengths = np.array([len(row) for row in summary.rows])
        self._starts = lengths.cumsum() - lengths
        self._flat = np.concatenate(summary.rows) - summary.means.repeat(lengths)
        self._gappy = bool((lengths > summary.counts).any())
        tied = np.flatnonzero(summary.counts == summary.counts.max())
        self._anchor = int(tied[summary.means[tied].argmin()])
        everyone = np.arange(len(lengths))
        self._adjusted = self._fit(everyone, np.full(len(lengths), self._anchor))
        self.means = self._adjusted.means

    def errors(self) -> Floats:
        fit, counts = self._adjusted, self._summary.counts
        own = (fit.variances + self._added(fit, self._residuals)) / fit.shared + fit.doubt
        errors = np.sqrt(own + fit.slopes**2 * self.variances[self._anchor] / counts[self._anchor])
        plain = super().errors()
        return np.where(counts == counts.max(), plain, errors)

    def between(self, designs: Ints, deciding: bool = False) -> Sides:
        plain = super().between(designs)
        summary, front_short = self._summary, plain.counts[0] < plain.counts[1]
        short, long = np.where(front_short, designs, designs[::-1])
        anchored = (long == self._anchor).all()
        fit = _Fit(*np.array(self._adjusted)[:, short]) if anchored else self._fit(short, long)
        sign = np.where(front_short, -1.0, 1.0)
        gaps, left = sign * (fit.means - summary.means[long]), 1 - fit.slopes
        carried = left * left * self.variances[long]
        if deciding:
            self._residuals = self._pool(designs, gaps, fit, carried)
        pool = self._residuals

        # The short side's variance is stated for all its outputs, though not all may be shared.
        stretch = summary.counts[short] / fit.shared
        residual = (fit.variances + self._added(fit, pool) + fit.doubt * fit.shared) * stretch
        whole = residual + fit.slopes**2 * self.variances[long]
        reverse = self.variances[long] * residual / np.maximum(whole, 1e-300)

        def sides(of_short: Floats | float, of_long: Floats | float) -> Floats:
            return np.where([front_short, ~front_short], of_short, of_long)

        skewness = np.broadcast_to(sign * fit.skewness, designs.shape)
        # A rival far noisier than the nearest would not notice their tails.
        likeness = np.minimum(pool.variance / (fit.variances + 1e-250), 1)
        kurtosis = (
            3 + (pool.kurtosis - 3) * likeness + np.maximum(fit.kurtosis - 3, 0) * (1 - likeness)
        )
        same = fit.spread <= (ROUNDING * 10 * np.abs(summary.means[designs]).max(axis=0)) ** 2
        return plain._replace(
            gaps=gaps,
            sample_variances=sides(fit.variances * stretch, left * left * self._unbiased[long]),
            variances=sides(residual, carried),
            crossed=sides(np.maximum(residual + carried - reverse, 0), reverse),
            skewness=skewness,
            pooled_skewness=skewness,
            kurtosis=np.broadcast_to(kurtosis, designs.shape),
            quiet=plain.quiet | same,
        )

    def smooth(self, order: Ints) -> None:
        super().smooth(order)
        self._residuals = self.pool

    def _pool(self, designs: Ints, gaps: Floats, fit: _Fit, carried: Floats) -> Pool:
        """The nearest comparisons' residuals. Their designs become the field's ``pool``."""
        near = np.argsort(np.abs(gaps), kind="stable")[:_NEAREST]
        masses = fit.shared[near] * fit.variances[near]
        variance, borrowed = masses.sum() / fit.shared[near].sum(), carried[near].mean()
        kurtosis = max(masses @ fit.kurtosis[near] / masses.sum(), 3) if variance else 3
        # Where pairing cancels little, the long design's own spread and tails count too.
        part = min(2 * borrowed / (borrowed + variance), 1) if borrowed else 0
        variance = max(variance, (2 * variance + borrowed) / 3)
        pool = Pool(np.unique(designs[:, near]), float(variance), 0, float(kurtosis))
        heaviest = max(kurtosis, 3 + (self.unpaired_pool.kurtosis - 3) * part)
        self.pool = self.unpaired_pool._replace(designs=pool.designs, kurtosis=float(heaviest))
        return pool

    def _added(self, fit: _Fit, pool: Pool) -> Floats:
        unseen = _UNSEEN * self.unpaired_pool.variance / fit.shared
        left = min(pool.variance / (self.unpaired_pool.variance + 1e-250), 1)
        return left * pool.added(fit.variances, fit.shared) + unseen

    def _fit(self, short: Ints, long: Ints) -> _Fit:
        sizes = np.minimum(self._lengths[short], self._lengths[long])
        if sizes.sum() <= _AT_ONCE or len(short) == 1:
            return self._regress(short, long, sizes)
        half = len(short) // 2
        halves = self._fit(short[:half], long[:half]), self._fit(short[half:], long[half:])
        return _Fit(*np.concatenate(halves, axis=1))

    def _regress(self, short: Ints, long: Ints, sizes: Ints) -> _Fit:
        summary, starts = self._summary, sizes.cumsum() - sizes
        places = np.arange(starts[-1] + sizes[-1])
        y = self._flat[(self._starts[short] - starts).repeat(sizes) + places]
        x = self._flat[(self._starts[long] - starts).repeat(sizes) + places]
        lost: Flags | None = np.isnan(x + y) if self._gappy else None

        def total(terms: Floats) -> Floats:
            return np.add.reduceat(terms if lost is None else np.where(lost, 0, terms), starts)

        shared = sizes.astype(float) if lost is None else total(np.ones(len(x)))
        few, shared = shared < _LEAST_SHARED, np.maximum(shared, _LEAST_SHARED)
        x_shift, y_shift = total(x) / shared, total(y) / shared
        x, y = x - x_shift.repeat(sizes), y - y_shift.repeat(sizes)
        xx, xy, prior = total(x * x), total(x * y), _RIDGE * summary.variances[long]
        slopes = np.divide(xy, xx, out=np.ones(len(xx)), where=xx > 1e-20 * prior + 1e-250)
        residuals = y - slopes.repeat(sizes) * x
        second = total(residuals * residuals) / shared
        second[second < 1e-250] = 0
        variances = second * shared / (shared - 2)
        # The tails that matter are those of what each shared replication adds to the gap.
        weights = (slopes - 1) * shared / np.maximum(summary.counts[long], shared)
        added = residuals + weights.repeat(sizes) * x
        scales = second + weights * weights * xx / shared
        added /= np.sqrt(np.where(scales > 1e-250, scales, 1)).repeat(sizes)
        squares = added * added

        # A slope from a few calm days must not be carried far beyond them.
        reach = x_shift / np.sqrt(xx + prior + 1e-300)
        pull = (1 - slopes) * prior / (xx + prior + 1e-300)
        # If the long design has met wilder days since, the short one may answer them otherwise.
        wilder = np.maximum(summary.variances[long] - xx / shared * (1 + 3 / np.sqrt(shared)), 0)
        fit = _Fit(
            shared,
            slopes,
            summary.means[short] + (y_shift - (slopes + pull) * x_shift),
            variances,
            variances * reach * reach + (pull * x_shift) ** 2 + _WILDER * wilder / shared,
            total(squares * added) / shared,
            total(squares * squares) / shared,
            second + (1 - slopes) ** 2 * xx / shared,
        )
        # With nothing to adjust for, a mean is the plain one, to the bit.
        whole = (shared == summary.counts[short]) & (shared == summary.counts[long])
        fit.means[whole] = summary.means[short[whole]]
        if few.any():
            own, none = summary.variances[short], np.zeros(len(short))
            moments = summary.skewness[short], summary.kurtosis[short]
            counts, spread = summary.counts[short], own + summary.variances[long]
            alone = counts, none, summary.means[short], own * counts / (counts - 1), none, *moments
            fit = _Fit(*np.where(few, (*alone, spread), fit))
        return fit

    def differences(self, front: int, rival: int) -> Floats:
        """The rival's outputs less the front's, over the replications that both finished."""
        ours, theirs = self._shared(front, rival)
        return theirs - ours

    def _shared(self, one: int, other: int) -> tuple[Floats, Floats]:
        assert self._summary.rows is not None
        ours, theirs = self._summary.rows[one], self._summary.rows[other]
        ours, theirs = ours[: len(theirs)], theirs[: len(ours)]
        if self._gappy:
            both = ~np.isnan(ours + theirs)
            return ours[both], theirs[both]
        return ours, theirs

    def points(self, sides: Sides, column: int) -> tuple[Points, Points]:
        """The short design's residuals, against what is left of the long design's outputs."""
        front, rival = sides.designs[:, column].tolist()
        front_short = sides.counts[0, column] < sides.counts[1, column]
        short, long = (front, rival) if front_short else (rival, front)
        y, x = self._shared(short, long)
        if len(x) < _LEAST_SHARED:
            return super().points(sides, column)
        x = x - x.sum() / len(x)
        xx = x @ x
        slope = x @ y / xx if xx > 1e-20 * self._summary.variances[long] + 1e-250 else 1.0
        residuals = y - slope * x, np.ones(len(x))
        if len(x) > _MOST_POINTS:
            residuals = compress(*residuals)
        values, weights = self._summary.points(long)
        carried = values * (1 - slope), weights
        return (residuals, carried) if front_short else (carried, residuals)

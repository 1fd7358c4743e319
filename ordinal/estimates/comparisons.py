"""The comparisons on which an answer rests."""

from collections.abc import Sequence

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.fields import Field, Sides
from ordinal.estimates.pairing import PairedField
from ordinal.theory.cheapest import cheapest
from ordinal.theory.log_mgfs import normal_stack
from ordinal.theory.pairs import Pairs
from ordinal.theory.point_masses import Atoms
from ordinal.theory.solver import solve_ratios

_MOST_EMPIRICAL = 256  # the weakest so many get empirical log-MGFs, and the others normal ones
_PASSES = 2


class Comparisons:
    """What must hold for an answer to be right, as arrays with a column for each comparison.

    Where there are two rows, row 0 is the side that must be ahead, and row 1 its rival. Against a
    limit, both rows name the one design, and the limit's side has no variance.

    Attributes
    ----------
    designs, counts
        The two designs' indices, and their replications.
    fields
        0 for the objective, and 1, 2, ... for the limits.
    gaps
        How far the rival is behind, plus delta or the tolerance. A tie is a very small gap.
    zones
        The part of a gap that delta or the tolerance assures.
    variances, sample_variances
        What one replication of each side adds to the noise, with and without smoothing. For paired
        outputs, that is what pairing does not cancel.
    skewness, pooled_skewness, kurtosis
        Each side's own skewness, and the shape of the designs nearest to the decision. A negative
        skewness means that outputs not yet seen would narrow the gap.
    quiet
        Whether a side's outputs, or their paired differences, have never varied.
    open
        False where the field is exact, so that no replication can change the comparison.
    chances
        The number of designs for which this comparison could have come to hold by luck.
    paired, binary
        Whether the outputs are paired, and whether all of the field's are 0 or 1.
    pools
        For each field, the ``designs`` nearest to the decision and their ``kurtosis``.
    """

    def __init__(self, sides: Sides, fields: Sequence[Field], zones: Floats) -> None:
        self._sides, self._fields, self._size = sides, fields, len(fields[0].means)
        self.designs, self.counts, self.fields = sides.designs, sides.counts, sides.fields
        self.variances, self.sample_variances = sides.variances, sides.sample_variances
        self.skewness, self.pooled_skewness = sides.skewness, sides.pooled_skewness
        self.kurtosis, self.quiet, self.chances = sides.kurtosis, sides.quiet, sides.chances
        self.pools = tuple(field.pool for field in fields)
        traits = np.array([(not field.exact, field.paired, field.binary) for field in fields])
        self.open, self.paired, self.binary = traits[sides.fields].T
        self.zones: Floats = zones[sides.fields]
        gaps = sides.gaps + zones[0] * (sides.fields == 0)
        errors = np.sqrt(self.variances / self.counts)
        self._noisy: Flags = errors.sum(axis=0) > 0
        # Beyond these limits a gap changes no decision, and the solvers would lose their precision.
        least = 1e-7 * np.where(errors[0] > 0, errors[0], errors[1])
        self.gaps: Floats = np.where(self._noisy, gaps.clip(least, 1e15 * errors.sum(axis=0)), gaps)
        self._made: dict[tuple[bool, bool], tuple[Ints, Pairs]] = {}

    @property
    def uncancelled(self) -> Floats:
        """At equal counts, each gap's variance as a part of what it would be without pairing."""
        alone = self._fields[0].variances[self.designs].sum(axis=0)
        known = self.paired & (alone > 0)
        return np.where(known, self.variances.sum(axis=0) / np.where(known, alone, 1), 1)

    def unpaired(self) -> tuple[Floats, float]:
        """The objective's gaps in standard errors, and its kurtosis, were it not paired."""
        field = self._fields[0]
        errors = np.sqrt((field.variances[self.designs] / self.counts).sum(axis=0))
        return self.gaps / (errors + 1e-150), field.unpaired_pool.kurtosis

    def __len__(self) -> int:
        return len(self.gaps)

    def noise(self, counts: Floats | Ints | None = None) -> Floats:
        """Each side's part of the variance of the gap, at ``counts`` (one a design) or as it is."""
        if counts is None:
            return self.variances / self.counts
        sizes = counts[self.designs]
        return np.asarray(self._variances_at(sizes) / sizes)

    def rates(
        self, counts: Floats | Ints | None = None, smoothed: bool = True, empirical: bool = True
    ) -> Floats:
        """Each side's part of −log P(the comparison is reversed), from the log-MGFs.

        Their sum is the rate G of the comparison at ``counts``, which may also be shares. It is
        infinite where the two sides cannot overlap.
        """
        sizes = (self.counts if counts is None else counts[self.designs]).astype(float)
        noise = self._variances_at(sizes) / sizes
        with np.errstate(all="ignore"):
            noise *= self._bends(sizes, smoothed, empirical)
            total = noise.sum(axis=0)
            return np.where(total > 0, noise / total * (self.gaps**2 / total / 2), np.inf)

    def optimum(self, smoothed: bool = True, empirical: bool = True) -> tuple[Floats, float]:
        """The shares of the designs that make the least rate greatest, and that rate."""
        front, shares = self.designs[0, 0], np.zeros(self._size)
        star = (self.designs[0] == front).all() and not (self.fields.any() or self.paired.any())
        if star and len(self) <= _MOST_EMPIRICAL and self._noisy.any():
            columns, pairs = self._pairs(smoothed, empirical)
            if len(pairs.kept):
                shares[self.designs[1, columns[pairs.kept]]], level = solve_ratios(pairs, 1e-4)
                shares[front] = 1
                return shares / shares.sum(), float(level / shares.sum())
        sizes, bends = self.counts.astype(float), np.ones(self.counts.shape)
        for number in range(_PASSES + 1):
            bends = self._bends(sizes, smoothed, empirical) if number else bends
            with np.errstate(all="ignore"):
                weights = np.nan_to_num(bends * (2 / self.gaps**2), nan=0, posinf=0)
            if not (top := (weights * self.variances).max()):
                return np.full(self._size, 1 / self._size), np.inf
            shares = self._cheapest(weights / top, sizes, np.zeros(self._size), 1e-2 / 10**number)
            shares /= shares.sum()
            sizes = np.maximum(shares[self.designs], 1e-12)
        slowest = (weights * self._variances_at(sizes) / sizes).sum(axis=0).max()
        return np.where(shares > 1e-90, shares, 0), float(1 / slowest)

    def cheapest(self, parts: Floats, least: Floats | Ints) -> Floats:
        """The fewest counts, from ``least`` up, that cut each gap's variance to these parts."""
        total = self.noise().sum(axis=0) * parts
        weights = np.divide(1, total, out=np.zeros(len(self)), where=(total > 0) & (parts < 1))
        return self._cheapest(weights, self.counts.astype(float), least.astype(float), 1e-3)

    def differences(self, column: int) -> Floats:
        """For a paired comparison: the rival's outputs less the other's, where both have one."""
        field = self._fields[self.fields[column]]
        if not isinstance(field, PairedField):
            raise ValueError(f"Comparison {column} is not paired. Use estimates.samples.")
        return field.differences(*self.designs[:, column].tolist())

    def by_design(self, rows: Floats, weakness: Floats) -> Floats:
        """For each design, the column of its weakest comparison as the rival, or NaN."""
        placed, order = np.full((len(rows), self._size), np.nan), np.arange(len(self))
        if np.bincount(self.designs[1]).max() > 1:
            order = np.argsort(weakness)
        placed[:, self.designs[1, order]] = rows[:, order]
        return placed

    def _variances_at(self, sizes: Floats | Ints) -> Floats:
        if self._sides.crossed is self.variances:
            return self.variances
        kept = (sizes[0] < sizes[1]) == (self.counts[0] < self.counts[1])
        return np.where(kept, self.variances, self._sides.crossed)

    def _cheapest(self, weights: Floats, sizes: Floats, least: Floats, tolerance: float) -> Floats:
        designs, loads = self.designs, self._variances_at(sizes) * weights
        if self._sides.crossed is not self.variances:
            # Where it pays to keep two counts level, the variance is the larger of its two forms.
            short = (self.counts[0] >= self.counts[1]).astype(np.intp), np.arange(len(self))
            level = self.variances[short] > self._sides.crossed[short]
            other = (self.variances + self._sides.crossed - self._variances_at(sizes)) * weights
            designs = np.concatenate([designs, designs[:, level]], axis=1)
            loads = np.concatenate([loads, np.maximum(other[:, level], 0)], axis=1)
        live = loads.any(axis=0)
        return cheapest(designs[:, live], loads[:, live], least, tolerance) if live.any() else least

    def _bends(self, sizes: Floats, smoothed: bool, empirical: bool) -> Floats:
        """The factors on ``variances`` with which normal rates match the true ones at ``sizes``."""
        bends = np.ones(sizes.shape)
        if not smoothed:
            np.divide(self.sample_variances, self.variances, out=bends, where=self.variances > 0)
        if (empirical or not smoothed) and self._noisy.any():
            columns, pairs = self._pairs(smoothed, empirical)
            bends[:, columns] = 0
            if len(columns := columns[pairs.kept]):
                at, variances = sizes[:, columns], self.variances[:, columns]
                rate, parts, _ = pairs.meet(at, 0.03)
                matching = np.maximum(parts, 0) * (at * self.gaps[columns] / rate) ** 2 / 2
                bends[:, columns] = np.where(variances > 0, matching / (variances + 1e-300), 1)
        return bends

    def _pairs(self, smoothed: bool, empirical: bool) -> tuple[Ints, Pairs]:
        """The log-MGFs of the weakest comparisons. Policy and trajectory often share them."""
        if (key := (smoothed, empirical)) not in self._made:
            columns = np.flatnonzero(self._noisy)
            if len(columns) > _MOST_EMPIRICAL:
                leads = self.gaps[columns] / np.sqrt(self.noise().sum(axis=0)[columns])
                columns = np.sort(
                    columns[np.argpartition(leads, _MOST_EMPIRICAL)[:_MOST_EMPIRICAL]]
                )
            own = self.sample_variances[:, columns].T.ravel()
            stack = normal_stack(np.zeros(len(own)), own)
            if empirical:
                fields = (self._fields[field] for field in self.fields[columns].tolist())
                both = (
                    f.points(self._sides, k) for f, k in zip(fields, columns.tolist(), strict=True)
                )
                values, weights = zip(*(side for sides in both for side in sides), strict=True)
                stack = Atoms(values, weights).stack()
            if smoothed:
                stack = stack.smoothed(self.variances[:, columns].T.ravel() - own)
            rows = np.arange(len(own)).reshape(-1, 2).T
            self._made[key] = columns, Pairs(stack, rows, self.gaps[columns])
        return self._made[key]

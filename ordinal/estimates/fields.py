"""One field of the outputs, and how its designs compare: with each other, or with a limit."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.smoothing import pool_of
from ordinal.estimates.summary import Summary

Points: TypeAlias = tuple[Floats, Floats]  # values and their weights

AHEAD, RIVAL = 0, 1  # the rows of a comparison: the side that must be ahead, and the other
GAP_SIGNS = np.array([[-1.0], [1.0]])  # with which each side's mean enters the gap
_CONSTANT = np.zeros(1), np.ones(1)  # the points of a limit's side
_EDGE_OF_ZONE = 1e-9  # an exact gap within this part of delta of the zone's edge counts as outside


class Sides(NamedTuple):
    """The arrays of `Comparisons`, which documents them."""

    designs: Ints
    fields: Ints
    gaps: Floats
    counts: Ints
    sample_variances: Floats
    variances: Floats
    crossed: Floats  # the variances if the side that has fewer outputs came to have more
    skewness: Floats
    pooled_skewness: Floats
    kurtosis: Floats
    quiet: Flags
    chances: Floats

    def take(self, columns: Flags | Ints) -> "Sides":
        return Sides._make(array[..., columns] for array in self)

    @staticmethod
    def join(parts: Sequence["Sides"]) -> "Sides":
        return Sides._make(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))

    def multiplied(self, factor: float) -> "Sides":
        """With ``factor`` times the chances of holding by luck."""
        return self._replace(chances=self.chances * factor)

    def z_scores(self, delta: float) -> Floats:
        """The gaps plus ``delta``, in standard errors. An exact one is infinite."""
        errors = np.sqrt((self.variances / self.counts).sum(axis=0))
        gaps = self.gaps + delta
        holds = (self.gaps >= 0) | (gaps > _EDGE_OF_ZONE * delta)
        exact = np.where(holds, np.inf, -np.inf)
        return np.asarray(np.divide(gaps, errors, out=exact, where=errors > 0))


class Field:
    """One field, whose outputs are independent between designs.

    Attributes
    ----------
    pool
        The designs nearest to a decision on this field, and their pooled moments.
    unpaired_pool
        The same, as it would be without pairing.
    exact
        Whether the field is taken to be a known number for each design.
    summary
        The outputs' moments and range.
    """

    paired = False

    def __init__(self, summary: Summary, number: int, exact: bool) -> None:
        self.summary = summary
        self._number = number
        self.exact = exact
        self.counts = summary.counts
        self.means = summary.means

    def smooth(self, order: Ints) -> None:
        """Shrink the variances towards those of the first designs of ``order``.

        This comes before any comparison.
        """
        summary, counts = self.summary, self.counts
        self.pool = self.unpaired_pool = pool_of(summary, order)
        self._unbiased = summary.variances * (counts / (counts - 1))
        self.variances = self._unbiased + self.pool.added(summary.variances, counts)
        if self.exact:
            self._unbiased = self.variances = np.zeros(len(counts))

    def errors(self) -> Floats:
        """The standard errors of ``means``."""
        return np.asarray(np.sqrt(self.variances / self.counts))

    def between(self, designs: Ints, deciding: bool = False) -> Sides:
        """Row 0 of ``designs`` against row 1. Those ``deciding`` the answer are asked for first."""
        return self._independent(designs)

    def _independent(self, designs: Ints) -> Sides:
        summary = self.summary
        variances = self.variances[designs]
        size = designs.shape[1]
        return Sides(
            designs=designs,
            fields=np.full(size, self._number),
            gaps=self.means[designs[RIVAL]] - self.means[designs[AHEAD]],
            counts=summary.counts[designs],
            sample_variances=self._unbiased[designs],
            variances=variances,
            crossed=variances,
            skewness=summary.skewness[designs] * GAP_SIGNS,
            pooled_skewness=np.broadcast_to(self.pool.skewness * GAP_SIGNS, designs.shape),
            kurtosis=np.broadcast_to(self.pool.kurtosis, designs.shape),
            quiet=summary.quiet[designs],
            chances=np.broadcast_to(1.0, size),
        )

    def against(self, designs: Ints, limit: float, side: int) -> Sides:
        """Designs against a number, which they must be below (`AHEAD`) or above (`RIVAL`)."""
        both = self._independent(np.array([designs, designs]))
        own_side = np.arange(2)[:, None] == side
        return both._replace(
            gaps=(self.means[designs] - limit) * GAP_SIGNS[side],
            sample_variances=both.sample_variances * own_side,
            variances=both.variances * own_side,
            crossed=both.variances * own_side,
            quiet=both.quiet & own_side,
        )

    def points(self, sides: Sides, column: int) -> tuple[Points, Points]:
        """The outputs behind each side of one comparison."""
        ahead, rival = sides.designs[:, column].tolist()
        if ahead != rival:
            return self.summary.points(ahead), self.summary.points(rival)
        own = self.summary.points(ahead)
        return (own, _CONSTANT) if sides.variances[AHEAD, column] else (_CONSTANT, own)

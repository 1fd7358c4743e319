"""One field of the outputs, and how its designs compare: with each other, or with a limit."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.smoothing import pool_of
from ordinal.estimates.summary import Summary

Points: TypeAlias = tuple[Floats, Floats]  # values and their weights

HARM = np.array([[-1.0], [1.0]])  # signs a skewness so that a negative one threatens the gap
_CONSTANT = np.zeros(1), np.ones(1)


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

    def leads(self, delta: float) -> Floats:
        """The gaps plus ``delta``, in standard errors. A sure one is infinite."""
        error, gaps = np.sqrt((self.variances / self.counts).sum(axis=0)), self.gaps + delta
        sure = np.where((self.gaps >= 0) | (gaps > 1e-9 * delta), np.inf, -np.inf)
        return np.asarray(np.divide(gaps, error, out=sure, where=error > 0))


class Field:
    """Independent outputs. ``pool`` holds the designs nearest to a decision on this field.

    ``own`` is that pool as it would be without pairing.
    ``exact`` says that the field is taken to be a known number for each design, and ``binary``
    that all its outputs are 0 or 1.
    """

    paired = False

    def __init__(self, summary: Summary, number: int, exact: bool) -> None:
        self._summary, self._number = summary, number
        self.exact, self.binary = exact, summary.binary
        self.counts, self.means = summary.counts, summary.means

    def smooth(self, order: Ints) -> None:
        """Pool the first designs of ``order``. This comes before any comparison."""
        summary, counts = self._summary, self._summary.counts
        self.pool = self.own = pool_of(summary, order)
        self._unbiased = summary.variances * (counts / (counts - 1))
        self.variances = self._unbiased + self.pool.added(summary.variances, counts)
        if self.exact:
            self._unbiased = self.variances = np.zeros(len(counts))

    def errors(self) -> Floats:
        """The standard errors of ``means``."""
        return np.asarray(np.sqrt(self.variances / self._summary.counts))

    def between(self, designs: Ints, deciding: bool = False) -> Sides:
        """Row 0 of ``designs`` against row 1. Those ``deciding`` the answer come first."""
        summary, variances, size = self._summary, self.variances[designs], designs.shape[1]
        return Sides(
            designs,
            np.full(size, self._number),
            self.means[designs[1]] - self.means[designs[0]],
            summary.counts[designs],
            self._unbiased[designs],
            variances,
            variances,
            summary.skewness[designs] * HARM,
            np.broadcast_to(self.pool.skewness * HARM, designs.shape),
            np.broadcast_to(self.pool.kurtosis, designs.shape),
            summary.quiet[designs] & (not self.exact),
            np.broadcast_to(1.0, size),
        )

    def against(self, designs: Ints, limit: float, side: int) -> Sides:
        """Designs against a number, which they must be below (``side`` 0) or above (1)."""
        both, noisy = self.between(np.array([designs, designs])), np.arange(2)[:, None] == side
        return both._replace(
            gaps=(self.means[designs] - limit) * HARM[side],
            sample_variances=both.sample_variances * noisy,
            variances=both.variances * noisy,
            crossed=both.variances * noisy,
            quiet=both.quiet & noisy,
        )

    def points(self, sides: Sides, column: int) -> tuple[Points, Points]:
        """The outputs behind each side of one comparison."""
        front, rival = sides.designs[:, column].tolist()
        if front != rival:
            return self._summary.points(front), self._summary.points(rival)
        own = self._summary.points(front)
        return (own, _CONSTANT) if sides.variances[0, column] else (_CONSTANT, own)

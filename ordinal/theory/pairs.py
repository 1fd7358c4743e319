"""The rates G_j at which the best design and one rival change places (Section 2.2)."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.theory.log_mgfs import Stack, Tilted
from ordinal.theory.populations import ALMOST_ALL, within_reach
from ordinal.theory.roots import FULL_PRECISION, increasing_root

_TOWARDS = np.array([[1.0], [-1.0]])  # the best is tilted up, a rival down
_LEAST_SLOPE = 1e-12  # as a part of the shift: at the edges of both ranges the slope is 0


class Meeting(NamedTuple):
    """Where pairs of sample means most likely meet. Row 0 is the best, row 1 the rivals."""

    rate: Floats  # G_j, equation 5
    parts: Floats  # I_b and I_j at the meeting point: the partial derivatives of G_j, equation 6
    tilts: Floats  # θ_b and −θ_j


class Pairs:
    """Two rows of a stack each, of which ``kept`` lists those whose ranges overlap.

    ``gaps`` holds how far row 1 is behind row 0, and must be positive.
    """

    def __init__(self, stack: Stack, rows: Ints, gaps: Floats) -> None:
        reach = stack.reach[1, rows[0]] + stack.reach[0, rows[1]]
        overlap = within_reach(gaps, reach, np.abs(stack.means[rows]).sum(axis=0))
        self.kept: Ints = np.flatnonzero(overlap)
        self.gaps: Floats = np.minimum(gaps, reach * ALMOST_ALL)[self.kept]
        rows = rows[:, self.kept]
        self.variances: Floats = stack.variances[rows]
        self.limits: Floats = stack.domain[[[1], [0]], rows]
        if len(self.kept):
            self._kernel = stack.kernel(rows.ravel())

    def tilt(self, tilts: Floats) -> Tilted:
        """Tilt the two sides of each pair towards each other. Shifts come back positive."""
        shift, variance, rate = self._kernel((tilts * _TOWARDS).ravel())
        return Tilted(shift.reshape(2, -1) * _TOWARDS, variance.reshape(2, -1), rate.reshape(2, -1))

    def meet(self, sizes: Floats, tolerance: float = FULL_PRECISION) -> Meeting:
        """Solve equation 4 for positive sample sizes or shares, given as two rows.

        The unknown is the Lagrange multiplier of equal means: each side's size times its tilt.
        """
        latest: list[Meeting] = []

        def residual(log_multiplier: Floats) -> tuple[Floats, Floats]:
            tilts = np.exp(log_multiplier) / sizes
            shift, variance, rate = self.tilt(tilts)
            closed = shift[0] + shift[1]  # how much of the gap the two shifts close
            slopes = tilts * variance  # of the shifts, in the log of the multiplier
            slope = slopes[0] + slopes[1]
            # A first-order correction for the rest of the gap. G_j is then equation 16, whose
            # error is the square of the residual.
            step = (self.gaps - closed) / (slope + _LEAST_SLOPE * closed)
            parts = rate + tilts * slopes * step
            latest[:] = [Meeting((sizes * parts).sum(axis=0), parts, tilts)]
            return np.log(closed / self.gaps), slope / closed

        limit = (self.limits * sizes).min(axis=0)
        if_normal = self.gaps / (self.variances / sizes).sum(axis=0)
        guess = np.minimum(if_normal, limit / 2)
        increasing_root(residual, np.log(guess), tolerance, high=np.log(limit))
        return latest[0]


class Star(Pairs):
    """The best design against each of its ``rivals``: those whose range overlaps its own."""

    def __init__(self, stack: Stack, best: int, gaps: Floats) -> None:
        others = np.delete(np.arange(len(gaps)), best)
        super().__init__(stack, np.array([np.full(len(others), best), others]), gaps[others])
        self.best, self.designs, self.rivals = best, len(gaps), others[self.kept]

    def sides(self, per_design: Floats) -> Floats:
        """One value a design, arranged as the two sides of each pair."""
        return np.array([np.full(len(self.rivals), per_design[self.best]), per_design[self.rivals]])

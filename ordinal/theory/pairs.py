"""The rates G_j at which the best design and one rival change places (Section 2.2)."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.theory.log_mgfs import Stack, Tilted
from ordinal.theory.populations import ALMOST, within_reach
from ordinal.theory.roots import increasing_root

_TOWARDS = np.array([[1.0], [-1.0]])  # the best is tilted up, a rival down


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
        self.gaps: Floats = np.minimum(gaps, reach * ALMOST)[self.kept]
        rows = rows[:, self.kept]
        self.variances: Floats = stack.variances[rows]
        self.limits: Floats = stack.domain[[[1], [0]], rows]
        if len(self.kept):
            self._kernel = stack.kernel(rows.ravel())

    def tilt(self, tilts: Floats) -> Tilted:
        """Tilt the two sides of each pair towards each other. Shifts come back positive."""
        shift, variance, rate = self._kernel((tilts * _TOWARDS).ravel())
        return Tilted(shift.reshape(2, -1) * _TOWARDS, variance.reshape(2, -1), rate.reshape(2, -1))

    def meet(self, sizes: Floats, tolerance: float = 1e-12) -> Meeting:
        """Solve equation 4 for positive sample sizes or shares, given as two rows."""
        latest: list[Meeting] = []

        def residual(log_pull: Floats) -> tuple[Floats, Floats]:
            pull = np.exp(log_pull)
            tilts = pull / sizes
            shift, variance, rate = self.tilt(tilts)
            closed = shift[0] + shift[1]
            give = tilts * variance
            slope = give[0] + give[1]
            # Each side covers its part of the gap that is left. G_j is then equation 16, whose
            # error is the square of the residual. At the edges of both ranges neither can give.
            parts = rate + tilts * give * ((self.gaps - closed) / (slope + 1e-12 * closed))
            latest[:] = [Meeting((sizes * parts).sum(axis=0), parts, tilts)]
            return np.log(closed / self.gaps), slope / closed

        limit = (self.limits * sizes).min(axis=0)
        guess = np.minimum(self.gaps / (self.variances / sizes).sum(axis=0), limit / 2)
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

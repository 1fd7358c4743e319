"""The comparisons on which an answer rests."""

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.theory.log_mgfs import normal_stack
from ordinal.theory.pairs import Pairs
from ordinal.theory.point_masses import Atoms
from ordinal.theory.solver import solve


class Comparisons:
    """Arrays with a column for each comparison, and where there are two rows, one for each side.

    Attributes
    ----------
    designs, counts
        Row 0 is the design that must be ahead, and row 1 its rival.
    gaps
        How far the rival is behind, plus delta. A tie is the limit of a small gap.
    noise
        Each side's part of the variance of the gap.
    """

    def __init__(
        self, designs: Ints, delta: float, counts: Ints, atoms: Atoms, added: Floats
    ) -> None:
        self.designs, self.counts, self._atoms, self._added = designs, counts[designs], atoms, added
        self.noise = ((atoms.variances * (counts / (counts - 1)) + added) / counts)[designs]
        gaps, errors = np.diff(atoms.means[designs], axis=0)[0] + delta, np.sqrt(self.noise)
        # Beyond these limits a gap changes no decision, and the solvers would lose their precision.
        self.gaps: Floats = gaps.clip(1e-7 * errors[0], 1e15 * errors.sum(axis=0))
        self._made: dict[tuple[bool, bool], Pairs] = {}

    def by_design(self, values: Floats, otherwise: float) -> Floats:
        """One value a comparison, placed at its rival."""
        placed = np.full(len(self._added), otherwise, dtype=float)
        placed[self.designs[1]] = values
        return placed

    def rates(self, counts: Floats, smoothed: bool = True, empirical: bool = True) -> Floats:
        """Each side's part of −log P(the comparison is reversed) at ``counts``, to about 0.1%."""
        pairs, parts = self._pairs(smoothed, empirical), np.full((2, len(counts)), np.inf)
        if len(pairs.rivals):
            sizes = pairs.sides(counts)
            parts[:, pairs.rivals] = sizes * pairs.meet(sizes, 0.03).parts
        return parts[:, self.designs[1]]

    def optimum(self, smoothed: bool = True, empirical: bool = True) -> tuple[Floats, float]:
        """The shares of the designs that make the least rate greatest, and that rate."""
        return solve(self._pairs(smoothed, empirical), 1e-4)

    def _pairs(self, smoothed: bool, empirical: bool) -> Pairs:
        key, atoms = (smoothed, empirical), self._atoms
        if key not in self._made:
            stack = atoms.stack() if empirical else normal_stack(atoms.means, atoms.variances)
            stack = stack.smoothed(self._added) if smoothed else stack
            self._made[key] = Pairs(stack, self.designs[0, 0], self.by_design(self.gaps, 0))
        return self._made[key]

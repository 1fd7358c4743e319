"""The outputs so far, in a bounded space."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from ordinal._types import Flags, Floats
from ordinal.theory.point_masses import Atoms, compress

_MOST_ATOMS = 256  # a design's outputs are compressed when they take more points than this
_UNIT_WEIGHTS = [np.ones(size) for size in range(_MOST_ATOMS + 1)]  # shared between designs
_EMPTY = np.empty(0)
ROUNDING = 1e-15  # a standard deviation of this part of the mean is rounding error


class Summary:
    """The moments and the empirical distribution of one field, for every design.

    Smaller is better here. ``rows`` is kept only for pairing: each design's outputs by replication,
    with NaN for a failure.

    An estimator other than the mean may set two more attributes. ``least`` has the replications
    that each design must hold before a comparison is trusted: row 0 if it is the side ahead, and
    row 1 if it is the rival. ``may_be_exact`` is False if constant pseudo-values do not show that
    the outputs are constant.
    """

    def __init__(self, designs: int, paired: bool = False) -> None:
        self.counts = np.zeros(designs, dtype=np.int64)
        self.least = np.zeros((2, designs), dtype=np.int64)
        self.may_be_exact = True
        self.binary = True  # every output is 0 or ±1
        self.rows = [_EMPTY] * designs if paired else None
        self._moments = np.zeros((5, designs))
        self._values = [_EMPTY] * designs
        self._weights: dict[int, Floats] = {}  # of the compressed designs
        self._name_moments()

    def _name_moments(self) -> None:
        self._sums, self.means, self.variances, self.skewness, self.kurtosis = self._moments

    @property
    def quiet(self) -> Flags:
        """Which designs' outputs have never varied."""
        return np.asarray(self.variances <= (ROUNDING * self.means) ** 2)

    def points(self, design: int) -> tuple[Floats, Floats]:
        """Values and weights with nearly the log-MGF of the design's outputs."""
        values = self._values[design]
        if design in self._weights:
            return values, self._weights[design]
        return values, _UNIT_WEIGHTS[len(values)]

    def detach(self) -> None:
        """Let a shallow copy made before now stay as it is."""
        self.counts = self.counts.copy()
        self.least = self.least.copy()
        self.rows = copy.copy(self.rows)
        self._moments = self._moments.copy()
        self._values = self._values.copy()
        self._weights = self._weights.copy()
        self._name_moments()

    def forget(self, designs: Sequence[int]) -> None:
        """Empty some designs, whose pseudo-values are about to be given afresh."""
        for design in designs:
            self.counts[design] = 0
            self._moments[:, design] = 0
            self._values[design] = _EMPTY
            self._weights.pop(design, None)
            if self.rows is not None:
                self.rows[design] = _EMPTY

    def absorb(self, outputs: Mapping[int, Floats], failures: bool = True) -> None:
        """Take the next outputs of some designs. Without ``failures``, none of them is NaN."""
        if self.rows is not None:
            for design, fresh in outputs.items():
                self.rows[design] = _joined(self.rows[design], fresh)
        if failures:
            outputs = {design: fresh[~np.isnan(fresh)] for design, fresh in outputs.items()}
        designs = [design for design, fresh in outputs.items() if len(fresh)]
        if designs:
            self._update(designs, [outputs[design] for design in designs])

    def _update(self, designs: list[int], outputs: list[Floats]) -> None:
        indices = np.array(designs)
        self.counts[indices] += [len(fresh) for fresh in outputs]
        self._sums[indices] += [np.add.reduce(fresh) for fresh in outputs]
        if self.binary:
            sizes = np.abs(np.concatenate(outputs))
            self.binary = bool(((sizes == 0) | (sizes == 1)).all())
        values, weights = zip(*map(self._extend, designs, outputs), strict=True)
        atoms = Atoms(values, weights, self._sums[indices] / self.counts[indices])
        self._moments[1:, indices] = atoms.means, atoms.variances, *atoms.shape()

    def _extend(self, design: int, fresh: Floats) -> tuple[Floats, Floats]:
        """Add outputs to a design's points, and give those."""
        values = _joined(self._values[design], fresh)
        if len(values) <= _MOST_ATOMS and design not in self._weights:
            self._values[design] = values
            return values, _UNIT_WEIGHTS[len(values)]
        weights = np.concatenate([self.points(design)[1], np.ones(len(fresh))])
        if len(values) > _MOST_ATOMS:
            values, weights = compress(values, weights)
        self._values[design] = values
        self._weights[design] = weights
        return values, weights


def _joined(old: Floats, fresh: Floats) -> Floats:
    return np.concatenate([old, fresh]) if len(old) else fresh

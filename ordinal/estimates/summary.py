"""The outputs so far, in a bounded space."""

import copy
from collections.abc import Mapping

import numpy as np

from ordinal._types import Flags, Floats
from ordinal.theory.point_masses import Atoms, compress

_MOST_ATOMS = 256  # a design's outputs are compressed when they take more points than this
_ONES = [np.ones(size) for size in range(_MOST_ATOMS + 1)]
ROUNDING = 1e-15  # a spread of this part of the mean is no variation


class Summary:
    """One field of every design's outputs. Smaller is better here.

    ``rows`` is kept only for pairing: each design's outputs by replication, with NaN for a failure.
    """

    def __init__(self, designs: int, paired: bool = False) -> None:
        self.counts = np.zeros(designs, dtype=np.int64)
        self.binary = True  # every output is 0 or ±1
        self.rows = [np.empty(0)] * designs if paired else None
        self._moments = np.zeros((5, designs))
        self._values = [np.empty(0)] * designs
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
        return values, self._weights[design] if design in self._weights else _ONES[len(values)]

    def detach(self) -> None:
        """Let a shallow copy made before now stay as it is."""
        for name in ("counts", "rows", "_moments", "_values", "_weights"):
            setattr(self, name, copy.copy(getattr(self, name)))
        self._name_moments()

    def absorb(self, outputs: Mapping[int, Floats], failures: bool = True) -> None:
        """Take the next outputs of some designs."""
        if self.rows is not None:
            for design, fresh in outputs.items():
                self.rows[design] = _joined(self.rows[design], fresh)
        if failures:
            outputs = {design: fresh[~np.isnan(fresh)] for design, fresh in outputs.items()}
        if designs := [design for design, fresh in outputs.items() if len(fresh)]:
            self._fold(designs, [outputs[design] for design in designs])

    def _fold(self, designs: list[int], outputs: list[Floats]) -> None:
        rows, flat = np.array(designs), np.concatenate(outputs)
        self.counts[rows] += [len(fresh) for fresh in outputs]
        self._sums[rows] += [np.add.reduce(fresh) for fresh in outputs]
        self.binary = self.binary and bool(((flat == 0) | (np.abs(flat) == 1)).all())
        values_of, weights_of = [], []
        for design, fresh in zip(designs, outputs, strict=True):
            values = _joined(self._values[design], fresh)
            if len(values) > _MOST_ATOMS or design in self._weights:
                weights = np.concatenate([self.points(design)[1], np.ones(len(fresh))])
                if len(values) > _MOST_ATOMS:
                    values, weights = compress(values, weights)
                self._weights[design] = weights
            else:
                weights = _ONES[len(values)]
            self._values[design] = values
            values_of.append(values)
            weights_of.append(weights)
        atoms = Atoms(values_of, weights_of, self._sums[rows] / self.counts[rows])
        self._moments[1:, rows] = atoms.means, atoms.variances, *atoms.shape()


def _joined(old: Floats, fresh: Floats) -> Floats:
    return np.concatenate([old, fresh]) if len(old) else fresh

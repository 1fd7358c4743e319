"""The outputs so far, in a bounded space."""

from collections.abc import Mapping

import numpy as np

from ordinal._types import Floats
from ordinal.theory.point_masses import Atoms, compress

_MOST_ATOMS = 256  # a design's outputs are compressed when they take more points than this
_OWN_STREAMS = 1 << 31  # spawn keys from here up are the driver's, not a replication's


class Summary:
    """The outputs of every design, folded into a bounded space. Smaller is better here."""

    def __init__(self, designs: int, seed: int) -> None:
        self.seed = seed
        self.counts = np.zeros(designs, dtype=np.int64)
        self.priority = own_stream(seed, 0).permutation(designs)  # breaks ties
        self._sums = np.zeros(designs)
        self._values = [np.empty(0)] * designs
        self._weights = [np.empty(0)] * designs

    def absorb(self, outputs: Mapping[int, Floats]) -> None:
        for design, fresh in outputs.items():
            self.counts[design] += len(fresh)
            self._sums[design] += fresh.sum()
            values = np.concatenate([self._values[design], fresh])
            weights = np.ones(len(values))
            weights[: len(values) - len(fresh)] = self._weights[design]
            if len(values) > _MOST_ATOMS:
                values, weights = compress(values, weights)
            self._values[design], self._weights[design] = values, weights

    def atoms(self) -> Atoms:
        return Atoms(self._values, self._weights, self._sums / self.counts)


def own_stream(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_OWN_STREAMS + number,)))

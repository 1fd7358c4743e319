"""What the outputs so far say about each design."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.theory.atoms import Atoms, compress
from ordinal.theory.pairs import Pairs
from ordinal.theory.solver import solve
from ordinal.theory.stack import normal_stack

_MOST_ATOMS = 256  # a design's outputs are compressed when they take more points than this
_PRIOR_WEIGHT = 3.5  # replications' worth of the pooled variance, per unit of kurtosis
_CREDIT = 0.9  # the part of a design's own variance that counts towards the pooled one
_OWN_PART = 0.01  # a design far noisier than the leaders is smoothed on its own scale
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


def _leading(atoms: Atoms, order: Ints) -> Ints:
    """The designs whose spread is pooled: the best three, or more until one shows a spread.

    Pooling all would let one overloaded rival swamp the variance. So would an overloaded third,
    which is left out: one far noisier than the first two, and mostly outside their range. A third
    that is like them but for a rare large output stays, as it shows what they may hide.
    """
    variances = atoms.variances[order]
    if len(order) > 2 and variances[2] > 10 * variances[:2].max() > 0:
        return order[: 3 if atoms.share_within(order[2], order[:2]) >= 0.25 else 2]
    return order[: max(3, int((variances > 0).argmax()) + 1)]


class Estimates:
    """What a policy or a stopping rule sees after a round. Smaller is always better here.

    Attributes
    ----------
    counts, means
        One entry a design. The means are negated if the experiment maximizes.
    variances
        The sample variances plus a smoothing term that vanishes as a design's count grows. They
        are 0 only while no design has shown any spread.
    leader
        The index of the design with the least mean.
    maximize
        Whether the outputs have been negated.
    """

    def __init__(self, summary: Summary, samples: Callable[[int], Floats], maximize: bool) -> None:
        self._atoms = atoms = summary.atoms()
        self._samples, self._seed = samples, summary.seed
        self._paired: dict[tuple[float, bool, bool], Pairs] = {}
        self.maximize = maximize
        self.counts: Ints = summary.counts.copy()
        self.means: Floats = atoms.means
        order = np.lexsort((summary.priority, self.means))
        self.leader = int(order[0])

        self._leading = leading = _leading(atoms, order)
        weights = self.counts[leading] / self.counts[leading].sum()
        pooled = float(weights @ atoms.variances[leading])
        self._varies = pooled > 0
        self._kurtosis = max(self._pooled(atoms.standard_moment(4), 4), 3) if self._varies else 3
        prior = _PRIOR_WEIGHT * self._kurtosis
        missing = pooled - _CREDIT * np.minimum(pooled, atoms.variances)
        missing = np.maximum(missing, _OWN_PART * atoms.variances)
        self._added = prior * missing / (self.counts + prior)
        self.variances: Floats = atoms.variances * (self.counts / (self.counts - 1)) + self._added
        for array in (self.counts, self.means, self.variances):
            array.flags.writeable = False

    def samples(self, design: int) -> Floats:
        """Every output of one design, signed like ``means``."""
        values = self._samples(design)
        return -values if self.maximize else values

    @cached_property
    def rng(self) -> np.random.Generator:
        """A stream for this round's random choices, apart from the replications' streams."""
        return own_stream(self._seed, int(self.counts.sum()))

    @property
    def proportions(self) -> Floats:
        """p^(n): the solution of problem P on the smoothed empirical log-MGFs."""
        return self._allocation[0]

    @cached_property
    def _allocation(self) -> tuple[Floats, float]:
        gaps = self.means - self.means[self.leader]
        tied = np.count_nonzero(gaps == 0) > 1
        if not self._varies:
            return np.full(len(gaps), 1 / len(gaps)), 0.0 if tied else np.inf
        proportions, rate = solve(self._pairs(), 1e-4)
        return proportions, 0.0 if tied else rate

    def _gaps(self, delta: float) -> Floats:
        """How far each design is behind, plus ``delta``. A tie is the limit of a small gap."""
        gaps = self.means - self.means[self.leader] + delta
        noise = np.sqrt(self.variances / self.counts)
        # Beyond these limits a gap changes no decision, and the solvers would lose their precision.
        return np.asarray(gaps.clip(1e-7 * noise[self.leader], 1e15 * (noise + noise[self.leader])))

    def _pairs(self, delta: float = 0.0, smoothed: bool = True, empirical: bool = True) -> Pairs:
        """The leader against its rivals. The policy and the trajectory often want the same."""
        key, atoms = (delta, smoothed, empirical), self._atoms
        if key not in self._paired:
            stack = atoms.stack() if empirical else normal_stack(atoms.means, atoms.variances)
            stack = stack.smoothed(self._added) if smoothed else stack
            self._paired[key] = Pairs(stack, self.leader, self._gaps(delta))
        return self._paired[key]

    def _pooled(self, standard_moments: Floats, order: int) -> float:
        """A standardized moment of the leading designs' deviations, taken together."""
        counts, variances = self.counts[self._leading], self._atoms.variances[self._leading]
        scales = (variances * (counts.sum() / (counts @ variances))) ** (order / 2)
        return float(counts @ (standard_moments[self._leading] * scales) / counts.sum())


def estimates_from(samples: Sequence[Floats], maximize: bool, seed: int) -> Estimates:
    """Estimates from whole samples, each of two outputs or more, in the user's sign."""
    summary = Summary(len(samples), seed)
    for design, values in enumerate(samples):
        summary.absorb({design: -values if maximize else values})
    return Estimates(summary, samples.__getitem__, maximize)

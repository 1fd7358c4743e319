"""What the outputs so far say about each design."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.goals import Best
from ordinal.estimates.smoothing import Pooled, added_variances
from ordinal.estimates.summary import Summary, own_stream


class Estimates:
    """What a policy or a stopping rule sees after a round. Smaller is always better here.

    Attributes
    ----------
    counts, means
        One entry a design. The means are negated if the experiment maximizes.
    variances
        The sample variances plus a smoothing term that vanishes as a design's count grows. They
        are 0 only while no design has shown any spread.
    sample_variances, skewness, pooled
        Each design's own, and the moments of the leading designs taken together.
    leader
        The index of the design with the least mean.
    maximize
        Whether the outputs have been negated.
    """

    def __init__(self, summary: Summary, samples: Callable[[int], Floats], maximize: bool) -> None:
        self._atoms = atoms = summary.atoms()
        self._samples, self._seed, self.maximize = samples, summary.seed, maximize
        self._compared: dict[float, Comparisons] = {}
        self.counts, self.means = summary.counts.copy(), atoms.means
        ranking = Best().rank(self.means, summary.priority)
        self.leader, self._pairs = int(ranking[0]), Best().pairs(ranking)
        self.pooled = Pooled(atoms, self.counts, ranking)
        self._added = added_variances(atoms.variances, self.counts, self.pooled)
        self.sample_variances = atoms.variances * (self.counts / (self.counts - 1))
        self.variances: Floats = self.sample_variances + self._added
        self.skewness = atoms.standard_moment(3)
        for array in (self.counts, self.means, self.variances):
            array.flags.writeable = False

    def comparisons(self, delta: float = 0.0) -> Comparisons:
        """What must hold for the answer to be right to within ``delta``."""
        if delta not in self._compared:
            found = Comparisons(self._pairs, delta, self.counts, self._atoms, self._added)
            self._compared[delta] = found
        return self._compared[delta]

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
        return self.optimum[0]

    @cached_property
    def optimum(self) -> tuple[Floats, float]:
        """`proportions`, and their rate. That is 0 while designs tie for the lead."""
        tied, designs = np.count_nonzero(self.means == self.means[self.leader]) > 1, len(self.means)
        if not self.pooled.variance:
            return np.full(designs, 1 / designs), 0.0 if tied else np.inf
        proportions, rate = self.comparisons().optimum()
        return proportions, 0.0 if tied else rate


def estimates_from(samples: Sequence[Floats], maximize: bool, seed: int) -> Estimates:
    """Estimates from whole samples, each of two outputs or more, in the user's sign."""
    summary = Summary(len(samples), seed)
    for design, values in enumerate(samples):
        summary.absorb({design: -values if maximize else values})
    return Estimates(summary, samples.__getitem__, maximize)

"""The best design on a fixed budget."""

import math

import numpy as np

from benchmarks.peers.sample import (
    Draw,
    Sample,
    first_stage,
    least_first,
    most_starving_first,
    squared_gaps,
)


def equal(draw: Draw, designs: int, *, budget: int) -> int:
    """The same number of outputs of every design."""
    first_stage(designs, budget)
    return int(np.argmin([draw(design, budget // designs).mean() for design in range(designs)]))


def ocba_20(draw: Draw, designs: int, *, budget: int) -> int:
    """OCBA of Chen et al. (2000), after a first stage of a fifth, in rounds of 10%."""
    sample = Sample(draw, designs, budget)
    for size in sample.rounds(0.1):
        means, variances = sample.means, sample.variances
        leader = means.argmin()
        weights = 1 / squared_gaps(means - means[leader], variances, sample.counts)
        weights[leader] = 0
        weights[leader] = np.sqrt(variances[leader] * (weights**2 / variances).sum())
        sample.add(most_starving_first(sample.counts, weights, size))
    return int(sample.means.argmin())


def eb_tci(draw: Draw, designs: int, *, budget: int) -> int:
    """The top-two rule EB-TCI of Jourdan et al. (2022), in rounds of 2%.

    Half of a round goes to the leader. Each other replication goes to the rival with the least
    gap²/(2V) + log n, where V is the variance of the difference at the counts planned so far. The
    leader takes turns in place of tossing a coin, so that a run depends on its draws alone.
    """
    sample, odd = Sample(draw, designs, budget), 0
    for size in sample.rounds(0.02):
        means, variances = sample.means, sample.variances
        leader = means.argmin()
        own, odd = divmod(size + odd, 2)
        sizes = np.zeros(designs, dtype=int)
        if rest := size - own:
            counts = sample.counts[:, None] + np.arange(rest, dtype=float)
            leading = variances[leader] / (sample.counts[leader] + own / 2)
            gaps = (means - means[leader])[:, None]
            indices = gaps * gaps / 2 / (variances[:, None] / counts + leading) + np.log(counts)
            indices[leader] = np.inf
            sizes = least_first(indices, rest)
        sizes[leader] = own
        sample.add(sizes)
    return int(sample.means.argmin())


def sequential_halving(draw: Draw, designs: int, *, budget: int) -> int:
    """Sequential halving of Karnin et al. (2013), keeping the outputs of earlier stages.

    Each stage has an equal part of what is left, the first no less than the other peers' first
    stage, and then drops the worse half of the designs.
    """
    alive, sums, least = np.arange(designs), np.zeros(designs), first_stage(designs, budget)
    for stages in range(math.ceil(math.log2(designs)), 0, -1):
        if size := max(budget // (stages * len(alive)), least):
            sums[alive] += [draw(design, size).sum() for design in alive.tolist()]
        budget, least = budget - size * len(alive), 0
        alive = alive[np.argsort(sums[alive], kind="stable")[: (len(alive) + 1) // 2]]
    return int(alive[0])

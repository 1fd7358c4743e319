"""The best few designs on a fixed budget. Answers are lists of indices, best first."""

import numpy as np

from benchmarks.peers.sample import Draw, Sample, least_first, most_starving_first, squared_gaps


def ocba_m(draw: Draw, designs: int, *, budget: int, top: int, growth: float = 0.05) -> list[int]:
    """OCBA-m of Chen, He, Fu and Lee (2008).

    Counts are steered towards (σ/(mean − c))². The boundary c divides the gap between the last
    design chosen and the first left out in the ratio of their standard errors.
    """
    sample = Sample(draw, designs, budget)
    for size in sample.rounds(growth):
        means, variances = sample.means, sample.variances
        pair = means.argsort()[top - 1 : top + 1]
        errors = np.sqrt(variances[pair] / sample.counts[pair])
        boundary = means[pair] @ errors[::-1] / errors.sum()
        weights = 1 / squared_gaps(means - boundary, variances, sample.counts)
        sample.add(most_starving_first(sample.counts, weights, size))
    return sample.means.argsort(kind="stable")[:top].tolist()


def lucb(draw: Draw, designs: int, *, budget: int, top: int, width: float = 4.0) -> list[int]:
    """LUCB of Kalyanakrishnan et al. (2012), run until the budget is spent, in rounds of 4%.

    Replications go in pairs: to the chosen design with the highest upper bound, and to the other
    design with the least lower bound. Bounds are `width` standard errors from the mean, as the
    paper's need bounded outputs and are made for a proof. Of widths from 2 to 7, 4 erred least on
    the tuning problems.
    """
    sample = Sample(draw, designs, budget)
    for size in sample.rounds(0.04):
        means, half = sample.means, (size + 1) // 2
        order = means.argsort(kind="stable")
        chosen, others = order[:top], order[top:]
        counts = sample.counts[:, None] + np.arange(half)
        radii = width * np.sqrt(sample.variances[:, None] / counts)
        sizes = np.zeros(designs, dtype=int)
        sizes[chosen] = least_first(-means[chosen, None] - radii[chosen], half)
        sizes[others] = least_first(means[others, None] - radii[others], size - half)
        sample.add(sizes)
    return sample.means.argsort(kind="stable")[:top].tolist()

"""The best design within limits, on a fixed budget.

A draw has the shape (1 + limits, size): the objective, then the excess over each limit. A design
qualifies if no mean excess is over half its tolerance. The answer is a list of one index, or of
none if no design seems to qualify.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from benchmarks.peers.sample import Draw, Sample, most_starving_first, squared_gaps


def _standing(sample: Sample, tolerances: Sequence[float]) -> tuple[list[int], np.ndarray]:
    """The answer, and each design's gaps to it and to the thresholds. Positive gaps rule it out."""
    gaps = sample.means
    gaps[:, 1:] -= np.asarray(tolerances) / 2
    costs = np.where((gaps[:, 1:] <= 0).all(axis=1), gaps[:, 0], np.inf)
    leader = int(costs.argmin())
    if costs[leader] == np.inf:
        gaps[:, 0] = -np.inf
        return [], gaps
    gaps[:, 0] -= costs[leader]
    return [leader], gaps


def ocba_co(
    draw: Draw, designs: int, *, budget: int, tolerances: Sequence[float], growth: float = 0.05
) -> list[int]:
    """OCBA-CO of Lee, Pujowidianto, Li, Chen and Yap (2012).

    A rival is weighed by (σ/gap)² of its objective or of its worst limit, whichever is likelier to
    rule it out. The leader gets the larger of OCBA's weight against the first kind of rival, and
    (σ/gap)² of its own nearest limit.
    """
    sample = Sample(draw, designs, budget)
    for size in sample.rounds(growth):
        answer, gaps = _standing(sample, tolerances)
        variances, counts = sample.variances, sample.counts
        worst = (gaps[:, 1:] / np.sqrt(variances[:, 1:])).max(axis=1)
        weights = 1 / squared_gaps(worst, 1.0, counts)
        for leader in answer:
            spread = variances[:, 0]
            behind = gaps[:, 0] / np.sqrt(spread / counts + spread[leader] / counts[leader])
            beaten = behind >= worst * np.sqrt(counts)
            beaten[leader] = False
            weights[beaten] = 1 / squared_gaps(gaps[beaten, 0], spread[beaten], counts[beaten])
            balance = np.sqrt(spread[leader] * (weights[beaten] ** 2 / spread[beaten]).sum())
            weights[leader] = max(weights[leader], balance)
        sample.add(most_starving_first(counts, weights, size))
    return _standing(sample, tolerances)[0]


def normal_scores(gaps: np.ndarray, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least (x − gaps)ᵀΣ⁻¹(x − gaps)/2 over x ≤ 0, and the multiplier of the first row.

    The rows are few, so the dual problem is solved by trying every set of binding ones.
    """
    sds = np.sqrt(covariances.diagonal(0, 1, 2))
    gaps, correlations = gaps / sds, covariances / sds[:, :, None] / sds[:, None]
    alone = np.maximum(gaps, 0)
    scores = alone.max(axis=1) ** 2 / 2
    first = np.where(alone.argmax(axis=1) == 0, alone[:, 0], 0)
    usable = np.isfinite(gaps).all(axis=0).nonzero()[0]
    for count in range(2, len(usable) + 1):
        for rows in map(list, combinations(usable, count)):
            block = correlations[:, rows][:, :, rows]
            multipliers = np.linalg.solve(block, gaps[:, rows, None])[..., 0]
            values = (multipliers * gaps[:, rows]).sum(axis=1) / 2
            better = (multipliers.min(axis=1) >= 0) & (values > scores)
            scores[better] = values[better]
            first[better] = multipliers[better, 0] if rows[0] == 0 else 0
    return scores, first / sds[:, 0]


def score(
    draw: Draw, designs: int, *, budget: int, tolerances: Sequence[float], growth: float = 0.08
) -> list[int]:
    """SCORE of Pasupathy, Hunter, Pujowidianto, Lee and Chen (2014), for dependent normal fields.

    A rival's score is the rate at which it stops looking both feasible and better than the leader,
    and its weight is 1/score. The leader's weight maximizes the least rate of error, its own
    feasibility included. Holding the rivals' multipliers fixed gives that in closed form.
    """
    sample = Sample(draw, designs, budget)
    for size in sample.rounds(growth):
        answer, gaps = _standing(sample, tolerances)
        covariances, counts = sample.covariances, sample.counts
        scores, multipliers = normal_scores(gaps, covariances)
        weights = 1 / np.maximum(scores, 0.005 / counts)
        for leader in answer:
            variances = covariances[leader].diagonal()
            weights[leader] = 0
            # With weight w on the leader, 1/rate is 1 + noise/w for the worst rival, and own/w
            # for the leader's nearest limit.
            noise = variances[0] * ((multipliers * weights) ** 2).max() / 2
            own = 2 / squared_gaps(gaps[leader, 1:], variances[1:], counts[leader]).min()
            weights[leader] = max(np.sqrt(noise * weights.sum()), own - noise)
        sample.add(most_starving_first(counts, weights, size))
    return _standing(sample, tolerances)[0]

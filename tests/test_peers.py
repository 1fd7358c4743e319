import numpy as np
import pytest

from benchmarks.peers import kn_plus_plus


def stage_by_stage(outputs, delta, alpha):
    """KN++ in the notation of its authors, one stage and one pair at a time."""
    alive, used = list(range(len(outputs))), 9 * len(outputs)
    for r in range(10, outputs.shape[1]):
        used += len(alive)
        eta = ((2 * (1 - (1 - alpha) ** (1 / (len(outputs) - 1)))) ** (-2 / (r - 1)) - 1) / 2

        def holds(i, j, r=r, h2=2 * eta * (r - 1)):
            differences = outputs[i, :r] - outputs[j, :r]
            width = delta / (2 * r) * (h2 * differences.var(ddof=1) / delta**2 - r)
            return differences.mean() <= max(0, width)

        alive = [i for i in alive if all(holds(i, j) for j in alive)]
        if len(alive) == 1:
            return alive[0], used


@pytest.mark.parametrize("seed", range(10))
def test_kn_plus_plus_matches_its_plain_statement(seed):
    outputs = np.random.default_rng(seed).normal(np.arange(5)[:, None] / 2, 3, (5, 5000))
    drawn = [0] * 5

    def draw(design, size):
        drawn[design] += size
        return outputs[design, drawn[design] - size : drawn[design]]

    assert kn_plus_plus(draw, 5, delta=1, alpha=0.05) == stage_by_stage(outputs, 1, 0.05)

"""Fully sequential screening to an indifference zone."""

import numpy as np

from benchmarks.peers.sample import INITIAL, Draw


def kn_plus_plus(draw: Draw, designs: int, *, delta: float, alpha: float) -> tuple[int, int]:
    """KN++ of Kim and Nelson, for independent streams, with variances updated at every stage.

    Each stage takes one output of every survivor. After r stages, design i falls to l if the sum
    of their differences exceeds max(0, h²S²/(2δ) − δr/2), where S² is the sample variance of the
    differences, h² = (r − 1)((2β)^(−2/(r − 1)) − 1), and β = 1 − (1 − α)^(1/(k − 1)). Stages are
    computed many at a time, and only those up to a design's fall are counted.
    """
    return _screen(draw, designs, delta, beta=1 - (1 - alpha) ** (1 / (designs - 1)))


def paired_kn_plus_plus(draw: Draw, designs: int, *, delta: float, alpha: float) -> tuple[int, int]:
    """KN++ for common random numbers, which needs Bonferroni's β = α/(k − 1).

    The pairing is the draw's: the r-th outputs of all designs must share their randomness.
    """
    return _screen(draw, designs, delta, beta=alpha / (designs - 1))


def _screen(draw: Draw, designs: int, delta: float, beta: float) -> tuple[int, int]:
    alive, done, used = np.arange(designs), 0, 0
    sums, squares = np.zeros((2, designs, designs, 1))
    while True:
        size = max(INITIAL, min(done, 40_000 // len(alive) ** 2))
        outputs = np.array([draw(design, size) for design in alive])
        differences = outputs[:, None] - outputs[None]
        sums = sums + differences.cumsum(axis=2)
        squares = squares + (differences**2).cumsum(axis=2)
        r = np.arange(done + 1, done + size + 1)
        degrees = np.maximum(r, INITIAL) - 1
        h2 = degrees * ((2 * beta) ** (-2 / degrees) - 1)
        slack = h2 * (squares - sums**2 / r) / degrees / (2 * delta) - delta * r / 2
        beaten = (sums > np.maximum(slack, 0)) & (r >= INITIAL)
        first = np.where(beaten.any(axis=2), beaten.argmax(axis=2), size)
        left = np.ones(len(alive), dtype=bool)
        while (stage := (falls := first[:, left].min(axis=1))[left].min()) < size:
            falling = left & (falls == stage)
            used += falling.sum() * r[stage]
            left &= ~falling
            if left.sum() == 1:
                return int(alive[left][0]), int(used + r[stage])
        alive, done = alive[left], done + size
        sums, squares = sums[left][:, left, -1:], squares[left][:, left, -1:]

"""Whether designs share their random numbers. In this layer, ``paired`` ends here.

Stored runs are resumed on these streams and blocks, so they may never change.
"""

from typing import Protocol

from ordinal.loop.ledger import Span
from ordinal.models import seeds

_LONGEST_BLOCK = 1 << 16  # bounds the memory of one draw
_FIRST_BLOCK = 10  # the default first round, which so draws nothing ahead
_MOST_DOUBLINGS = 12
_COMMON_SEEDS = 1 << 31  # all designs get the same seed, so it must suit a signed 32-bit model


class RandomNumbers(Protocol):
    def stream(self, design: int) -> int:
        """The index of the design's streams."""

    def integer_seed(self, design: int, replication: int, below: int | None) -> int:
        """The seed of a `seeded` sampler."""

    def block_end(self, design: int, replication: int) -> int:
        """The furthest that a vectorized sampler's block can reach from this replication."""

    def block_for(self, span: Span) -> Span:
        """The block to draw for the first replications of a span."""


class IndependentNumbers:
    """Each design has streams of its own, and a block is what was asked for."""

    def __init__(self, seed: int, designs: int) -> None:
        self._seed, self._designs = seed, designs

    def stream(self, design: int) -> int:
        return design

    def integer_seed(self, design: int, replication: int, below: int | None) -> int:
        if below is None or below >= 2**32:
            return seeds.integer_seed(self._seed, design, replication, self._designs)
        stride = seeds.stride(self._designs, below)
        return seeds.bounded_seed(self._seed, design, replication, stride, below)

    def block_end(self, design: int, replication: int) -> int:
        return replication - replication % _LONGEST_BLOCK + _LONGEST_BLOCK

    def block_for(self, span: Span) -> Span:
        return span


class CommonNumbers:
    """Common random numbers: replication k of every design has the same streams.

    A block's outputs depend on its size, so every design cuts its blocks at the same places,
    whatever the rounds.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def stream(self, design: int) -> int:
        return 0

    def integer_seed(self, design: int, replication: int, below: int | None) -> int:
        below = min(below or _COMMON_SEEDS, _COMMON_SEEDS)
        return seeds.bounded_seed(self._seed, 0, replication, 1, below)

    def block_end(self, design: int, replication: int) -> int:
        return block_around(design, replication).stop

    def block_for(self, span: Span) -> Span:
        return block_around(span.design, span.start)


def block_around(design: int, replication: int) -> Span:
    """A paired block. Past the first, it ends at most a quarter beyond its start, or ten more."""
    doublings = (replication // _FIRST_BLOCK).bit_length() - 3
    size = _FIRST_BLOCK << min(max(doublings, 0), _MOST_DOUBLINGS)
    start = replication - replication % size
    return Span(design, start, start + size)

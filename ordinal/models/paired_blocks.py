"""Where vectorized samplers cut their blocks when designs are paired.

A block's outputs depend on its size, so every design must cut at the same places, whatever the
rounds. Stored runs are resumed on these places, so they may never change.
"""

from ordinal.loop.ledger import Span

_UNIT = 10  # the default first round, which so draws nothing ahead
_MOST_DOUBLINGS = 12


def block_around(design: int, replication: int) -> Span:
    """Past the first, a block ends at most a quarter beyond its start, or ten replications."""
    doublings = (replication // _UNIT).bit_length() - 3
    size = _UNIT << min(max(doublings, 0), _MOST_DOUBLINGS)
    start = replication - replication % size
    return Span(design, start, start + size)

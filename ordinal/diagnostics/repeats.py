"""Finds outputs that repeat in a way that independent replications would not.

Ties alone prove nothing: counts, rounded outputs and resampled data have many. But independent
outputs come in a random order, whatever their distribution, and copies do not. These functions
take plain samples.
"""

import math

import numpy as np

from ordinal._types import Floats, Ints

_ODDS = math.log(1e8)  # a look at independent outputs gives an alarm once in this many, at most
_STAKES = np.array([[0.1], [0.7]])
_LEAST_DISTINCT = 8
_LEAST_READ, _MOST_READ = 16, 1 << 14
_MOST_READ_OF_COUNTS = 1 << 11


def excerpt(values: Floats, size: int = _MOST_READ) -> Floats:
    """The first and the last outputs, so that a look takes a bounded time."""
    half = size // 2
    return values if len(values) <= size else np.concatenate([values[:half], values[-half:]])


def looks_continuous(value: float) -> bool:
    """Whether a value has more digits than a count, a price or a rounded time."""
    return bool(value % 1) and float(f"{value:.6g}") != float(f"{value:.12g}")


def repeats_in_order(values: Floats) -> bool:
    """Whether stretches of one design's outputs, in order of replication, come more than once.

    It bets that what followed a value last time will follow it again, at the odds of a random
    order of the same outputs. Ville's inequality bounds the chance of winning much.
    """
    if len(values) < _LEAST_READ:
        return False
    few = excerpt(values, _MOST_READ_OF_COUNTS)
    # Where values are few, it takes three in a row to say which stretch is coming again.
    coarse = len(few) > 200 and len(np.unique(few)) < len(few) / 10
    values = few if coarse else excerpt(values)
    distinct = np.unique(values)
    if not _LEAST_DISTINCT <= len(distinct) < len(values):
        return False
    codes = np.searchsorted(distinct, values)
    if np.count_nonzero(np.bincount(codes) > 1) < 2:
        return False  # a streak of one value is no copied stretch
    steps = np.sign(np.diff(codes))
    if abs(steps.sum()) > 0.6 * np.count_nonzero(steps):
        return False  # sorted, so the order is not that of the replications
    lengths = (3,) if coarse else (1, 3) if len(distinct) < len(values) / 4 else (1,)
    limit = _ODDS + math.log(len(lengths) * len(_STAKES))
    return any(_winnings(codes, length) > limit for length in lengths)


def _winnings(codes: Ints, length: int) -> float:
    """The highest log wealth from predicting each output by the ``length`` before it."""
    size = len(codes)
    contexts = np.zeros(size - length, dtype=np.int64)
    for lag in range(length):
        contexts = contexts * size + codes[lag : size - length + lag]
    order = np.argsort(contexts, kind="stable")
    again = contexts[order[1:]] == contexts[order[:-1]]
    earlier = np.full(size, -1)
    earlier[order[1:][again] + length] = order[:-1][again] + length
    places = np.flatnonzero(earlier >= 0)
    guesses = codes[earlier[places]]
    keys = np.sort(codes * size + np.arange(size))
    left = np.cumsum(np.bincount(codes))[guesses] - np.searchsorted(keys, guesses * size + places)
    payouts = np.where(left, (codes[places] == guesses) * (size - places) / np.maximum(left, 1), 1)
    return float(np.log1p(_STAKES * (payouts - 1)).cumsum(axis=1).max(initial=0))


def continuous_ties(values: Floats) -> list[tuple[int, int]]:
    """The positions of three pairs of equal continuous outputs, if such ties are common."""
    values = values[:_MOST_READ]
    order = np.argsort(values, kind="stable")
    tied = np.flatnonzero(values[order[1:]] == values[order[:-1]])
    if len(tied) < 0.02 * len(values):
        return []
    firsts = tied[np.diff(tied, prepend=-2) > 1][:20]
    pairs = [(int(order[i]), int(order[i + 1])) for i in firsts]
    pairs = [pair for pair in pairs if looks_continuous(values[pair[0]])]
    return pairs[:3] if len(pairs) >= 3 else []


def only_large_seeds_tie(values: Floats, large: np.ndarray) -> bool:
    """Whether the outputs marked ``large`` are one value, beyond what chance would make them."""
    count = int(large.sum())
    if count < 2 or np.ptp(values[large]):
        return False
    tied = int((values == values[large][0]).sum())
    return math.comb(len(values), count) > 10**6 * math.comb(tied, count)

"""The indifference-zone rule for bounded outputs. docs/method.md has the proof."""

import math

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment, assessed

_NODES = 16
_AT_ONCE = 2048
_MOST_GROWTH = 0.3  # of a paired comparison's shared replications in one round
_FAR = 1e6  # so many times the sample shows the rate at which wealth grows


def assess(
    estimates: Estimates, delta: float, alpha: float, bounds: tuple[float, float]
) -> Assessment:
    comparisons = estimates.comparisons(delta)
    evidence = _wealth(estimates, delta, bounds, np.arange(len(comparisons)), 1)
    threshold, request = math.log(len(comparisons) / alpha), None
    if comparisons.paired.any() and (short := evidence < threshold).any():
        # Only shared replications count here, which no policy could know.
        shared = comparisons.counts[:, short].min(axis=0)
        growths = np.minimum(threshold / np.maximum(evidence[short], 1e-9), 1 + _MOST_GROWTH)
        targets = np.ceil(shared * growths)
        request = _up_to(estimates.counts, comparisons.designs[:, short], targets).astype(np.int64)
    return assessed(
        max(0.0, evidence.min() / threshold),
        comparisons,
        evidence,
        np.full(len(evidence), threshold),
        guarantee="proved",
        delta=delta,
        alpha=alpha,
        request=request,
    )


def forecast(estimates: Estimates, found: Assessment, bounds: tuple[float, float]) -> Floats:
    """Enough for each wealth to reach its threshold, at the rate at which it now grows."""
    assert found.delta is not None and found.by_comparison is not None
    comparisons, (evidence, needed) = estimates.comparisons(found.delta), found.by_comparison
    short = np.flatnonzero(evidence < needed)
    rates = np.maximum(_wealth(estimates, found.delta, bounds, short, _FAR) / _FAR, 1e-18)
    # The mixture over stakes starts each bet this far behind the best single stake.
    counts, bets = comparisons.counts[:, short], 2
    if comparisons.paired.any():
        counts, bets = counts.min(axis=0), 1
    handicap = bets * math.log(len(_stakes(found.delta / (bounds[1] - bounds[0]))) / 2)
    lacking = needed[short] - np.minimum(evidence[short], rates - handicap)
    return _up_to(estimates.counts, comparisons.designs[:, short], counts * (1 + lacking / rates))


def _up_to(counts: Ints, designs: Ints, targets: Floats) -> Floats:
    wanted = counts.astype(float)
    np.maximum.at(wanted, designs, np.broadcast_to(targets, designs.shape))
    return np.asarray(wanted - counts)


def _stakes(margin: float) -> Floats:
    """The stake of 0 keeps a side with few outputs from sinking the other side's wealth."""
    return np.append(0.95 / 2.0 ** np.arange(math.ceil(math.log2(2 / margin)) + 1), 0)


def _wealth(
    estimates: Estimates, delta: float, bounds: tuple[float, float], columns: Ints, times: float
) -> Floats:
    """The log-wealth of some comparisons, were each output seen so many ``times``."""
    comparisons, width = estimates.comparisons(delta), bounds[1] - bounds[0]
    scale, margin = np.array([[1], [times]]), delta / width
    pieces = np.array_split(columns, 1 + len(columns) // _AT_ONCE)
    if comparisons.paired.any():
        return np.concatenate(
            [_paired(comparisons, piece, width, margin, scale) for piece in pieces]
        )
    low = -bounds[1] if estimates.maximize else bounds[0]
    spread = np.zeros((len(estimates.counts), 2, _NODES + 1))
    for design in np.unique(comparisons.designs[:, columns]).tolist():
        spread[design] = _spread((estimates.samples(design) - low) / width) * scale
    spread = spread[:, :, spread[:, 1].any(axis=0)]
    sides = (spread[comparisons.designs[:, piece]] for piece in pieces)
    return np.concatenate([_least_wealth(ours, theirs, margin) for ours, theirs in sides])


def _paired(
    comparisons: Comparisons, columns: Ints, width: float, margin: float, scale: Floats
) -> Floats:
    """Bet that the differences, moved into [0, 1], are above those of a rival ``margin`` ahead."""
    moved = ((1 + comparisons.differences(column) / width) / 2 for column in columns.tolist())
    spread = np.array([_spread(values) * scale for values in moved])
    means = np.full(len(columns), (1 - margin) / 2)
    return _log_wealth(spread[:, 0], spread[:, 1], means, _stakes(margin))[0]


def _spread(values: Floats) -> Floats:
    """Share each output between the two nodes around it: row 0 the nodes, row 1 their weights.

    A bet's log-return is concave in the output, so this can only understate the wealth.
    """
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    place = (values - low) / ((high - low) or 1) * _NODES
    below = np.minimum(place.astype(np.intp), _NODES - 1)
    weights = np.bincount(below, below + 1 - place, _NODES + 1)
    weights += np.bincount(below + 1, place - below, _NODES + 1)
    return np.array([low + (high - low) * np.arange(_NODES + 1) / _NODES, weights])


def _log_wealth(
    nodes: Floats, weights: Floats, means: Floats, stakes: Floats
) -> tuple[Floats, Floats]:
    """Log of the mean over stakes f of Π(1 − f + f X / m), and its slope in m, for each row."""
    returns = stakes[:, None, None] * (nodes / means[:, None])
    factors = returns + (1 - stakes)[:, None, None]
    each = (weights * np.log(factors)).sum(axis=2)
    slopes = (weights * returns / factors).sum(axis=2) / -means
    top = each.max(axis=0)
    parts = np.exp(each - top)
    total = parts.sum(axis=0)
    return top + np.log(total / len(stakes)), (parts * slopes).sum(axis=0) / total


def _least_wealth(leader: Floats, rivals: Floats, margin: float) -> Floats:
    """A lower bound on the joint log-wealth, over all means that put the leader ``margin`` behind.

    The log-wealth is convex in the rival's mean, so bisection brackets its minimum. The leader's
    part rises and the rival's falls, so each is taken at its lower end of the bracket.
    """
    stakes = _stakes(margin)
    both = np.concatenate([np.stack([1 - leader[:, 0], leader[:, 1]], axis=1), rivals])

    def wealth(for_leader: Floats, for_rival: Floats) -> Floats:
        means = np.concatenate([1 - margin - for_leader, for_rival])
        return np.reshape(_log_wealth(both[:, 0], both[:, 1], means, stakes), (2, 2, -1))

    low, high = np.zeros(len(rivals)), np.full(len(rivals), 1 - margin)
    for _ in range(min(len(stakes) + 5, 48)):
        middle = (low + high) / 2
        slopes = wealth(middle, middle)[1]
        rising = slopes[1] > slopes[0]
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return np.asarray(wealth(low, high)[0].sum(axis=0))

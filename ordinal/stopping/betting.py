"""The indifference-zone rule for bounded outputs. docs/method.md has the proof."""

import math

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment

_NODES = 16
_AT_ONCE = 2048


def assess(
    estimates: Estimates, delta: float, alpha: float, bounds: tuple[float, float]
) -> Assessment:
    low, high = (-bounds[1], -bounds[0]) if estimates.maximize else bounds
    designs, margin = len(estimates.counts), delta / (high - low)
    spread = np.array(
        [_spread((estimates.samples(i) - low) / (high - low)) for i in range(designs)]
    )
    spread = spread[:, :, spread[:, 1].any(axis=0)]
    comparisons = estimates.comparisons(delta)
    pieces = np.array_split(comparisons.designs, 1 + designs // _AT_ONCE, axis=1)
    wealth = np.concatenate([_least_wealth(spread[a], spread[b], margin) for a, b in pieces])
    evidence = comparisons.by_design(wealth, np.inf)
    threshold = math.log((designs - 1) / alpha)
    return Assessment(
        max(0.0, evidence.min() / threshold),
        guarantee="proved",
        delta=delta,
        alpha=alpha,
        evidence=evidence,
        needed=np.full(designs, threshold),
    )


def _spread(values: Floats) -> Floats:
    """Share each output between the two nodes around it: row 0 the nodes, row 1 their weights.

    A bet's log-return is concave in the output, so this can only understate the wealth.
    """
    low, high = values.min(), values.max()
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
    halvings = math.ceil(math.log2(2 / margin))
    stakes = 0.95 / 2.0 ** np.arange(halvings + 1)
    both = np.concatenate([np.stack([1 - leader[:, 0], leader[:, 1]], axis=1), rivals])

    def wealth(for_leader: Floats, for_rival: Floats) -> Floats:
        means = np.concatenate([1 - margin - for_leader, for_rival])
        return np.reshape(_log_wealth(both[:, 0], both[:, 1], means, stakes), (2, 2, -1))

    low, high = np.zeros(len(rivals)), np.full(len(rivals), 1 - margin)
    for _ in range(min(halvings + 7, 48)):
        middle = (low + high) / 2
        slopes = wealth(middle, middle)[1]
        rising = slopes[1] > slopes[0]
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return np.asarray(wealth(low, high)[0].sum(axis=0))

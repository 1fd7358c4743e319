"""Keeps a search out of regions where the model fails, by a nearest-neighbour rule."""

import numpy as np
import scipy

from ordinal._types import Floats, Ints
from ordinal.searching.distribution import Distribution
from ordinal.searching.trials import Trials

_NEIGHBOURS = 2  # that must all have failed; one alone may have failed by chance
_FEWEST = 10  # points to leave, with designs that have succeeded if need be


def away_from_failures(points: Ints, trials: Trials, distribution: Distribution) -> Ints:
    """Those of a distribution's points that are not expected to fail."""
    if trials.failed.all() or not trials.failed.any():
        return points

    def coordinates(rows: Ints) -> Floats:
        return np.hstack([distribution.standardized(rows), distribution.contrasts(rows)])

    tree = scipy.spatial.KDTree(coordinates(trials.points))
    _, neighbours = tree.query(coordinates(points), k=_NEIGHBOURS)
    hopeful = np.compress(~trials.failed[neighbours].all(axis=1), points, axis=0)
    if len(hopeful) >= _FEWEST:
        return hopeful
    successes = trials.points[~trials.failed]
    nearest = np.argsort(-distribution.relevance(successes), kind="stable")[:_FEWEST]
    return np.concatenate([hopeful, successes[nearest]])

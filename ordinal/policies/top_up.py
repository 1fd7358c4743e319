"""Spends a round on the weakest comparisons, by water-filling their scores."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.comparisons import Comparisons

MANY = 256  # designs or comparisons, beyond which the fixed cost of each draw tells
LEAST_STEP = 0.2  # of a design's count, when a round would add to many designs

_SLICES = 4  # of a round. Scores are linearized afresh for each.
_LEADERS_SHARE = 0.03  # of a round, so that many rivals need not wait for a new leader to catch up

# These keep a divisor above 0.
_TINY_VARIANCE = 1e-300
_TINY_SCORE = 1e-6
_TINY_SHARE = 1e-9
_TINY_SLOPE = 1e-100


class Scores(NamedTuple):
    """How safe each comparison is, as a function of the counts.

    A score is base + gain × (the factor by which its rate has grown) + revisit × log(its count).
    """

    bases: Floats
    gains: Floats
    revisit: float
    enough: float  # a score that needs no raising
    most_growth: float  # of one design in one round, as a part of its count


def top_up(
    comparisons: Comparisons,
    side_rates: Floats,
    scores: Scores,
    counts: Floats,
    least: Floats,
    size: int,
) -> Floats:
    """The replications to add to each design, from ``least`` up, that raise the lowest scores.

    What a comparison is given is split between its sides in proportion to their rates. Those are
    the first-order conditions of the optimal allocation, whatever the comparisons.
    """
    rates = side_rates.sum(axis=0)
    live = np.flatnonzero(np.isfinite(rates) & np.isfinite(scores.bases))
    if not len(live):
        return np.full(len(counts), size / len(counts))
    designs = comparisons.designs[:, live]
    gains, bases = scores.gains[live], scores.bases[live]
    # Each side's share of the rate, for each unit of its variance.
    weights = side_rates[:, live] / (rates[live] * comparisons.noise()[:, live] + _TINY_VARIANCE)

    planned = counts + least
    left = size - least.sum()
    most = np.maximum(counts + np.maximum(scores.most_growth * counts, 1), planned)
    if len(live) > MANY:
        leaders = np.flatnonzero(np.bincount(designs[0]) > MANY)
        allowance = _LEADERS_SHARE * left / max(len(leaders), 1)
        most[leaders] = np.maximum(most[leaders], counts[leaders] + allowance)

    for slices_left in range(_SLICES, 0, -1):
        sizes = planned[designs]
        noise = comparisons.noise(planned)[:, live] * weights
        relative_variance = noise[0] + noise[1] + _TINY_VARIANCE  # 1 at the counts in hand
        split = noise / relative_variance
        grown = gains / relative_variance
        levels = bases + grown + scores.revisit * np.log(sizes.min(axis=0))

        # The derivatives of the sides' log counts, and of the score, for one replication.
        log_growths = split / sizes
        slopes = (grown + _TINY_SCORE) * (split * log_growths).sum(axis=0)
        slopes += scores.revisit * log_growths.max(axis=0)

        # A comparison is full when the side that takes most of it is.
        front_room, rival_room = (most - planned)[designs]
        room = np.where(split[0] > split[1], front_room, rival_room)
        room /= split.max(axis=0) + _TINY_SHARE

        given = _water_fill(levels, slopes + _TINY_SLOPE, room, left / slices_left, scores.enough)
        added = np.bincount(designs.ravel(), (split * given).ravel(), len(counts))
        planned = np.minimum(planned + added, most)
        left = size - (planned - counts).sum()
    return _in_worthwhile_steps(planned - counts, counts)


def _in_worthwhile_steps(added: Floats, counts: Floats) -> Floats:
    """Of many designs, the neediest get a worthwhile step, and the others wait their turn."""
    served = np.flatnonzero(added)
    if len(served) <= MANY:
        return added
    served = served[np.argsort(-added[served] / counts[served], kind="stable")]
    steps = np.maximum(added[served], LEAST_STEP * counts[served])
    given_before = steps.cumsum() - steps
    result = np.zeros(len(added))
    result[served] = np.clip(added.sum() - given_before, 0, steps)
    return result


def _water_fill(
    levels: Floats, slopes: Floats, room: Floats, amount: float, enough: float
) -> Floats:
    """Share ``amount`` so that the lowest levels rise to one height, each within its ``room``."""
    lowest = levels.min()
    levels = levels - lowest
    widths = 1 / slopes
    # The amount used is piecewise linear in the height, with a knot where each starts and ends.
    knots = np.concatenate([levels, levels + slopes * room])
    order = knots.argsort()
    knots = knots[order]
    total_widths = np.maximum(np.concatenate([widths, -widths])[order].cumsum(), 0)
    used = np.zeros(len(knots))
    np.cumsum(total_widths[:-1] * np.diff(knots), out=used[1:])
    height = min(float(np.interp(amount, used, knots)), enough - lowest)
    return np.asarray(np.minimum(np.maximum(height - levels, 0) * widths, room))

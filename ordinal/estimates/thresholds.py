"""Compares quantiles through the shares of values under a threshold, which needs no density.

A quantile is under a threshold just if the share of values under it reaches the level. So each
design has a *ladder*: the quantile that it would have, were its shares off by each of `RUNGS`
standard errors. These are Woodruff's limits at every confidence. A comparison is as safe as the
likeliest pair of rungs that would reverse it: its z² is the least u² + v² at which one
side's limit at rung u reaches the other's at rung v. So a far rival is soon settled, however noisy
its own quantile is, as nearly all its values are beyond the threshold.
"""

import numpy as np

from ordinal._types import Flags, Floats
from ordinal.estimates.sides import AHEAD, RIVAL, Sides
from ordinal.estimates.summary import TINY_VARIANCE

RUNGS = 2 * np.sinh(np.linspace(-3.5, 3.5, 281))  # 0.05 apart near 0, and out to 33
MIDDLE = len(RUNGS) // 2  # the rung of the estimate itself


def mirrored(ladders: Floats) -> Floats:
    """The ladders of the negated values."""
    return -ladders[..., ::-1]


def through_shares(
    sides: Sides, ladders: Floats, variances: Floats, is_regressed: Flags, delta: float
) -> Sides:
    """The comparisons, with the variances at which each gap plus ``delta`` has its ladders' z.

    ``ladders`` and ``variances`` have each side's own, before pairing and smoothing.
    ``is_regressed`` marks the side whose error is regressed on the other's.
    """
    ahead_regressed = is_regressed[AHEAD]

    def in_order(rows: Floats) -> Floats:
        """The regressor and then the regressed side. Doing it twice gives the rows back."""
        return np.where(ahead_regressed, rows[::-1], rows)

    # Each is turned so that the comparison fails if the regressed side rises to the other.
    ahead, rival = ladders[AHEAD], ladders[RIVAL] + delta
    regressor = np.where(ahead_regressed[:, None], rival, mirrored(ahead))
    regressed = np.where(ahead_regressed[:, None], ahead, mirrored(rival))

    # Its rung is normal about shift + slope × the regressor's, with the spread `scatter`.
    of_regressor, of_regressed = in_order(np.sqrt(variances / sides.counts))
    unit = np.where(of_regressed > 0, of_regressed, np.inf)
    shift = (ladders[RIVAL, :, MIDDLE] - ladders[AHEAD, :, MIDDLE] - sides.gaps) / unit
    slope = sides.slopes * of_regressor / unit
    _, residual = in_order(np.sqrt(sides.variances / sides.counts))
    scatter = np.where(of_regressed > 0, np.minimum(residual / unit, 1), 1)
    parts = in_order(_least_squared_scores(regressor, regressed, shift, slope, scatter))

    # With these variances, gap² / variance is z², and each side has its part of that.
    gaps = sides.gaps + delta
    implied = sides.counts * parts * (gaps / parts.sum(axis=0)) ** 2
    # They replace what the ladders stood for. The rest is smoothing, which stays.
    replaced = np.where(is_regressed, scatter**2 * variances, sides.sample_variances)
    implied = np.where(gaps > 0, implied, replaced)
    smoothed = implied + np.maximum(sides.variances - replaced, 0)
    # Were a pair's counts to change places, its variances would have grown by as much.
    growth = smoothed.sum(axis=0) / np.maximum(sides.variances.sum(axis=0), TINY_VARIANCE)
    crossed = np.where(sides.slopes == 0, smoothed, sides.crossed * growth)
    return sides._replace(sample_variances=implied, variances=smoothed, crossed=crossed)


def _least_squared_scores(
    regressor: Floats, regressed: Floats, shift: Floats, slope: Floats, scatter: Floats
) -> Floats:
    """The two sides' parts of the least z² at which the regressed one reaches the other."""
    places = [np.searchsorted(*pair) for pair in zip(regressed, regressor, strict=True)]
    last_short_of_it = np.append(-np.inf, RUNGS)[np.array(places)]
    expected = shift[:, None] + slope[:, None] * RUNGS
    squares = (np.maximum(last_short_of_it - expected, 0) / scatter[:, None]) ** 2
    likeliest = (RUNGS**2 + squares).argmin(axis=1)
    of_regressed = squares[np.arange(len(squares)), likeliest]
    return np.array([RUNGS[likeliest] ** 2, np.maximum(of_regressed, RUNGS[MIDDLE + 1] ** 2)])

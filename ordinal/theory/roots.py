"""Roots of many increasing functions at once.

SciPy's vectorized root finder costs about a millisecond a call, which is more than a whole round.
"""

from collections.abc import Callable

import numpy as np

from ordinal._types import Floats

_MOST_STEPS = 300


class ConvergenceError(ArithmeticError):
    """A solver did not reach its tolerance."""


def increasing_root(
    function: Callable[[Floats], tuple[Floats, Floats]],
    guess: Floats,
    tolerance: float,
    low: Floats | float = -np.inf,
    high: Floats | float = np.inf,
) -> Floats:
    """Solve ``function(x) = 0`` elementwise, by Newton steps kept inside a bracket.

    ``function`` returns its value and slope, and NaN counts as too high. Its last call is at the
    root returned, so callers can keep what it computed. If the function is still negative at
    ``high``, that end is returned.
    """
    x, end = guess, high - 1e-12
    high = end
    reach = 2.0
    last_move: Floats | float = np.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            value, slope = function(x)
            # Where the function is flat, a small value is not yet a small step.
            settled = np.abs(value) <= np.fmax(tolerance * np.minimum(slope, 1), 1e-12)
            if settled.all():
                return x
            below = value < 0
            low, high = np.where(below, x, low), np.where(below, high, x)
            width = high - low
            # A closed bracket is a root if rounding explains what is left, as it does by a pole.
            explained = (np.abs(value) <= 1e-6) | ((end - x < 1e-6) & np.isfinite(value))
            settled |= explained & (width <= 1e-14 * (1 + np.abs(x)))
            if settled.all():
                return x
            move = np.fmin(np.abs(value / slope), reach)
            trial = x + np.where(below, move, -move)
            stalled = (move > last_move / 2) & (width < np.inf)
            halve = stalled | (trial <= low) | (trial >= high)
            trial = np.where(halve & (width < np.inf), (low + high) / 2, trial)
            last_move = np.abs(trial - x)
            x = np.where(settled, x, trial)
            reach = min(2 * reach, 32.0)
    raise ConvergenceError(
        "A rate function could not be inverted. If a population is your own LogMGF, check that "
        "it is convex, that its domain is right, and that it can reach the other designs' means."
    )

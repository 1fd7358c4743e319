"""Roots of many increasing functions at once.

SciPy's vectorized root finder costs about a millisecond a call, which is more than a whole round.
"""

from collections.abc import Callable

import numpy as np

from ordinal._types import Floats

FULL_PRECISION = 1e-12  # what rounding leaves of a solver's residual

_MOST_STEPS = 300
_INSIDE = 1e-12  # how far to keep from the upper end, where a log-MGF may have a pole
_CLOSED = 1e-14  # the relative width of a bracket that cannot be narrowed
_NEAR = 1e-6  # a residual, or a distance from the pole, that rounding can explain in such a bracket
# The unknowns are logarithms, so steps are capped lest they overflow. The cap doubles each time.
_FIRST_CAP = 2.0
_LAST_CAP = 32.0


class ConvergenceError(ArithmeticError):
    """A solver did not reach its tolerance."""


def increasing_root(
    function: Callable[[Floats], tuple[Floats, Floats]],
    guess: Floats,
    tolerance: float,
    low: Floats | float = -np.inf,
    high: Floats | float = np.inf,
) -> Floats:
    """Solve ``function(x) = 0`` elementwise, by Newton steps with bisection as a safeguard.

    ``function`` returns its value and slope, and NaN counts as too high. Its last call is at the
    root returned, so callers can keep what it computed. If the function is still negative at
    ``high``, that end is returned.
    """
    x = guess
    end = high - _INSIDE
    high = end
    cap = _FIRST_CAP
    last_move: Floats | float = np.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            value, slope = function(x)
            # Where the function is flat, a small value is not yet a small step.
            settled = np.abs(value) <= np.fmax(tolerance * np.minimum(slope, 1), FULL_PRECISION)
            if settled.all():
                return x
            below = value < 0
            low = np.where(below, x, low)
            high = np.where(below, high, x)
            width = high - low
            # A closed bracket is a root if rounding explains what is left, as it does by a pole.
            explained = (np.abs(value) <= _NEAR) | ((end - x < _NEAR) & np.isfinite(value))
            settled |= explained & (width <= _CLOSED * (1 + np.abs(x)))
            if settled.all():
                return x
            move = np.fmin(np.abs(value / slope), cap)
            trial = x + np.where(below, move, -move)
            stalled = (move > last_move / 2) & (width < np.inf)
            halve = stalled | (trial <= low) | (trial >= high)
            trial = np.where(halve & (width < np.inf), (low + high) / 2, trial)
            last_move = np.abs(trial - x)
            x = np.where(settled, x, trial)
            cap = min(2 * cap, _LAST_CAP)
    raise ConvergenceError(
        "A rate function could not be inverted. If a population is your own LogMGF, check that "
        "it is convex, that its domain is right, and that it can reach the other designs' means."
    )

"""Problem P (Section 3), solved in the ratios r_j = p_j / p_b and the level z = h / p_b.

Theorem 1 then reads: G_j(1, r_j) = z for every rival (8), and Σ I_b / I_j = 1 (7).
The unknowns are the tilts of each pair, as I = θΛ′ − Λ then needs no inversion.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ordinal._types import Floats, Ints
from ordinal.theory.log_mgfs import Stack, Tilted
from ordinal.theory.populations import ALMOST_ALL, within_reach
from ordinal.theory.roots import FULL_PRECISION, increasing_root

_TOWARDS = np.array([[1.0], [-1.0]])  # the best is tilted up, a rival down
_LEAST_SLOPE = 1e-12  # as a part of the shift: at the edges of both ranges the slope is 0

_NEWTON_STEPS = 30
_ENDLESS = 1e20  # as a ratio of shares, this stands for infinity
_ROUGHLY_BALANCED = 1.001  # the sum in (7) at which the Gaussian solution will do as a start
_LEAST_RATE = 1e-300  # stands for an I_j of 0, by which (7) cannot be divided


# The rates G_j at which the best design and one rival change places (Section 2.2).


class Meeting(NamedTuple):
    """Where pairs of sample means most likely meet. Row 0 is the best, row 1 the rivals."""

    rate: Floats  # G_j, equation 5
    parts: Floats  # I_b and I_j at the meeting point: the partial derivatives of G_j, equation 6
    tilts: Floats  # θ_b and −θ_j


class Pairs:
    """Two rows of a stack each, of which ``kept`` lists those whose ranges overlap.

    ``gaps`` holds how far row 1 is behind row 0, and must be positive.
    """

    def __init__(self, stack: Stack, rows: Ints, gaps: Floats) -> None:
        reach = stack.reach[1, rows[0]] + stack.reach[0, rows[1]]
        overlap = within_reach(gaps, reach, np.abs(stack.means[rows]).sum(axis=0))
        self.kept: Ints = np.flatnonzero(overlap)
        self.gaps: Floats = np.minimum(gaps, reach * ALMOST_ALL)[self.kept]
        rows = rows[:, self.kept]
        self.variances: Floats = stack.variances[rows]
        self.limits: Floats = stack.domain[[[1], [0]], rows]
        if len(self.kept):
            self._kernel = stack.kernel(rows.ravel())

    def tilt(self, tilts: Floats) -> Tilted:
        """Tilt the two sides of each pair towards each other. Shifts come back positive."""
        shift, variance, rate = self._kernel((tilts * _TOWARDS).ravel())
        return Tilted(shift.reshape(2, -1) * _TOWARDS, variance.reshape(2, -1), rate.reshape(2, -1))

    def meet(self, sizes: Floats, tolerance: float = FULL_PRECISION) -> Meeting:
        """Solve equation 4 for positive sample sizes or shares, given as two rows.

        The unknown is the Lagrange multiplier of equal means: each side's size times its tilt.
        """
        latest: list[Meeting] = []

        def residual(log_multiplier: Floats) -> tuple[Floats, Floats]:
            tilts = np.exp(log_multiplier) / sizes
            shift, variance, rate = self.tilt(tilts)
            closed = shift[0] + shift[1]  # how much of the gap the two shifts close
            slopes = tilts * variance  # of the shifts, in the log of the multiplier
            slope = slopes[0] + slopes[1]
            # A first-order correction for the rest of the gap. G_j is then equation 16, whose
            # error is the square of the residual.
            step = (self.gaps - closed) / (slope + _LEAST_SLOPE * closed)
            parts = rate + tilts * slopes * step
            latest[:] = [Meeting((sizes * parts).sum(axis=0), parts, tilts)]
            return np.log(closed / self.gaps), slope / closed

        limit = (self.limits * sizes).min(axis=0)
        if_normal = self.gaps / (self.variances / sizes).sum(axis=0)
        guess = np.minimum(if_normal, limit / 2)
        increasing_root(residual, np.log(guess), tolerance, high=np.log(limit))
        return latest[0]


class Star(Pairs):
    """The best design against each of its ``rivals``: those whose range overlaps its own."""

    def __init__(self, stack: Stack, best: int, gaps: Floats) -> None:
        others = np.delete(np.arange(len(gaps)), best)
        super().__init__(stack, np.array([np.full(len(others), best), others]), gaps[others])
        self.best, self.designs, self.rivals = best, len(gaps), others[self.kept]

    def sides(self, per_design: Floats) -> Floats:
        """One value a design, arranged as the two sides of each pair."""
        return np.array([np.full(len(self.rivals), per_design[self.best]), per_design[self.rivals]])


# The optimal ratios.


def solve(pairs: Star, tolerance: float = FULL_PRECISION) -> tuple[Floats, float]:
    """The optimal proportions and their rate. Rivals that cannot overlap the best get 0."""
    ratios, level = solve_ratios(pairs, tolerance)
    proportions = np.zeros(pairs.designs)
    proportions[pairs.rivals] = ratios
    proportions[pairs.best] = 1
    total = proportions.sum()
    return proportions / total, float(level / total)


def solve_ratios(pairs: Pairs, tolerance: float) -> tuple[Floats, float]:
    """The ratios and the level, for pairs that all have the same design in row 0."""
    with np.errstate(all="ignore"):
        return by_newton(pairs, tolerance) or by_bracketing(pairs, tolerance)


def _gaussian_tilts(pairs: Pairs) -> tuple[Floats, float]:
    """The solution for normal populations of the same means and variances (Example 1)."""
    own = pairs.variances[0, 0]
    theirs = pairs.variances[1]
    nearest = pairs.gaps.min()
    stretch = (pairs.gaps / nearest) ** 2
    offset = (stretch - 1) * own
    product = own * theirs
    # The nearest rival's σ_j²/r_j. Newton's method on Σ^(−1/2) climbs to it from below.
    unknown = np.max((np.sqrt(product) - offset) / stretch)
    for _ in range(_NEWTON_STEPS):
        spread = stretch * unknown + offset  # every rival's σ_j²/r_j, by (8)
        terms = product / (spread * spread)
        total = terms.sum()
        if total < _ROUGHLY_BALANCED:
            break
        unknown += total * (np.sqrt(total) - 1) / (terms * stretch / spread).sum()
    best_tilts = pairs.gaps / (own + spread)
    level = nearest**2 / (2 * (own + unknown))
    return np.array([best_tilts, best_tilts * spread / theirs]), float(level)


def by_newton(pairs: Pairs, tolerance: float) -> tuple[Floats, float] | None:
    """Newton's method in the logarithms of the tilts, or None if it does not converge.

    The Jacobian is one 2 × 2 block a rival and a border for z, so a step takes O(d).
    """
    if not pairs.variances.all():
        return None
    tilts, level = _gaussian_tilts(pairs)
    tilts = np.minimum(tilts, pairs.limits / 2)
    # The last step is taken without a look at the result, and squares the error.
    near_enough = math.sqrt(tolerance) / 10
    for _ in range(_NEWTON_STEPS):
        shift, variance, rate = pairs.tilt(tilts)
        ratios = tilts[0] / tilts[1]
        closed = shift[0] + shift[1]
        rival_part = ratios * rate[1]
        pair_rate = rate[0] + rival_part
        terms = rate[0] / rate[1]
        balance = terms.sum()
        miss_gap = np.log(closed / pairs.gaps)  # the residual of (4)
        miss_level = np.log(pair_rate / level)  # and of (8)

        # Each rival's block is [[a, b], [c, d]]. Cramer's rule gives its step at a fixed level, and
        # its step for each unit of the level's.
        slope = tilts * variance
        curve = tilts * slope
        a, b = slope / closed
        c = (curve[0] + rival_part) / pair_rate
        d = (ratios * curve[1] - rival_part) / pair_rate
        determinant = a * d - b * c
        fixed = np.array([b * miss_level - d * miss_gap, c * miss_gap - a * miss_level])
        fixed /= determinant
        per_level = np.array([-b, a]) / determinant

        # The border is the gradient of (7), whose Schur complement gives the level's step.
        border = curve / rate * (terms / balance)
        border[1] *= -1
        rise = -(np.log(balance) + (border * fixed).sum()) / (border * per_level).sum()
        step = fixed + per_level * rise

        size = max(np.abs(step).max(), abs(rise))
        if not size < np.inf:
            return None
        tilts = np.minimum(tilts * np.exp(step.clip(-1, 1)), (tilts + pairs.limits) / 2)
        level *= math.exp(min(max(rise, -1), 1))
        if size < near_enough:
            return tilts[0] / tilts[1], level
    return None


def by_bracketing(pairs: Pairs, tolerance: float) -> tuple[Floats, float]:
    """Nested monotone searches: slower, but sure, and right where Assumption 1 fails.

    There an optimal share may be 0. A rival's is, if its bounded range alone holds G_j above z.
    The best's is, if every rival's mean lies beyond the best's range and (7) cannot reach 1.
    """
    ones = np.ones(len(pairs.kept))
    least, even, most = (
        pairs.meet(np.array([ones, ones * ratio])).rate for ratio in (1 / _ENDLESS, 1, _ENDLESS)
    )
    log_ratios = np.zeros(len(ones))
    bound = math.log(_ENDLESS) + 1

    def imbalance(log_level: float) -> float:
        """Solve (8) at this level, and give the residual of (7), mapped to (−1, 1)."""
        level = math.exp(log_level)
        needed = least < level
        terms = np.zeros(len(ones))

        def residual(trial: Floats) -> tuple[Floats, Floats]:
            rate, parts, _ = pairs.meet(np.array([ones, np.exp(trial)]), tolerance)
            terms[:] = parts[0] / np.maximum(parts[1], _LEAST_RATE)
            return np.where(needed, np.log(rate / level), 0), np.exp(trial) * parts[1] / rate

        log_ratios[:] = increasing_root(residual, log_ratios.copy(), tolerance, -bound, bound)
        return float(1 - 2 / (1 + terms[needed].sum()))

    ceiling = math.log(most.min()) - 10 * tolerance
    low = high = min(math.log(even.min()), ceiling)
    while imbalance(low) > 0:
        low, high = low - 1, low
    stride = 1.0
    while high < ceiling and imbalance(high) <= 0:
        low, high = high, min(high + stride, ceiling)
        stride *= 2
    found = ceiling
    if imbalance(high) > 0:
        # Rounding can move a sign at an end of the bracket, so the ends are given, not recomputed.
        ends = {low: -1.0, high: 1.0}
        found = scipy.optimize.brentq(
            lambda x: ends.get(x) or imbalance(x), low, high, xtol=tolerance / 10, maxiter=500
        )
        imbalance(found)
    level = math.exp(found)
    # The search may end on a jump of (7), just past the level at which a rival is first needed.
    return np.where(least < level * (1 - 5 * tolerance), np.exp(log_ratios), 0), level

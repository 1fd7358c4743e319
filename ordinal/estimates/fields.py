"""One field of the outputs, and how its designs compare: with each other, or with a limit."""

from typing import NamedTuple, TypeAlias

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.calibration import CALIBRATION, NORMAL_KURTOSIS
from ordinal.estimates.sides import AHEAD, GAP_SIGNS, RIVAL, Sides
from ordinal.estimates.summary import Summary
from ordinal.estimates.thresholds import through_shares

Points: TypeAlias = tuple[Floats, Floats]  # values and their weights

_CONSTANT = np.zeros(1), np.ones(1)  # the points of a limit's side


# Shrinks each design's variance towards that of the closest designs. That makes the paper's
# Assumption 1 hold for any sample.


class Pool(NamedTuple):
    """The designs nearest to a decision, and their moments taken together."""

    designs: Ints
    variance: float
    skewness: float
    kurtosis: float

    def added(self, variances: Floats, counts: Ints | Floats) -> Floats:
        """The normal variance to add to samples of these variances and sizes."""
        prior_count = CALIBRATION.prior_weight * self.kurtosis
        missing = self.variance - CALIBRATION.credit * np.minimum(self.variance, variances)
        missing = np.maximum(missing, CALIBRATION.own_part * variances)
        return prior_count * missing / (counts + prior_count)


def pool_of(summary: Summary, order: Ints, running: Flags) -> Pool:
    """Pool the first few designs of ``order`` that are in the running."""
    designs = _pooled_designs(summary, order, running)
    weights = summary.counts[designs] / summary.counts[designs].sum()
    variances = summary.variances[designs]
    variance = float(weights @ variances)
    if not variance:
        return Pool(designs, variance=0, skewness=0, kurtosis=NORMAL_KURTOSIS)
    scales = variances / variance
    skewness = weights @ (summary.skewness[designs] * scales**1.5)
    kurtosis = weights @ (summary.kurtosis[designs] * scales**2)
    return Pool(designs, variance, float(skewness), max(float(kurtosis), NORMAL_KURTOSIS))


def welch_degrees(shares: Floats, counts: Ints, kurtosis: Floats | float) -> Floats:
    """Welch and Satterthwaite's degrees of freedom, for rows with these shares of a variance.

    A sample variance has 2 (n − 1) / (kurtosis − 1) of them, which is n − 1 for normal outputs.
    """
    return np.asarray(2 / (shares * shares * (kurtosis - 1) / (counts - 1)).sum(axis=0))


def _pooled_designs(summary: Summary, order: Ints, running: Flags) -> Ints:
    """Those of the first three that are in the running, but for an overloaded third.

    Designs that have never varied have no scale of their own, so they take the nearest one's.
    """
    nearest = order[: CALIBRATION.pooled]
    if len(nearest) > 2 and _is_overloaded(summary, nearest[2], nearest[:2]):
        nearest = nearest[:2]
    nearest = nearest[running[nearest]]
    if not len(nearest):
        nearest = order[running[order]][:1]
    if summary.variances[nearest].any():
        return nearest
    first_varied = int((summary.variances[order] > 0).argmax())
    return np.union1d(nearest, order[: first_varied + 1])


def far_noisier(summary: Summary, leaders: Ints) -> Flags:
    """The designs whose variance is many times the leaders'. None are, if those have not varied."""
    most = CALIBRATION.overloaded * summary.variances[leaders].max()
    return np.asarray((summary.variances > most) & (most > 0))


def _is_overloaded(summary: Summary, design: int, leaders: Ints) -> bool:
    """Whether it is far noisier than the leaders, and mostly outside their range.

    A design that is like them but for a rare large output is not: it shows what they may hide.
    """
    if not far_noisier(summary, leaders)[design]:
        return False
    values, weights = summary.points(int(design))
    inside = (values >= summary.lows[leaders].min()) & (values <= summary.highs[leaders].max())
    return bool(weights @ inside < CALIBRATION.least_overlap * weights.sum())


# The field itself.


class Field:
    """One field, whose outputs are independent between designs.

    Attributes
    ----------
    pool
        The designs nearest to a decision on this field, and their pooled moments.
    unpaired_pool
        The same, as it would be without pairing.
    running
        Which designs are still in the running, and so may be pooled.
    exact
        Whether the field is taken to be a known number for each design.
    summary
        The outputs' moments and range.
    """

    paired = False

    def __init__(self, summary: Summary, number: int, exact: bool) -> None:
        self.summary = summary
        self._number = number
        self.exact = exact
        self.counts = summary.counts
        self.means = summary.means

    def clearly_above(self, leader: int, limit: float | None = None) -> Flags:
        """The designs whose means are clearly above a limit, or else above the leader's.

        Each is beyond the leader's usual outputs, as a design with a long tail looks worse than it
        is at first. And it is so by many standard errors, or in every one of its outputs.
        """
        summary = self.summary
        edge = self.means[leader] if limit is None else limit
        usual = CALIBRATION.apart * np.sqrt(summary.variances[leader])
        doubt = CALIBRATION.clear * np.sqrt(summary.variances / (self.counts - 1))
        above = self.means - edge
        always = np.minimum(summary.lows - edge, above) > usual
        return np.asarray(always | (above > np.hypot(usual, doubt)))

    def smooth(self, order: Ints, running: Flags) -> None:
        """Shrink the variances towards those of the first ``running`` designs of ``order``.

        This comes before any comparison.
        """
        summary, counts = self.summary, self.counts
        self.running = running
        self.pool = self.unpaired_pool = pool_of(summary, order, running)
        self._unbiased = summary.variances * (counts / (counts - 1))
        self.variances = self._unbiased + self.pool.added(summary.variances, counts)
        if self.exact:
            self._unbiased = self.variances = np.zeros(len(counts))

    def errors(self) -> Floats:
        """The standard errors of ``means``."""
        return np.asarray(np.sqrt(self.variances / self.counts))

    def between(self, designs: Ints, deciding: bool = False) -> Sides:
        """Row 0 of ``designs`` against row 1. Those ``deciding`` the answer are asked for first."""
        return self._independent(designs)

    def by_themselves(self, designs: Ints) -> Sides:
        """`between`, with no smoothing but for a side that has never varied."""
        sides = self.between(designs)
        variances = np.where(sides.quiet, sides.variances, sides.sample_variances)
        return sides._replace(variances=variances)

    def _independent(self, designs: Ints) -> Sides:
        summary = self.summary
        variances = self.variances[designs]
        size = designs.shape[1]
        return Sides(
            designs=designs,
            fields=np.full(size, self._number),
            gaps=self.means[designs[RIVAL]] - self.means[designs[AHEAD]],
            counts=summary.counts[designs],
            sample_variances=self._unbiased[designs],
            variances=variances,
            crossed=variances,
            slopes=np.broadcast_to(0.0, size),
            uncancelled=np.broadcast_to(1.0, size),
            skewness=summary.skewness[designs] * GAP_SIGNS,
            pooled_skewness=np.broadcast_to(self.pool.skewness * GAP_SIGNS, designs.shape),
            kurtosis=np.broadcast_to(self.pool.kurtosis, designs.shape),
            quiet=summary.quiet[designs],
            chances=np.broadcast_to(1.0, size),
        )

    def against(self, designs: Ints, limit: float | Floats, side: int) -> Sides:
        """Designs against numbers, which they must be below (`AHEAD`) or above (`RIVAL`)."""
        both = self._independent(np.array([designs, designs]))
        own_side = np.arange(2)[:, None] == side
        # An adjusted mean is never trusted more than the plain one would be.
        variances = np.maximum(self.variances, self.errors() ** 2 * self.counts)[designs] * own_side
        sides = both._replace(
            gaps=(self.means[designs] - limit) * GAP_SIGNS[side],
            sample_variances=both.sample_variances * own_side,
            variances=variances,
            crossed=variances,
            quiet=both.quiet & own_side,
        )
        if not (self.summary.ladders and len(designs)):
            return sides
        ladders = np.where(own_side[..., None], self._ladders(sides), np.expand_dims(limit, -1))
        is_regressed = np.broadcast_to(own_side, variances.shape)
        return through_shares(sides, ladders, sides.sample_variances, is_regressed, delta=0)

    def in_zone(self, sides: Sides, delta: float) -> Sides:
        """Those of `between`, for gaps widened by ``delta``. A quantile's noise depends on that."""
        if not (self.summary.ladders and len(sides.gaps)):
            return sides
        ahead_is_short = sides.counts[AHEAD] < sides.counts[RIVAL]
        is_regressed = np.array([ahead_is_short, ~ahead_is_short])
        variances = self._unbiased[sides.designs]
        return through_shares(sides, self._ladders(sides), variances, is_regressed, delta)

    def _ladders(self, sides: Sides) -> Floats:
        ladders = self.summary.ladders
        return np.array([[ladders[design] for design in row] for row in sides.designs.tolist()])

    def points(self, sides: Sides, column: int) -> tuple[Points, Points]:
        """The outputs behind each side of one comparison."""
        ahead, rival = sides.designs[:, column].tolist()
        if ahead != rival:
            return self.summary.points(ahead), self.summary.points(rival)
        own = self.summary.points(ahead)
        return (own, _CONSTANT) if sides.variances[AHEAD, column] else (_CONSTANT, own)

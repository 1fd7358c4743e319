"""Intervals, contenders and differences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ordinal._checks import LARGEST_OUTPUT
from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.calibration import NORMAL_KURTOSIS
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.fields import Field, welch_degrees
from ordinal.estimates.pairing import PairedField, reference_design
from ordinal.estimates.sides import GAP_SIGNS, RIVAL, Sides
from ordinal.estimates.summary import TINY_VARIANCE, Summary

_RISK = 0.05
_FEWEST_DEGREES = 6  # of freedom: with fewer, one outlier makes every interval uselessly wide
_MOST_WIDENING = 2  # of one side of a difference, for its skew
_SHARE_SCALES = (1, 100)  # the largest value of a share, and of a percentage
_UNRESOLVED = 2  # standard errors, within which the size of a gap is unknown


class Difference(NamedTuple):
    """One design's mean less another's, and its 95% interval."""

    estimate: float
    low: float
    high: float


class Estimate(NamedTuple):
    """Each design's mean, and its 95% interval as a row of (low, high)."""

    means: Floats
    intervals: Floats


def margins(field: Field, chosen: Sequence[int] = (), contenders: int = 1) -> Floats:
    """How far each design's interval reaches below its signed mean, and above, as two rows.

    The ``chosen`` designs' means are flattered by the choice, so on that side the risk is shared
    out over the ``contenders``.
    """
    summary, pool, counts = field.summary, field.unpaired_pool, field.counts
    # The samples that miss are those that have yet to show their tail, so a design borrows the
    # shape of the closest ones as far as it borrows their variance.
    borrowed = pool.variance / np.maximum(summary.variances, pool.variance + TINY_VARIANCE)
    kurtosis = np.maximum(summary.kurtosis, borrowed * pool.kurtosis)
    degrees = welch_degrees(np.ones((1, 1)), counts, np.maximum(kurtosis, NORMAL_KURTOSIS))
    degrees = _at_least_few(degrees, counts)
    below = _t_quantiles(degrees, _RISK / 2)
    above = below.copy()
    above[list(chosen)] = _t_quantiles(degrees[list(chosen)], _RISK / 2 / max(contenders, 1))
    shapes = np.array([summary.skewness, borrowed * pool.skewness]) / np.sqrt(counts)
    quantiles = _skewed(below, (-shapes).max(axis=0)), _skewed(above, shapes.max(axis=0))
    return np.asarray(quantiles * field.errors())


def of_field(field: Field, sign: int, reaches: Floats, observed: Floats | None = None) -> Estimate:
    """A field's estimate in the user's sign, with these `margins`, kept within what is possible.

    For a statistic, ``observed`` has its value within each replication, as pseudo-values can
    stray from the statistic's range.
    """
    low, high = field.means - reaches[0], field.means + reaches[1]
    if observed is None:
        observed = sign * np.array([field.summary.support.low, field.summary.support.high])
    bounds = _possible(observed)
    ends = np.column_stack([low, high] if sign > 0 else [-high, -low])
    # Adding 0 turns -0 into 0.
    return Estimate((sign * field.means).clip(*bounds) + 0.0, ends.clip(*bounds) + 0.0)


def other_field(columns: Sequence[Floats], objective: Field, paired: bool) -> Field | None:
    """A field that the run did not ask about. If paired, it is adjusted as the objective is.

    ``columns`` has each design's outputs by replication, with NaN for a gap. The result is None
    if a design has fewer than two outputs, or one too large to square. It has yet to be smoothed.
    """
    for column in columns:
        values = column[~np.isnan(column)]
        if len(values) < 2 or np.abs(values).max() > LARGEST_OUTPUT:
            return None
    summary = Summary(len(columns), paired)
    summary.absorb(dict(enumerate(columns)))
    if not paired:
        return Field(summary, 0, exact=False)
    return PairedField(summary, 0, exact=False, reference=reference_design(objective.summary))


def intervals(
    means: Floats, errors: Floats, counts: Ints, observed: Floats | None = None
) -> Floats:
    """Student's t intervals, kept within what the ``observed`` outputs show to be possible."""
    half = _t_quantiles(counts - 1, _RISK / 2) * errors
    ends = np.column_stack([means - half, means + half])
    return ends if observed is None or not len(observed) else ends.clip(*_possible(observed))


def in_contention(comparisons: Comparisons, selected: Ints, designs: int) -> Flags:
    """The choices, and the designs that a Bonferroni screen cannot rule out."""
    running = comparisons.by_field[0].running[comparisons.designs].all(axis=0)
    quantiles = _t_quantiles(comparisons.counts - 1, _RISK / max(running.sum(), 1))
    reaches = np.hypot(*(quantiles * np.sqrt(comparisons.noise())))
    unclear = comparisons.gaps - comparisons.zones * comparisons.between <= reaches
    if comparisons.fields[comparisons.between].any():  # another objective settles an exact tie
        unclear &= comparisons.open
    contending = np.zeros(designs, dtype=bool)
    contending[comparisons.designs[RIVAL, unclear]] = True
    contending[selected] = True
    return contending


def differences(field: Field, designs: Ints, selected: Ints, contenders: int) -> Floats:
    """For each column of ``designs``: row 0's mean less row 1's, and Welch's interval, as a row.

    Its noise is that of the two designs' own outputs, if they have varied. A chosen design's mean
    is flattered, so on that side the risk is shared with those that could have taken its place.
    """
    sides = field.by_themselves(designs)
    noise = sides.variances / sides.counts
    variance = noise.sum(axis=0)
    shares = np.divide(noise, variance, out=np.ones(noise.shape), where=variance > 0)
    degrees = welch_degrees(shares, sides.counts, NORMAL_KURTOSIS)
    degrees = np.minimum(degrees, sides.counts.max(axis=0) - 1) if field.paired else degrees
    chosen = np.isin(designs, selected)
    flattered = chosen & ~chosen[::-1]
    in_doubt = 1 + max(contenders - len(selected), 0)
    risks = _RISK / 2 / np.where(flattered, in_doubt, 1)
    quantiles = scipy.special.stdtrit(degrees, 1 - risks)
    # Cornish and Fisher's term falls short for a few very skewed outputs, so it is compounded.
    skewed = _skewed(quantiles, _skew_of_gap(field, sides, shares))
    widening = np.exp(skewed / quantiles - 1)
    above, below = quantiles * np.minimum(widening, _MOST_WIDENING) * np.sqrt(variance)

    # Paired means are all adjusted against one design, which a direct comparison may differ from.
    estimates = field.means[designs[0]] - field.means[designs[1]]
    low = np.minimum(-sides.gaps - below, estimates)
    high = np.maximum(-sides.gaps + above, estimates)
    return np.where(designs[0] == designs[1], 0, [estimates, low, high]).T


def _skew_of_gap(field: Field, sides: Sides, shares: Floats) -> Floats:
    """The most that each gap may be skewed downwards, and upwards, as two rows.

    A short sample may have yet to show its tail, so each side may also have the shape that the two
    have together, as far as pairing does not cancel it.
    """
    summary, counts = field.summary, sides.counts
    together = (summary.skewness[sides.designs] * counts).sum(axis=0) / counts.sum(axis=0)
    apart = summary.variances[sides.designs].sum(axis=0) + TINY_VARIANCE
    uncancelled = np.minimum(sides.variances.sum(axis=0), apart) / apart
    shapes = np.array([sides.skewness, together * np.sqrt(uncancelled) * GAP_SIGNS])
    skews = (shares**1.5 * shapes / np.sqrt(counts)).sum(axis=1)
    return np.array([-skews.min(axis=0), skews.max(axis=0)])


def pairing_gain(comparisons: Comparisons) -> float:
    """About how many times the replications the paired comparisons would take unpaired."""
    columns = comparisons.paired & comparisons.variances.any(axis=0)
    if not columns.any():
        return 1.0
    # Each comparison is weighted by its cost. A near tie must not have all the weight.
    least_squares = _UNRESOLVED**2 * comparisons.noise().sum(axis=0)
    squared_gaps = np.maximum(comparisons.gaps**2, least_squares)[columns]
    costs = comparisons.variances.sum(axis=0)[columns] / squared_gaps
    return float((costs / comparisons.uncancelled[columns]).sum() / costs.sum())


def _t_quantiles(degrees: Floats | Ints, risk: float) -> Floats:
    """Each distinct value is worked out once, as the function is slow."""
    distinct, positions = np.unique(degrees.astype(float), return_inverse=True)
    return np.asarray(scipy.special.stdtrit(distinct, 1 - risk)[positions.reshape(degrees.shape)])


def _at_least_few(degrees: Floats, counts: Ints) -> Floats:
    """Whole degrees of freedom, of which a heavy tail may not take the last few."""
    return np.asarray(np.maximum(np.round(degrees), np.minimum(counts - 1, _FEWEST_DEGREES)))


def _skewed(quantiles: Floats, skewness: Floats) -> Floats:
    """Cornish and Fisher's term, where it widens: a small sample falls short on its tail's side.

    ``skewness`` is that of the mean, signed so that it is positive on the side of the tail.
    """
    return np.asarray(quantiles + np.maximum(skewness, 0) * (2 * quantiles**2 + 1) / 6)


def _possible(observed: Floats) -> tuple[float, float]:
    """A field that has kept to one sign is taken to do so always, and a share to stay a share."""
    low, high = observed.min(), observed.max()
    if low >= 0:
        return 0, next((scale for scale in _SHARE_SCALES if high <= scale), np.inf)
    return -np.inf, 0 if high <= 0 else np.inf

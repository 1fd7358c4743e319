"""Intervals, contenders and differences. docs/method.md says how each is made."""

from typing import NamedTuple

import numpy as np
import scipy

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.fields import Field

_RISK = 0.05
_FEWEST_DEGREES = 6  # of freedom: with fewer, one outlier makes every interval uselessly wide


class Difference(NamedTuple):
    """One design's mean less another's, and its 95% interval."""

    estimate: float
    low: float
    high: float


def _t(counts: Ints, risk: float) -> Floats:
    distinct, places = np.unique(counts, return_inverse=True)  # the quantile is slow
    return np.asarray(scipy.special.stdtrit(distinct - 1.0, 1 - risk)[places.reshape(counts.shape)])


def intervals(means: Floats, errors: Floats, counts: Ints) -> Floats:
    half = _t(counts, _RISK / 2) * errors
    return np.column_stack([means - half, means + half])


def in_contention(comparisons: Comparisons, selected: Ints, designs: int) -> Flags:
    """The choices, and the designs that a Bonferroni screen cannot rule out."""
    margins = _t(comparisons.counts, _RISK / len(comparisons)) * np.sqrt(comparisons.noise())
    found = np.zeros(designs, dtype=bool)
    found[comparisons.designs[1, comparisons.gaps <= np.hypot(*margins)]] = True
    found[selected] = True
    return found


def differences(field: Field, designs: Ints, selected: Ints, contenders: int) -> Floats:
    """For each column of ``designs``: row 0's mean less row 1's, and the interval, as a row.

    A chosen design's mean is flattered by the choice. On that side the risk is shared out over
    all the designs that luck could have put in its place.
    """
    sides, estimates = field.between(designs), field.means[designs[0]] - field.means[designs[1]]
    noise = sides.variances / sides.counts
    variance = noise.sum(axis=0)
    parts = np.divide(noise, variance, out=np.ones(noise.shape), where=variance > 0)
    degrees = 2 / (parts * parts * (sides.kurtosis - 1) / (sides.counts - 1)).sum(axis=0)
    fewest = np.clip(sides.counts.min(axis=0) - 1, 2, _FEWEST_DEGREES)
    chosen = np.isin(designs, selected)
    risks = np.where(chosen & ~chosen[::-1], _RISK / 2 / (1 + contenders), _RISK / 2)
    quantiles = scipy.special.stdtrit(np.maximum(degrees, fewest), 1 - risks)
    # A small skewed sample mostly falls short on the side of its tail (Cornish and Fisher's term).
    lean = (parts**1.5 * sides.skewness / np.sqrt(sides.counts)).sum(axis=0)
    quantiles += np.maximum([-lean, lean], 0) * (2 * quantiles**2 + 1) / 6
    above, below = quantiles * np.sqrt(variance)
    # Paired means are all adjusted against one design, which a direct comparison may differ from.
    low = np.minimum(-sides.gaps - below, estimates)
    high = np.maximum(-sides.gaps + above, estimates)
    return np.where(designs[0] == designs[1], 0, [estimates, low, high]).T


def pairing_gain(comparisons: Comparisons) -> float:
    """About how many times the replications the paired comparisons would take unpaired."""
    columns = comparisons.paired & comparisons.variances.any(axis=0)
    if not columns.any():
        return 1.0
    # A gap within its noise is unknown, and must not have all the weight.
    squares = np.maximum(comparisons.gaps**2, 4 * comparisons.noise().sum(axis=0))[columns]
    costs = comparisons.variances.sum(axis=0)[columns] / squares
    return float((costs / comparisons.uncancelled[columns]).sum() / costs.sum())

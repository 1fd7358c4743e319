"""The rule of `estimate`: Chow and Robbins' sequential interval, with allowances for skew.

A run that stops as soon as its interval is narrow stops soonest on the samples that have yet to
show their tail, whose means are also furthest off.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
import scipy

from ordinal._types import Floats
from ordinal.estimates.calibration import CALIBRATION
from ordinal.estimates.comparisons import Estimates
from ordinal.estimates.fields import Field
from ordinal.estimates.thresholds import MIDDLE, RUNGS
from ordinal.stopping.base import MOST, Assessment
from ordinal.stopping.calibrated import LARGEST_LEAST, to_weigh_event

ALPHA = 0.05
_LEVEL = -math.log(ALPHA)
_TINY_GAP = 1e-100  # keeps a divisor above 0
_MOST_GROWTH = 0.2  # of a design in one round, as one outlier can inflate its forecast


def margins(field: Field) -> Floats:
    """How far each design's 95% interval reaches below its estimate, and above, as two rows."""
    summary, counts = field.summary, field.counts
    inflation = 1 + CALIBRATION.skew_inflation * np.minimum(summary.skewness**2, 1)
    quantiles = scipy.special.stdtrit(counts - 1, 1 - ALPHA / 2) * np.sqrt(inflation)
    if not summary.ladders:
        # An adjusted mean is never trusted more than the plain one would be.
        errors = np.maximum(field.errors(), np.sqrt(field.variances / counts))
        return np.array([quantiles * errors * ~summary.quiet] * 2)
    # Woodruff's limits for a quantile.
    ladders = np.array([summary.ladders[design] for design in range(len(counts))])
    steps = np.minimum(RUNGS.searchsorted(quantiles), len(RUNGS) - 1) - MIDDLE
    limits = ladders[np.arange(len(counts)), [MIDDLE - steps, MIDDLE + steps]]
    return np.asarray(np.abs(limits - ladders[:, MIDDLE]))


@attrs.frozen
class Precise:
    """Stop once each design's margins are within what is ``wanted`` of its estimate."""

    name: ClassVar[str] = "precision"

    wanted: Callable[[Floats], Floats]

    def assess(self, estimates: Estimates) -> Assessment:
        counts = estimates.counts
        least, for_width = _needed(estimates, self.wanted(estimates.means))
        needed = np.maximum(least, for_width)
        targets = np.maximum(least, np.minimum(for_width, (1 + _MOST_GROWTH) * counts))
        return Assessment(
            float((counts / needed).min()),
            guarantee="calibrated",
            alpha=ALPHA,
            by_comparison=np.array([counts, needed]),
            request=np.ceil(np.maximum(targets - counts, 0)).astype(np.int64),
        )

    def forecast(self, estimates: Estimates, assessment: Assessment) -> Floats:
        assert assessment.by_comparison is not None
        counts, needed = assessment.by_comparison
        return np.asarray(np.maximum(needed - counts, 0))


def _needed(estimates: Estimates, wanted: Floats) -> tuple[Floats, Floats]:
    """Each design's least sample, and the sample at which its interval would be narrow enough."""
    field = estimates.comparisons().by_field[0]
    summary = field.summary
    widest = margins(field).max(axis=0)
    ratios = widest / np.maximum(wanted, _TINY_GAP)
    # An unbounded side says only that more replications are needed.
    ratios = np.where(np.isfinite(widest), ratios.clip(max=MOST), 2)

    # As in the calibrated rule, an output not yet seen must not move the mean by the precision.
    reaches = CALIBRATION.reach * np.sqrt(summary.variances)
    cochran = np.minimum(CALIBRATION.samples_per_skew * summary.skewness**2, CALIBRATION.most_least)
    cap = np.maximum(_LEVEL * CALIBRATION.usual_rarity, cochran)
    least = np.minimum(_LEVEL * reaches / np.maximum(wanted, _TINY_GAP), cap)
    least = np.maximum(least, summary.rarities.max(axis=0) * to_weigh_event(_LEVEL))
    if not summary.ladders:
        least = np.maximum(least, [_to_vary(estimates.samples(x)) for x in range(len(least))])
    # Outputs that have never varied may be those of an event. No relative precision bears on a 0.
    jumps = np.divide(summary.support.jump, wanted, out=np.zeros(len(least)), where=wanted > 0)
    never_varied = _LEVEL * np.maximum(CALIBRATION.constant_rarity, jumps)
    least = np.where(summary.quiet, np.minimum(never_varied, LARGEST_LEAST), least)
    return np.ceil(np.maximum(least, 1)), field.counts * ratios**2


def _to_vary(outputs: Floats) -> float:
    """The replications in which enough would differ from the commonest output.

    Where most days have no overtime, say, the other days are all that there is to learn from. A
    few will do if they are all alike, as for a yes-or-no event.
    """
    _, times = np.unique(outputs, return_counts=True)
    is_event = len(times) == 2 and times.min() > 1
    enough = to_weigh_event(_LEVEL) if is_event else CALIBRATION.unusual_outputs
    rarity = len(outputs) / max(len(outputs) - times.max(), 1)
    return float(enough * min(rarity, CALIBRATION.constant_rarity))

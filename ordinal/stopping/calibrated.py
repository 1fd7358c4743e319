"""The indifference-zone rule for outputs of unknown range. docs/method.md explains each term.

No such rule can be proved, so the constants here are calibrated by simulation.
"""

import math

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment

_SAMPLES_PER_SKEW = 70  # replications that a rival needs, per unit of its skewness squared
_MOST_SKEW = 1.5
_LOOKS_WEIGHT = 1.0
# Replications that the leading designs must hold at alpha = 0.05, by their kurtosis. The line is
# steep at first, as small samples understate kurtosis. It ends, or a sample of infinite variance
# would never be enough.
_KURTOSES = (3, 9, 500)
_LEAST_SAMPLES = (60, 360, 10_000)
_RAREST_EVENT = 0.01
_MOST_WITHOUT_SPREAD = 100_000


def assess(estimates: Estimates, delta: float, alpha: float) -> Assessment:
    if not estimates.pooled.variance:
        return _assess_constants(estimates, delta, alpha)
    level = -math.log(alpha)
    evidence = estimates.comparisons(delta).by_design(_evidence(estimates, delta, level), np.inf)
    weakest = evidence.min()
    combined = weakest - math.log(np.exp(weakest - evidence).sum())
    threshold = level + math.log1p(level) / 2

    # The cheapest way to pass gives each rival a part of alpha in proportion to its count.
    counts = estimates.counts
    needed = threshold + np.log((counts.sum() - counts[estimates.leader]) / counts)

    leading = estimates.pooled.designs
    least = float(np.interp(estimates.pooled.kurtosis, _KURTOSES, _LEAST_SAMPLES))
    least *= max(level / math.log(20), 0.75)
    held, request = counts[leading].sum(), None
    if combined >= threshold and held < least:
        request = np.zeros_like(counts)
        variances = estimates.variances[leading]  # the tails to learn about are the noisy designs'
        request[leading] = np.ceil((least - held) * (variances / variances.sum()))
    return Assessment(
        max(0.0, min(combined / threshold, held / least)),
        guarantee="calibrated",
        delta=delta,
        alpha=alpha,
        evidence=evidence,
        needed=needed,
        request=request,
        note=None
        if estimates.sample_variances[estimates.leader]
        else _unseen("The leader's output never varied", counts[estimates.leader], level),
    )


def _unseen(finding: str, count: int, level: float) -> str:
    return (
        f"{finding}. The run cannot know about an event rarer than about 1 in "
        f"{max(count / level, 1):,.0f} replications."
    )


def _evidence(estimates: Estimates, delta: float, level: float) -> Floats:
    """About −log of the chance of so large a lead, were a rival ``delta`` better."""
    comparisons = estimates.comparisons(delta)
    counts, third = comparisons.counts, estimates.skewness[comparisons.designs[1]]
    # A rival that is skewed towards good outputs looks both worse and calmer than it is until its
    # tail shows. While its sample is too small for its skew, its variance grows by the shortfall.
    shortfall = np.maximum(_SAMPLES_PER_SKEW * third.clip(-_MOST_SKEW, 0) ** 2 / counts[1], 1)
    ours, theirs = comparisons.noise[0], comparisons.noise[1] * shortfall
    variance = theirs + ours
    theirs, ours = theirs / variance, ours / variance
    squared = (comparisons.gaps / np.sqrt(variance)) ** 2

    # Heavy tails cost degrees of freedom. A side is spared the kurtosis that its skew explains, if
    # the outputs it has yet to show would only widen the lead.
    kurtosis, skewness = estimates.pooled.kurtosis, estimates.pooled.skewness
    spared = max(kurtosis - 1.5 * skewness**2, 3)
    our_kurtosis, their_kurtosis = (kurtosis, spared) if skewness > 0 else (spared, kurtosis)
    welch = 2 / (
        ours * ours * (our_kurtosis - 1) / (counts[0] - 1)
        + theirs * theirs * (their_kurtosis - 1) / (counts[1] - 1)
    )
    exponent = welch / 2 * np.log1p(squared / welch)
    # While δ is small beside the noise, many looks remain, and each is a chance to err.
    looks = np.log1p(np.maximum(np.log(2 * level * variance) - 2 * math.log(delta), 0))
    return np.asarray(exponent + np.log1p(exponent) / 2 - _LOOKS_WEIGHT * looks)


def _assess_constants(estimates: Estimates, delta: float, alpha: float) -> Assessment:
    """No output has varied. Sample until all but a rare event would have shown itself."""
    rarest = _RAREST_EVENT
    if np.isin(np.abs(estimates.means), (0, 1)).all():
        rarest = min(rarest, delta)  # these may be indicators, and delta a probability
    least = min(math.ceil(-math.log(alpha) / rarest), _MOST_WITHOUT_SPREAD)
    held = int(estimates.counts.min())
    return Assessment(
        held / least,
        guarantee="calibrated",
        delta=delta,
        alpha=alpha,
        request=np.maximum(least - estimates.counts, 0),
        note=_unseen("No design's output ever varied", held, -math.log(alpha)),
    )

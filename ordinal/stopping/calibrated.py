"""The indifference-zone rule for outputs of unknown range. docs/method.md explains each term.

It is a sequential Welch test of each comparison, with allowances for skew and heavy tails, and a
Bonferroni sum over the comparisons. No such rule can be proved, so the constants are calibrated.
"""

import math

import numpy as np

from ordinal._types import Floats
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.fields import RIVAL
from ordinal.estimates.smoothing import NORMAL_KURTOSIS, welch_degrees
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment, assessed
from ordinal.stopping.forecast import extrapolate
from ordinal.stopping.least_sample import least_sample

# A best design whose merit is in a long tail looks poor and calm until the tail shows.
_SAMPLES_PER_SKEW = 90  # replications that a side needs, per unit of its skewness squared
_MOST_SKEW = 1.5  # beyond this the least sample takes over
# Paired designs may differ only on a few bad days.
_PAIRED_SKEW_WEIGHT = 2.3
_CLEAR_UNPAIRED = 3  # standard errors, beyond which a rival is beaten without help from pairing
_GAMMA_KURTOSIS = 1.5  # a gamma distribution's excess kurtosis, per unit of its skewness squared


def assess(estimates: Estimates, delta: float, alpha: float) -> Assessment:
    comparisons = estimates.comparisons(delta)
    level = -math.log(alpha)
    threshold = level + math.log1p(level) / 2
    evidence = _evidence(comparisons, level)
    combined = -np.logaddexp.reduce(-evidence)  # Bonferroni: the risks add up

    least = least_sample(comparisons, level)
    held = 1 / (least / estimates.counts).max() if least.any() else np.inf
    request = None
    if combined >= threshold and held < 1:
        request = np.maximum(least - estimates.counts, 0).astype(np.int64)
    progress = min(combined / threshold, held)
    return assessed(
        float(max(progress, 0)) if progress < np.inf else 1.0,
        comparisons,
        evidence,
        _needed(comparisons, evidence, threshold),
        guarantee="calibrated",
        delta=delta,
        alpha=alpha,
        request=request,
    )


def forecast(estimates: Estimates, assessment: Assessment) -> Floats:
    assert assessment.delta is not None and assessment.alpha is not None
    least = least_sample(estimates.comparisons(assessment.delta), -math.log(assessment.alpha))
    lacking = np.maximum(least - estimates.counts, 0)
    for_evidence = extrapolate(estimates, assessment)
    return lacking if for_evidence is None else np.maximum(for_evidence, lacking)


def _needed(comparisons: Comparisons, evidence: Floats, threshold: float) -> Floats:
    """The evidence at which each comparison would use just its share of the risk.

    The cheapest way to pass shares the risk in proportion to the rivals' counts. What those that
    have passed leave unused goes to the others.
    """
    counts = comparisons.counts[RIVAL]
    needed = threshold + np.log(max(counts @ comparisons.open, 1) / counts)
    short = evidence < needed
    if short.any():
        unused = 1 - np.exp(threshold - evidence[~short]).sum()
        needed[short] = threshold + np.log(counts[short].sum() / counts[short] / unused)
    return np.asarray(needed)


def _evidence(comparisons: Comparisons, level: float) -> Floats:
    """About −log of the chance of ever seeing so large a gap, were the comparison just wrong."""
    counts, noise = comparisons.counts, comparisons.noise()
    certain = ~noise.any(axis=0)
    noise[:, certain] = 1  # any value will do, as their evidence is infinite
    adverse_skew = np.maximum(-comparisons.skewness, 0)

    # Cochran's rule: a mean is near normal once n is a multiple of the skewness squared. An
    # unpaired side with fewer outputs has its variance raised in proportion.
    shortfall = _SAMPLES_PER_SKEW * np.minimum(adverse_skew, _MOST_SKEW) ** 2 / counts
    noise *= np.where(comparisons.paired, 1, np.maximum(shortfall, 1))
    variance = noise.sum(axis=0)
    shares = noise / variance
    t = np.abs(comparisons.gaps) / np.sqrt(variance)

    # A side is spared the kurtosis that a long tail explains, if that tail would widen the gap.
    benign_skew = np.maximum(comparisons.pooled_skewness, 0)
    kurtosis = comparisons.kurtosis - _GAMMA_KURTOSIS * benign_skew**2

    t_squared = t * t
    if comparisons.paired.any():
        # The tails of differences matter less where a rival is clearly behind without pairing.
        unpaired_t, unpaired_kurtosis = comparisons.unpaired()
        reliance = (_CLEAR_UNPAIRED / np.maximum(unpaired_t, _CLEAR_UNPAIRED)) ** 2
        excess = np.maximum(kurtosis - unpaired_kurtosis, 0) * comparisons.paired
        kurtosis = kurtosis - (1 - reliance) * excess
        # Bernstein's form: were the gap closed by more of the tail, the variance would be larger.
        gap_skew = (shares**1.5 * adverse_skew / np.sqrt(counts)).sum(axis=0) * comparisons.paired
        t_squared /= 1 + _PAIRED_SKEW_WEIGHT * reliance * gap_skew * t

    # The log-likelihood ratio of Student's t, and Mills' ratio to make it a tail probability.
    degrees = welch_degrees(shares, counts, np.maximum(kurtosis, NORMAL_KURTOSIS))
    exponent = degrees / 2 * np.log1p(t_squared / degrees)
    one_look = exponent + np.log1p(exponent) / 2
    charges = _charge_for_looks(variance, comparisons.zones, level) + np.log(comparisons.chances)
    return np.where(certain, np.inf, one_look - charges)


def _charge_for_looks(variance: Floats, zones: Floats, level: float) -> Floats:
    """An iterated logarithm: each e-fold of the sample is another chance to err.

    The looks end when the standard error is small beside the zone, as even a tie passes then.
    """
    e_folds_left = np.log(2 * level * variance) - 2 * np.log(zones)
    return np.asarray(np.log1p(np.maximum(e_folds_left, 0)))

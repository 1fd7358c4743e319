"""The indifference-zone rule for outputs of unknown range. docs/method.md has the outline.

It is a sequential Welch test of each comparison, with allowances for skew and heavy tails, and a
Bonferroni sum over the comparisons. No such rule can be proved, so its constants are calibrated.
They are in `estimates/calibration.py`.

Two tidier statistics do worse. The estimated rate in the paper's Lemma 2 is infinite for a sample
of all zeros. Empirical likelihood with one unseen output errs too often on `gamma_best` if that
output is near. If it is far, that takes more replications, and still needs the least sample.
"""

import math

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.calibration import CALIBRATION, NORMAL_KURTOSIS
from ordinal.estimates.comparisons import Comparisons, Estimates
from ordinal.estimates.fields import Field, welch_degrees
from ordinal.estimates.sides import AHEAD, RIVAL
from ordinal.stopping.base import Assessment, assessed, extrapolate

LARGEST_LEAST = 100_000  # replications, even for an event that a tiny delta makes worth waiting for
_TINY_GAP = 1e-200  # keeps a divisor above 0
_GAMMA_KURTOSIS = 1.5  # a gamma distribution's excess kurtosis, per unit of its skewness squared


# The least sample: an output not yet seen may lie some way off, and each gap must survive it.
#
# After n outputs, an event of chance c / n has gone unseen with probability alpha, where c = log(1
# / alpha). If it lies B from the mean, it moves the mean by c B / n. So each side of a comparison
# needs n ≥ c B / gap, up to a cap at which the sample is trusted to show its own tails.


def least_sample(comparisons: Comparisons, level: float) -> Floats:
    """The replications that each design must hold. ``level`` is log(1 / alpha)."""
    least = np.zeros(len(comparisons.by_field[0].counts))
    for number, field in enumerate(comparisons.by_field):
        columns = comparisons.fields == number
        if not columns.any():
            continue
        designs = comparisons.designs[:, columns]
        needed = np.minimum(np.ceil(level * _rarities(comparisons, field, columns)), LARGEST_LEAST)
        of_estimator = np.take_along_axis(field.summary.rarities, designs, axis=1)
        needed = np.maximum(needed, np.ceil(of_estimator * to_weigh_event(level)))
        np.maximum.at(least, designs, needed * comparisons.sampled[:, columns])

    # Once a close call has taken a long sample, it costs little to insure every choice in full.
    choices = comparisons.designs[AHEAD, comparisons.sampled[AHEAD]]
    of_longest = CALIBRATION.share_of_longest * comparisons.counts.max()
    affordable = max(of_longest, least[choices].max(initial=0))
    insured = min(level * CALIBRATION.usual_rarity, affordable)
    least[choices] = np.maximum(least[choices], np.ceil(insured))
    return least


def to_weigh_event(level: float) -> float:
    """How many times an event must be expected, for the rule to be trusted to allow for it.

    It is seen with probability 1 − alpha at ``level``. One more allows for the runs that see it too
    seldom to weigh it. The benchmark `caveat` measures this.
    """
    return level + 1


def _rarities(comparisons: Comparisons, field: Field, columns: Flags) -> Floats:
    """For each side of a field's comparisons: an event of 1 in so many must have been seen."""
    designs = comparisons.designs[:, columns]
    if field.exact:
        rarities = np.zeros(designs.shape)
        rarities[AHEAD] = CALIBRATION.exact_rarity
        return rarities

    gaps = np.maximum(comparisons.full_gaps[columns], _TINY_GAP)
    support = field.summary.support
    to_survive_jump = np.broadcast_to(support.jump / gaps, designs.shape)
    # A lower limit on a field that has always had one positive value is a limit on a success rate.
    is_limit = not comparisons.between[columns].any()
    success_rate = is_limit and support.low == support.high < 0
    if support.complete or success_rate:
        return to_survive_jump

    caps = _caps_of_closest(comparisons, field, columns)
    caps[AHEAD] = np.maximum(caps[AHEAD], CALIBRATION.usual_rarity)
    caps = np.maximum(caps, CALIBRATION.constant_rarity * comparisons.quiet[:, columns])
    rarities = np.minimum(_reaches(field, designs) / gaps, caps)
    rarities = np.maximum(rarities, CALIBRATION.constant_rarity * _without_scale(field, designs))
    return np.asarray(np.maximum(rarities, to_survive_jump))


def _reaches(field: Field, designs: Ints) -> Floats:
    """How far from each side's mean an unseen output may lie."""
    variances = np.maximum(field.summary.variances[designs], field.pool.variance)
    for_tails = CALIBRATION.reach_per_kurtosis * field.pool.kurtosis
    multiples = np.maximum([[CALIBRATION.reach], [CALIBRATION.rival_reach]], for_tails)
    return np.asarray(multiples * np.sqrt(variances))


def _without_scale(field: Field, designs: Ints) -> Flags:
    """The sides that have never varied, so that no gap is known to be wide.

    A rival borrows the other designs' scale, unless it is always 0, as a lottery is until won.
    """
    summary = field.summary
    constant = summary.quiet[designs]
    if not summary.quiet.all():
        constant[RIVAL] &= summary.means[designs[RIVAL]] == 0
    return constant


def _caps_of_closest(comparisons: Comparisons, field: Field, columns: Flags) -> Floats:
    """A cap for each side, which is 0 but for the designs whose moments are pooled."""
    designs, pool = comparisons.designs[:, columns], field.pool
    compared = np.zeros(len(field.counts), dtype=bool)
    compared[designs] = True
    closest = pool.designs[compared[pool.designs]]
    if not (pool.variance and len(closest)):
        return np.zeros(designs.shape)

    # The tails to learn about are the noisy designs', on the side where they could do harm.
    shares = np.zeros(len(field.counts))
    shares[closest] = field.variances[closest] / field.variances[closest].sum()
    kurtosis = _harmful(pool.kurtosis, comparisons.pooled_skewness[:, columns])
    kurtosis = np.minimum(kurtosis, CALIBRATION.most_kurtosis)
    caps = CALIBRATION.rarity_per_kurtosis * kurtosis * shares[designs]
    if comparisons.paired[columns].any():
        pooled = caps > 0
        uncancelled = comparisons.uncancelled[columns][pooled.all(axis=0)].clip(0, 1).max(initial=0)
        caps *= uncancelled**CALIBRATION.pairing_power
        caps = np.maximum(caps, CALIBRATION.usual_rarity * pooled)
    return np.asarray(caps)


def _harmful(kurtosis: Floats | float, skewness: Floats) -> Floats:
    """A side is spared the kurtosis that a long tail explains, if that tail would widen the gap."""
    explained = _GAMMA_KURTOSIS * np.maximum(skewness, 0) ** 2
    return np.asarray(np.maximum(kurtosis - explained, NORMAL_KURTOSIS))


# The rule.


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

    # Outliers on a side's far flank swell its variance, but cannot close the gap. The empirical
    # log-MGFs know that. They are believed in part, and only as far as the tails are heavy.
    tilted = CALIBRATION.tilt_margin * comparisons.tilting
    noise *= np.clip(tilted, NORMAL_KURTOSIS / comparisons.kurtosis, 1)

    # Cochran's rule: a mean is near normal once n is a multiple of the skewness squared. An
    # unpaired side with fewer outputs has its variance raised in proportion.
    wanted = CALIBRATION.samples_per_skew * np.minimum(adverse_skew, CALIBRATION.most_skew) ** 2
    noise *= np.where(comparisons.paired, 1, np.maximum(wanted / counts, 1))
    variance = noise.sum(axis=0)
    shares = noise / variance
    t = np.abs(comparisons.gaps) / np.sqrt(variance)

    kurtosis = _harmful(comparisons.kurtosis, comparisons.pooled_skewness)
    t_squared = t * t
    if comparisons.paired.any():
        # The tails of differences matter less where a rival is clearly behind without pairing.
        unpaired_t, unpaired_kurtosis = comparisons.unpaired()
        reliance = (CALIBRATION.clear / np.maximum(unpaired_t, CALIBRATION.clear)) ** 2
        excess = np.maximum(kurtosis - unpaired_kurtosis, 0) * comparisons.paired
        kurtosis = kurtosis - (1 - reliance) * excess
        # Bernstein's form: were the gap closed by more of the tail, the variance would be larger.
        gap_skew = (shares**1.5 * adverse_skew / np.sqrt(counts)).sum(axis=0) * comparisons.paired
        t_squared /= 1 + CALIBRATION.paired_skew * reliance * gap_skew * t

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

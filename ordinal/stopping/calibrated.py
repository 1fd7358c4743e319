"""The indifference-zone rule for outputs of unknown range. docs/method.md explains each term.

No such rule can be proved, so the constants here are calibrated by simulation.
"""

import math

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment, assessed
from ordinal.stopping.forecast import extrapolate

_SAMPLES_PER_SKEW = 70  # replications that a side needs, per unit of its skewness squared
_MOST_SKEW = 1.5
_LOOKS_WEIGHT = 1.0
_LEAN_WEIGHT = 1.8
_MANY, _FAR = 256, 3  # comparisons, and standard errors
_SKEW_NOISE = 6  # over the count, this is the mean squared skewness of a normal sample
# Replications that the leading designs must hold at alpha = 0.05, by their kurtosis. The line is
# steep at first, as small samples understate kurtosis. It ends, or a sample of infinite variance
# would never be enough.
_KURTOSES = (3, 9, 500)
_LEAST_SAMPLES = (60, 360, 10_000)
_LEAST_SHARED = 45  # of each of those, if they are paired
_SHARED_POWER = 0.2  # of the kurtosis, by which that grows
_LEFT_POWER = 4  # of what pairing leaves, which is the part of the unpaired sample needed
_RAREST_EVENT = 0.01
_MOST_WITHOUT_SPREAD = 100_000


def assess(estimates: Estimates, delta: float, alpha: float) -> Assessment:
    comparisons, level = estimates.comparisons(delta), -math.log(alpha)
    evidence, threshold = _evidence(comparisons, level), level + math.log1p(level) / 2
    combined = weakest = evidence.min()
    if weakest < np.inf:
        combined -= math.log(np.exp(weakest - evidence).sum())

    # The cheapest way to pass gives each comparison a part of alpha in proportion to its count.
    counts = comparisons.counts[1]
    needed = threshold + np.log(max(counts @ comparisons.open, 1) / counts)
    if len(comparisons) > _MANY and (pressed := evidence < needed).any():
        # Of many, most have passed with much to spare, and what they leave goes to the others.
        left = 1 - np.exp(threshold - evidence[~pressed]).sum()
        needed[pressed] = threshold + np.log(counts[pressed].sum() / counts[pressed] / left)

    held, lacking = _least_sample(estimates, comparisons, level)
    request = np.ceil(lacking).astype(np.int64) if combined >= threshold and held < 1 else None
    progress = min(combined / threshold, held)
    return assessed(
        max(progress, 0.0) if progress < np.inf else 1.0,
        comparisons,
        evidence,
        needed,
        guarantee="calibrated",
        delta=delta,
        alpha=alpha,
        request=request,
        note=_note(comparisons, level),
    )


def forecast(estimates: Estimates, found: Assessment) -> Floats:
    assert found.delta is not None and found.alpha is not None
    comparisons = estimates.comparisons(found.delta)
    lacking = _least_sample(estimates, comparisons, -math.log(found.alpha))[1]
    wanted = None if found.request is not None else extrapolate(estimates, found)
    return lacking if wanted is None else np.maximum(wanted, lacking)


def _evidence(comparisons: Comparisons, level: float) -> Floats:
    """About −log of the chance of so large a gap, were the comparison wrong by its zone."""
    counts, noise = comparisons.counts, comparisons.noise()
    sure = ~noise.any(axis=0)
    noise[:, sure] = 1
    # A side that is skewed towards the other looks both further off and calmer than it is until its
    # tail shows. While its sample is too small for its skew, its variance grows by the shortfall.
    # The leading side is doubted so only as far as it is the noisier.
    threats = (
        np.maximum(np.minimum(comparisons.skewness, 0) ** 2 - _SKEW_NOISE / counts, 0) / counts
    )
    shortfall = _SAMPLES_PER_SKEW * np.minimum(threats, _MOST_SKEW**2 / counts)
    shortfall[0] *= (noise[0] - noise[1]) / (noise[0] + noise[1])
    noise *= np.where(comparisons.paired, 1, np.maximum(shortfall, 1))
    variance = noise[0] + noise[1]
    parts, squared = noise / variance, (comparisons.gaps / np.sqrt(variance)) ** 2
    # Paired differences are often all tail. Were the gap really closed, it would be by more of that
    # tail, and so with more variance than they show.
    lean = (parts * np.sqrt(threats * parts)).sum(axis=0) * comparisons.paired
    kurtosis = comparisons.kurtosis
    if len(comparisons) > _MANY and comparisons.paired.any():
        # Each of many rivals needs much evidence, which the tails of paired differences make slow
        # to come. They count for less where a rival is far behind even without the pairing.
        behind, plain = comparisons.unpaired()
        near = np.where(comparisons.paired, (_FAR / np.maximum(behind, _FAR)) ** 2, 1)
        lean, kurtosis = lean * near, kurtosis - (1 - near) * np.maximum(kurtosis - plain, 0)
    squared /= 1 + _LEAN_WEIGHT * lean * np.sqrt(squared)

    # Heavy tails cost degrees of freedom. A side is spared the kurtosis that its skew explains, if
    # the outputs it has yet to show would only widen the gap.
    spared = 1.5 * np.maximum(comparisons.pooled_skewness, 0) ** 2
    kurtosis = np.maximum(kurtosis - spared, 3)
    welch = 2 / (parts * parts * (kurtosis - 1) / (counts - 1)).sum(axis=0)
    exponent = welch / 2 * np.log1p(squared / welch)
    # While the zone is small beside the noise, many looks remain, and each is a chance to err.
    looks = np.log1p(np.maximum(np.log(2 * level * variance) - 2 * np.log(comparisons.zones), 0))
    charges = _LOOKS_WEIGHT * looks + np.log(comparisons.chances)
    return np.where(sure, np.inf, exponent + np.log1p(exponent) / 2 - charges)


def _least_sample(
    estimates: Estimates, comparisons: Comparisons, level: float
) -> tuple[float, Floats]:
    """The part that is held of a sample that could show a tail, and what each design lacks."""
    counts, scale = estimates.counts, max(level / math.log(20), 0.75)
    each, lacking, held = (
        _quiet_sample(comparisons, level, len(counts)),
        np.zeros(len(counts)),
        np.inf,
    )
    for field, pool in enumerate(comparisons.pools):
        columns = (comparisons.fields == field) & comparisons.open
        if not (pool.variance and columns.any()):
            continue
        variances = np.zeros(len(counts))
        variances[comparisons.designs[:, columns]] = 1
        if len(designs := pool.designs[variances[pool.designs] > 0]) == 0:
            continue
        least = scale * float(np.interp(pool.kurtosis, _KURTOSES, _LEAST_SAMPLES))
        if comparisons.paired[columns].any():
            # The less pairing cancels, the more of that the paired designs need too.
            left = comparisons.uncancelled[columns & _among(comparisons, designs).all(axis=0)]
            shared = scale * _LEAST_SHARED * (pool.kurtosis / 3) ** _SHARED_POWER
            shared = max(
                shared, left.clip(0, 1).max(initial=0) ** _LEFT_POWER * least / len(designs)
            )
            each[designs] = np.maximum(each[designs], shared)
            continue
        # The tails to learn about are the noisy designs'.
        shares = estimates.variances[designs] if field == 0 else counts[designs] * 1.0
        total = counts[designs].sum()
        lacking[designs] = np.maximum(lacking[designs], (least - total) * shares / shares.sum())
        held = min(held, total / least)
    if each.any():
        held = min(held, (counts[each > 0] / each[each > 0]).min())
    return float(held), np.maximum(lacking, each - counts)


def _among(comparisons: Comparisons, designs: Ints) -> Flags:
    members = np.zeros(comparisons.designs.max() + 1 + designs.max(), dtype=bool)
    members[designs] = True
    return members[comparisons.designs]


def _quiet_sample(comparisons: Comparisons, level: float, designs: int) -> Floats:
    """What has never varied is sampled until all but a rare event would have shown itself."""
    each = np.zeros(designs)
    rows, columns = np.nonzero(comparisons.quiet)
    if len(rows):
        binary, gaps = comparisons.binary[columns], comparisons.gaps[columns]
        rarest = np.where(binary, np.clip(gaps, 1e-9, _RAREST_EVENT), _RAREST_EVENT)
        # Among outputs that vary between 0 and 1, a rival's event must be as common as its gap.
        bounded = binary & (rows == 1) & comparisons.variances[:, columns].any(axis=0)
        least = np.ceil(level / np.where(bounded, np.maximum(gaps, 1e-9), rarest))
        np.maximum.at(each, comparisons.designs[rows, columns], least)
    return np.minimum(each, _MOST_WITHOUT_SPREAD)


def _note(comparisons: Comparisons, level: float) -> str | None:
    """How rare an event could have been missed, where the sample may be too small to show one."""
    if not comparisons.variances.any():
        finding, count = "No design's output ever varied", comparisons.counts.min()
    elif comparisons.paired.any():
        nearest = _among(comparisons, comparisons.pools[0].designs)
        count = comparisons.counts[nearest if nearest.any() else slice(None)].min()
        finding = f"The nearest designs were compared on {count:,} shared replications or more"
    elif (quiet := comparisons.quiet[0]).any():
        which = "limited field" if comparisons.fields[quiet].all() else "output"
        finding, count = f"The leader's {which} never varied", comparisons.counts[0, quiet].min()
    else:
        return None
    return (
        f"{finding}. The run cannot know about an event rarer than about 1 in "
        f"{max(count / level, 1):,.0f} replications. If one could change the answer, raise initial."
    )

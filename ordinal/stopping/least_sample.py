"""The least sample: an output not yet seen may lie some way off, and each gap must survive it.

After n outputs, an event of chance c / n has gone unseen with probability alpha, where
c = log(1 / alpha). If it lies B from the mean, it moves the mean by c B / n. So each side of a
comparison needs n ≥ c B / gap, up to a cap at which the sample is trusted to show its own tails.
docs/method.md has the reasons.
"""

import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.fields import AHEAD, RIVAL, Field

# B, in standard deviations. A choice that breaks down is a commoner hazard than a rival's windfall.
_CHOICE_REACH = 45
_RIVAL_REACH = 20
_REACH_PER_KURTOSIS = 2  # if that is more: the standard deviation of a heavy tail says little

# The caps, as multiples of c. Each is the rarity, 1 in so many, of an event that would be seen.
_USUAL_RARITY = 17  # a choice or a close paired rival, which may differ only on bad days
_EXACT_RARITY = 50  # a choice's exact field, such as wages with a penalty on a few days
_CONSTANT_RARITY = 100  # a side that has never varied, such as a loss that has yet to happen
_RARITY_PER_KURTOSIS = 8  # the closest designs together, to learn the weight of their tails
_MOST_KURTOSIS = 400  # or a sample of infinite variance would never be enough
_PAIRING_POWER = 4  # of the share of variance that pairing leaves, which scales the last cap

_SHARE_OF_LONGEST = 0.5  # of the longest sample, which a choice needs however wide its gap
_LARGEST = 100_000  # replications, even for an event that a tiny delta makes worth waiting for
_TINY_GAP = 1e-200  # keeps a divisor above 0


def least_sample(comparisons: Comparisons, level: float) -> Floats:
    """The replications that each design must hold. ``level`` is log(1 / alpha)."""
    least = np.zeros(len(comparisons.by_field[0].counts))
    for number, field in enumerate(comparisons.by_field):
        columns = comparisons.fields == number
        if not columns.any():
            continue
        designs = comparisons.designs[:, columns]
        needed = np.minimum(np.ceil(level * _rarities(comparisons, field, columns)), _LARGEST)
        needed = np.maximum(needed, np.take_along_axis(field.summary.least, designs, axis=1))
        np.maximum.at(least, designs, needed * comparisons.sampled[:, columns])

    # Once a close call has taken a long sample, it costs little to insure every choice in full.
    choices = comparisons.designs[AHEAD, comparisons.sampled[AHEAD]]
    affordable = max(_SHARE_OF_LONGEST * comparisons.counts.max(), least[choices].max(initial=0))
    least[choices] = np.maximum(least[choices], np.ceil(min(level * _USUAL_RARITY, affordable)))
    return least


def _rarities(comparisons: Comparisons, field: Field, columns: Flags) -> Floats:
    """For each side of a field's comparisons: an event of 1 in so many must have been seen."""
    designs = comparisons.designs[:, columns]
    if field.exact:
        rarities = np.zeros(designs.shape)
        rarities[AHEAD] = _EXACT_RARITY
        return rarities

    gaps = np.maximum(comparisons.full_gaps[columns], _TINY_GAP)
    support = field.summary.support
    to_survive_jump = np.broadcast_to(support.jump / gaps, designs.shape)
    # A lower limit on a field that has always had one positive value is a limit on a success rate.
    success_rate = field is not comparisons.by_field[0] and support.low == support.high < 0
    if support.complete or success_rate:
        return to_survive_jump

    caps = _caps_of_closest(comparisons, field, columns)[designs]
    caps[AHEAD] = np.maximum(caps[AHEAD], _USUAL_RARITY)
    caps = np.maximum(caps, _CONSTANT_RARITY * comparisons.quiet[:, columns])
    rarities = np.minimum(_reaches(field, designs) / gaps, caps)
    rarities = np.maximum(rarities, _CONSTANT_RARITY * _without_scale(field, designs))
    return np.asarray(np.maximum(rarities, to_survive_jump))


def _reaches(field: Field, designs: Ints) -> Floats:
    """How far from each side's mean an unseen output may lie."""
    summary, pool = field.summary, field.pool
    variances = np.maximum(summary.variances[designs].max(axis=0), pool.variance)
    multiples = np.maximum([[_CHOICE_REACH], [_RIVAL_REACH]], _REACH_PER_KURTOSIS * pool.kurtosis)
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
    """A cap for each design, which is 0 but for those whose moments are pooled."""
    designs = comparisons.designs[:, columns]
    compared = np.zeros(len(field.counts), dtype=bool)
    compared[designs] = True
    closest = field.pool.designs[compared[field.pool.designs]]
    caps = np.zeros(len(field.counts))
    if not (field.pool.variance and len(closest)):
        return caps

    # The tails to learn about are the noisy designs'.
    shares = field.variances[closest] / field.variances[closest].sum()
    caps[closest] = _RARITY_PER_KURTOSIS * min(field.pool.kurtosis, _MOST_KURTOSIS) * shares
    if comparisons.paired[columns].any():
        among_closest = (caps[designs] > 0).all(axis=0)
        uncancelled = comparisons.uncancelled[columns][among_closest].clip(0, 1).max(initial=0)
        caps[closest] = np.maximum(caps[closest] * uncancelled**_PAIRING_POWER, _USUAL_RARITY)
    return caps

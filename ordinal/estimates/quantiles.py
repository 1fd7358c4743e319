"""A quantile of all the values of all replications."""

import math
import zlib
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
import scipy

from ordinal import _checks
from ordinal._types import Flags, Floats
from ordinal.estimates.statistics import Estimate, Source, Statistic, checked_source
from ordinal.estimates.thresholds import RUNGS

MOST_VALUES = 1024

# The strata follow the arcsine scale of the t-digest, so they are narrowest in the tails.
_ARCSINE = np.sin(np.linspace(0, np.pi / 2, MOST_VALUES + 1)) ** 2
_RANK_ROUNDING = 1e-12  # so that 0.9 of 10 values is rank 9, though 0.9 is no exact float

_WOODRUFF = 2.0 ** np.arange(1, 21)  # standard errors of a share, over which a slope may be taken


# A replication's values in a bounded space, and the distribution of many replications' values.
#
# A summary is a row: the number of values, and then the values in order, padded with NaN. Of more
# than `MOST_VALUES`, it keeps a stratified sample of that many. docs/method.md states the error.


def _edges(counts: Floats) -> Floats:
    """For each count above `MOST_VALUES`, a row of the ranks at which its strata begin and end."""
    spare = counts[..., None] - MOST_VALUES  # every stratum has at least one value
    return np.asarray(np.arange(MOST_VALUES + 1) + np.round(spare * _ARCSINE))


def _thinned(ordered: Floats) -> Floats:
    """One value of each stratum, by systematic sampling with a random start.

    That makes the count below any threshold unbiased, and its error independent between
    replications. The start comes from a checksum, so that the same values give the same summary.
    """
    edges = _edges(np.array(float(len(ordered))))
    start = zlib.crc32(ordered.tobytes()) / 2**32
    ranks = edges[:-1] + np.floor(start * np.diff(edges))
    return ordered[ranks.astype(np.intp)]


def summarize(values: Floats) -> Floats:
    """The summary of the values along the last axis."""
    count = values.shape[-1]
    if count > MOST_VALUES:
        values = np.apply_along_axis(_thinned, -1, np.sort(values))
    summary = np.empty((*values.shape[:-1], 1 + values.shape[-1]))
    summary[..., 0] = count
    summary[..., 1:] = values
    summary[..., 1:].sort()
    return summary


def _weights(summaries: Floats) -> Floats | None:
    """How many values each one that was kept stands for. None if all were kept."""
    counts = summaries[:, 0]
    thinned = counts > MOST_VALUES
    if not thinned.any():
        return None
    weights = np.ones((len(summaries), MOST_VALUES))
    weights[thinned] = np.diff(_edges(counts[thinned]))
    return weights


def _weighted_counts(flags: Flags, weights: Floats | None) -> Floats:
    if weights is None:
        return np.asarray(flags.sum(axis=1), dtype=float)
    return np.asarray((flags * weights).sum(axis=1))


def quantile_of_one(summary: Floats, level: float) -> float:
    """A replication's own quantile, or 0 if it has no values."""
    count = summary.item(0)
    rank = level * count * (1 - _RANK_ROUNDING)
    if count > MOST_VALUES:
        return summary.item(int(_edges(np.array(count)).searchsorted(rank)))
    return summary.item(math.ceil(rank))  # with no values, this is the count


class PooledValues:
    """The empirical distribution of all the values of some replications."""

    def __init__(self, summaries: Floats) -> None:
        self.counts: Floats = summaries[:, 0]
        self.total = float(self.counts.sum())
        self._values = summaries[:, 1:]
        self._weights = _weights(summaries)
        self._ranks: Floats | None = None  # of the ordered values, if they have weights
        if self._weights is None:
            self._ordered = np.sort(self._values, axis=None)[: int(self.total)]  # NaN sorts last
        else:
            kept = ~np.isnan(self._values)
            order = self._values[kept].argsort()
            self._ordered = self._values[kept][order]
            self._ranks = self._weights[kept][order].cumsum()

    def quantiles(self, levels: Floats) -> Floats:
        """For each level, the least value that at least this share of the values do not exceed."""
        ranks = levels * self.total * (1 - _RANK_ROUNDING)
        if self._ranks is None:
            places = np.ceil(ranks).astype(np.intp) - 1
        else:
            places = self._ranks.searchsorted(ranks)
        return np.asarray(self._ordered.take(places, mode="clip"))

    def quantile(self, level: float) -> float:
        return float(self.quantiles(np.array(level)))

    def below(self, threshold: float) -> Floats:
        """Each replication's count of values under ``threshold``."""
        return _weighted_counts(self._values < threshold, self._weights)

    def at_most(self, threshold: float) -> Floats:
        return _weighted_counts(self._values <= threshold, self._weights)


# The statistic, and its estimator.


class _Expansion(NamedTuple):
    """The Bahadur representation: a quantile's error is the share's, over the density there.

    A replication of n values, of which c are at most the quantile, has the pseudo-value
    quantile + sparsity × (F n − c) / mean(n), where F = Σc / Σn.
    """

    quantile: float
    sparsity: float  # 1 / density, the slope of the quantile function
    residuals: Floats  # what each replication takes from the share of values under the quantile
    size: float  # the number of independent values that would give the share as precisely


class _Share(NamedTuple):
    """The share of all values under a threshold, as a ratio estimator of counts."""

    error: float  # its standard error
    residuals: Floats  # its linearization, negated
    size: float  # the effective sample size of Korn and Graubard (1998)

    @staticmethod
    def of(counted: Floats, pooled: PooledValues) -> "_Share":
        share = float(counted.sum()) / pooled.total
        residuals = (share * pooled.counts - counted) / pooled.counts.mean()
        variance = residuals @ residuals / max(len(counted) - 1, 1) / len(counted)
        size = min(share * (1 - share) / variance, pooled.total) if variance else np.inf
        return _Share(math.sqrt(variance), residuals, size)


def _expand(pooled: PooledValues, level: float) -> _Expansion:
    quantile = pooled.quantile(level)
    under = _Share.of(pooled.below(quantile), pooled)
    up_to = _Share.of(pooled.at_most(quantile), pooled)
    # At either end of the values, one of the two shares is 0 or 1 and shows no spread.
    error, residuals, _ = under if under.error > up_to.error else up_to
    if not error:  # then a replication counts as one value
        return _Expansion(quantile, 0, residuals, len(residuals))
    # The slope is that of the longer half of Woodruff's interval, or of the first wider one that
    # gets out of a tie. On the logit scale, levels stay within (0, 1).
    steps = np.array([-_WOODRUFF, _WOODRUFF]) * error
    levels = scipy.special.expit(scipy.special.logit(level) + steps / (level * (1 - level)))
    secants = ((pooled.quantiles(levels) - quantile) / steps).max(axis=0)
    sparsity = float(secants[(secants > 0).argmax()])
    return _Expansion(quantile, sparsity, residuals, min(under.size, up_to.size))


def _ladder(pooled: PooledValues, level: float, size: float) -> Floats:
    """The quantiles at the shares that a binomial's likelihood ratio puts at each of the rungs.

    They are infinite where even a share of 0 or 1 is not so many standard errors from ``level``.
    """
    shares = np.concatenate([level * _ARCSINE[:-1], level + (1 - level) * _ARCSINE]).clip(0, 1)
    divergences = scipy.special.kl_div(shares, level) + scipy.special.kl_div(1 - shares, 1 - level)
    scores = np.sign(shares - level) * np.sqrt(2 * size * np.maximum(divergences, 0))
    levels = np.interp(RUNGS, scores, shares, left=-np.inf, right=np.inf)
    return np.where(np.isinf(levels), levels, pooled.quantiles(levels.clip(0, 1)))


def _level(name: str, value: float) -> float:
    if not 0 < _checks.finite(name, value) < 1:
        example = value / 100 if 1 < value < 100 else 0.9
        raise ValueError(
            f"{name} must lie strictly between 0 and 1, such as {example:g} for percentile "
            f"{100 * example:g}, not {value!r}."
        )
    return float(value)


@attrs.frozen
class Quantile(Statistic):
    """A quantile of all of a field's values in all replications, such as 90% of patients' waits.

    It is the least value that at least ``level`` of the values do not exceed. The mean of each
    replication's own quantile is another number, and is too low when busy days are the slow ones.
    Give this as ``metric``, or as the field of a limit.

    Parameters
    ----------
    field
        A key of the outputs, a function of an output, or None for the output itself. It gives any
        number of values, one a customer say, or a single number.
    level
        Between 0 and 1: 0.5 is the median, and 0.9 the 90th percentile.

    Examples
    --------
    >>> import ordinal
    >>> def day(rng, doctors):
    ...     return {"wages": 900 * doctors, "waits": rng.exponential(40 / doctors, rng.poisson(60))}
    >>> quick = ordinal.AtMost(ordinal.Quantile("waits", 0.9), 30, tolerance=1)
    >>> rotas = ordinal.grid(day, doctors=[2, 4, 6])
    >>> ordinal.select_best(rotas, metric="wages", constraints=[quick], budget=90, rng=1).best
    'doctors=4'
    """

    noun: ClassVar[str] = "quantile"

    field: Source = attrs.field(validator=_checks.by(checked_source))
    level: float = attrs.field(validator=_checks.by(_level))

    def _words(self, names: Sequence[str]) -> str:
        return f"{self.level:.15g} quantile of {names[0]}"

    def summarize(self, *values: Floats) -> Floats:
        return summarize(values[0])

    def of_one(self, summary: Floats) -> float:
        return quantile_of_one(summary, self.level)

    def undefined(self, summaries: Floats) -> str | None:
        return None if summaries[:, 0].any() else "none of them had any values"

    def estimate(self, observations: Floats) -> Estimate:
        if not len(observations) or self.undefined(observations):
            return Estimate.undefined(len(observations))
        pooled = PooledValues(observations)
        quantile, sparsity, residuals, size = _expand(pooled, self.level)
        ladder = _ladder(pooled, self.level, size)
        # However many values a day has, all of them may lie beyond the quantile together.
        rarity = len(observations) / int(np.count_nonzero(pooled.counts))
        rarities = rarity / (1 - self.level), rarity / self.level
        return Estimate(quantile, quantile + sparsity * residuals, rarities, ladder)

    def extremes(self, observations: Floats) -> tuple[float, float]:
        values = observations[:, 1:]
        return float(np.nanmin(values)), float(np.nanmax(values))

    def empty(self, summaries: Floats) -> Flags:
        return np.asarray(summaries[:, 0] == 0)

    def lowered(self, summaries: Floats, amounts: Floats) -> Floats:
        return np.column_stack([summaries[:, 0], summaries[:, 1:] - amounts[:, None]])

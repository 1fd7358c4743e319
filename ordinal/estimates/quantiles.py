"""A quantile of all the values of all replications. docs/method.md has the formulas."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
import scipy

from ordinal import _checks
from ordinal._types import Floats
from ordinal.estimates import quantile_summary
from ordinal.estimates.estimators import Estimate, Estimator
from ordinal.estimates.quantile_summary import PooledValues
from ordinal.estimates.statistics import (
    LEAST_NOT_EMPTY,
    Source,
    Statistic,
    checked_source,
    replications_for,
)

_WOODRUFF = 2.0  # standard errors of the share, over which the slope is taken
_WITH_TIES = np.arange(2, 3.6, 0.25)  # the same for tied values, such as whole minutes
_LEAST_IN_TAIL = 10  # replications that must have reached a quantile, or its tail may be unseen
_LEAST_Z = 0.25  # keeps a slope finite when the share at a limit is exactly the level


class _Share(NamedTuple):
    """The share of all values under a threshold, as a ratio estimator of counts."""

    value: float
    residuals: Floats  # what each replication takes from the share: its linearization, negated
    error: float  # the standard error

    @staticmethod
    def of(counted: Floats, pooled: PooledValues) -> "_Share":
        value = float(counted.sum()) / pooled.total
        residuals = (value * pooled.counts - counted) / pooled.counts.mean()
        size = len(residuals)
        variance = residuals @ residuals / max(size - 1, 1)
        return _Share(value, residuals, float(np.sqrt(variance / size)))


class _Expansion(NamedTuple):
    """The Bahadur representation: a quantile's error is the share's, over the density there."""

    quantile: float
    sparsity: float  # 1 / density, the slope of the quantile function
    share: _Share


def _expand(pooled: PooledValues, level: float) -> _Expansion:
    """The slope is that of the longer half of Woodruff's interval."""
    quantile = pooled.quantile(level)
    under = _Share.of(pooled.below(quantile), pooled)
    up_to = _Share.of(pooled.at_most(quantile), pooled)
    # At either end of the values, one of the two shares is 0 or 1 and shows no spread.
    share = under if under.error > up_to.error else up_to
    if not share.error:
        return _Expansion(quantile, 0, share)
    if not pooled.is_tied(quantile):
        slope = _steepest(pooled, level, share.error, np.array([_WOODRUFF]))
        return _Expansion(quantile, slope, share)
    # Tied values make the quantile jump, and a jump may lie just outside Woodruff's interval.
    slope = _steepest(pooled, level, share.error, _WITH_TIES)
    jumps = np.abs(np.array(pooled.neighbours(quantile)) - quantile)
    to_jumps = np.array([level - under.value, up_to.value - level])
    secants = jumps / np.maximum(to_jumps, _WOODRUFF * share.error)
    return _Expansion(quantile, max(slope, float(secants.max())), share)


def _steepest(pooled: PooledValues, level: float, error: float, distances: Floats) -> float:
    """The steepest secant of the quantile function, to these standard errors on either side."""
    steps = np.concatenate([-distances, distances]) * error
    # On the logit scale, levels stay within (0, 1), and an exponential tail is a straight line.
    levels = scipy.special.expit(scipy.special.logit(level) + steps / (level * (1 - level)))
    return float(((pooled.quantiles(levels) - pooled.quantile(level)) / steps).max())


def _estimate(pooled: PooledValues, level: float) -> Estimate:
    """A sample that has seldom reached a tail puts the quantile too far from that tail."""
    quantile, sparsity, share = _expand(pooled, level)
    reaching_down, reaching_up = pooled.reaching(quantile)
    # All replications may reach a tied value, so the values that the level leaves are a cap.
    in_upper_tail = min(reaching_up, round((1 - level) * pooled.total))
    in_lower_tail = min(reaching_down, round(level * pooled.total))
    held = len(pooled.counts)
    least = replications_for(LEAST_NOT_EMPTY, int(np.count_nonzero(pooled.counts)), held)
    return Estimate(
        quantile,
        quantile + sparsity * share.residuals,
        least_to_show_low=max(least, replications_for(_LEAST_IN_TAIL, in_upper_tail, held)),
        least_to_show_high=max(least, replications_for(_LEAST_IN_TAIL, in_lower_tail, held)),
    )


def _excess(observations: Floats, threshold: float, level: float, at: PooledValues) -> Floats:
    """How far each replication falls short of having ``level`` of its values up to a threshold."""
    counted = quantile_summary.counts_where(observations, observations[:, 1:] <= threshold)
    return np.asarray((level * observations[:, 0] - counted) / at.counts.mean())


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

    def in_limit(self, limit: float, tolerance: float) -> Estimator:
        return LimitedQuantile(self, limit, tolerance)

    def summarize(self, *values: Floats) -> Floats:
        return quantile_summary.summarize(values[0])

    def of_one(self, summary: Floats) -> float:
        return quantile_summary.quantile_of_one(summary, self.level)

    def undefined(self, summaries: Floats) -> str | None:
        return None if summaries[:, 0].any() else "none of them had any values"

    def estimate(self, observations: Floats) -> Estimate:
        if not len(observations) or self.undefined(observations):
            return Estimate.undefined(len(observations))
        return _estimate(PooledValues(observations), self.level)

    def extremes(self, observations: Floats) -> tuple[float, float]:
        values = observations[:, 1:]
        return float(np.nanmin(values)), float(np.nanmax(values))

    def linearized(self, observations: Floats, at: Floats) -> Floats:
        if not len(at) or self.undefined(at):
            return np.full(len(observations), np.nan)
        pooled = PooledValues(at)
        quantile, sparsity, _ = _expand(pooled, self.level)
        return quantile + sparsity * _excess(observations, quantile, self.level, pooled)


@attrs.frozen
class LimitedQuantile:
    """A quantile that is held against a limit. ``tolerance`` is negative for a lower limit.

    A quantile is under a threshold just if the share of values under it reaches the level, and a
    test of that share needs no density. With the secant from the quantile to the threshold as their
    slope, the pseudo-values have that test's z-score.
    """

    noun: ClassVar[str] = Quantile.noun
    incremental: ClassVar[bool] = False

    quantile: Quantile
    limit: float
    tolerance: float

    def describe(self, label: str | None, names: Mapping[str, str] | None = None) -> str:
        return self.quantile.describe(label, names)

    def undefined(self, observations: Floats) -> str | None:
        return self.quantile.undefined(observations)

    def extremes(self, observations: Floats) -> tuple[float, float]:
        return self.quantile.extremes(observations)

    def pseudo_values(self, observations: Floats) -> Floats:
        return self.estimate(observations).pseudo_values

    def estimate(self, observations: Floats) -> Estimate:
        if not len(observations) or self.undefined(observations):
            return Estimate.undefined(len(observations))
        pooled = PooledValues(observations)
        level = self.quantile.level
        own = _estimate(pooled, level)
        quantile = own.value

        # A choice must be shown within the tolerance, and a design that is out beyond the limit.
        within = (quantile - self.limit) / self.tolerance <= 0.5
        threshold = self.limit + self.tolerance if within else self.limit
        counted = pooled.below(threshold) if quantile < threshold else pooled.at_most(threshold)
        share = _Share.of(counted, pooled)
        if not share.error:
            return own
        margin = max(abs(share.value - level), _LEAST_Z * share.error)
        deviations = abs(threshold - quantile) / margin * share.residuals
        # The larger spread serves both the test and the interval that is shown.
        if deviations.std() <= own.pseudo_values.std():
            return own
        return own._replace(pseudo_values=quantile + deviations)

    def linearized(self, observations: Floats, at: Floats) -> Floats:
        """About the limit, so that their mean is within it just if the quantile is."""
        if not len(at) or self.undefined(at):
            return np.full(len(observations), np.nan)
        pooled = PooledValues(at)
        level = self.quantile.level
        sparsity = max(_expand(pooled, level).sparsity, abs(self.tolerance))  # never 0
        return self.limit + sparsity * _excess(observations, self.limit, level, pooled)

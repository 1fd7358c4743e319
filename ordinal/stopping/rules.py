"""The stopping rules that users choose from."""

import math
from typing import ClassVar

import attrs

from ordinal import _checks
from ordinal.estimates import Estimates
from ordinal.stopping import betting, calibrated
from ordinal.stopping.base import Assessment
from ordinal.theory.bounds import required_samples


def _optional_bounds(value: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if value is None else _checks.interval("bounds", value)


def _check_width(delta: float, bounds: tuple[float, float] | None) -> None:
    if bounds is not None and delta >= bounds[1] - bounds[0]:
        raise ValueError(
            f"delta={delta:g} spans all of bounds={bounds}, so any design would do. "
            "Give a smaller delta, or the outputs' real bounds."
        )


@attrs.frozen
class IndifferenceZone:
    """Stop once the leader is, with probability 1 − alpha, less than delta worse than the best.

    Parameters
    ----------
    delta
        The smallest difference in means that matters, in the outputs' units.
    alpha
        The chance of a choice that is ``delta`` or more worse than the best.
    bounds
        ``(low, high)``, if every output is sure to lie within them. The promise is then a theorem,
        under any policy. Without bounds it is calibrated by simulation, and can fail on tails that
        the sample does not show.
    """

    name: ClassVar[str] = "indifference_zone"

    delta: float = attrs.field(validator=_checks.by(_checks.positive))
    alpha: float = attrs.field(default=0.05, validator=_checks.by(_checks.probability))
    bounds: tuple[float, float] | None = attrs.field(default=None, converter=_optional_bounds)

    def __attrs_post_init__(self) -> None:
        _check_width(self.delta, self.bounds)

    def assess(self, estimates: Estimates) -> Assessment:
        if self.bounds is None:
            return calibrated.assess(estimates, self.delta, self.alpha)
        return betting.assess(estimates, self.delta, self.alpha, self.bounds)


@attrs.frozen
class FixedSample:
    """Take the sample of Proposition 1, which proves the promise of `IndifferenceZone`.

    The proof needs equal counts, so this rule samples equally whatever the policy.
    """

    name: ClassVar[str] = "fixed_sample"

    delta: float = attrs.field(validator=_checks.by(_checks.positive))
    alpha: float = attrs.field(default=0.05, validator=_checks.by(_checks.probability))
    bounds: tuple[float, float] = attrs.field(
        default=(0, 1), validator=_checks.by(_checks.interval)
    )

    def __attrs_post_init__(self) -> None:
        _check_width(self.delta, self.bounds)

    def assess(self, estimates: Estimates) -> Assessment:
        counts, margin = estimates.counts, self.delta / (self.bounds[1] - self.bounds[0])
        each = math.ceil(required_samples(len(counts), margin, self.alpha) / len(counts))
        each = max(each, int(counts.max()))
        return Assessment(
            counts.min() / each,
            guarantee="proved",
            delta=self.delta,
            alpha=self.alpha,
            request=each - counts,
        )

"""A stopping rule with every optional member filled in."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment, StoppingRule
from ordinal.stopping.forecast import MOST, extrapolate


@attrs.frozen
class CompleteRule:
    """What the package uses in place of a `StoppingRule`, which documents the members."""

    rule: StoppingRule
    name: str
    bounds: tuple[float, float] | None
    forecast: Callable[[Estimates, Assessment], Floats | None]

    @classmethod
    def of(cls, rule: StoppingRule) -> Self:
        return cls(
            rule,
            name=str(getattr(rule, "name", "rule")),
            bounds=getattr(rule, "bounds", None),
            forecast=getattr(rule, "forecast", extrapolate),
        )

    def assess(self, estimates: Estimates) -> Assessment:
        assessment = self.rule.assess(estimates)
        if not isinstance(assessment, Assessment):
            raise TypeError(
                f"{self.rule!r}.assess must return an ordinal.Assessment, not {assessment!r}."
            )
        return assessment

    def remaining(self, estimates: Estimates, assessment: Assessment) -> Ints | None:
        """About how many more replications of each design it needs, or None if it cannot say."""
        if assessment.progress >= 1:
            return np.zeros(len(estimates.counts), dtype=np.int64)
        more = self.forecast(estimates, assessment)
        if more is None or not np.any(more):
            return None
        return np.asarray(np.ceil(np.clip(more, 0, MOST / len(more))), dtype=np.int64)

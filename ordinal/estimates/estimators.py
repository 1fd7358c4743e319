"""An estimator stands between a design's outputs and its comparisons.

It gives each replication a pseudo-value, as the jackknife does, and the mean of those is its
estimate. Pairing, log-MGFs, policies and stopping rules then treat the pseudo-values as outputs.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol

import attrs
import numpy as np

from ordinal._types import Floats


class Estimate(NamedTuple):
    """One design's estimate. The least samples come on top of a stopping rule's own."""

    value: float
    pseudo_values: Floats
    least_to_show_low: int = 0  # the replications needed, before it can be trusted to be this low
    least_to_show_high: int = 0

    @staticmethod
    def undefined(replications: int) -> "Estimate":
        return Estimate(np.nan, np.full(replications, np.nan))


class Estimator(Protocol):
    """Estimates one number for a design.

    ``observations`` has an entry for each successful replication: an output, or a summary's row.
    """

    @property
    def noun(self) -> str:
        """What kind of number it is, such as "mean"."""

    @property
    def incremental(self) -> bool:
        """Whether a pseudo-value stays as it is when more replications come."""

    def describe(self, label: str | None, names: Mapping[str, str] | None = None) -> str:
        """The number in words. ``label`` is its measure's, and ``names`` renames fields."""

    def undefined(self, observations: Floats, /) -> str | None:
        """Why these replications give no estimate, if so."""

    def pseudo_values(self, observations: Floats) -> Floats:
        """One for each replication. They are NaN if the estimate is undefined."""

    def linearized(self, observations: Floats, at: Floats) -> Floats:
        """Pseudo-values of any replications, to first order about the estimate from those ``at``.

        The replications may be of different designs, as when a response surface is fitted.
        """

    def estimate(self, observations: Floats) -> Estimate: ...

    def extremes(self, observations: Floats) -> tuple[float, float]:
        """The least and the greatest value seen. Pseudo-values can lie beyond both."""


@attrs.frozen
class Mean:
    """The sample mean, whose pseudo-values are the outputs themselves."""

    noun: ClassVar[str] = "mean"
    incremental: ClassVar[bool] = True

    def describe(self, label: str | None, names: Mapping[str, str] | None = None) -> str:
        return "mean" if label is None else f"mean {(names or {}).get(label, label)}"

    def undefined(self, observations: Floats) -> str | None:
        return None

    def pseudo_values(self, observations: Floats) -> Floats:
        return observations

    def linearized(self, observations: Floats, at: Floats) -> Floats:
        return observations

    def estimate(self, observations: Floats) -> Estimate:
        if not len(observations):
            return Estimate.undefined(0)
        return Estimate(float(observations.mean()), observations)

    def extremes(self, observations: Floats) -> tuple[float, float]:
        return float(observations.min()), float(observations.max())

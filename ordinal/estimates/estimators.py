"""An estimator stands between a design's outputs and its comparisons.

It gives each replication a pseudo-value, as the jackknife does, and the mean of those is its
estimate. Pairing, log-MGFs, policies and stopping rules then treat the pseudo-values as outputs.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol

import attrs

from ordinal._types import Floats


class LeastSample(NamedTuple):
    """The replications that an estimate needs, before it can be trusted to be low or high."""

    to_show_low: int
    to_show_high: int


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

    def least_sample(self, observations: Floats) -> LeastSample:
        """What it needs beyond a stopping rule's own least sample."""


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

    def least_sample(self, observations: Floats) -> LeastSample:
        return LeastSample(0, 0)

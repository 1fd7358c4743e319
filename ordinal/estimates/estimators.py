"""An estimator stands between a design's outputs and its comparisons.

It gives each replication a pseudo-value, as the jackknife does, and the mean of those is its
estimate. Pairing, log-MGFs, policies and stopping rules then treat the pseudo-values as outputs.
"""

from typing import ClassVar, Protocol

import attrs

from ordinal._types import Floats


class Estimator(Protocol):
    """Estimates one number for a design from its replications."""

    @property
    def noun(self) -> str:
        """What kind of number it is, such as "mean"."""

    @property
    def incremental(self) -> bool:
        """Whether a pseudo-value stays as it is when more replications come."""

    def describe(self, label: str | None) -> str:
        """The number's name for a reader, given the label of what it is estimated from."""

    def pseudo_values(self, observations: Floats) -> Floats:
        """One for each successful replication. ``observations`` has an entry or a row for each."""


@attrs.frozen
class Mean:
    """The sample mean, whose pseudo-values are the outputs themselves."""

    noun: ClassVar[str] = "mean"
    incremental: ClassVar[bool] = True

    def describe(self, label: str | None) -> str:
        return "mean" if label is None else f"mean {label}"

    def pseudo_values(self, observations: Floats) -> Floats:
        return observations

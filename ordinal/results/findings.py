"""The facts of a result, from which its words and tables are made."""

from collections.abc import Mapping

import attrs

from ordinal._types import Floats, Ints, Name
from ordinal.results.trajectory import Trajectory, read_only


@attrs.frozen
class Failure:
    """A replication that failed and was skipped."""

    design: Name
    replication: int
    message: str


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Findings:
    """`Result` documents the fields."""

    names: tuple[Name, ...]
    best: Name
    counts: Ints = attrs.field(converter=read_only)
    means: Floats = attrs.field(converter=read_only)
    intervals: Floats = attrs.field(converter=read_only)
    contenders: tuple[Name, ...]
    samples: Mapping[Name, Floats]
    metrics: Mapping[Name, Mapping[str, Floats]]
    maximize: bool
    seed: int
    stopped_by: str
    certified: bool
    guarantee: str | None
    delta: float | None
    alpha: float | None
    failures: tuple[Failure, ...]
    notes: tuple[str, ...]
    trajectory: Trajectory
    ranking: Ints = attrs.field(converter=read_only)

    @property
    def total(self) -> int:
        """The successful replications of all designs together."""
        return int(self.counts.sum())

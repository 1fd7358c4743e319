"""The history of a run, one row a round."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ordinal._types import Flags, Floats, Ints, Name
from ordinal.loop.rounds import Row
from ordinal.results.export import Exportable, Table, plain


def read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array


@attrs.frozen(eq=False, repr=False)
class Trajectory(Exportable):
    """One row a round. Columns follow ``names``.

    Attributes
    ----------
    counts, means
        Each design's replications and sample mean after the round.
    allocations, rates
        p^(n) and h^(n): problem P solved on the smoothed empirical log-MGFs. While designs tie for
        the lead, the rate is 0 and they share the allocation.
    leaders
        The index of the first choice, or if no design was within the limits, of the nearest.
    selected
        Whether each design was among the choices.
    statistics
        The stopping statistic, which passes at 1. It is NaN if there is no stopping rule.
    """

    names: tuple[Name, ...]
    counts: Ints = attrs.field(converter=read_only)
    means: Floats = attrs.field(converter=read_only)
    allocations: Floats = attrs.field(converter=read_only)
    rates: Floats = attrs.field(converter=read_only)
    leaders: Ints = attrs.field(converter=read_only)
    statistics: Floats = attrs.field(converter=read_only)
    selected: Flags = attrs.field(converter=read_only)

    @property
    def totals(self) -> Ints:
        """n: the replications of all designs together, after each round."""
        return np.asarray(self.counts.sum(axis=1))

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        return f"Trajectory({len(self)} rounds, {len(self.names)} designs)"

    def _table(self) -> Table:
        designs = len(self.names)
        return {
            "round": np.arange(len(self)).repeat(designs),
            "total": self.totals.repeat(designs),
            "design": list(self.names) * len(self),
            "replications": self.counts.ravel(),
            "mean": self.means.ravel(),
            "allocation": self.allocations.ravel(),
            "leader": (self.leaders[:, None] == np.arange(designs)).ravel(),
            "rate": self.rates.repeat(designs),
            "statistic": self.statistics.repeat(designs),
            "selected": self.selected.ravel(),
        }

    def _document(self) -> Any:
        return plain({**attrs.asdict(self, recurse=False), "totals": self.totals})


def trajectory_of(names: tuple[Name, ...], rows: Sequence[Row]) -> Trajectory:
    rows = [row for row in rows if row.leader >= 0]
    shape = (len(rows), len(names))
    selected = np.zeros(shape, dtype=bool)
    for flags, row in zip(selected, rows, strict=True):
        flags[row.selected] = True
    return Trajectory(
        names,
        np.array([row.counts for row in rows], dtype=np.int64).reshape(shape),
        np.array([row.means for row in rows]).reshape(shape),
        np.array([row.allocation for row in rows]).reshape(shape),
        np.array([row.rate for row in rows]),
        np.array([row.leader for row in rows], dtype=np.int64),
        np.array([row.statistic for row in rows]),
        selected,
    )

"""What is asked of the designs, apart from how the run is to find it out."""

import reprlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Floats, Name
from ordinal.estimates.estimators import Estimator, Mean
from ordinal.estimates.goals import Goal
from ordinal.estimates.limits import Limit
from ordinal.loop.ledger import Batch
from ordinal.loop.names import checked_names

_MOST_COMPARISONS = 5_000_000  # beyond this their arrays take gigabytes


class Measure(NamedTuple):
    """A performance measure: the objective, or a limited field. ``maximize`` becomes its sign."""

    estimator: Estimator
    label: str | None  # None for an objective that has no name
    column: str | None  # its key in `Batch.extras`, or None for `Batch.values`
    sign: int  # times this, smaller is better

    @property
    def description(self) -> str:
        return self.estimator.describe(self.label)

    def pseudo_values(self, batch: Batch) -> Floats:
        """One for each replication, in the user's sign. A failed replication has NaN."""
        if not batch.errors:
            return self.estimator.pseudo_values(self._observations(batch))
        values = np.full(len(batch.values), np.nan)
        succeeded = ~np.isnan(batch.values)
        if succeeded.any():
            values[succeeded] = self.estimator.pseudo_values(self._observations(batch)[succeeded])
        return values

    def signed(self, batch: Batch) -> Floats:
        """The pseudo-values, signed so that smaller is better."""
        values = self.pseudo_values(batch)
        return values if self.sign > 0 else -values

    def _observations(self, batch: Batch) -> Floats:
        if self.column is None or not len(batch.values):
            return batch.values
        return batch.extras[self.column]


def _as_limits(value: Any) -> tuple[Limit, ...]:
    if value is None:
        return ()
    limits = tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(isinstance(limit, Limit) for limit in limits):
        raise TypeError(
            'constraints must be a list such as [ordinal.AtLeast("service", 0.8, tolerance=0.01)], '
            f"not {value!r}."
        )
    return limits


def _name_of(field: Any) -> str | None:
    """A key as text, or a function's name. A lambda has none."""
    if not callable(field):
        return str(field)
    name = getattr(field, "__name__", "")
    return name if name.isidentifier() else None


@attrs.frozen(kw_only=True)
class Question:
    """`select_best` documents the fields."""

    names: tuple[Name, ...] = attrs.field(converter=checked_names)
    maximize: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    paired: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    top: int = attrs.field(default=1, validator=_checks.by(_checks.whole))
    constraints: tuple[Limit, ...] = attrs.field(default=(), converter=_as_limits)
    baseline: Name = None
    metric: Any = None

    def __attrs_post_init__(self) -> None:
        designs, top = len(self.names), self.top
        if top >= designs:
            raise ValueError(f"top={top} would choose all {designs} designs. Ask for fewer.")
        if top * (designs - top) > _MOST_COMPARISONS:
            raise ValueError(
                f"top={top:,} of {designs:,} designs takes {top * (designs - top):,} comparisons, "
                f"and the limit is {_MOST_COMPARISONS:,}. Ask for fewer, or screen them first."
            )
        if self.baseline is None:
            return
        if self.baseline not in self.names:
            raise ValueError(
                f"baseline={self.baseline!r} is not a design's name. Give one of "
                f"{reprlib.repr(self.names)}, or add today's design to them."
            )
        # A grid's design may be given as a dict, which equals its name.
        object.__setattr__(self, "baseline", self.names[self.names.index(self.baseline)])

    @cached_property
    def question(self) -> "Question":
        """This with labels in place of the user's functions, so that it can be stored."""
        limits = zip(self.constraints, self.labels, strict=True)
        return Question(
            names=self.names,
            maximize=self.maximize,
            paired=self.paired,
            top=self.top,
            constraints=[attrs.evolve(limit, field=label) for limit, label in limits],
            baseline=self.baseline,
            metric=self.objective,
        )

    @cached_property
    def goal(self) -> Goal:
        return Goal(self.top, self.constraints)

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        """The objective, and then each limited field."""
        measures = [Measure(Mean(), self.objective, None, -1 if self.maximize else 1)]
        for limit, label in zip(self.constraints, self.labels, strict=True):
            measures.append(Measure(Mean(), label, label, limit.sign))
        return tuple(measures)

    @property
    def objective(self) -> str | None:
        """What to call the metric, if it has a name."""
        return None if self.metric is None else _name_of(self.metric)

    @cached_property
    def labels(self) -> list[str]:
        """For each limit, the name under which its field is kept with the outputs."""
        fields = [limit.field for limit in self.constraints]
        names = [_name_of(field) for field in fields]
        labels = []
        for field, name in zip(fields, names, strict=True):
            taken = callable(field) and names.count(name) > fields.count(field)
            if name is None or taken:
                name = f"limit_{fields.index(field) + 1}"
            labels.append(name)
        return labels

    @property
    def limited(self) -> dict[str, Any]:
        """The key or the function that gives each limited field, by its label."""
        fields = (limit.field for limit in self.constraints)
        return dict(zip(self.labels, fields, strict=True))

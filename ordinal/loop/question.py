"""What is asked, and of which designs, apart from how the run is to find it out."""

import reprlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from ordinal import _checks
from ordinal._text import option
from ordinal._types import Floats, Ints, Name
from ordinal.estimates.limits import Limit
from ordinal.estimates.statistics import Estimate, Estimator, Mean, Statistic, name_of
from ordinal.estimates.thresholds import mirrored
from ordinal.goals.base import Goal, Objective
from ordinal.goals.best import Best
from ordinal.loop.ledger import Batch
from ordinal.loop.names import Fixed, Scenarios, checked_names, fixed_in

OBJECTIVE = "objective"  # what a statistic's field is called there, if it has no name
_MOST_COMPARISONS = 5_000_000  # beyond this their arrays take gigabytes


class Measure(NamedTuple):
    """A performance measure: an objective, or a limited field. ``maximize`` becomes its sign."""

    estimator: Estimator
    label: str | None  # None for an objective that has no name
    column: str | None  # its key in `Batch.extras`, or None for `Batch.values`
    sign: int  # times this, smaller is better

    @property
    def description(self) -> str:
        return self.estimator.describe(self.label)

    def observations(self, batch: Batch) -> Floats:
        """The outputs or the summaries of the successful replications."""
        if len(batch.errors) == len(batch.values):  # so it may lack the column
            return np.empty(0)
        return batch.successes(batch.values if self.column is None else batch.extras[self.column])

    def pseudo_values(self, batch: Batch) -> Floats:
        """One for each replication, in the user's sign. A failed replication has NaN."""
        return batch.with_failures(self.estimator.pseudo_values(self.observations(batch)))

    def signed_estimate(self, batch: Batch) -> Estimate:
        """The estimate of the measure times its sign, with NaN among the pseudo-values as above."""
        value, pseudo_values, rarities, ladder = self.estimator.estimate(self.observations(batch))
        pseudo_values = batch.with_failures(pseudo_values)
        if self.sign > 0:
            return Estimate(value, pseudo_values, rarities, ladder)
        ladder = None if ladder is None else mirrored(ladder)
        return Estimate(-value, -pseudo_values, rarities[::-1], ladder)

    def signed(self, batch: Batch) -> Floats:
        """The pseudo-values, signed so that smaller is better."""
        values = self.pseudo_values(batch)
        return values if self.sign > 0 else -values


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


def _as_names(names: Iterable[Name]) -> tuple[Name, ...]:
    return checked_names(names, least=1)


def checked_goal(value: Any) -> Goal:
    if value is not None and not isinstance(value, Goal):
        raise TypeError(
            'goal must be one such as ordinal.WorstCase("demand") or ordinal.Feasible(), not '
            f"{value!r}."
        )
    return value or Best()


def check_top(goal: Goal, top: int) -> None:
    if top > 1 and not isinstance(goal, Best):
        raise ValueError(
            f"With {option('goal', goal)} the outputs decide how many designs are chosen. Leave "
            f"out {option('top', top)}, or the goal."
        )


@attrs.frozen(kw_only=True)
class Question:
    """`select_best` documents the fields, but for two that come from a table.

    ``columns`` names the parts of its designs. ``percentages`` has the labels of the measures and
    other fields whose cells had a percent sign. That of an objective with no name is None.
    """

    names: tuple[Name, ...] = attrs.field(converter=_as_names)
    columns: tuple[str, ...] = ()
    percentages: tuple[str | None, ...] = ()
    fixed: Fixed = attrs.Factory(lambda self: fixed_in(self.names), takes_self=True)
    goal: Goal = attrs.field(default=None, converter=checked_goal)
    maximize: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    paired: bool = attrs.field(default=False, validator=_checks.by(_checks.flag))
    top: int = attrs.field(default=1, validator=_checks.by(_checks.whole))
    constraints: tuple[Limit, ...] = attrs.field(default=(), converter=_as_limits)
    baseline: Name = None
    metric: Any = None

    def __attrs_post_init__(self) -> None:
        goal = self.goal
        check_top(goal, self.top)
        if goal.compares:
            _checks.design_count(len(self.names))
        if isinstance(goal, Best):
            self._check_shortlist()
            goal = Best(self.top)
        object.__setattr__(self, "goal", goal.posed(self.constraints, self.scenarios.grid))
        objective = self.measures[0]
        if any(each.label == objective.label for each in self.further):
            raise ValueError(
                f"The {objective.description} is the metric, so it is on the front already. Give "
                "the front only the other objectives."
            )
        if self.baseline is not None:
            object.__setattr__(self, "baseline", self._named_baseline())

    def _check_shortlist(self) -> None:
        designs, top = len(self.names), self.top
        if top >= designs:
            raise ValueError(
                f"{option('top', top)} would choose all {designs} designs. Ask for fewer."
            )
        comparisons = top * (designs - top)
        if comparisons > _MOST_COMPARISONS:
            raise ValueError(
                f"{option('top', top)} of {designs:,} designs takes {comparisons:,} comparisons, "
                f"and the limit is {_MOST_COMPARISONS:,}. Ask for fewer, or screen them first."
            )

    def _named_baseline(self) -> Name:
        """A grid's design or plan may be given as a dict, which equals its name."""
        if self.baseline in self.names:
            return self.names[self.names.index(self.baseline)]
        if (plan := self.scenarios.plan_called(self.baseline)) is not None:
            return plan
        raise ValueError(
            f"{option('baseline', self.baseline)} is not a design's name. Give one of "
            f"{reprlib.repr(self.scenarios.plans or self.names)}, or add today's design to them."
        )

    @cached_property
    def scenarios(self) -> Scenarios:
        return Scenarios.of(self.names, self.columns, self.goal.parameters)

    @cached_property
    def baselines(self) -> Ints | None:
        """What each design is measured against: the baseline, in its own scenario if a plan."""
        if self.baseline is None:
            return None
        if self.baseline in self.names:
            return np.full(len(self.names), self.names.index(self.baseline))
        of_plan = self.scenarios.grid[self.scenarios.plans.index(self.baseline)]
        return np.asarray(of_plan[self.scenarios.places[1]])

    @property
    def is_one_best(self) -> bool:
        """Whether it is the paper's question, in which all rests on the leader."""
        return self.goal == Best(1) and not self.constraints

    @cached_property
    def question(self) -> "Question":
        """This with names in place of the user's functions, so that it can be stored."""
        limits = zip(self.constraints, self._named_fields, strict=False)
        return Question(
            names=self.names,
            columns=self.columns,
            percentages=self.percentages,
            fixed=self.fixed,
            goal=self.goal.with_fields(self._named_fields[len(self.constraints) :]),
            maximize=self.maximize,
            paired=self.paired,
            top=self.top,
            constraints=[attrs.evolve(limit, field=field) for limit, field in limits],
            baseline=self.baseline,
            metric=named_objective(self.metric),
        )

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        """The objective, each limited field, and then the goal's further objectives."""
        objective = named_objective(self.metric)
        sign = -1 if self.maximize else 1
        if isinstance(objective, Statistic):
            measures = [Measure(objective, objective.label, objective.label, sign)]
        else:
            measures = [Measure(Mean(), objective, None, sign)]
        for each, field in zip(self.asked, self._named_fields, strict=True):
            if not isinstance(field, Statistic):
                measures.append(Measure(Mean(), field, field, each.sign))
            else:
                measures.append(Measure(field, field.label, field.label, each.sign))
        return tuple(measures)

    @property
    def further(self) -> tuple[Measure, ...]:
        """The measures of the goal's further objectives."""
        return self.measures[1 + len(self.constraints) :]

    @property
    def asked(self) -> list[Limit | Objective]:
        """What lies behind each measure but the first."""
        return [*self.constraints, *self.goal.objectives]

    @property
    def objective(self) -> str | None:
        """What to call the metric, if it has a name."""
        return self.measures[0].label

    @cached_property
    def labels(self) -> list[str]:
        """For each measure but the first, the name of its field among the outputs."""
        return [str(measure.column) for measure in self.measures[1:]]

    @property
    def extras(self) -> dict[str, Any]:
        """The key, function or statistic that gives each of those, by its label."""
        fields = (each.field for each in self.asked)
        return dict(zip(self.labels, fields, strict=True))

    @cached_property
    def _named_fields(self) -> list[str | Statistic]:
        """The field of each limit and further objective, with names for its functions.

        A function is called after its place if it has no name, or shares it with another field.
        """
        fields = [each.field for each in self.asked]
        rivals = [*fields, self.metric] if isinstance(self.metric, Statistic) else fields
        named: list[str | Statistic] = []
        for field in fields:
            place, limits = fields.index(field), len(self.constraints)
            fallback = f"limit_{place + 1}" if place < limits else f"objective_{place - limits + 2}"
            name = _name_of(field)
            taken = any(other != field and _name_of(other) == name for other in rivals)
            if isinstance(field, Statistic):
                named.append(field.named(fallback, keep_names=not taken))
            elif name is None or (taken and callable(field)):
                named.append(fallback)
            else:
                named.append(name)
        return named

    def as_outputs(self, batch: Batch) -> Batch:
        """A design's replications with each statistic's pseudo-values in place of its summaries."""
        if all(measure.estimator.incremental for measure in self.measures):
            return batch
        objective, *others = self.measures
        extras = {key: column for key, column in batch.extras.items() if column.ndim == 1}
        for label, measure in zip(self.labels, others, strict=True):
            extras[label] = measure.pseudo_values(batch)
        return attrs.evolve(batch, values=objective.pseudo_values(batch), extras=extras)


def named_objective(metric: Any) -> str | Statistic | None:
    """The metric with names for its functions."""
    return metric.named(OBJECTIVE) if isinstance(metric, Statistic) else name_of(metric)


def _name_of(field: Any) -> str | None:
    return field.label if isinstance(field, Statistic) else name_of(field)

"""What the outputs so far say about each design."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.fields import Field
from ordinal.estimates.goals import Goal
from ordinal.estimates.pairing import PairedField, reference_design
from ordinal.estimates.summary import Summary

_DRIVER_STREAMS = 1 << 31  # spawn keys from here up are the driver's, not a replication's


def driver_stream(seed: int, number: int) -> np.random.Generator:
    """A stream for the driver's own random choices."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_DRIVER_STREAMS + number,))
    return np.random.default_rng(sequence)


def fields_of(summaries: Sequence[Summary]) -> list[Field]:
    """The objective's field, then each limit's. Paired ones share the objective's reference."""
    any_varied = not all(summary.quiet.all() for summary in summaries)
    reference = reference_design(summaries[0])
    fields = []
    for number, summary in enumerate(map(copy.copy, summaries)):
        exact = any_varied and _is_exact(summary, is_objective=number == 0)
        if summary.rows is None or exact:
            fields.append(Field(summary, number, exact))
        else:
            fields.append(PairedField(summary, number, exact, reference))
    return fields


def _is_exact(summary: Summary, is_objective: bool) -> bool:
    """Whether the field has never varied, and does not look like an event yet to happen."""
    if not (summary.may_be_exact and summary.quiet.all()):
        return False
    support = summary.support
    equal_costs = is_objective and support.low == support.high > 0
    return equal_costs or not support.binary


class Estimates:
    """What a policy or a stopping rule sees after a round. Smaller is always better here.

    Attributes
    ----------
    counts, means
        One entry a design. The means are negated if the experiment maximizes. Paired means are
        adjusted for the replications that a design has not had.
    variances
        The sample variances plus a smoothing term that vanishes as a design's count grows. They
        are 0 only while no design has shown any spread.
    selected, leader
        The indices of the designs chosen so far, and the first of them. If no design is within the
        limits, the leader is the nearest.
    budget
        The run's budget, or None.
    maximize
        Whether the outputs have been negated.
    """

    def __init__(
        self,
        fields: Sequence[Field],
        goal: Goal,
        priority: Ints,
        samples: Callable[[int], Floats],
        maximize: bool,
        seed: int,
        budget: int | None,
    ) -> None:
        self._fields = fields
        self._goal = goal
        self._samples = samples
        self._seed = seed
        self._compared: dict[float, Comparisons] = {}
        self.maximize = maximize
        self.budget = budget
        means = [field.means for field in fields]
        self._answer = answer = goal.answer(means, priority)
        for field, order in zip(fields, goal.nearest(means, answer), strict=True):
            field.smooth(order)
        self._on_objective = goal.on_objective(fields[0], answer)
        self.leader = int(answer.ranking[0])
        self.selected = answer.ranking[: answer.size]
        self.counts = fields[0].counts
        self.means = fields[0].means
        self.variances = fields[0].variances
        for array in (self.counts, self.means, self.variances, self.selected):
            array.flags.writeable = False

    def comparisons(self, delta: float = 0.0) -> Comparisons:
        """What must hold for the answer to be right to within ``delta``."""
        if delta not in self._compared:
            sides = self._goal.comparisons(self._fields, self._answer, self._on_objective, delta)
            zones = np.array([delta, *(limit.tolerance / 2 for limit in self._goal.limits)])
            self._compared[delta] = Comparisons(sides, self._fields, zones)
        return self._compared[delta]

    def samples(self, design: int) -> Floats:
        """Every output of one design, signed like ``means``."""
        return self._samples(design)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A stream for this round's random choices, apart from the replications' streams."""
        return driver_stream(self._seed, int(self.counts.sum()))

    @property
    def proportions(self) -> Floats:
        """The estimated optimal share of each design: ``comparisons().optimum()``."""
        return self.optimum[0]

    @cached_property
    def optimum(self) -> tuple[Floats, float]:
        """`proportions`, and their rate. That is 0 while designs tie for a place."""
        proportions, rate = self.comparisons().optimum()
        tied = not (self._goal.limits or self._on_objective.gaps.all())
        return proportions, 0.0 if tied else rate

"""A search's model, space and settings, checked against each other before anything is run."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from ordinal._checks import MOST_DESIGNS
from ordinal.loop.names import GridName
from ordinal.loop.settings import Settings
from ordinal.models.outputs import Reading
from ordinal.models.replications import Models
from ordinal.searching.budget import Budget
from ordinal.searching.cross_entropy import CrossEntropy
from ordinal.searching.exploration import Exploration, Explorer
from ordinal.searching.models import Designs, TrialModels
from ordinal.searching.space import Point, Region, Space, Where, distinct
from ordinal.searching.trials import Log
from ordinal.searching.whole_space import WholeSpace
from ordinal.stopping.rules import FixedSample, IndifferenceZone

_REOPENING = 1.5  # a resumed budget that has grown less is left to the finalists
_WHOLE_SHARE = 0.5  # of the budget, that a whole space's first round may take
_WHOLE_WITHOUT_BUDGET = 30  # designs, where only a time limit is given and the pace is unknown


class Problem:
    """``settings`` are those of the whole search, but for their names, budget and baseline."""

    def __init__(
        self,
        model: Callable[..., Any],
        space: Mapping[str, Any],
        where: Where | None,
        baseline: Mapping[str, Any] | GridName | None,
        settings: Settings,
        budget: int | None,
    ) -> None:
        if baseline is not None and not isinstance(baseline, Mapping | GridName):
            raise TypeError(
                'baseline must be a dict of today\'s values, such as {"agents": 9}, not '
                f"{baseline!r}."
            )
        today = {} if baseline is None else dict(baseline.items())
        self.settings = settings
        self.budget = budget
        self.space = Space.of(space, today)
        self._affordable: float = _WHOLE_WITHOUT_BUDGET
        if budget is not None:
            self._affordable = min(_WHOLE_SHARE * budget / settings.initial, MOST_DESIGNS)
        self.region = Region(self.space, where, self._affordable)
        self.baseline = None if baseline is None else self.region.baseline(today)
        self._example: Point = self.baseline or tuple(self.region.sample[0].tolist())
        self._designs = Designs(model, self.space, self._example)
        self._example_sampler = self._designs.new_sampler(self._example)
        if self.region.complete and self.region.size <= settings.top:
            raise ValueError(
                f"top={settings.top} would choose all {self.region.size} designs. Ask for fewer."
            )

    def shares(self, committed: int = 0) -> Budget:
        """The budget, less what is ``committed`` to the finalists of an earlier call."""
        total = math.inf if self.budget is None else self.budget - committed
        return Budget.of(total, self.settings, self.baseline is not None)

    def new_log(self, seed: int, skips_failures: bool) -> Log:
        """It says whether the space is run whole. Raises if the budget allows neither way."""
        region, shares = self.region, self.shares()
        to_search = shares.least(len(self.space.keys))
        to_run_whole = math.inf
        if region.complete:
            to_run_whole = region.size * (self.settings.initial + skips_failures)
        least = min(to_search, to_run_whole)
        if shares.total < least:
            raise ValueError(
                f"budget={self.budget} is too small for this space. Raise it to at least {least}, "
                "or lower initial. A search does best with a few hundred replications for each "
                "parameter."
            )
        whole = region.complete and (region.size <= self._affordable or to_run_whole <= to_search)
        size = None if self.space.continuous else region.size
        return Log(seed, whole, size, region.size_is_exact)

    def is_open(self, log: Log, committed: int) -> bool:
        """Whether there is searching to do, before the finalists are compared."""
        conclusion = log.conclusion
        if conclusion is None or log.is_unconcluded:
            return True
        shares = self.shares(committed)
        if log.whole or shares.total - log.spent < shares.screening + shares.least(parameters=0):
            return False
        if self.budget is None or conclusion.budget is None:
            return True
        return self.budget >= _REOPENING * conclusion.budget

    def all_finalists(self, log: Log, found: list[Point]) -> list[Point]:
        """Those of an earlier call keep their places, and so their replications."""
        earlier = [] if log.conclusion is None else log.conclusion.finalists
        baseline = [] if self.baseline is None else [self.baseline]
        return distinct([*earlier, *found, *baseline])

    def explorer(self, log: Log, skips_failures: bool) -> Explorer:
        if log.whole:
            return WholeSpace(self.region, log, self.settings.initial if skips_failures else 0)
        rule = self.settings.stop
        delta = rule.delta if isinstance(rule, IndifferenceZone | FixedSample) else None
        return Exploration(CrossEntropy(self.settings, self.region, delta), log, self.baseline)

    def trial_models(self, seed: int, skips_failures: bool) -> TrialModels:
        names: Any = self._designs  # a reading only looks names up, so they need not be listed
        reading = Reading(self.settings.metric, self.settings.limited, names)
        samplers = [self._example_sampler]
        return TrialModels(samplers, seed, reading, skips_failures, designs=self._designs)

    @property
    def example(self) -> GridName:
        return self.space.name(self._example)

    def final_settings(self, finalists: list[Point], spent: int, seconds: float | None) -> Settings:
        """For comparing the finalists, with what the search has left of the budget and the time."""
        budget = self.budget
        if budget is not None:
            budget = max(budget - spent, len(finalists) * self.settings.initial)
        return attrs.evolve(
            self.settings,
            names=[self.space.name(point) for point in finalists],
            budget=budget,
            time_limit=seconds,
            baseline=None if self.baseline is None else self.space.name(self.baseline),
        )

    def final_models(
        self, finalists: list[Point], settings: Settings, seed: int, skips_failures: bool
    ) -> Models:
        samplers = [self._designs.new_sampler(point) for point in finalists]
        reading = Reading(settings.metric, settings.limited, settings.names)
        return Models(samplers, seed, reading, skips_failures, settings.paired)

"""Fits a search to a time limit."""

import math
import time

import attrs

from ordinal.searching.budget import Budget


class Schedule:
    """Turns a time limit into a budget, at the pace of the latest round."""

    def __init__(self, budget: Budget, time_limit: float | None) -> None:
        self.time_is_short = False
        self._budget = budget
        self._seconds = time_limit or math.inf
        self._began = time.monotonic()
        self._pace: float | None = None  # trials a second

    def note(self, trials: int, seconds: float) -> None:
        if trials and seconds:
            self._pace = trials / seconds

    def budget(self, spent: int) -> Budget:
        budget = self._budget
        elapsed = time.monotonic() - self._began
        if self._pace is None:
            affordable = budget.total if budget.total < math.inf else 0
        else:
            affordable = spent + self._pace * (self._seconds - elapsed)
        if elapsed < self._seconds / 2:  # a round that waited for workers gives too slow a pace
            affordable = max(affordable, budget.with_room_after(spent))
        self.time_is_short = affordable < budget.total
        return attrs.evolve(budget, total=affordable) if self.time_is_short else budget

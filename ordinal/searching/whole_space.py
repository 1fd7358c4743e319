"""A space that is small enough for every design to be a finalist."""

import numpy as np

from ordinal.searching.budget import Budget
from ordinal.searching.space import Point, Region, as_points
from ordinal.searching.trials import Conclusion, Log, Purpose, Round


class WholeSpace:
    """An `Explorer` that leaves out only the designs which fail in all of ``attempts`` trials.

    With 0 attempts it runs no trial, and leaves out none.
    """

    def __init__(self, region: Region, log: Log, attempts: int) -> None:
        self.log = log
        self._points = as_points(region.sample)
        self._attempts = attempts

    def _unproven(self) -> list[Point]:
        if not self.log.rounds:
            return self._points if self._attempts else []
        trials = self.log.trials()
        succeeded = set(as_points(trials.points[~trials.failed]))
        return [point for point in self._points if point not in succeeded]

    def plan(self, budget: Budget) -> Round | None:
        points = self._unproven()
        if not points or len(self.log.rounds) >= self._attempts:
            return None
        return self.log.append(Purpose.SCREENING, np.array(points), np.arange(len(points)))

    def close(self) -> None:
        self.log.rounds[-1].close()

    def conclude(self, budget: Budget) -> Conclusion:
        """A design that time ran out for has not been shown to fail."""
        closed = [each for each in self.log.rounds if each.spent == len(each.points)]
        failing = set(self._unproven()) if len(closed) >= self._attempts else set()
        finalists = [point for point in self._points if point not in failing]
        return Conclusion(len(self.log.rounds), finalists, improving=False, profiles={})

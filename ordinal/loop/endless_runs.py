"""Notices that a run with no budget will not end in any useful time."""

from collections.abc import Callable

import numpy as np

from ordinal._types import Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.loop.settings import Settings
from ordinal.stopping.base import Assessment

_OUT_OF_REACH = 1e9  # replications; their outputs alone take 8 GB
_TIED_AFTER = 256  # first rounds, after which designs not yet told apart may be tied
_STARVED_AFTER = 8  # doublings of the run
_CURE = "Give a budget, or a larger delta."


class Outlook:
    """Looks each time the run has doubled, and warns once. One forecast alone may be a fluke."""

    def __init__(self, settings: Settings) -> None:
        self._names, self._first = settings.names, settings.initial * len(settings.names)
        self._next, self._far = 0.0, False
        self._counts = self._starved = np.zeros(len(settings.names), dtype=np.int64)

    def warning(
        self, estimates: Estimates, found: Assessment, forecast: Callable[[], Ints | None]
    ) -> str | None:
        total = int(estimates.counts.sum())
        if total < self._next:
            return None
        self._next = 2 * total
        if (wanted := forecast()) is None or not (text := self._find(estimates, found, wanted)):
            return None
        self._next = np.inf
        return f"This run has no budget, and may never end. {text}"

    def _find(self, estimates: Estimates, found: Assessment, wanted: Ints) -> str | None:
        counts, far = estimates.counts, wanted.sum() > _OUT_OF_REACH
        if far and (self._far or found.request is not None):
            return f"The stopping rule needs about {wanted.sum():.0e} more replications. {_CURE}"
        self._starved = (self._starved + 1) * ((wanted > 0) & (counts == self._counts))
        self._counts, self._far = counts, far
        if self._starved.max() >= _STARVED_AFTER:
            return (
                f"The stopping rule needs more of design {self._names[self._starved.argmax()]!r}, "
                "and the policy gives it none. Give it a share, or use the default policy."
            )
        comparisons = estimates.comparisons(found.delta or 0)
        if found.delta and counts.sum() >= _TIED_AFTER * self._first and len(comparisons):
            errors = np.sqrt(comparisons.noise().sum(axis=0))
            tied = comparisons.gaps < 2.5 * errors
            costs = 2 * (np.sqrt(comparisons.variances).sum(axis=0) / comparisons.zones * 2) ** 2
            if (cost := costs[tied].max(initial=0)) > _OUT_OF_REACH:
                return (
                    f"After {counts.sum():,} replications the closest call still looks like a tie, "
                    f"which would take about {cost:.0e} to settle. {_CURE}"
                )
        return None

"""A space of designs whose true values are known."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

import ordinal

Plan = Mapping[str, Any]


@attrs.frozen
class Problem:
    """Smaller is better. ``run`` and ``truth`` give the objective and a limited field.

    ``run(plan, seed)`` is one replication, and ``best`` is the best true objective that is known.
    """

    space: Mapping[str, Any]
    run: Callable[[Plan, int], tuple[float, float]]
    truth: Callable[[Plan], tuple[float, float]]
    best: float
    delta: float
    where: Callable[[Plan], bool] | None = None
    limit: ordinal.AtMost | None = None

    def model(self, seed: int, **plan: Any) -> dict[str, float]:
        objective, limited = self.run(plan, seed)
        return {"objective": objective, "limited": limited}

    def shortfall(self, plan: Plan) -> float | None:
        """In deltas, or None for a plan that misses the limit by its tolerance."""
        objective, limited = self.truth(dict(plan))
        if self.limit is not None and limited >= self.limit.limit + self.limit.tolerance:
            return None
        return max(objective - self.best, 0) / self.delta


def numbered(stem: str, count: int, values: Any) -> dict[str, Any]:
    """Parameters ``stem0``, ``stem1`` and so on, all with the same values."""
    return {f"{stem}{number}": values for number in range(count)}


def values_of(plan: Plan, stem: str, count: int) -> list[Any]:
    return [plan[f"{stem}{number}"] for number in range(count)]

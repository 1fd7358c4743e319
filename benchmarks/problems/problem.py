"""A selection problem, and its true answer."""

from typing import Any

import attrs
import numpy as np

import ordinal


@attrs.frozen
class Limit:
    """A limit on the mean of a field. `means` are the field's true means, by design."""

    field: str
    limit: float
    tolerance: float
    at_least: bool
    means: list[float]

    def excess(self, values: Any) -> np.ndarray:
        """How far values are on the wrong side of the limit: at most 0 meets it."""
        return (np.asarray(values) - self.limit) * (-1 if self.at_least else 1)


@attrs.frozen
class Problem:
    """With `limits`, samplers return a dict of arrays, and `means` are those of its "cost".

    A `paired` problem is meant for common random numbers, and so is its `budget`. A problem that
    serves both ways has `budget` for independent streams and `paired_budget` for common ones.
    """

    samplers: list[Any]
    means: list[float]
    delta: float
    maximize: bool = False
    budget: int | None = None
    family: str = ""
    top: int = 1
    limits: tuple[Limit, ...] = ()
    paired: bool = False
    paired_budget: int | None = None

    @property
    def answer(self) -> list[int]:
        """The `top` best of the designs that meet every limit, best first."""
        order = np.argsort(np.array(self.means) * (-1 if self.maximize else 1), kind="stable")
        for limit in self.limits:
            order = order[limit.excess(limit.means)[order] <= 0]
        return order[: self.top].tolist()

    @property
    def question(self) -> dict[str, Any]:
        """As keywords of `select_best` or `compare`."""
        kinds = {True: ordinal.AtLeast, False: ordinal.AtMost}
        limits = [kinds[x.at_least](x.field, x.limit, tolerance=x.tolerance) for x in self.limits]
        asked = {"maximize": self.maximize, "paired": self.paired, "top": self.top}
        return asked | {"constraints": limits, "metric": "cost" if limits else None}

    def select(self, **options: Any) -> ordinal.Result:
        return ordinal.select_best(self.samplers, **self.question, **options)


def from_populations(populations: list[Any], delta: float, **options: Any) -> Problem:
    return Problem(populations, [each.mean for each in populations], delta, **options)

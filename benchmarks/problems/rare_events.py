"""Problems in which a rare event decides the answer, and a first round often misses it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.problems.problem import Limit, Problem
from ordinal import vectorized


class Output(NamedTuple):
    """A normal output, to which `jump` is added with a given chance."""

    usual: float
    sd: float = 0
    chance: float = 0
    jump: float = 0

    @property
    def mean(self) -> float:
        return self.usual + self.chance * self.jump

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.normal(self.usual, self.sd, size) + self.jump * (rng.random(size) < self.chance)


def _draw_fields(fields: Mapping[str, Output], rng: np.random.Generator, size: int) -> Any:
    return {name: output.draw(rng, size) for name, output in fields.items()}


def plain(outputs: list[Output], delta: float, **options: Any) -> Problem:
    samplers = [vectorized(output.draw) for output in outputs]
    return Problem(samplers, [output.mean for output in outputs], delta, **options)


def _limited(
    costs: list[Output],
    delta: float,
    limited: list[Output],
    limit: float,
    tolerance: float,
    at_least: bool = False,
) -> Problem:
    samplers = [
        vectorized(partial(_draw_fields, {"cost": cost, "limited": output}))
        for cost, output in zip(costs, limited, strict=True)
    ]
    bound = Limit("limited", limit, tolerance, at_least, [output.mean for output in limited])
    return Problem(samplers, [cost.mean for cost in costs], delta, limits=(bound,))


def _breakdown_under_limit(chance: float) -> Problem:
    """Three cheaper designs miss the limit narrowly, and draw attention from the fragile one."""
    fragile = Output(2, 1, chance, 4 / chance)
    waits = [Output(6, 1), Output(5.8, 1), Output(5.6, 1), fragile, Output(4, 1)]
    return _limited([Output(cost) for cost in range(5)], 0.5, waits, 5, 0.5)


def _breakdown_in_shortlist(chance: float) -> Problem:
    fragile = Output(2, 1, chance, 4 / chance)
    return plain([fragile, *(Output(mean, 1) for mean in (4.4, 4.6, 5.2, 5.4))], 0.5, top=2)


RARE_EVENTS = {
    "breakdown_1_in_10_limit": _breakdown_under_limit(1 / 10),
    "breakdown_1_in_15_limit": _breakdown_under_limit(1 / 15),
    "breakdown_1_in_10_shortlist": _breakdown_in_shortlist(1 / 10),
    "breakdown_1_in_15_shortlist": _breakdown_in_shortlist(1 / 15),
    "breakdown_1_in_10_best": plain([Output(2, 1, 0.1, 40), Output(5, 1)], 0.5),
    "rare_failure_beside_limit": _limited(
        [Output(0, 0, chance, 1) for chance in (0.01, 0.005, 0.001)],
        0.002,
        [Output(cost, 5) for cost in (70, 80, 90)],
        limit=100,
        tolerance=2,
    ),
    "wages_with_penalty": _limited(
        [Output(100, 0, 0.03, 2000), Output(120), Output(140)],
        10,
        [Output(wait, 1) for wait in (3, 2.5, 2)],
        limit=5,
        tolerance=0.5,
    ),
    "uptime_in_percent": _limited(
        [Output(0), Output(1)],
        0.5,
        [Output(100, 0, chance, -100) for chance in (0.003, 0.0001)],
        limit=99.9,
        tolerance=0.05,
        at_least=True,
    ),
    "uninsured": plain([Output(0, 0, 0.02, 50), Output(0.5)], 0.05),
    "lottery": plain([Output(0, 0, 0.02, 50), Output(0.5, 0.01)], 0.5, maximize=True),
}

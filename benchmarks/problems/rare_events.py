"""Problems in which a rare event decides the answer, and a first round often misses it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.problems.copula import correlated_normals
from benchmarks.problems.problem import Limit, Problem
from ordinal import vectorized

_CORRELATION = 0.7


class Output(NamedTuple):
    """A normal output, to which `jump` is added with a given chance."""

    usual: float
    sd: float = 0
    chance: float = 0
    jump: float = 0

    @property
    def mean(self) -> float:
        return self.usual + self.chance * self.jump

    def draw(self, design: int, rng: np.random.Generator, size: int) -> np.ndarray:
        """Paired designs have correlated noise, and their events on the same days."""
        noise = correlated_normals(design, _CORRELATION, 1, rng, size)[0]
        return self.usual + self.sd * noise + self.jump * (rng.random(size) < self.chance)


def _draw_fields(
    fields: Mapping[str, Output], design: int, rng: np.random.Generator, size: int
) -> Any:
    return {name: output.draw(design, rng, size) for name, output in fields.items()}


def _plain(outputs: list[Output], delta: float, **options: Any) -> Problem:
    samplers = [vectorized(partial(each.draw, design)) for design, each in enumerate(outputs)]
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
        vectorized(partial(_draw_fields, {"cost": cost, "limited": output}, design))
        for design, (cost, output) in enumerate(zip(costs, limited, strict=True))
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
    return _plain([fragile, *(Output(mean, 1) for mean in (4.4, 4.6, 5.2, 5.4))], 0.5, top=2)


def breakdown(chance: float) -> Problem:
    """The first design looks the best until it breaks down."""
    return _plain([Output(2, 1, chance, 4 / chance), Output(5, 1)], 0.5)


def windfall(chance: float) -> Problem:
    """The first design is the best, but looks the worst until its event."""
    usual = [Output(mean, 1) for mean in (5, 5.5, 6)]
    return _plain([Output(8, 1, chance, -4 / chance), *usual], 0.5)


RARE_EVENTS = {
    "breakdown_1_in_10_limit": _breakdown_under_limit(1 / 10),
    "breakdown_1_in_15_limit": _breakdown_under_limit(1 / 15),
    "breakdown_1_in_10_shortlist": _breakdown_in_shortlist(1 / 10),
    "breakdown_1_in_15_shortlist": _breakdown_in_shortlist(1 / 15),
    "outage_in_top_3": _plain(
        [Output(30, 2, 0.08, -150), *(Output(mean, 2) for mean in (27, 24, 22, 20, 19, 15))],
        1,
        top=3,
        maximize=True,
    ),
    "breakdown_1_in_10_best": breakdown(1 / 10),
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
    "uninsured": _plain([Output(0, 0, 0.02, 50), Output(0.5)], 0.05),
    "lottery": _plain([Output(0, 0, 0.02, 50), Output(0.5, 0.01)], 0.5, maximize=True),
}

# Never tune on these.
HELD_OUT = {
    "jam_beside_limit": _limited(
        [Output(cost, 3) for cost in (40, 44, 48, 52)],
        2,
        [Output(88, 2), Output(99, 2, 0.09, -140), Output(90.5, 2), Output(94, 2)],
        limit=90,
        tolerance=1,
        at_least=True,
    ),
    "storm_for_two": _plain(
        [Output(50, 4, 0.08, 90), Output(52, 4, 0.08, 70), Output(55, 4), Output(58, 4)],
        1,
        paired=True,
    ),
    "fine_on_a_budget": _limited(
        [Output(wait, 1) for wait in (3, 4, 5)],
        0.5,
        [Output(900, 0, 0.04, 5000), Output(950), Output(800)],
        limit=1000,
        tolerance=50,
    ),
    "scrap_per_thousand": _plain(
        [Output(0, 0, chance, 1000) for chance in (0.004, 0.012, 0.012)], 8, paired=True
    ),
}

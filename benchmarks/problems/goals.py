"""Problems of choosing the top few, the best within limits, or both. Smaller is better.

Each serves with independent streams and with common ones. Equal allocation misses the exact answer
in 10% to 35% of runs at `budget` unpaired, and at `paired_budget` paired. Where there are budgets,
no mean lies between a limit and one tolerance past it. Never tune on the held-out halves.
"""

from typing import Any

import numpy as np

from benchmarks.problems.copula import Field, dict_samplers, plain_samplers
from benchmarks.problems.problem import Limit, Problem

Bound = tuple[Field, Limit]


def _top(field: Field, *, rho: float, **options: Any) -> Problem:
    return Problem(plain_samplers(field, rho), field.means, family=field.family, **options)


def _at_most(name: str, limit: float, tolerance: float, field: Field) -> Bound:
    return field, Limit(name, limit, tolerance, False, field.means)


def _at_least(name: str, limit: float, tolerance: float, field: Field) -> Bound:
    return field, Limit(name, limit, tolerance, True, field.means)


def _within(cost: Field, *bounds: Bound, rho: float, **options: Any) -> Problem:
    fields = {"cost": cost} | {limit.field: field for field, limit in bounds}
    limits = tuple(limit for _, limit in bounds)
    family = " and ".join(field.family for field in fields.values())
    return Problem(dict_samplers(fields, rho), cost.means, family=family, limits=limits, **options)


def _steps(count: int, power: float = 1) -> np.ndarray:
    return np.arange(count) ** power


def _grid(rows: int, columns: int, base: float, down: float, across: float) -> np.ndarray:
    """A plane over a grid of two parameters, row by row."""
    return (base + down * _steps(rows)[:, None] + across * _steps(columns)).ravel()


TOP_TUNING = {
    "top_slippage": _top(
        Field("normal", [0] * 3 + [0.2] * 9, 1.2),
        top=3,
        delta=0.2,
        rho=0.5,
        budget=3600,
        paired_budget=1800,
    ),
    "top_normal": _top(
        Field("normal", 0.5 * _steps(20), [4, 6, 3, 5]),
        top=5,
        delta=0.5,
        rho=0.7,
        budget=3000,
        paired_budget=1000,
    ),
    "top_lognormal": _top(
        Field("lognormal", 10 + 0.8 * _steps(30, 0.9), [0.6, 0.5, 0.7]),
        top=4,
        delta=0.6,
        rho=0.8,
        budget=6000,
        paired_budget=1800,
    ),
    "top_failures": _top(
        Field("bernoulli", 0.1 + 0.025 * _steps(15)),
        top=2,
        delta=0.025,
        rho=0.85,
        budget=4500,
        paired_budget=1875,
    ),
}

TOP_HELD_OUT = {
    "top_slippage_wide": _top(
        Field("normal", [0] * 5 + [0.5] * 11, [2.5, 2, 3]),
        top=5,
        delta=0.5,
        rho=0.6,
        budget=4800,
        paired_budget=2000,
    ),
    "top_normal_40": _top(
        Field("normal", 1.5 * _steps(40, 0.8), np.linspace(7, 4, 40)),
        top=8,
        delta=0.7,
        rho=0.5,
        budget=4000,
        paired_budget=2000,
    ),
    "top_waits": _top(
        Field("exponential", 2 * 1.1 ** _steps(18)),
        top=3,
        delta=0.2,
        rho=0.75,
        budget=2700,
        paired_budget=900,
    ),
    "top_late": _top(
        Field("bernoulli", 0.2 + 0.035 * _steps(24, 0.9)),
        top=4,
        delta=0.03,
        rho=0.9,
        budget=12000,
        paired_budget=3000,
    ),
}

LIMITS_TUNING = {
    # Design 0 is on the limit. The cheaper are one tolerance past it, the dearer delta behind.
    "on_the_limit": _within(
        Field("normal", [0] + [-1] * 4 + [0.25] * 5, 1.4),
        _at_most(
            "wait", 1, 0.25, Field("normal", [1] + [1.25] * 4 + [1, 1, 0.5, 0.5, 0], 1.4, 0.5)
        ),
        delta=0.25,
        rho=0.5,
    ),
    "staffing": _within(
        Field("exact", 160 + 20 * _steps(12)),
        _at_least(
            "service",
            0.8,
            0.02,
            Field(
                "bernoulli", [0.3, 0.45, 0.58, 0.68, 0.74, 0.775, 0.82, 0.86, 0.9, 0.93, 0.95, 0.97]
            ),
        ),
        delta=10,
        rho=0.85,
        budget=7200,
        paired_budget=7200,
    ),
    "warehouse": _within(
        Field("normal", _grid(5, 5, 100, 2.5, 1.5), [12, 15, 10]),
        _at_most(
            "delay", 4.2, 0.3, Field("lognormal", np.repeat([8, 6, 4.6, 3.8, 3], 5), 0.6, 0.5)
        ),
        _at_least(
            "filled",
            0.85,
            0.03,
            Field("bernoulli", np.tile([0.7, 0.81, 0.88, 0.92, 0.95], 5), link=-0.4),
        ),
        delta=1.5,
        rho=0.8,
        budget=10000,
        paired_budget=7500,
    ),
    "none_qualifies": _within(
        Field("lognormal", 50 + 3 * _steps(14), 0.3),
        _at_most(
            "wait", 2, 0.15, Field("exponential", 2.16 + 0.09 * _steps(14, 1.3)[::-1], link=0.4)
        ),
        delta=2,
        rho=0.7,
        budget=7000,
        paired_budget=5600,
    ),
}

LIMITS_HELD_OUT = {
    "on_two_limits": _within(
        Field("normal", [10] + [8] * 6 + [10.5] * 5, 2),
        _at_most(
            "wait",
            2,
            0.5,
            Field("lognormal", [2] + [2.5] * 3 + [1.5] * 3 + [2, 1] * 2 + [1], 0.7, 0.4),
        ),
        _at_least(
            "served",
            0.75,
            0.0625,
            Field(
                "bernoulli", [0.75] + [0.875] * 3 + [0.6875] * 3 + [0.875] * 4 + [0.75], link=-0.4
            ),
        ),
        delta=0.5,
        rho=0.8,
    ),
    "beds": _within(
        Field("exact", 300 + 15 * _steps(16)),
        _at_most("wait", 5, 0.4, Field("zero_inflated", 5.45 * 0.86 ** (_steps(16) - 7), 0.6)),
        delta=10,
        rho=0.7,
        budget=12800,
        paired_budget=12800,
    ),
    "fleet": _within(
        Field("lognormal", _grid(6, 6, 40, 1.2, 2), [0.25, 0.2]),
        _at_most(
            "late",
            0.1,
            0.025,
            Field("bernoulli", np.repeat([0.35, 0.22, 0.13, 0.075, 0.05, 0.03], 6), link=0.5),
        ),
        _at_most(
            "hours", 8, 0.2, Field("normal", np.tile([9.5, 8.3, 7.8, 7.3, 7, 6.8], 6), 1.8, 0.6)
        ),
        delta=1.2,
        rho=0.85,
        budget=18000,
        paired_budget=10800,
    ),
    "one_qualifies": _within(
        Field("normal", 20 + 0.5 * _steps(13), 4),
        _at_least(
            "output",
            100,
            1,
            Field(
                "normal",
                [88, 91, 93, 95, 96.5, 98, 98.8, 100.5, 98.7, 97.5, 96, 93, 90],
                [10, 13],
                -0.5,
            ),
        ),
        delta=0.5,
        rho=0.6,
        budget=3900,
        paired_budget=3900,
    ),
}

TOP = TOP_TUNING | TOP_HELD_OUT
LIMITS = LIMITS_TUNING | LIMITS_HELD_OUT

BOTH = {
    "shortlist": _within(
        Field("normal", 20 + 0.5 * _steps(20), [4, 5]),
        _at_most(
            "wait", 3, 0.3, Field("lognormal", np.resize([3.4, 2.4, 2.8, 4.5, 2], 20), 0.6, 0.5)
        ),
        top=3,
        delta=0.5,
        rho=0.7,
        budget=2500,
        paired_budget=1600,
    ),
    "suppliers": _within(
        Field("lognormal", 10 + 0.4 * _steps(16), 0.4),
        _at_least(
            "on_time",
            0.85,
            0.03,
            Field("bernoulli", np.resize([0.7, 0.89, 0.81, 0.93], 16), link=-0.4),
        ),
        _at_most(
            "faults", 1, 0.15, Field("exponential", np.resize([0.6, 0.85, 1.25], 16), link=0.3)
        ),
        top=2,
        delta=0.4,
        rho=0.85,
        budget=1280,
        paired_budget=800,
    ),
}

"""Problems with a clear answer, on which a stopping rule should take few replications."""

import itertools
import math
from functools import partial

import numpy as np

from benchmarks.problems.copula import Field, dict_samplers, plain_samplers
from benchmarks.problems.problem import Limit, Problem
from ordinal import vectorized

_CORRELATION = 0.7  # between paired designs
_LOG_SD = 1.0  # of the lognormal outputs, whose skewness is then 6.2


def _shifted(sampler: object, shift: float, rng: np.random.Generator, size: int) -> np.ndarray:
    return sampler(rng, size) + shift


def _far_apart(family: str, gap: float, designs: int, paired: bool) -> Problem:
    """Every rival is `gap` standard deviations behind, and δ is half of one."""
    if family == "bernoulli":  # chances of p and 1 − p, which have the same standard deviation
        chance = (1 - gap / math.hypot(gap, 2)) / 2
        field = Field(family, [chance] + [1 - chance] * (designs - 1))
        sd = math.sqrt(chance * (1 - chance))
        return Problem(plain_samplers(field, _CORRELATION), field.means, sd / 2, paired=paired)
    sd = math.sqrt(math.expm1(_LOG_SD**2)) if family == "lognormal" else 1.0
    alike = plain_samplers(Field(family, [1] * designs, _LOG_SD), _CORRELATION)
    shifts = [0.0] + [gap * sd] * (designs - 1)
    samplers = [vectorized(partial(_shifted, *each)) for each in zip(alike, shifts, strict=True)]
    return Problem(samplers, [1 + shift for shift in shifts], sd / 2, paired=paired)


FAR_APART = {
    f"{designs} {family}, {gap} sd{', paired' if paired else ''}": _far_apart(
        family, gap, designs, paired
    )
    for family, gap, designs, paired in itertools.product(
        ("normal", "exponential", "lognormal", "bernoulli"), (3, 10), (2, 5), (False, True)
    )
}


def _with_limits(cost: Field, delta: float, *limited: tuple[Field, float, float, bool]) -> Problem:
    """Each limited field comes with its limit, its tolerance, and whether that is a least mean."""
    fields, limits = {"cost": cost}, []
    for number, (field, limit, tolerance, at_least) in enumerate(limited):
        fields[f"field_{number}"] = field
        limits.append(Limit(f"field_{number}", limit, tolerance, at_least, field.means))
    return Problem(dict_samplers(fields, _CORRELATION), cost.means, delta, limits=tuple(limits))


def _met(chance: float, designs: int) -> Field:
    """An output that is 1 on a good day. The cheapest design has a good day half of the time."""
    return Field("bernoulli", [0.5] + [chance] * (designs - 1))


# The best design meets each of these limits on all but a few days in a hundred, or in a thousand.
RARELY_MISSED = {
    "five_stages": _with_limits(
        Field("exact", 10 + np.arange(8)),
        0.5,
        *((_met(chance, 8), 0.8, 0.02, True) for chance in (0.999, 0.996, 0.99, 0.985, 0.97)),
    ),
    "three_alarms": _with_limits(
        Field("normal", 20 + 1.5 * np.arange(6), 2),
        1,
        *((Field("bernoulli", [p] * 6), 0.1, 0.02, False) for p in (0.002, 0.004, 0.01)),
    ),
    "overflows": _with_limits(
        Field("lognormal", 50 + 5 * np.arange(6), 0.15),
        2,
        *((Field("zero_inflated", [q] * 6, q), 0.3, 0.05, False) for q in (0.01, 0.02, 0.03)),
    ),
    "service_and_loss": _with_limits(
        Field("exact", 160 * np.arange(5, 10)),
        20,
        (_met(0.996, 5), 0.9, 0.02, True),
        (Field("zero_inflated", [0.05] * 5, 0.01), 2, 0.2, False),
    ),
}


def _staffing_cost(staff: int, rng: np.random.Generator, size: int) -> np.ndarray:
    return 160 * staff + 300.0 * np.maximum(rng.poisson(8, size) - staff, 0)


def _expected_staffing_cost(staff: int) -> float:
    demands = range(staff + 1, 80)
    shortage = sum((k - staff) * math.exp(-8) * 8**k / math.factorial(k) for k in demands)
    return 160 * staff + 300 * shortage


# Most of these plans never run short, so their cost never varies.
OVERSTAFFED = Problem(
    [vectorized(partial(_staffing_cost, staff)) for staff in range(5, 31)],
    [_expected_staffing_cost(staff) for staff in range(5, 31)],
    delta=50,
    paired=True,
)

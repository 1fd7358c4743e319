"""Ten problems that are never tuned on. Their budgets were set by the errors of EB-TCI alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gamma

from benchmarks.problems.families import jackpot, lognormal, student, zero_inflated
from benchmarks.problems.problem import Problem
from ordinal import Bernoulli, Gamma, Normal, Poisson, vectorized


def _weibull(mean: float, shape: float) -> Any:
    scale = mean / gamma(1 + 1 / shape)
    return vectorized(lambda rng, size: scale * rng.weibull(shape, size))


def _beta(mean: float, weight: float) -> Any:
    return vectorized(lambda rng, size: rng.beta(mean * weight, (1 - mean) * weight, size))


def _problem(make: Callable[..., Any], means: Any, *parameters: Any, **options: Any) -> Problem:
    """Each parameter's values are repeated along the designs."""
    columns = [np.resize(each, len(means)).tolist() for each in (means, *parameters)]
    samplers = [make(*each) for each in zip(*columns, strict=True)]
    return Problem(samplers, columns[0], **options)


_BOWL = [(x - 3.3) ** 2 / 4 + (y - 4.25) ** 2 / 3 for x in range(8) for y in range(8)]

NEW = {
    "uneven_pair": _problem(Normal, [0, 0.3], [1, 3], delta=0.3, family="normal", budget=450),
    "three_lifetimes": _problem(
        _weibull,
        [10, 9.2, 8.5],
        [1.2, 3, 0.9],
        delta=0.5,
        maximize=True,
        family="weibull",
        budget=800,
    ),
    "claims_5": _problem(
        zero_inflated,
        [4, 4.8, 5.2, 6, 8],
        [0.3, 0.15, 0.4, 0.2, 0.25],
        delta=0.6,
        family="zero_inflated",
        budget=3000,
    ),
    "conversion_8": _problem(
        Bernoulli,
        [0.24, 0.21, 0.205, 0.2, 0.18, 0.17, 0.15, 0.1],
        delta=0.02,
        maximize=True,
        family="bernoulli",
        budget=4500,
    ),
    "defects_12": _problem(
        Poisson, 2 + 0.2 * np.arange(12) ** 0.7, delta=0.15, family="poisson", budget=1000
    ),
    "breakdowns_16": _problem(
        jackpot,
        10 + 0.4 * np.sqrt(np.arange(16)),
        [1, 1.5, 0.7],
        [0.08, 0.05],
        [6, 8, 5, 4],
        delta=0.4,
        family="mixture",
        budget=500,
    ),
    "plateau_25": _problem(
        student,
        [0] + [0.3] * 8 + [0.5] * 8 + [1] * 8,
        [6],
        delta=0.3,
        family="student",
        budget=1200,
    ),
    "yields_40": _problem(
        _beta,
        0.85 - 0.02 * np.arange(40) ** 0.65,
        [8, 5, 12],
        delta=0.015,
        maximize=True,
        family="beta",
        budget=1200,
    ),
    "bowl_64": _problem(
        lambda mean, shape: Gamma(shape, mean / shape),
        2 + np.array(_BOWL) / 2,
        [6, 4, 9],
        delta=0.1,
        family="gamma",
        budget=6000,
    ),
    "delays_150": _problem(
        lognormal,
        5 + 0.25 * np.arange(150) ** 0.55,
        [0.5, 0.4, 0.6, 0.45],
        delta=0.25,
        family="lognormal",
        budget=6000,
    ),
}

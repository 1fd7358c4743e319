"""Selection problems with known means."""

import json
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import ordinal
from ordinal import Bernoulli, Exponential, Gamma, Normal, Poisson, vectorized


@attrs.frozen
class Problem:
    samplers: list[Any]
    means: list[float]
    delta: float
    maximize: bool = False
    budget: int | None = None
    family: str = ""

    def select(self, **options: Any) -> ordinal.Result:
        return ordinal.select_best(self.samplers, maximize=self.maximize, **options)


def lognormal(mean: float, s: float) -> Any:
    return vectorized(lambda rng, size: mean * rng.lognormal(-s * s / 2, s, size))


def zero_inflated(mean: float, q: float) -> Any:
    return vectorized(lambda rng, size: (rng.random(size) < q) * rng.exponential(mean / q, size))


def jackpot(mean: float, sd: float, chance: float, prize: float) -> Any:
    """Normal noise, and now and then a prize."""
    base = mean - chance * prize
    return vectorized(lambda rng, n: rng.normal(base, sd, n) + prize * (rng.random(n) < chance))


def student(mean: float, degrees: float) -> Any:
    return vectorized(lambda rng, size: mean + rng.standard_t(degrees, size))


def pareto(mean: float, index: float) -> Any:
    return vectorized(lambda rng, size: mean * (index - 1) * rng.pareto(index, size))


def _from_file(spec: dict[str, Any]) -> Problem:
    make, second = {
        "normal": (Normal, "sds"),
        "exponential": (Exponential, None),
        "bernoulli": (Bernoulli, None),
        "lognormal": (lognormal, "log_sds"),
        "zero_inflated": (zero_inflated, "nonzero_probabilities"),
    }[spec["family"]]
    columns = [spec["means"], *([spec[second]] if second else [])]
    samplers = [make(*parameters) for parameters in zip(*columns, strict=True)]
    return Problem(
        samplers, spec["means"], spec["delta"], spec["maximize"], spec.get("budget"), spec["family"]
    )


def _of(populations: list[Any], delta: float, **options: Any) -> Problem:
    return Problem(populations, [each.mean for each in populations], delta, **options)


REFERENCE = {
    name: _from_file(spec)
    for name, spec in json.loads(Path(__file__).with_name("problems.json").read_text()).items()
}

# The defaults were not tuned on these.
FRESH = {
    "gamma_shapes": _of(
        [Gamma(k, m / k) for k, m in [(0.5, 1), (4, 1.2), (0.3, 1.2), (1, 1.2), (2, 1.5), (1, 3)]],
        0.2,
    ),
    "poisson_slippage": _of([Poisson(4.5)] + [Poisson(4)] * 7, 0.5, maximize=True),
    "student_slippage": Problem([student(m, 5) for m in [0] + [0.25] * 5], [0] + [0.25] * 5, 0.25),
    "two_modes": Problem(
        [jackpot(m, 1, 0.1, 8) for m in (1.5, 1, 1, 1)], [1.5, 1, 1, 1], 0.5, maximize=True
    ),
    "noisy_best": _of([Normal(0, 5)] + [Normal(m, 2) for m in np.linspace(1, 2, 14)], 1),
}

# What makes the best design best is hidden in a tail that its rivals do not have.
HOSTILE = {
    "gamma_best": _of([Gamma(0.3, 5), Normal(1, 1), Normal(1, 1)], 0.5, maximize=True),
    "lognormal_best": Problem(
        [lognormal(1.2, 1.2), lognormal(1, 0.3), lognormal(1, 0.3)], [1.2, 1, 1], 0.2, True
    ),
    "pareto_2.5_best": Problem([pareto(1.2, 2.5), Normal(1, 0.5)], [1.2, 1], 0.2, True),
    "pareto_1.5_best": Problem([pareto(1.2, 1.5), Normal(1, 0.5)], [1.2, 1], 0.2, True),
    "one_in_1000": Problem([jackpot(1.5, 1, 0.001, 1000), Normal(1, 1)], [1.5, 1], 0.5, True),
}

HIDDEN_GAIN = Problem(
    [jackpot(1.5, 0.3, 0.03, 50), Normal(1, 1), Normal(0.95, 1), Normal(0.9, 1)],
    [1.5, 1, 0.95, 0.9],
    0.5,
    maximize=True,
    budget=4000,
)

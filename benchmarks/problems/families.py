"""Samplers with a given mean."""

from typing import Any

from ordinal import vectorized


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

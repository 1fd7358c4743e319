"""Paired outputs made to trouble a stopping rule, in the form of `simulations`."""

import numpy as np
from numpy.random import Generator

from benchmarks.problems.simulations import Columns, clinic

_SLIPPAGE = [0] + [0.25] * 9


def _shifted(columns: Columns, means: list[float]) -> Columns:
    return [each - each.mean() + mean for each, mean in zip(columns, means, strict=True)]


def _normals(rng: Generator, rows: int, loadings: list[float], means: list[float]) -> Columns:
    common = rng.normal(size=rows)
    return _shifted([a * common + rng.normal(0, (1 - a * a) ** 0.5, rows) for a in loadings], means)


def slippage(rng: Generator, rows: int, rho: float) -> Columns:
    return _normals(rng, rows, [rho**0.5] * 10, _SLIPPAGE)


def slippage_negative(rng: Generator, rows: int) -> Columns:
    return _normals(rng, rows, [0.8, -0.8] * 5, _SLIPPAGE)


def pair_rho_90(rng: Generator, rows: int) -> Columns:
    return _normals(rng, rows, [0.9**0.5] * 2, [0, 0.05])


def busy_days(rng: Generator, rows: int) -> Columns:
    return _shifted(clinic(rng, rows, range(4, 6), price=0), [0.3, 0])


def _storms(rng: Generator, rows: int, chance: float, harms: list[float]) -> np.ndarray:
    storm = (rng.random(rows) < chance) * rng.exponential(size=rows)
    return rng.normal(100, 10, rows) + np.outer(harms, storm)


def rare_storm(rng: Generator, rows: int) -> Columns:
    return _storms(rng, rows, 0.04, [125, 75, 25, 25]) + np.arange(4)[:, None]


def noisy_storm(rng: Generator, rows: int, chance: float, harm: float) -> Columns:
    columns = _storms(rng, rows, chance, [4 * harm, harm, harm])
    return _shifted(columns + rng.normal(0, 0.5, (3, rows)), [1, 0, 1])

"""Problems with common random numbers. Smaller is better.

Each is a table of replications by designs, made on first use and kept under build/. A run draws
rows with replacement, so the means of the columns are the true means. At its `budget`, equal paired
allocation errs in 3% to 15% of runs. A problem has none if its best is too close to call, or so
clear that 12 replications a design settle it.
"""

import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from inspect import getsource
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.problems import hard_cases, simulations
from benchmarks.problems.problem import Problem
from ordinal import vectorized

ROWS = 20_000
SEED = 2004
FOLDER = Path(__file__).parents[2] / "build" / "tables"


class _Recipe(NamedTuple):
    simulate: Callable[[np.random.Generator, int], simulations.Columns]
    delta: float
    budget: int | None


_MODELS = {
    "clinic": _Recipe(simulations.clinic, 0.25, 78),
    "cheap_staff": _Recipe(simulations.cheap_staff, 0.02, 180),
    "call_centre": _Recipe(simulations.call_centre, 0.1, 104),
    "inventory_5": _Recipe(simulations.inventory_5, 0.5, 65),
    "inventory_30": _Recipe(simulations.inventory_30, 0.5, 15000),
    "newsvendor": _Recipe(simulations.newsvendor, 1, 6000),
    "activity_network": _Recipe(simulations.activity_network, 0.04, 4000),
    "flow_line": _Recipe(simulations.flow_line, 0.02, None),
}
_HARD = {
    "slippage_rho_0": _Recipe(partial(hard_cases.slippage, rho=0), 0.25, 1500),
    "slippage_rho_50": _Recipe(partial(hard_cases.slippage, rho=0.5), 0.25, 800),
    "slippage_rho_90": _Recipe(partial(hard_cases.slippage, rho=0.9), 0.25, 160),
    "slippage_negative": _Recipe(hard_cases.slippage_negative, 0.25, 1500),
    "pair_rho_90": _Recipe(hard_cases.pair_rho_90, 0.05, 250),
    "busy_days": _Recipe(hard_cases.busy_days, 0.3, 80),
    "rare_storm": _Recipe(hard_cases.rare_storm, 0.9, 1200),
    "storm_1_in_10": _Recipe(partial(hard_cases.noisy_storm, chance=0.1, harm=10), 1, 900),
    "noisy_storm": _Recipe(partial(hard_cases.noisy_storm, chance=0.05, harm=20), 1, 1500),
}
_HELD_OUT = {
    "machine_repair": _Recipe(simulations.machine_repair, 0.25, 24000),
    "deductible": _Recipe(simulations.deductible, 0.05, 12000),
    "replacement": _Recipe(simulations.replacement, 0.5, 40),
    "appointments": _Recipe(simulations.appointments, 0.15, 16000),
}
_RECIPES = _MODELS | _HARD | _HELD_OUT


def simulate(name: str, rows: int = ROWS) -> np.ndarray:
    """Make a table afresh."""
    rng = np.random.default_rng([SEED, zlib.crc32(name.encode())])
    return np.array(_RECIPES[name].simulate(rng, rows), dtype=float).T


@cache
def table(name: str) -> np.ndarray:
    """A problem's table. Its file is named after what made it, so that it cannot go stale."""
    keywords = getattr(_RECIPES[name].simulate, "keywords", None)
    recipe = ROWS, SEED, keywords, np.__version__, getsource(simulations), getsource(hard_cases)
    path = FOLDER / f"{name}-{zlib.crc32(repr(recipe).encode()):08x}.npy"
    try:
        found = np.load(path)
    except (OSError, ValueError, EOFError):
        found = simulate(name)
        with suppress(OSError):  # the file only saves time
            FOLDER.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}.npy")
            np.save(draft, found)
            draft.replace(path)
    found.flags.writeable = False
    return found


def _draw(name: str, design: int, rng: np.random.Generator, size: int) -> np.ndarray:
    return table(name)[rng.integers(ROWS, size=size), design]


@cache
def _problem(name: str) -> Problem:
    means, (_, delta, budget) = table(name).mean(axis=0).tolist(), _RECIPES[name]
    samplers = [vectorized(partial(_draw, name, design)) for design in range(len(means))]
    return Problem(samplers, means, delta, budget=budget, family="table", paired=True)


class _Lazy(Mapping[str, Problem]):
    def __init__(self, recipes: Mapping[str, _Recipe]) -> None:
        self._recipes = recipes

    def __getitem__(self, name: str) -> Problem:
        if name not in self:
            raise KeyError(name)
        return _problem(name)

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)


MODELS = _Lazy(_MODELS)
HARD = _Lazy(_HARD)
HELD_OUT = _Lazy(_HELD_OUT)  # never tune on these

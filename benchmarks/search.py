"""How close `ordinal.search` comes to the best design, against peers, and what it costs to run."""

import math
import statistics
import time
import tracemalloc
import warnings
import zlib
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import ordinal
from benchmarks.harness import Plan, geometric_mean, header, row
from benchmarks.searching import peers
from benchmarks.searching.cache import remembered
from benchmarks.searching.held_out import HELD_OUT
from benchmarks.searching.problem import Problem, numbered

_FLOOR = 0.1  # deltas added to a mean shortfall, so that two near-perfect methods have a ratio of 1
_BUDGETS = (200, 500, 2000)
_RUNS = 20
_GAP_FLOOR = 0.01  # likewise, for a share of the first gap


class Shortfalls(NamedTuple):
    """Of each run. It is None for a choice that misses a limit, or where none was made."""

    each: list[float | None]

    @property
    def valid(self) -> list[float]:
        return [shortfall for shortfall in self.each if shortfall is not None]

    @property
    def mean(self) -> float:
        return statistics.fmean(self.valid) if self.valid else math.inf

    @property
    def error(self) -> float:
        return stats.sem(self.valid) if len(self.valid) > 1 else math.inf

    def __str__(self) -> str:
        text = f"{self.mean:.2f}" if self.valid else "none"
        if len(self.valid) > 1:
            text += f" ± {self.error:.2f}"
        missed = len(self.each) - len(self.valid)
        return f"{text} ({missed} of {len(self.each)})" if missed else text


def _seeds(plan: Plan, name: str, runs: int) -> list[int]:
    count = 1 if plan.quick else plan.runs(runs)
    return [zlib.crc32(f"{plan.seed} {name} {run}".encode()) for run in range(count)]


def _search(problem: Problem, budget: int, seed: int) -> ordinal.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ordinal.ReliabilityWarning)
        return ordinal.search(
            problem.model,
            problem.space,
            where=problem.where,
            metric="objective",
            constraints=[problem.limit] if problem.limit else [],
            budget=budget,
            stop=ordinal.IndifferenceZone(problem.delta),
            rng=seed,
            progress=False,
        )


def _searches(plan: Plan, name: str, problem: Problem, budget: int, runs: int) -> list:
    return [_search(problem, budget, seed) for seed in _seeds(plan, name, runs)]


def _shortfalls(problem: Problem, results: list[ordinal.Result]) -> Shortfalls:
    choices = [result.best for result in results]
    return Shortfalls([None if best is None else problem.shortfall(best) for best in choices])


def _peer(
    plan: Plan, name: str, budget: int, peer: str, settings: Mapping[str, peers.Peer]
) -> Shortfalls:
    """At the setting that does best on this problem."""
    problem, by_setting = HELD_OUT[name], []
    for label, choose in settings.items():
        choices = [
            remembered(
                f"{name} {budget} {peer} {label} {seed}", partial(choose, problem, budget, seed)
            )
            for seed in _seeds(plan, name, _RUNS)
        ]
        by_setting.append(Shortfalls([problem.shortfall(choice) for choice in choices]))
    return min(by_setting, key=lambda shortfalls: shortfalls.mean)


def _certified(results: list[ordinal.Result]) -> str:
    return f"{sum(result.certified for result in results)} of {len(results)}"


def _later_gains(problem: Problem, budget: int, results: list[ordinal.Result]) -> list[float]:
    """For each search whose descents agreed: the deltas that four times its budget gains."""
    agreed = [result for result in results if not result.search.improving]
    longer = [_search(problem, 4 * budget, result.seed) for result in agreed]
    pairs = zip(_shortfalls(problem, agreed).each, _shortfalls(problem, longer).each, strict=True)
    return [math.inf if before is None else before - (after or 0) for before, after in pairs]


def _rivals(plan: Plan, budget: int) -> Mapping[str, Any]:
    """A quick run has none, as the tests do without their packages."""
    return {} if plan.quick else peers.settings(budget)


def _beside_peers(plan: Plan, budget: int, name: str) -> tuple:
    problem = HELD_OUT[name]
    results = _searches(plan, name, problem, budget, _RUNS)
    theirs = [_peer(plan, name, budget, *each) for each in _rivals(plan, budget).items()]
    return _shortfalls(problem, results), _certified(results), theirs


def against_peers(plan: Plan) -> None:
    """Mean shortfalls of `ordinal.search` and its peers on six held-out spaces, ± a standard error.

    A shortfall is the distance of a choice's true value from the best known, in deltas. Choices
    that miss a limit by its tolerance are left out of the mean, and counted in brackets. The peers
    are Optuna's multivariate TPE and GP samplers, and CMA-ES with its extension to integers and
    categories (CatCMAwM), all on common seeds. Each has the best of its settings on each problem,
    picked after the fact. The GP sampler is slow, so it has one setting. The ratio is
    (ordinal's + 0.1) ÷ (the best peer's + 0.1). The search was not tuned on these spaces, though
    `signals` showed its weakness in narrow valleys, which was then worked on with others.

    The peers' choices are kept in build/search-peers.
    """
    plan.runs(_RUNS)  # for the page, as the workers' copies of the plan are not read
    budgets = _BUDGETS[:1] if plan.quick else _BUDGETS
    cells = {}
    for budget in reversed(budgets):  # the largest first, so that the workers finish together
        cells[budget] = plan.map(partial(_beside_peers, plan, budget), HELD_OUT)
    for budget in budgets:
        rivals = _rivals(plan, budget)
        print(f"\nAt {budget:,} replications.")
        header("problem", "ordinal", "certified", *rivals, "ratio")
        ratios = {}
        for name, (ours, certified, theirs) in zip(HELD_OUT, cells[budget], strict=True):
            best = min((each.mean for each in theirs), default=math.nan)
            ratios[name] = (ours.mean + _FLOOR) / (best + _FLOOR)
            row(name, ours, certified, *theirs, f"{ratios[name]:.2f}")
        row("geometric mean", *[""] * (2 + len(rivals)), f"{geometric_mean(ratios.values()):.2f}")
        if budget == 2000:
            task = "Search a large space in 2,000 replications"
            plan.headline(task, "the best of TPE, GP and CMA-ES", "shortfall", ratios)


def _solver(plan: Plan, name: str, solver: str) -> list[float]:
    """The value of each run's choice."""
    from benchmarks.searching import simopt

    problem, runs = simopt.without_gradients(name), plan.runs(_RUNS)

    def values() -> list[float]:
        return [simopt.judged(problem, each) for each in simopt.solved(problem, solver, runs)]

    return remembered(f"{name} {solver} {runs}", values)


def _gaps(plan: Plan, name: str) -> tuple[int, np.ndarray]:
    """The number of parameters, and a row of runs for ordinal and then for each solver."""
    from benchmarks.searching import simopt

    problem, box = simopt.without_gradients(name), simopt.BOXES[name]
    with warnings.catch_warnings(action="ignore"):
        choices = [simopt.searched(problem, box, seed) for seed in _seeds(plan, name, _RUNS)]
        theirs = [_solver(plan, name, each) for each in simopt.SOLVERS]
    values = np.array([[simopt.judged(problem, each) for each in choices], *theirs])
    first = simopt.judged(problem, problem.factors["initial_solution"])
    return problem.dim, (values - values.min()) / (first - values.min())


def against_simopt(plan: Plan) -> None:
    """The share of the first gap that is left after 1,000 replications, on SimOpt's problems.

    The gap is from SimOpt's starting design to the best that any run found, on 200 common
    replications. The solvers are SimOpt's own, with their default settings and no direct gradients.
    `ordinal.search` starts at the same design, and is given a finite range, which they are not. The
    ratio is (ordinal's + 0.01) ÷ (the best solver's + 0.01). The search was tuned on a network like
    SAN-1, and on none of the others.

    In DYNAMNEWS-1, a fraction of a unit in stock sells as a whole one. So its profit is a sawtooth,
    with peaks just above whole numbers. ASTRODF's steps land on those, and the search's do not.
    """
    if plan.quick:  # the tests do without that package
        return
    from benchmarks.searching import simopt

    header("problem", "parameters", "ordinal", *simopt.SOLVERS, "ratio")
    ratios = []
    plan.runs(_RUNS)  # for the page
    found = plan.map(partial(_gaps, plan), simopt.BOXES)
    for name, (parameters, gaps) in zip(simopt.BOXES, found, strict=True):
        ours, *theirs = gaps.mean(axis=1)
        ratios.append((ours + _GAP_FLOOR) / (min(theirs) + _GAP_FLOOR))
        cells = [f"{each.mean():.3f} ± {stats.sem(each):.3f}" for each in gaps]
        row(name, parameters, *cells, f"{ratios[-1]:.2f}")
    print(f"\nGeometric mean of the ratio: {geometric_mean(ratios):.2f}.")


def tuning(plan: Plan) -> None:
    """Mean shortfalls of `ordinal.search` on the spaces that it was tuned on.

    They are in deltas, ± a standard error. Choices that miss a limit by its tolerance are counted
    in brackets.
    """
    from benchmarks.searching.tuning import TUNING

    budgets = _BUDGETS[:1] if plan.quick else _BUDGETS
    header("problem", "parameters", *(f"{budget:,} replications" for budget in budgets))
    gains = []
    for name, problem in TUNING.items():
        cells = []
        for budget in budgets:
            results = _searches(plan, name, problem, budget, 4)
            cells.append(_shortfalls(problem, results))
            gains += _later_gains(problem, budget, results)
        row(name, len(problem.space), *cells)
    print(
        f"\n{len(gains)} searches ended with `improving` False. Four times the budget gained more "
        f"than a delta in {sum(gain > 1 for gain in gains)} of them."
    )


def _bowl(rng, **plan):
    return sum((value - 13) ** 2 for value in plan.values()) + 200 * rng.standard_normal()


def own_cost(plan: Plan) -> None:
    """The time and the memory of `ordinal.search` itself, with 12 parameters of 41 values each.

    The model takes next to no time. The time is that of the processor, and the memory is the peak
    that Python and NumPy allocate, from a second run.
    """
    space = numbered("x", 12, range(41))
    header("replications", "seconds", "ms a replication", "MB", "kB a replication")
    for budget in (2000,) if plan.quick else (2000, 20_000):
        run = partial(ordinal.search, _bowl, space, budget=budget, rng=plan.seed, progress=False)
        began = time.process_time()
        run()
        seconds = time.process_time() - began
        tracemalloc.start()
        run()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        cells = (seconds, 1000 * seconds / budget, peak / 1e6, peak / 1e3 / budget)
        row(f"{budget:,}", *(f"{cell:,.2f}" for cell in cells))


SECTIONS = {
    "search": against_peers,
    "search-simopt": against_simopt,
    "search-tuning": tuning,
    "search-cost": own_cost,
}

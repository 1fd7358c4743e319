"""How close `ordinal.search` comes to the best design, against peers, and what it costs to run."""

import math
import statistics
import time
import tracemalloc
import warnings
import zlib
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import ordinal
from benchmarks.harness import Plan, geometric_mean, header, row
from benchmarks.searching import peers
from benchmarks.searching.cache import remembered
from benchmarks.searching.held_out import HELD_OUT
from benchmarks.searching.problem import Problem, numbered

_FLOOR = 0.1  # deltas added to a mean shortfall, so that two near-perfect methods have a ratio of 1
_RUNS = {500: 8, 2000: 12, 10_000: 3}
_PEER_RUNS = {
    500: {"CMA-ES": 10, "TPE": 10, "GP": 4},
    2000: {"CMA-ES": 10, "TPE": 10, "GP": 4},
    10_000: {"CMA-ES": 4, "TPE": 4, "GP": 2},
}


class Shortfalls(NamedTuple):
    """Of each run. It is None for a choice that misses a limit, or where none was made."""

    each: list[float | None]

    @property
    def valid(self) -> list[float]:
        return [shortfall for shortfall in self.each if shortfall is not None]

    @property
    def mean(self) -> float:
        return statistics.fmean(self.valid) if self.valid else math.inf

    def __str__(self) -> str:
        text = f"{self.mean:.2f}" if self.valid else "none"
        if len(self.valid) > 1:
            text += f" ± {statistics.stdev(self.valid) / math.sqrt(len(self.valid)):.2f}"
        missed = len(self.each) - len(self.valid)
        return f"{text} ({missed})" if missed else text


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
            for seed in _seeds(plan, name, _PEER_RUNS[budget][peer])
        ]
        by_setting.append(Shortfalls([problem.shortfall(choice) for choice in choices]))
    return min(by_setting, key=lambda shortfalls: shortfalls.mean)


def _certified(results: list[ordinal.Result]) -> str:
    return f"{sum(result.certified for result in results)} of {len(results)}"


def against_peers(plan: Plan) -> None:
    """Mean shortfalls of `ordinal.search` and its peers on six held-out spaces, ± a standard error.

    A shortfall is the distance of a choice's true value from the best known, in deltas. Choices
    that miss a limit by its tolerance are left out of the mean, and counted in brackets. The peers
    are Optuna's multivariate TPE and GP samplers, and CMA-ES with its extension to integers and
    categories (CatCMAwM), all on common seeds. Each has the best of its settings on each problem,
    picked after the fact. The GP sampler is slow, so it has one setting and few runs. The ratio is
    (ordinal's + 0.1) ÷ (the best peer's + 0.1).

    The search was not tuned on these spaces, with one reservation. A first run had a ratio of 3.2
    on `assignment` at 500 replications. A tuning problem that also has only unordered choices was
    then added, and the handling of choices was improved on that. So `assignment` is a weaker test
    than the other five.

    It needs `pip install optuna cmaes torch`. The peers' choices are kept in build/search-peers.
    """
    for budget, runs in _RUNS.items():
        rivals = peers.settings(budget)
        if plan.quick:  # the others need packages that the tests do without
            rivals = {}
        counts = "".join(f", {peer} {plan.runs(_PEER_RUNS[budget][peer])}" for peer in rivals)
        print(f"\nAt {budget:,} replications. Runs: ordinal {plan.runs(runs)}{counts}.")
        header("problem", "ordinal", "certified", *rivals, "ratio")
        ratios = {}
        for name, problem in HELD_OUT.items():
            results = _searches(plan, name, problem, budget, runs)
            ours = _shortfalls(problem, results)
            theirs = [_peer(plan, name, budget, *each) for each in rivals.items()]
            best = min((each.mean for each in theirs), default=math.nan)
            ratios[name] = (ours.mean + _FLOOR) / (best + _FLOOR)
            row(name, ours, _certified(results), *theirs, f"{ratios[name]:.2f}")
        row("geometric mean", *[""] * (2 + len(rivals)), f"{geometric_mean(ratios.values()):.2f}")
        if plan.quick:
            return
        if budget == 2000:
            task = "Search a large space in 2,000 replications"
            plan.headline(task, "the best of TPE, GP and CMA-ES", "shortfall", ratios)


def tuning(plan: Plan) -> None:
    """Mean shortfalls of `ordinal.search` on the spaces that it was tuned on.

    They are in deltas, ± a standard error, and each run has 2,000 replications. Choices that miss a
    limit by its tolerance are counted in brackets. It needs numba.
    """
    from benchmarks.searching.tuning import TUNING

    header("problem", "parameters", "shortfall", "certified")
    for name, problem in TUNING.items():
        results = _searches(plan, name, problem, 2000, 3)
        row(name, len(problem.space), _shortfalls(problem, results), _certified(results))


def flow_line(plan: Plan) -> None:
    """How often `ordinal.search` comes within 0.1 of the best throughput of 1,016,127 flow lines.

    The search was tuned on this problem among others, with other seeds. It needs numba.
    """
    from benchmarks.searching.tuning import TUNING

    problem = TUNING["flow"]
    header("replications", "within 0.1", "mean shortfall in throughput")
    found = _shortfalls(problem, _searches(plan, "flow", problem, 10_000, 40)).valid
    within = sum(shortfall <= 1 for shortfall in found)
    row("10,000", f"{within} of {len(found)}", f"{problem.delta * statistics.fmean(found):.3f}")


def limits(plan: Plan) -> None:
    """How often a certified choice of `ordinal.search` misses its limit by the tolerance or more.

    The promise is 5% at most. `redundancy` is held out. It needs numba.
    """
    from benchmarks.searching.tuning import TUNING

    problems = {"redundancy": HELD_OUT["redundancy"]}
    problems |= {name: TUNING[name] for name in ("shifts_limit", "emissions")}
    header("problem", "replications", "certified", "of those, missing the limit", "no choice")
    for name, problem in problems.items():
        results = _searches(plan, f"{name} limit", problem, 1500, 12)
        chosen = [result for result in results if result.best is not None]
        certified = _shortfalls(problem, [result for result in chosen if result.certified])
        missing = len(certified.each) - len(certified.valid)
        row(name, "1,500", _certified(results), missing, len(results) - len(chosen))


def _bowl(rng, **plan):
    return sum((value - 13) ** 2 for value in plan.values()) + 200 * rng.standard_normal()


def own_cost(plan: Plan) -> None:
    """The time and the memory of `ordinal.search` itself, with 12 parameters of 41 values each.

    The model takes next to no time. The time is that of the processor, and the memory is the peak
    that Python and NumPy allocate, from a second run.
    """
    space = numbered("x", 12, range(41))
    header("replications", "seconds", "ms a replication", "MB", "kB a replication")
    for budget in (2000,) if plan.quick else (2000, 10_000, 100_000):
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
    "search-tuning": tuning,
    "search-flow-line": flow_line,
    "search-limits": limits,
    "search-cost": own_cost,
}

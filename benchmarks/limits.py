"""Where the calibrated rule fails, and how well a result's other figures hold."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import ordinal
from benchmarks.harness import Plan, header, row
from benchmarks.problems import HOSTILE, REFERENCE, Problem
from ordinal.studies.repeat import repeat


def _each_run(
    plan: Plan, name: str, problem: Problem, measure: Callable[..., Any], runs: int
) -> Any:
    def run(rng: np.random.Generator) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ordinal.ReliabilityWarning)
            return measure(problem, int(rng.integers(2**53)))

    answers = repeat(run, plan.runs(runs, problem), plan.seed_for(name), plan.workers)
    return np.array(answers, dtype=float).T


def _best(problem: Problem) -> int:
    return int(np.argmax(problem.means) if problem.maximize else np.argmin(problem.means))


def _certify(problem: Problem, seed: int) -> tuple[float, ...]:
    result = problem.select(stop=ordinal.IndifferenceZone(problem.delta), budget=10**6, rng=seed)
    warned = any("heavy tail" in note for note in result.notes)
    wrong = result.certified and result.best != _best(problem)
    return wrong, warned, wrong and not warned, result.total


def tails(plan: Plan) -> None:
    """The calibrated rule at α = 0.05 where a tail hides the best, and where it does not."""
    header("problem", "runs", "wrong", "warned", "wrong, not warned", "median replications")
    ordinary = {name: REFERENCE[name] for name in ("lognormal_slippage", "rare_loss_pair")}
    for name, problem in {**HOSTILE, **ordinary}.items():
        *shares, totals = _each_run(plan, name, problem, _certify, 500)
        row(
            name,
            f"{len(totals):,}",
            *(f"{x.mean():.1%}" for x in shares),
            f"{np.median(totals):,.0f}",
        )


def _figures(problem: Problem, seed: int) -> tuple[float, ...]:
    rounds: list[ordinal.Result] = []
    stop = ordinal.IndifferenceZone(problem.delta)
    result = problem.select(stop=stop, rng=seed, callback=rounds.append)
    covered = (result.intervals[:, 0] <= problem.means) & (problem.means <= result.intervals[:, 1])
    # The forecast is taken at a count fixed in advance, in the runs that get so far.
    early = next((each for each in rounds[:-1] if each.total >= problem.budget / 4), None)
    ratio = (
        np.nan if early is None else (result.total - early.total) / early.replications_to_settle()
    )
    fixed = problem.select(budget=problem.budget, rng=seed)
    on_budget = (fixed.intervals[:, 0] <= problem.means) & (problem.means <= fixed.intervals[:, 1])
    best = _best(problem)
    kept = best in result.contenders, best in fixed.contenders
    return (
        covered.mean(),
        covered[result.best],
        kept[0],
        on_budget.mean(),
        on_budget[fixed.best],
        kept[1],
        ratio,
    )


def coverage(plan: Plan) -> None:
    """Coverage of the 95% figures under the rule / on a budget, and the forecast's accuracy."""
    header(
        "problem",
        "runs",
        "all intervals",
        "the choice's interval",
        "best among contenders",
        "needed ÷ forecast: median (10% to 90%)",
    )
    for name in (
        "normal_spaced",
        "normal_slippage",
        "exponential_min",
        "lognormal_max",
        "rare_event_min",
        "rare_gain_max",
    ):
        *found, ratios = _each_run(plan, name, REFERENCE[name], _figures, 400)
        pairs = (
            f"{a.mean():.1%} / {b.mean():.1%}" for a, b in zip(found[:3], found[3:], strict=True)
        )
        low, median, high = np.nanquantile(ratios, [0.1, 0.5, 0.9])
        row(name, len(ratios), *pairs, f"{median:.2f} ({low:.2f} to {high:.2f})")

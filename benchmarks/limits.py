"""Where the calibrated rule fails, and how well a result's other figures hold."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import stats

import ordinal
from benchmarks.harness import Plan, header, percent, row
from benchmarks.problems import HOSTILE, NEW, REFERENCE, Problem, goals, paired, rare_events
from ordinal.studies.study import repeat

_COVERS = 0.93  # a 95% interval that covers so often is right, within the error of the runs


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
    rule = ordinal.IndifferenceZone(problem.delta)
    result = problem.select(stop=rule, budget=10**6, rng=seed, verify=False)
    warned = any(each.code == "heavy_tail" for each in result.diagnostics)
    wrong = result.certified and result.best != _best(problem)
    return wrong, warned, wrong and not warned, result.total


def tails(plan: Plan) -> None:
    """The calibrated rule at α = 0.05 where a tail hides the best, and where it does not.

    The rule was tuned on these problems.
    """
    header("problem", "runs", "wrong", "warned", "wrong, not warned", "median replications")
    ordinary = {name: REFERENCE[name] for name in ("lognormal_slippage", "rare_loss_pair")}
    for name, problem in {**HOSTILE, **ordinary}.items():
        *shares, totals = _each_run(plan, name, problem, _certify, 200)
        row(
            name,
            f"{len(totals):,}",
            *(f"{x.mean():.1%}" for x in shares),
            f"{np.median(totals):,.0f}",
        )


def worst_cases(plan: Plan) -> None:
    """The calibrated rule at α = 0.05 on four problems where it comes near to α, with enough
    runs to tell: broken promises, in percent."""
    header("problem", "paired", "runs", "broken (95% interval)", "replications")
    for name, problem in {
        "scrap_per_thousand": rare_events.HELD_OUT["scrap_per_thousand"],
        "fine_zone_pair": REFERENCE["fine_zone_pair"],
        "on_the_limit": goals.LIMITS["on_the_limit"],
        "on_two_limits": attrs.evolve(goals.LIMITS["on_two_limits"], paired=True),
    }.items():
        rule = ordinal.IndifferenceZone(problem.delta)
        found = plan.compare(name, problem, {"ours": rule}, 2000)["ours"]
        cells = f"{found.runs:,}", percent(found, interval=True), f"{found.replications:,.0f}"
        row(name, "yes" if problem.paired else "", *cells)


def _holds(problem: Problem, result: ordinal.Result) -> list[float]:
    """Each interval, all together, the choice's, and whether the best is a contender."""
    low, high = result.intervals.T
    covered = (low <= problem.means) & (problem.means <= high)
    return [
        covered.mean(),
        covered.all(),
        covered[result.best],
        _best(problem) in result.contenders,
    ]


def _figures(problem: Problem, seed: int) -> tuple[float, ...]:
    options = {"stop": ordinal.IndifferenceZone(problem.delta), "rng": seed, "verify": False}
    certified = problem.select(**options)
    on_budget = problem.select(budget=problem.budget, rng=seed, verify=False)
    early = problem.select(budget=max(problem.budget // 4, 15 * len(problem.means)), **options)
    needed, forecast = certified.total - early.total, early.replications_to_settle()
    ratio = needed / forecast if forecast else np.nan
    return *_holds(problem, certified), *_holds(problem, on_budget), ratio


def coverage(plan: Plan) -> None:
    """How often the 95% figures hold, under `IndifferenceZone` / on the problem's budget. The
    forecast is `replications_to_settle()` at a quarter of the budget, or at 15 replications a
    design if that is more. The last two problems are paired queues."""
    header(
        "problem",
        "runs",
        "each interval",
        "all together",
        "the choice's interval",
        "best among contenders",
        "needed ÷ forecast: median (10% to 90%)",
    )
    names = "normal_spaced", "lognormal_max", "rare_event_min"
    problems = {name: REFERENCE[name] for name in names}
    problems |= {name: paired.MODELS[name] for name in ("clinic", "cheap_staff")}
    for name, problem in problems.items():
        *found, ratios = _each_run(plan, name, problem, _figures, 200)
        pairs = zip(found[:4], found[4:], strict=True)
        cells = (f"{certified.mean():.1%} / {budgeted.mean():.1%}" for certified, budgeted in pairs)
        low, median, high = np.nanquantile(ratios, [0.1, 0.5, 0.9])
        row(name, len(ratios), *cells, f"{median:.2f} ({low:.2f} to {high:.2f})")


def _students(result: ordinal.Result, a: int, b: int) -> tuple[float, float]:
    """The paired t interval, on the replications that both have, or else Welch's."""
    x, y = result.samples[a], result.samples[b]
    shared = min(len(x), len(y))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of constant samples
        if result.paired:
            return stats.ttest_rel(x[:shared], y[:shared]).confidence_interval()
        return stats.ttest_ind(x, y, equal_var=False).confidence_interval()


def _beside_students(problem: Problem, seed: int, **options: Any) -> tuple[float, ...]:
    """For two rivals: whether our interval covers, whether the t does, and their widths' ratio."""
    result = problem.select(rng=seed, verify=False, **options)
    order = np.argsort(problem.means, kind="stable")
    order = order[::-1] if problem.maximize else order
    found = []
    for other in (order[problem.top], order[-1]):
        if result.best is None or result.best == other:
            found += [np.nan] * 3
            continue
        truth = problem.means[result.best] - problem.means[other]
        _, low, high = result.difference(result.best, other)
        t_low, t_high = _students(result, result.best, other)
        ratio = (high - low) / (t_high - t_low) if t_high > t_low else np.nan
        found += [low <= truth <= high, t_low <= truth <= t_high, ratio]
    return tuple(found)


def differences(plan: Plan) -> None:
    """`difference(choice, other)` beside a paired t interval, or Welch's if the designs are not
    paired, on the problem's budget and under the rule.

    A cell has our coverage, the t interval's, and the median of our width ÷ its width. A run whose
    choice is the other design is left out. The last three problems played no part in tuning.
    """
    ties = Problem([ordinal.Normal(0, 1)] * 40, [0] * 40, 0.5, budget=1200)
    problems = {
        "40 ties": ties,
        "40 ties, skewed": attrs.evolve(ties, samplers=[ordinal.Exponential(1)] * 40),
    }
    problems |= {
        name: REFERENCE[name] for name in ("normal_slippage", "lognormal_max", "rare_event_min")
    }
    problems |= {name: paired.MODELS[name] for name in ("clinic", "cheap_staff")}
    problems |= {
        "slippage_rho_50": paired.HARD["slippage_rho_50"],
        "shortlist": goals.BOTH["shortlist"],
        "three_lifetimes": NEW["three_lifetimes"],
        "defects_12": NEW["defects_12"],
        "replacement": paired.HELD_OUT["replacement"],
    }
    header("problem", "ending", "runs", "other: the runner-up", "the worst")
    cells = []
    for name, problem in problems.items():
        rule = ordinal.IndifferenceZone(problem.delta)
        for ending, options in (("budget", {"budget": problem.budget}), ("rule", {"stop": rule})):
            found = _each_run(plan, name, problem, partial(_beside_students, **options), 250)
            for ours, students, ratios in found.reshape(2, 3, -1):
                cells.append((np.nanmean(ours), np.nanmean(students), np.nanmedian(ratios)))
            shown = (f"{ours:.1%}, {t:.1%}, {ratio:.2f}" for ours, t, ratio in cells[-2:])
            row(name, ending, found.shape[1], *shown)
    ours, students, ratios = np.array(cells).T
    fair = ratios[students >= _COVERS] if (students >= _COVERS).any() else [np.nan]
    print(
        f"\nOur coverage is {ours.mean():.1%} on average and {ours.min():.1%} at worst. The t "
        f"interval's is {students.mean():.1%} and {students.min():.1%}. Where that covers "
        f"{_COVERS:.0%} or more, ours is {np.median(fair):.2f} times as wide in the median, and "
        f"{np.max(fair):.2f} at worst."
    )


SECTIONS = {
    "tails": tails,
    "worst-cases": worst_cases,
    "coverage": coverage,
    "differences": differences,
}

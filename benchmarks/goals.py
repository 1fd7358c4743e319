"""Shortlists and limits: broken promises, cost, and error on a fixed budget."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import attrs

import ordinal
from benchmarks import peers
from benchmarks.harness import Plan, geometric_mean, header, percent, ratio, row
from benchmarks.problems import Problem, goals

GROUPS = {
    "top m, held out": goals.TOP_HELD_OUT,
    "limits, held out": goals.LIMITS_HELD_OUT,
    "top m, tuning": goals.TOP_TUNING,
    "limits, tuning": goals.LIMITS_TUNING,
    "both, tuning": goals.BOTH,
}
WORST_CASES = ("top_slippage", "top_slippage_wide", "on_the_limit", "on_two_limits")


def _both_ways() -> Iterator[tuple[str, str, Problem]]:
    for group, problems in GROUPS.items():
        for name, problem in problems.items():
            yield group, name, problem
            yield group, name, attrs.evolve(problem, paired=True, budget=problem.paired_budget)


def certifying(plan: Plan) -> None:
    """IndifferenceZone at α = 0.05: broken promises in percent, and cost beside equal shares."""
    header("problem", "paired", "runs", "broken (95% interval)", "replications", "÷ equal")
    ratios = defaultdict(list)
    for group, name, problem in _both_ways():
        rule = ordinal.IndifferenceZone(problem.delta)
        ours = plan.compare(name, problem, {"ours": rule}, 1000 if name in WORST_CASES else 200)
        even = {"stop": rule, "policy": ordinal.Equal()}
        found, peer = ours["ours"], plan.compare(name, problem, {"equal": even}, 50)["equal"]
        ratios[group].append(found.replications / peer.replications)
        costs = f"{found.replications:,.0f}", f"{ratios[group][-1]:.2f}"
        row(name, "yes" * problem.paired, f"{found.runs:,}", percent(found, True), *costs)
    for group, each in ratios.items():
        print(f"\nGeometric mean of ÷ equal, {group}: {geometric_mean(each):.3f}.")


def budget(plan: Plan) -> None:
    """Wrong answers on a fixed budget, in percent, beside equal shares and the better peer."""
    header("problem", "paired", "runs", "equal", "OCBA-m or OCBA-CO", "LUCB or SCORE", "ordinal")
    ratios = defaultdict(list)
    for group, name, problem in _both_ways():
        if not problem.budget or (problem.limits and problem.top > 1):
            continue
        given = {"top": problem.top}
        if problem.limits:
            given = {"tolerances": [limit.tolerance for limit in problem.limits]}
        methods = {"equal": {"policy": ordinal.Equal(), "min_round": problem.budget}}
        for peer in (peers.ocba_co, peers.score) if problem.limits else (peers.ocba_m, peers.lucb):
            methods[peer.__name__] = partial(peer, budget=problem.budget, **given)
        runs = 500 if "held out" in group else 300
        found = plan.compare(name, problem, methods | {"ours": {}}, runs, budget=problem.budget)
        even, *rivals, ours = found.methods.values()
        row(name, "yes" * problem.paired, ours.runs, *map(percent, found.methods.values()))
        ratios[group].append([ratio(ours, each) for each in (even, *rivals)])
    for group, each in ratios.items():
        even, *rivals = map(geometric_mean, zip(*each, strict=True))
        print(f"\nGeometric means, {group}: ÷ equal {even:.2f}, ÷ better peer {max(rivals):.2f}.")


SECTIONS = {"goals": certifying, "goals-budget": budget}

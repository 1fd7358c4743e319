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
    """`IndifferenceZone` for shortlists and limits, at α = 0.05: broken promises in percent, and
    replications beside equal shares under the same rule, from 80 runs. The problems down to
    `one_qualifies` were held out from tuning."""
    header("problem", "paired", "runs", "broken (95% interval)", "replications", "÷ equal")
    ratios = defaultdict(dict)
    for group, name, problem in _both_ways():
        rule = ordinal.IndifferenceZone(problem.delta)
        runs = 1000 if name in WORST_CASES else 200
        ours = plan.compare(name, problem, {"ours": rule}, runs)["ours"]
        even = {"stop": rule, "policy": ordinal.Equal()}
        peer = plan.compare(name, problem, {"equal": even}, 80)["equal"]
        saving = ours.replications / peer.replications
        ratios[group][f"{name}, paired" if problem.paired else name] = saving
        costs = f"{ours.replications:,.0f}", f"{saving:.2f}"
        row(name, "yes" if problem.paired else "", f"{ours.runs:,}", percent(ours, True), *costs)
    for group, each in ratios.items():
        print(f"\nGeometric mean of ÷ equal, {group}: {geometric_mean(each.values()):.2f}.")
    for task, group in (("a shortlist", "top m"), ("the best within limits", "limits")):
        held_out = ratios[f"{group}, held out"]
        plan.headline(f"Certify {task}", "equal shares", "replications", held_out)


def budget(plan: Plan) -> None:
    """Wrong answers on a fixed budget, in percent, for held-out shortlists and limits."""
    header("problem", "paired", "runs", "equal", "OCBA-m or OCBA-CO", "LUCB or SCORE", "ordinal")
    ratios = defaultdict(list)
    for group, name, problem in _both_ways():
        if not problem.budget or "held out" not in group:
            continue
        given = {"top": problem.top}
        if problem.limits:
            given = {"tolerances": [limit.tolerance for limit in problem.limits]}
        methods = {"equal": {"policy": ordinal.Equal(), "min_round": problem.budget}}
        for peer in (peers.ocba_co, peers.score) if problem.limits else (peers.ocba_m, peers.lucb):
            methods[peer.__name__] = partial(peer, budget=problem.budget, **given)
        found = plan.compare(name, problem, methods | {"ours": {}}, 500, budget=problem.budget)
        even, *rivals, ours = found.methods.values()
        paired = "yes" if problem.paired else ""
        row(name, paired, ours.runs, *map(percent, found.methods.values()))
        ratios[group].append([ratio(ours, each) for each in (even, *rivals)])
    for group, each in ratios.items():
        even, *rivals = map(geometric_mean, zip(*each, strict=True))
        print(f"\nGeometric means, {group}: ÷ equal {even:.2f}, ÷ better peer {max(rivals):.2f}.")


SECTIONS = {"goals": certifying, "goals-budget": budget}

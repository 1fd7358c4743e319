"""Error at a fixed budget, and error and cost under a stopping rule."""

from functools import partial

import attrs
import numpy as np

import ordinal
from benchmarks import peers
from benchmarks.harness import Plan, geometric_mean, header, percent, ratio, row
from benchmarks.problems import FRESH, NEW, REFERENCE, Problem

BUDGETED = {name: problem for name, problem in REFERENCE.items() if problem.budget}
PEERS = {
    "equal": peers.equal,
    "OCBA": peers.ocba_20,
    "halving": peers.sequential_halving,
    "EB-TCI": peers.eb_tci,
}


def _on_budget(plan: Plan, problems: dict[str, Problem], runs: int) -> None:
    header("problem", "runs", *PEERS, "ordinal (95% interval)", "÷ EB-TCI")
    ratios, variance = [], 0.0
    for name, problem in problems.items():
        methods = {label: partial(peer, budget=problem.budget) for label, peer in PEERS.items()}
        found = plan.compare(name, problem, methods | {"ours": {}}, runs, budget=problem.budget)
        *others, ours = found.methods.values()
        ratios.append([ratio(ours, each) for each in others])
        variance += sum(1 / (each.error * each.runs + 0.5) for each in (ours, others[-1]))
        errors = *map(percent, others), percent(ours, interval=True)
        row(name, f"{ours.runs:,}", *errors, f"{ratios[-1][-1]:.2f}")
    means = dict(zip(PEERS, map(geometric_mean, zip(*ratios, strict=True)), strict=True))
    print("\nGeometric means: " + ", ".join(f"÷ {k} {mean:.2f}" for k, mean in means.items()) + ".")
    print(f"The last is within a factor of {np.exp(1.96 * variance**0.5 / len(ratios)):.2f}.")


def budget(plan: Plan) -> None:
    """Share of runs that miss the best on a fixed budget, in percent: the reference problems."""
    _on_budget(plan, BUDGETED, 2000)


def new_budget(plan: Plan) -> None:
    """The same on the problems that play no part in tuning."""
    _on_budget(plan, NEW, 2000)


def outside(plan: Plan) -> None:
    """Our OCBA beside that of sim-tools: share of runs that miss the best, in percent."""
    header("problem", "runs", "our OCBA", "sim-tools")
    for name in ("normal_spaced", "normal_slippage", "exponential_min", "lognormal_min"):
        problem = REFERENCE[name]
        methods = {
            "ours": ordinal.OCBA(),
            "peer": partial(peers.sim_tools_ocba, budget=problem.budget),
        }
        found = plan.compare(name, problem, methods, 500, budget=problem.budget)
        row(name, f"{found['ours'].runs:,}", *(percent(x, True) for x in found.methods.values()))


def _against_kn(plan: Plan, problems: dict[str, Problem], alpha: float, runs: int) -> None:
    costs = "KN++ replications", "ordinal replications", "ratio"
    header(f"problem, α = {alpha}", "runs", "KN++ error", "ordinal error (95% interval)", *costs)
    ratios = []
    for name, problem in problems.items():
        methods = {
            "kn": partial(peers.kn_plus_plus, delta=problem.delta, alpha=alpha),
            "ours": ordinal.IndifferenceZone(problem.delta, alpha),
        }
        kn, ours = plan.compare(name, problem, methods, runs, delta=problem.delta).methods.values()
        saving = ours.replications / kn.replications
        if kn.error_interval[0] <= alpha and name != "overloaded_rivals":  # it would flatter us
            ratios.append(saving)
        costs = f"{kn.replications:,.0f}", f"{ours.replications:,.0f}", f"{saving:.2f}"
        row(name, f"{ours.runs:,}", percent(kn), percent(ours, interval=True), *costs)
    mean = geometric_mean(ratios)
    print(f"\nGeometric mean of the ratio over the {len(ratios)} where KN++ keeps α: {mean:.3f}.")


def stopping(plan: Plan) -> None:
    """IndifferenceZone beside KN++: share of choices δ or more worse, in percent, and cost."""
    _against_kn(plan, REFERENCE | FRESH, 0.05, 500)


def new_stopping(plan: Plan) -> None:
    """The same on the problems that play no part in tuning."""
    _against_kn(plan, NEW, 0.05, 1000)


def levels(plan: Plan) -> None:
    """The same at other values of α, where every rival is δ behind."""
    problems = {name: REFERENCE[name] for name in ("normal_slippage", "rare_loss_pair")}
    _against_kn(plan, problems, 0.01, 1000)
    _against_kn(plan, problems, 0.2, 500)


def proved(plan: Plan) -> None:
    """IndifferenceZone with bounds, beside the fixed sample of Proposition 1."""
    header("problem", "runs", "error (95% interval)", "replications", "Proposition 1", "ratio")
    coins = [ordinal.Bernoulli(0.2 + 0.6 * i / 1000) for i in range(1000)]
    many = Problem(coins, [coin.mean for coin in coins], 0.05)
    cases = {name: (REFERENCE[name], 200) for name in ("rare_event_min", "rare_event_max")}
    cases["rare_event_max, paired"] = attrs.evolve(REFERENCE["rare_event_max"], paired=True), 200
    for name, (problem, runs) in (cases | {"1,000 coins from 0.2 to 0.8": (many, 20)}).items():
        rule = ordinal.IndifferenceZone(problem.delta, bounds=(0, 1))
        found = plan.compare(name, problem, {"ours": rule}, runs)["ours"]
        fixed = ordinal.required_samples(len(problem.means), problem.delta, rule.alpha)
        costs = f"{found.replications:,.0f}", f"{fixed:,}", f"{found.replications / fixed:.3f}"
        row(name, f"{found.runs:,}", percent(found, interval=True), *costs)


SECTIONS = {
    "budget": budget,
    "new-budget": new_budget,
    "sim-tools": outside,
    "stopping": stopping,
    "levels": levels,
    "new-stopping": new_stopping,
    "proved": proved,
}

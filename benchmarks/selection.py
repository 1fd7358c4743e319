"""Error at a fixed budget, and error and cost under a stopping rule."""

from functools import partial

import numpy as np

import ordinal
from benchmarks.harness import Plan, geometric_mean, header, percent, ratio, row
from benchmarks.peers import kn_plus_plus, sim_tools_ocba
from benchmarks.problems import FRESH, REFERENCE, Problem

BUDGETED = {name: problem for name, problem in REFERENCE.items() if problem.budget}
PAIRS_AND_SLIPPAGE = {name: each for name, each in REFERENCE.items() if len(set(each.means)) == 2}
# Where errors are rarest, their ratio needs more runs.
MORE_RUNS = {"normal_rising_sd": 20_000}


def budget(plan: Plan) -> None:
    """Share of runs that miss the best on a fixed budget, in percent."""
    header("problem", "runs", "equal", "OCBA", "ordinal (95% interval)", "÷ OCBA", "÷ better peer")
    ratios, variances = [], []
    for name, problem in BUDGETED.items():
        methods = {
            "equal": {"policy": ordinal.Equal(), "min_round": problem.budget},
            "ocba": ordinal.OCBA(),
            "ours": ordinal.LargeDeviations(),
        }
        found = plan.compare(
            name, problem, methods, MORE_RUNS.get(name, 4000), budget=problem.budget
        )
        equal, ocba, ours = found.methods.values()
        ratios.append(ratio(ours.error, ocba.error))
        variances.append(ratio(1 / ours.runs, ours.error) + ratio(1 / ocba.runs, ocba.error))
        better = ratio(ours.error, min(equal.error, ocba.error))
        errors = percent(equal), percent(ocba), percent(ours, interval=True)
        row(name, f"{ours.runs:,}", *errors, f"{ratios[-1]:.2f}", f"{better:.2f}")
    mean, margin = geometric_mean(ratios), np.exp(1.96 * np.sqrt(sum(variances)) / len(ratios))
    print(f"\nGeometric mean of ÷ OCBA: {mean:.3f} ({mean / margin:.2f} to {mean * margin:.2f}).")


def outside(plan: Plan) -> None:
    """Our OCBA beside that of sim-tools: share of runs that miss the best, in percent."""
    header("problem", "runs", "our OCBA", "sim-tools")
    for name in ("normal_spaced", "normal_slippage", "exponential_min", "lognormal_min"):
        problem = REFERENCE[name]
        methods = {"ours": ordinal.OCBA(), "peer": partial(sim_tools_ocba, budget=problem.budget)}
        found = plan.compare(name, problem, methods, 2000, budget=problem.budget)
        row(name, f"{found['ours'].runs:,}", *(percent(x, True) for x in found.methods.values()))


def _against_kn(
    plan: Plan, problems: dict[str, Problem], alpha: float
) -> dict[str, tuple[float, float]]:
    """Print a table, and give each problem's ratio of replications and the error of KN++."""
    header(
        f"problem, α = {alpha}",
        "runs",
        "KN++ error",
        "ordinal error (95% interval)",
        "KN++ replications",
        "ordinal replications",
        "ratio",
    )
    found = {}
    for name, problem in problems.items():
        methods = {
            "kn": partial(kn_plus_plus, delta=problem.delta, alpha=alpha),
            "ours": ordinal.IndifferenceZone(problem.delta, alpha),
        }
        kn, ours = plan.compare(name, problem, methods, 2000, delta=problem.delta).methods.values()
        found[name] = ours.replications / kn.replications, kn.error
        errors = percent(kn), percent(ours, interval=True)
        costs = f"{kn.replications:,.0f}", f"{ours.replications:,.0f}", f"{found[name][0]:.2f}"
        row(name, f"{ours.runs:,}", *errors, *costs)
    return found


# Left out of the mean cost: problems on which KN++ breaks its promise, or does so with another
# treatment of zero variances (the Bernoulli ones).
NOT_COMPARABLE = (
    "paper_example_2",
    "rare_event_min",
    "rare_event_max",
    "rare_loss_min",
    "rare_gain_max",
    "lognormal_slippage",
    "rare_loss_pair",
)


def stopping(plan: Plan) -> None:
    """IndifferenceZone beside KN++: share of choices δ or more worse, in percent, and cost."""
    found = _against_kn(plan, REFERENCE, 0.05)
    del found["overloaded_rivals"]  # it would flatter ordinal
    for label, ratios in {
        "fixed in advance": [x for name, (x, _) in found.items() if name not in NOT_COMPARABLE],
        "on which KN++ erred at most 5.5% here": [x for x, err in found.values() if err <= 0.055],
    }.items():
        mean = geometric_mean(ratios)
        print(f"\nGeometric mean of the ratio over the {len(ratios)} problems {label}: {mean:.3f}.")


def levels(plan: Plan) -> None:
    """The same at other values of α."""
    for alpha in (0.01, 0.2):
        _against_kn(plan, PAIRS_AND_SLIPPAGE, alpha)


def fresh(plan: Plan) -> None:
    """The same on problems that played no part in tuning."""
    _against_kn(plan, FRESH, 0.05)


def proved(plan: Plan) -> None:
    """IndifferenceZone with bounds, beside the fixed sample of Proposition 1."""
    header("problem", "runs", "error (95% interval)", "replications", "Proposition 1", "ratio")
    for name in ("rare_event_min", "rare_event_max"):
        problem = REFERENCE[name]
        rule = ordinal.IndifferenceZone(problem.delta, bounds=(0, 1))
        found = plan.compare(name, problem, {"ours": rule}, 2000)["ours"]
        fixed = ordinal.required_samples(len(problem.means), problem.delta, rule.alpha)
        costs = f"{found.replications:,.0f}", f"{fixed:,}", f"{found.replications / fixed:.3f}"
        row(name, f"{found.runs:,}", percent(found, interval=True), *costs)

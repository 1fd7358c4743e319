"""The goals beyond the one best design, and `estimate`."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import ordinal
from benchmarks.harness import Plan, geometric_mean, header, percent, row
from benchmarks.problems import questions as problems
from benchmarks.problems.questions import Tabulated
from ordinal.goals.precision import Precision
from ordinal.loop.ledger import Batch
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings
from ordinal.stopping.precision import Precise
from ordinal.studies.comparison import Performance, Selection, performance
from ordinal.studies.study import repeat

_MOST = 2_000_000  # replications of a run
_APE = 32_000  # on booster, read from the box plot of Kone, Jourdan and Kaufmann
_KNOWN_SAMPLES = (110, 300, 1000)  # that a known variance would need

Draw = Callable[[int, int, int], Batch]  # takes a design, and the first and last numbers


def _played(settings: Settings, draw: Draw, rng: np.random.Generator) -> Rounds:
    rounds = Rounds(settings, int(rng.integers(1 << 50)), record=False)
    while not rounds.done:
        for span in list(rounds.ledger.missing(rounds.targets)):
            rounds.add(draw(*span))
        rounds.advance()
    return rounds


def _run(settings: Settings, tables: dict[str, np.ndarray], rng: np.random.Generator) -> Selection:
    days = tables[settings.metric].shape[1]
    shared = rng.integers(days, size=_MOST // 10 if settings.paired else 0)

    def draw(design: int, start: int, stop: int) -> Batch:
        rows = shared[start:stop] if settings.paired else rng.integers(days, size=stop - start)
        extras = {key: tables[key][design, rows] for key in settings.labels}
        return Batch(design, start, tables[settings.metric][design, rows], extras)

    rounds = _played(settings, draw, rng)
    return Selection(rounds.view.estimates.selected.tolist(), int(rounds.ledger.held.sum()))


def _measured(plan: Plan, name: str, problem: Tabulated, runs: int, policy=None) -> Performance:
    stop = ordinal.IndifferenceZone(problem.delta, problem.alpha)
    settings = Settings(names=problem.names, stop=stop, policy=policy, **problem.question)
    truth = [each.sign * problem.tables[each.label].mean(axis=1) for each in settings.measures]
    run = partial(_run, settings, problem.tables)
    selections = repeat(run, plan.runs(runs), plan.seed_for(name), plan.workers)
    return performance(settings, np.array(truth), selections, problem.delta)


def broken_promises(plan: Plan) -> None:
    print(
        "\n### Broken promises\n\nEvery rival is exactly a delta behind, or exactly on a limit or "
        "a tolerance past it. Skewed outputs are lognormal, with a skewness of 2.3. The rare event "
        "has a chance of 1% to 5%. Errors are in percent, with 95% intervals, at α = 0.05."
    )
    header("problem", "wrong", "replications")
    for name, problem in problems.ON_THE_EDGE.items():
        found = _measured(plan, name, problem, 500)
        row(name, percent(found, interval=True), f"{found.replications:,.0f}")


def cost(plan: Plan, title: str, among: dict[str, Tabulated]) -> dict[str, float]:
    print(f"\n### {title}\n\nEqual shares have the same rule.")
    header("problem", "designs", "wrong", "replications", "equal shares", "÷ equal")
    ratios = {}
    for name, problem in among.items():
        ours = _measured(plan, name, problem, 60)
        equal = _measured(plan, name, problem, 30, ordinal.Equal())
        ratios[name] = ours.replications / equal.replications
        counts = (
            f"{each.replications:,.0f} ± {each.replications_se:,.0f}" for each in (ours, equal)
        )
        wrong = f"{round(ours.error * ours.runs)} of {ours.runs}"
        row(name, len(problem.names), wrong, *counts, f"{ratios[name]:.2f}")
    print(f"\nGeometric mean: {geometric_mean(ratios.values()):.2f}.")
    return ratios


def _estimate(settings: Settings, outputs: np.ndarray, rng: np.random.Generator):
    def draw(design: int, start: int, stop: int) -> Batch:
        return Batch(design, start, rng.choice(outputs, stop - start))

    estimates = _played(settings, draw, rng).view.estimates
    return estimates.means[0], estimates.counts[0]


def _by_sim_tools(outputs: np.ndarray, precision: float, rng: np.random.Generator):
    """Its precision is relative, so the outputs are moved far from 0, which makes it absolute."""
    from sim_tools.output_analysis import ReplicationsAlgorithm

    shift = 1e6 * precision
    seen = []

    class Model:
        def single_run(self, replication_number: int) -> dict[str, float]:
            seen.append(outputs[rng.integers(len(outputs))])
            return {"output": seen[-1] + shift}

    algorithm = ReplicationsAlgorithm(half_width_precision=1e-6, replication_budget=_MOST)
    with warnings.catch_warnings(action="ignore"):
        needed, _ = algorithm.select(Model(), ["output"])
    return np.mean(seen[: needed["output"]]), len(seen)


def precision(plan: Plan) -> None:
    print(
        "\n### `estimate`\n\nHow often the estimate is within its precision, in percent, and its "
        "replications as a multiple of what a known variance would need. The first five outputs "
        "were tuned on. The peer is sim-tools' `ReplicationsAlgorithm`, with a tenth of the runs."
    )
    header("outputs", "known variance needs", "within", "÷ known", "sim-tools within", "÷ known")
    for name, outputs in problems.outputs_to_estimate().items():
        for known in _KNOWN_SAMPLES:
            wanted = stats.norm.ppf(0.975) * outputs.std() / np.sqrt(known)
            goal = Precision(wanted)
            settings = Settings(names=["model"], goal=goal, stop=Precise(goal.wanted))
            methods = {partial(_estimate, settings, outputs): 1000}
            if known < max(_KNOWN_SAMPLES):  # the peer takes a millisecond a replication
                methods[partial(_by_sim_tools, outputs, wanted)] = 100
            cells = []
            for method, runs in methods.items():
                found = repeat(
                    method, plan.runs(runs), plan.seed_for(f"{name} {known}"), plan.workers
                )
                means, counts = np.array(found).T
                within = np.mean(np.abs(means - outputs.mean()) <= wanted)
                cells += [f"{100 * within:.1f}", f"{counts.mean() / known:.2f}"]
            row(name, f"{known:,}", *cells, *[""] * (4 - len(cells)))


def _seconds(designs, seed: int, **question) -> tuple[float, ordinal.Result]:
    """The driver's own: the samplers are vectorized, and nearly free."""
    began = time.process_time()
    stop = ordinal.IndifferenceZone(0.5)
    result = ordinal.select_best(designs, metric="x", stop=stop, rng=seed, **question)
    return time.process_time() - began, result


def driver_time(plan: Plan) -> None:
    print(
        "\n### The driver's time\n\nThe median of runs to a certificate, with outputs that cost "
        "next to nothing. The designs' means are normal, with three times the outputs' standard "
        "deviation. In the second row the objectives conflict, which makes the front larger."
    )
    header(
        "goal", "designs", "chosen", "replications", "seconds", "`top=10`", "seconds", "÷ `top=10`"
    )
    sizes = (100, 10) if plan.quick else (1000, 200)
    front = ordinal.Front(minimize={"y": 0.5})
    cases = [  # with the correlation of the two objectives' means
        (front, sizes[0], 1, 0),
        (front, sizes[0], 1, -0.9),
        (front, 10 * sizes[0], 1, 0),
        (ordinal.WorstCase("case"), sizes[1], 20, 0),
        (ordinal.ForEach("case"), sizes[1], 20, 0),
    ]
    for goal, plans, scenarios, rho in cases:
        figures = []
        for seed in range(plan.seed, plan.seed + plan.runs(3)):
            rng = np.random.default_rng(seed)
            means = 3 * rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], (plans, scenarios))

            @ordinal.vectorized
            def model(rng, size, plan, case, means=means):
                return dict(zip("xy", rng.normal(means[plan, case], size=(size, 2)).T, strict=True))

            designs = ordinal.grid(model, plan=range(plans), case=range(scenarios))
            seconds, result = _seconds(designs, seed, goal=goal)
            of_top, top = _seconds(designs, seed, top=10)
            figures.append(
                [len(result.selected), result.total, seconds, top.total, of_top, seconds / of_top]
            )
        chosen, total, seconds, top_total, of_top, ratio = np.median(figures, axis=0)
        cells = f"{total:,.0f}", f"{seconds:.2f}", f"{top_total:,.0f}", f"{of_top:.2f}"
        row(type(goal).__name__, f"{plans * scenarios:,}", f"{chosen:.0f}", *cells, f"{ratio:.2f}")


def questions(plan: Plan) -> None:
    """`Front`, `WorstCase`, `ForEach`, `Feasible` and `estimate`: their errors and their costs.

    Each model is tabulated, and runs draw rows of its table, so the true means are exact. A wrong
    answer counts even if a diagnostic would have withheld its certificate.
    """
    broken_promises(plan)
    cost(plan, "Replications on the reference problems", problems.REFERENCE)
    print(
        f"α is 0.01 on `booster`, where APE takes about {_APE:,} (Kone, Jourdan and Kaufmann 2025)."
    )
    ratios = cost(plan, "Replications on problems that nothing was tuned on", problems.HELD_OUT)
    plan.headline("Fronts, worst cases and scenarios", "equal shares", "replications", ratios)
    precision(plan)
    driver_time(plan)


SECTIONS = {"questions": questions}

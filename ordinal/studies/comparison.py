"""Compares policies and stopping rules by repeated runs on problems with known means."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy
from numpy.typing import ArrayLike

from ordinal import _checks
from ordinal._types import Floats, Seed
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings, checked_seed
from ordinal.models.samplers import Sampler, Samplers, adapt, named
from ordinal.policies.base import Policy
from ordinal.policies.classic import Fixed
from ordinal.results.export import Table
from ordinal.stopping.base import StoppingRule
from ordinal.studies.repeat import repeat
from ordinal.studies.study import Study
from ordinal.studies.tape import Tape

Draw: TypeAlias = Callable[[int, int], Floats]
Procedure: TypeAlias = Callable[[Draw, int], int | tuple[int, int]]
Method: TypeAlias = Policy | StoppingRule | Mapping[str, Any] | Procedure

_OPTIONS = ("budget", "stop", "policy", "initial", "growth", "min_round")


@attrs.frozen(eq=False, kw_only=True)
class Performance:
    """How one method did.

    Attributes
    ----------
    error, error_interval
        The share of runs with a wrong choice, and its exact (Clopper–Pearson) 95% interval.
    delta
        A choice was wrong if it was this much worse than the best or more. If None, any worse.
    opportunity_cost
        How much worse than the best the choice was, on average.
    replications, replications_se
        The replications used, on average, and the standard error of that.
    """

    runs: int
    error: float
    error_interval: tuple[float, float]
    delta: float | None
    opportunity_cost: float
    replications: float
    replications_se: float


@attrs.frozen(eq=False, repr=False)
class Comparison(Study):
    """What `compare` found. ``comparison[name]`` is one method's `Performance`."""

    methods: Mapping[str, Performance]
    seed: int

    def __getitem__(self, name: str) -> Performance:
        return self.methods[name]

    def _table(self) -> Table:
        found = self.methods.values()
        return {
            "method": list(self.methods),
            "runs": [each.runs for each in found],
            "error": [each.error for each in found],
            "error_low": [each.error_interval[0] for each in found],
            "error_high": [each.error_interval[1] for each in found],
            "opportunity_cost": [each.opportunity_cost for each in found],
            "replications": [each.replications for each in found],
            "replications_se": [each.replications_se for each in found],
        }


def compare(
    samplers: Samplers,
    methods: Mapping[str, Method],
    *,
    means: ArrayLike | None = None,
    budget: float | None = None,
    delta: float | None = None,
    maximize: bool = False,
    runs: int = 1000,
    workers: int | None = None,
    rng: Seed = None,
) -> Comparison:
    """Run each method many times on one problem, with the designs shuffled in every run.

    Within a run all methods see the same outputs, which sharpens the comparison.

    Parameters
    ----------
    samplers
        As for `select_best`. Each must return plain numbers.
    methods
        By name, any of: a policy; a stopping rule; a dict of the `select_best` options ``budget``,
        ``stop``, ``policy``, ``initial``, ``growth`` and ``min_round``; or an outside procedure
        ``f(draw, designs) -> index``, where ``draw(index, size)`` gives outputs to minimize.
        A procedure that draws ahead returns ``(index, replications it used)``.
    means
        The true means. Populations and SciPy distributions know their own.
    budget
        The budget of every method that does not name its own. Outside procedures keep their own.
    delta
        Count a choice as wrong only if it is at least this much worse than the best. The default
        is the delta of the method's stopping rule; without one, any worse choice is wrong.
    runs, workers, rng
        How many runs, on how many processes (-1 for all cores), from what seed.
    """
    given = named(samplers)[1]
    adapted = adapt(given)[1]
    truth = _true_means(given, means) * (-1 if _checks.flag("maximize", maximize) else 1)
    seed = checked_seed(rng)
    delta = None if delta is None else _checks.positive("delta", delta)
    if not isinstance(methods, Mapping) or not methods:
        raise TypeError(f'methods must be a dict like {{"OCBA": ordinal.OCBA()}}, not {methods!r}.')
    plans = [_plan(method, len(given), budget, maximize) for method in methods.values()]
    answers = np.array(repeat(partial(_run, adapted, plans, maximize), runs, seed, workers))
    found = {}
    for name, plan, (chosen, used) in zip(methods, plans, answers.transpose(1, 2, 0), strict=True):
        zone = delta or getattr(getattr(plan, "stop", None), "delta", None)
        found[name] = _performance(truth[chosen] - truth.min(), used, zone)
    return Comparison(found, seed)


def _true_means(samplers: Sequence[Any], means: ArrayLike | None) -> Floats:
    if means is None:
        if not all(hasattr(sampler, "mean") for sampler in samplers):
            raise ValueError("These samplers do not know their true means. Give them as means=.")
        means = [each.mean() if callable(each.mean) else each.mean for each in samplers]
    truth = np.asarray(means, dtype=float)
    if truth.shape != (len(samplers),) or not np.isfinite(truth).all():
        raise ValueError(
            f"means must be {len(samplers)} finite numbers, one a design, not {means!r}."
        )
    return truth


def _plan(
    method: Method, designs: int, budget: float | None, maximize: bool
) -> Settings | Procedure:
    options: dict[str, Any] = {"budget": budget}
    if isinstance(method, Mapping):
        if unknown := set(method) - set(_OPTIONS):
            raise TypeError(f"A method cannot set {sorted(unknown)}. It can set {_OPTIONS}.")
        options.update(method)
    elif isinstance(method, StoppingRule):
        options["stop"] = method
    elif isinstance(method, Policy) or not callable(method):
        options["policy"] = method
    else:
        return method
    return Settings(names=range(designs), maximize=maximize, **options)


def _run(
    samplers: list[Sampler],
    plans: list[Settings | Procedure],
    maximize: bool,
    rng: np.random.Generator,
) -> list[tuple[int, int]]:
    order, seed = rng.permutation(len(samplers)), checked_seed(rng)
    tape = Tape([samplers[design] for design in order], seed)
    answers = []
    for plan in plans:
        tape.rewind()
        if isinstance(plan, Settings):
            # Fixed proportions belong to the designs, and must follow them through the shuffle.
            if isinstance(plan.policy, Fixed):
                plan = attrs.evolve(plan, policy=Fixed(np.array(plan.policy.proportions)[order]))
            rounds = tape.play(Rounds(plan, seed, record=False))
            assert rounds.estimates is not None
            answer: int | tuple[int, int] = rounds.estimates.leader
        else:
            answer = plan(lambda i, size: tape.draw(i, size) * (-1 if maximize else 1), len(order))
        chosen, used = answer if isinstance(answer, tuple) else (answer, sum(tape.used))
        answers.append((int(order[chosen]), used))
    return answers


def _performance(losses: Floats, used: Floats, delta: float | None) -> Performance:
    runs = len(losses)
    wrong = int(np.count_nonzero(losses > 0 if delta is None else losses >= delta * (1 - 1e-9)))
    interval = scipy.stats.binomtest(wrong, runs).proportion_ci()
    return Performance(
        runs=runs,
        error=wrong / runs,
        error_interval=(float(interval.low), float(interval.high)),
        delta=delta,
        opportunity_cost=float(losses.mean()),
        replications=float(used.mean()),
        replications_se=float(used.std(ddof=1) / np.sqrt(runs)),
    )

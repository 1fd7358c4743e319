"""Compares policies and stopping rules by repeated runs on problems with known means."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ordinal import _checks
from ordinal._types import Floats, Name, Seed
from ordinal.estimates.limits import Limit
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings, checked_seed
from ordinal.models.outputs import Metric, Reading, checked_metric
from ordinal.models.replications import Models
from ordinal.models.samplers import Sampler, Samplers, adapt, named
from ordinal.policies.base import Policy
from ordinal.policies.classic import Fixed
from ordinal.results.export import Table
from ordinal.stopping.base import StoppingRule
from ordinal.studies.repeat import repeat
from ordinal.studies.scoring import Performance, performance, true_means
from ordinal.studies.study import Study
from ordinal.studies.tape import Tape

Draw: TypeAlias = Callable[[int, int], Floats]
Procedure: TypeAlias = Callable[[Draw, int], Any]
Method: TypeAlias = Policy | StoppingRule | Mapping[str, Any] | Procedure

_OPTIONS = ("budget", "stop", "policy", "initial", "growth", "min_round")


@attrs.frozen(eq=False, repr=False)
class Comparison(Study):
    """What `compare` found. ``comparison[name]`` is one method's `Performance`."""

    methods: Mapping[str, Performance]
    seed: int

    def __getitem__(self, name: str) -> Performance:
        return self.methods[name]

    def _table(self) -> Table:
        found = self.methods.values()
        gains = [each.gain for each in found]
        return {
            "method": list(self.methods),
            "runs": [each.runs for each in found],
            "error": [each.error for each in found],
            "error_low": [each.error_interval[0] for each in found],
            "error_high": [each.error_interval[1] for each in found],
            "opportunity_cost": [each.opportunity_cost for each in found],
            "replications": [each.replications for each in found],
            "replications_se": [each.replications_se for each in found],
        } | ({"gain": gains} if any(gain is not None for gain in gains) else {})


def compare(
    samplers: Samplers,
    methods: Mapping[str, Method],
    *,
    means: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    budget: float | None = None,
    delta: float | None = None,
    maximize: bool = False,
    metric: Metric = None,
    paired: bool = False,
    top: int = 1,
    constraints: Iterable[Limit] = (),
    baseline: Name = None,
    runs: int = 1000,
    workers: int | None = None,
    rng: Seed = None,
) -> Comparison:
    """Run each method many times on one problem, with the designs shuffled in every run.

    Within a run all methods see the same outputs, which sharpens the comparison.

    Parameters
    ----------
    samplers
        As for `select_best`.
    methods
        By name, any of: a policy; a stopping rule; a dict of the `select_best` options ``budget``,
        ``stop``, ``policy``, ``initial``, ``growth`` and ``min_round``; or an outside procedure
        ``f(draw, designs) -> index``, where ``draw(index, size)`` gives outputs to minimize.
        A procedure that draws ahead returns ``(index, replications it used)``.
        With ``top`` or ``constraints`` it gives a list of indices. With ``constraints``, ``draw``
        gives a further row for each limit: the amounts by which the outputs miss it.
    means
        The true means. Populations and SciPy distributions know their own. With ``constraints``,
        give a dict that has the metric and each limited field as keys.
    budget
        The budget of every method that does not name its own. Outside procedures keep their own.
    delta
        Count a choice as wrong only if it is at least this much worse than the best. The default
        is the delta of the method's stopping rule; without one, any worse choice is wrong.
    maximize, metric, paired, top, constraints, baseline
        The question, as for `select_best`. It is the same for all methods.
    runs, workers, rng
        How many runs, on how many processes (-1 for all cores), from what seed.

    Examples
    --------
    >>> import ordinal
    >>> designs = [ordinal.Normal(0, 1), ordinal.Normal(3, 1)]
    >>> found = ordinal.studies.compare(designs, {"equal": ordinal.Equal()}, budget=20, runs=5)
    >>> found["equal"].error
    0.0
    """
    names, given = named(samplers)
    question = Settings.asking(**locals())
    limits, seed = question.constraints, checked_seed(rng)
    truth = true_means(given, means, [checked_metric(metric), *(each.field for each in limits)])
    truth = truth * [[-1 if maximize else 1], *([each.sign] for each in limits)]
    delta = None if delta is None else _checks.positive("delta", delta)
    if not isinstance(methods, Mapping) or not methods:
        raise TypeError(f'methods must be a dict like {{"OCBA": ordinal.OCBA()}}, not {methods!r}.')
    plans = [_plan(method, question, budget) for method in methods.values()]
    answers = repeat(partial(_run, adapt(given)[1], metric, question, plans), runs, seed, workers)
    today, found = None if baseline is None else names.index(question.baseline), {}
    for name, plan, own in zip(methods, plans, zip(*answers, strict=True), strict=True):
        zone = delta or getattr(getattr(plan, "stop", None), "delta", None)
        found[name] = performance(question.goal, truth, own, zone, today)
    return Comparison(found, seed)


def _plan(method: Method, question: Settings, budget: float | None) -> Settings | Procedure:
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
    return attrs.evolve(question, **options)


def _run(
    samplers: list[Sampler],
    metric: Metric,
    question: Settings,
    plans: list[Settings | Procedure],
    rng: np.random.Generator,
) -> list[tuple[list[int], int]]:
    order, seed = rng.permutation(len(samplers)), checked_seed(rng)
    shuffled = [samplers[design] for design in order]
    reading = Reading(metric, question.limited, [question.names[design] for design in order])
    tape = Tape(Models(shuffled, seed, reading, paired=question.paired))
    answers = []
    for plan in plans:
        tape.rewind()
        if isinstance(plan, Settings):
            # Fixed proportions belong to the designs, and must follow them through the shuffle.
            if isinstance(plan.policy, Fixed):
                plan = attrs.evolve(plan, policy=Fixed(np.array(plan.policy.proportions)[order]))
            rounds = tape.play(Rounds(plan, seed, record=False))
            assert rounds.view is not None
            answer: Any = rounds.view.estimates.selected
        else:
            answer = plan(partial(_draw, tape, question), len(order))
        chosen, used = answer if isinstance(answer, tuple) else (answer, sum(tape.used))
        answers.append((order[np.array(chosen, dtype=np.intp, ndmin=1)].tolist(), used))
    return answers


def _draw(tape: Tape, question: Settings, design: int, size: int) -> Floats:
    batch = tape.take(design, size)
    values = batch.values * (-1 if question.maximize else 1)
    limited = zip(question.labels, question.constraints, strict=True)
    misses = [each.sign * (batch.extras[label] - each.limit) for label, each in limited]
    return np.array([values, *misses]) if misses else values

"""Judges the choices of many runs against the true means."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from ordinal._types import Floats
from ordinal.estimates.goals import Goal

_SLACK = 1e-9  # a design exactly on an edge is judged as exact arithmetic would


@attrs.frozen(eq=False, kw_only=True)
class Performance:
    """How one method did.

    Attributes
    ----------
    error, error_interval
        The share of runs with a wrong choice, and its exact (Clopper–Pearson) 95% interval.
    delta
        A choice was wrong if it was this much worse than the best or more. If None, any worse.
        With ``top``, each choice is held against the last design that deserves a place. With
        ``constraints``, it is also wrong to miss a limit by its tolerance, or to pass over a design
        that meets them all for a worse one or for none.
    opportunity_cost
        How much worse than the best the choice was, on average.
    replications, replications_se
        The replications used, on average, and the standard error of that.
    gain
        How much better than the ``baseline`` the first choice truly was, on average, or None.
    """

    runs: int
    error: float
    error_interval: tuple[float, float]
    delta: float | None
    opportunity_cost: float
    replications: float
    replications_se: float
    gain: float | None


def true_means(samplers: Sequence[Any], means: Any, keys: Sequence[Any]) -> Floats:
    """A row for each of ``keys``: the metric, then the limited fields."""
    if means is None:
        if len(keys) > 1 or not all(hasattr(sampler, "mean") for sampler in samplers):
            raise ValueError("These samplers do not know their true means. Give them as means=.")
        means = [each.mean() if callable(each.mean) else each.mean for each in samplers]
    if isinstance(means, Mapping):
        if missing := [key for key in keys if key not in means]:
            raise ValueError(f"means has no entry for {missing[0]!r}. Give a list for each field.")
        means = [means[key] for key in keys]
    truth = np.atleast_2d(np.asarray(means, dtype=float))
    if truth.shape != (len(keys), len(samplers)) or not np.isfinite(truth).all():
        each = f" for each of the fields {list(keys)}, in a dict," * (len(keys) > 1)
        raise ValueError(
            f"means must be {len(samplers)} finite numbers, one a design,{each} not {means!r}."
        )
    return truth


def performance(
    goal: Goal,
    truth: Floats,
    answers: Sequence[tuple[list[int], int]],
    delta: float | None,
    baseline: int | None,
) -> Performance:
    """``truth`` is signed so that smaller is better. An answer is the choices and their cost."""
    objective, runs = truth[0], len(answers)
    misses = (
        (goal.excess(list(truth)) + 0.5).max(axis=0) if goal.limits else np.zeros(len(objective))
    )
    losses, broken, used = np.zeros(runs), np.zeros(runs, dtype=bool), np.zeros(runs)
    last = np.sort(objective)[goal.top - 1]
    for run, (chosen, used[run]) in enumerate(answers):
        passed_over = np.delete(objective, chosen)[np.delete(misses, chosen) <= _SLACK]
        if goal.limits:
            last = passed_over.min(initial=np.inf)
        losses[run] = max(objective[chosen].max(initial=-np.inf) - last, 0)
        short = len(chosen) < goal.top and len(passed_over) > 0
        broken[run] = short or (misses[chosen] >= 1 - _SLACK).any()
    broken |= losses > 0 if delta is None else losses >= delta * (1 - _SLACK)
    interval = scipy.stats.binomtest(wrong := int(broken.sum()), runs).proportion_ci()
    firsts = objective[[chosen[0] for chosen, _ in answers if chosen]]
    return Performance(
        runs=runs,
        error=wrong / runs,
        error_interval=(float(interval.low), float(interval.high)),
        delta=delta,
        opportunity_cost=float(losses.mean()),
        replications=float(used.mean()),
        replications_se=float(used.std(ddof=1) / np.sqrt(runs)),
        gain=None
        if baseline is None or not len(firsts)
        else float((objective[baseline] - firsts).mean()),
    )

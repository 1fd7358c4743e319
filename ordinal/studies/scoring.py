"""Judges the choices of many runs against the true means."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy

from ordinal._types import Floats
from ordinal.estimates.statistics import Statistic
from ordinal.loop.question import Question


class Selection(NamedTuple):
    """One method's answer in one run."""

    chosen: list[int]  # the designs' indices, best first
    replications: float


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


def signed_truth(samplers: Sequence[Any], means: Any, question: Question) -> Floats:
    """A row of true means for each of the question's measures, signed so that smaller is better."""
    keys = [question.metric, *(limit.field for limit in question.constraints)]
    if means is None:
        means = _known_means(samplers, question)
    if isinstance(means, Mapping):
        if missing := [key for key in keys if key not in means]:
            raise ValueError(f"means has no entry for {missing[0]!r}. Give a list for each field.")
        means = [means[key] for key in keys]
    truth = np.atleast_2d(np.asarray(means, dtype=float))
    if truth.shape != (len(keys), len(samplers)) or not np.isfinite(truth).all():
        wanted = f"{len(samplers)} finite numbers, one a design,"
        if question.constraints:
            wanted += f" for each of the fields {keys}, in a dict,"
        raise ValueError(f"means must be {wanted} not {means!r}.")
    signs = np.array([measure.sign for measure in question.measures])
    return np.asarray(truth * signs[:, None])


def _known_means(samplers: Sequence[Any], question: Question) -> list[float]:
    """A population has a ``mean``, and a SciPy distribution a ``mean()``."""
    if isinstance(question.metric, Statistic):
        raise ValueError(f"Give each design's true {question.objective} as means=.")
    if question.constraints or not all(hasattr(sampler, "mean") for sampler in samplers):
        raise ValueError("These samplers do not know their true means. Give them as means=.")
    return [each.mean() if callable(each.mean) else each.mean for each in samplers]


def performance(
    question: Question, truth: Floats, selections: Sequence[Selection], delta: float | None
) -> Performance:
    runs = len(selections)
    scores = [question.goal.score(list(truth), selection.chosen, delta) for selection in selections]
    wrong = sum(score.wrong for score in scores)
    interval = scipy.stats.binomtest(int(wrong), runs).proportion_ci()
    replications = np.array([selection.replications for selection in selections], dtype=float)
    return Performance(
        runs=runs,
        error=int(wrong) / runs,
        error_interval=(float(interval.low), float(interval.high)),
        delta=delta,
        opportunity_cost=float(np.mean([score.loss for score in scores])),
        replications=float(replications.mean()),
        replications_se=float(replications.std(ddof=1) / np.sqrt(runs)),
        gain=_gain(question, truth[0], selections),
    )


def _gain(question: Question, objective: Floats, selections: Sequence[Selection]) -> float | None:
    first_choices = [selection.chosen[0] for selection in selections if selection.chosen]
    if question.baseline is None or not first_choices:
        return None
    baseline = question.names.index(question.baseline)
    return float((objective[baseline] - objective[first_choices]).mean())

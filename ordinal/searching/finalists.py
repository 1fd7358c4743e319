"""Picks the few designs whose comparison is expected to end in the best choice."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.loop.question import Question
from ordinal.searching.surrogate import Surrogate

_SCENARIOS = 200
_INFLATION = 1.5  # of the posterior's errors, which leave out that the surrogate may be wrong
_MOST_KEPT = 150  # designs that look best on average, besides the scenarios' winners


class Contenders(NamedTuple):
    """Designs, with scenarios of their true values and of the noise in one replication.

    The last two axes of a scenario array are the design and the scenario. The first is the
    objective, and then the excess over each limit.
    """

    points: Ints
    expected: Floats  # the penalized objective
    truths: Floats
    noises: Floats

    @classmethod
    def among(cls, points: Ints, surrogate: Surrogate, rng: np.random.Generator) -> Self:
        """Those of the points that are best in some scenario, or nearly best on average."""
        forecast = surrogate.forecast(points, _SCENARIOS, rng)
        found = [forecast.ranking()[:_MOST_KEPT], forecast.winners(_INFLATION)]
        if surrogate.limited:  # designs that stay within a limit though it is badly estimated
            found.append(forecast.winners(2 * _INFLATION))
        kept = np.unique(np.concatenate(found))
        predictions = [forecast.objective, *forecast.excesses[: len(surrogate.limited)]]
        truths = np.array([each.draws(_INFLATION)[kept] for each in predictions])
        truths[0] += forecast.proximal[kept]
        noises = rng.standard_normal(truths.shape)
        noises[0] *= surrogate.objective.noise
        for noise, fit in zip(noises[1:], surrogate.limited, strict=True):
            noise *= fit.noise
            noise += fit.seed_noise * rng.standard_normal(_SCENARIOS)
        return cls(points[kept], forecast.cautious()[kept], truths, noises)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.expected for part in parts]),
            np.concatenate([part.truths for part in parts], axis=1),
            np.concatenate([part.noises for part in parts], axis=1),
        )


def best_set(contenders: Contenders, question: Question, count: int, replications: float) -> Ints:
    """Up to ``count`` distinct points, if each is to have about so many replications.

    The first ``question.top`` are those that look best. Each further one is the one that most
    lowers the expected loss of the final choice, over the scenarios. So finalists differ where the
    surrogate is unsure, and lie on both sides of a limit.
    """
    truths = contenders.truths
    observed = truths + contenders.noises / np.sqrt(replications)
    tolerances = np.array([limit.tolerance for limit in question.constraints]).reshape(-1, 1, 1)
    # Choosing nothing, or a design that misses a limit, is worse than choosing any other.
    worst = truths[0].max(axis=0) + 2 * np.ptp(truths[0], axis=0)
    losses = np.where((truths[1:] < tolerances).all(axis=0), truths[0], worst)
    seen = np.where((observed[1:] <= tolerances / 2).all(axis=0), observed[0], np.inf)

    order = np.argsort(contenders.expected, kind="stable")
    points, seen, losses = contenders.points[order], seen[order], losses[order]
    free = np.ones(len(points), dtype=bool)
    best_seen, loss = np.full(len(worst), np.inf), worst
    chosen: list[int] = []
    while len(chosen) < count and free.any():
        losses_with = np.where(seen < best_seen, losses, loss)
        merits = np.arange(len(points)) if len(chosen) < question.top else losses_with.mean(axis=1)
        pick = int(np.where(free, merits, np.inf).argmin())
        chosen.append(pick)
        free &= (points != points[pick]).any(axis=1)
        best_seen, loss = np.minimum(best_seen, seen[pick]), losses_with[pick]
    return points[chosen]

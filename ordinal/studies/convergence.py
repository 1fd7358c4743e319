"""How fast the estimates of Section 5 approach the truth."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Floats, Ints, Seed
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings, checked_seed
from ordinal.models import global_state
from ordinal.models.replications import Models
from ordinal.models.samplers import Sampler, Samplers, adapt, named
from ordinal.policies.base import Policy
from ordinal.results.export import Table
from ordinal.studies.repeat import repeat
from ordinal.studies.study import Study, increasing
from ordinal.studies.tape import Tape
from ordinal.theory.allocation import NoAllocationError, optimal_allocation, pair_rates, pairs_of
from ordinal.theory.populations import Empirical, Population, members_of, stack_of

_MOST_MISSING = 0.1  # a size at which more estimates are missing is left out of the slope


@attrs.frozen(eq=False, repr=False)
class Consistency(Study):
    """Distances of estimates from the truth: the largest absolute error over the designs.

    Attributes
    ----------
    sizes
        The values of n.
    distances
        By quantity, an array with a row for each size and a column for each run. It holds NaN where
        the estimate does not exist.
    optimal, reference
        p*, and what it rests on: the known populations, or a pilot sample.
    """

    sizes: Ints
    distances: Mapping[str, Floats]
    optimal: Floats
    reference: str
    seed: int

    def missing(self, quantity: str = "allocation") -> Floats:
        """The share of runs, at each size, in which the estimate does not exist."""
        return np.asarray(np.isnan(self._distances(quantity)).mean(axis=1))

    def quantile(self, level: float, quantity: str = "allocation") -> Floats:
        """A quantile of the distance at each size, over the runs in which the estimate exists."""
        found = (row[~np.isnan(row)] for row in self._distances(quantity))
        return np.array([np.quantile(row, level) if len(row) else np.nan for row in found])

    def slope(self, quantity: str = "allocation") -> float:
        """The slope of log median distance on log n, where at most 10% of estimates are missing."""
        medians = self.quantile(0.5, quantity)
        used = (self.missing(quantity) <= _MOST_MISSING) & (medians > 0)
        if used.sum() < 2:
            return np.nan
        return float(np.polyfit(np.log(self.sizes[used]), np.log(medians[used]), 1)[0])

    def _distances(self, quantity: str) -> Floats:
        if quantity not in self.distances:
            raise ValueError(f"quantity must be one of {list(self.distances)}, not {quantity!r}.")
        return self.distances[quantity]

    def _heading(self) -> list[str]:
        slopes = ", ".join(f"{name} {self.slope(name):.2f}" for name in self.distances)
        return [f"Reference: {self.reference}.", f"Fitted slopes: {slopes}."]

    def _table(self) -> Table:
        def column(values: Any) -> Any:
            return np.concatenate([values(quantity) for quantity in self.distances])

        return {
            "quantity": [quantity for quantity in self.distances for _ in self.sizes],
            "n": column(lambda _: self.sizes),
            "q10": column(partial(self.quantile, 0.1)),
            "median": column(partial(self.quantile, 0.5)),
            "q90": column(partial(self.quantile, 0.9)),
            "missing": column(self.missing),
            "reference": [self.reference] * (len(self.sizes) * len(self.distances)),
        }


@attrs.frozen(eq=False)
class _Truth:
    samplers: list[Sampler]
    populations: Sequence[Population]
    label: str


def _truth(
    samplers: Samplers,
    populations: Iterable[Population] | None,
    pilot: int | None,
    seed: int,
) -> _Truth:
    given = named(samplers)[1]
    adapted = adapt(given)[1]
    if pilot is not None:
        if populations is not None:
            raise ValueError(f"Give populations=... or pilot={pilot!r}, not both.")
        size, tape = _checks.whole("pilot", pilot, 2), Tape(Models(adapted, seed))
        with global_state.preserved():
            drawn = [Empirical(tape.draw(design, size)) for design in range(len(given))]
        return _Truth(adapted, drawn, f"a pilot sample of {size:,} for each design")
    known = given if populations is None else members_of(populations)
    if len(known) != len(given) or not all(isinstance(each, Population) for each in known):
        raise ValueError(
            "p* is not known for these samplers. Give populations=, one for each design, or a "
            "pilot= sample size far above the sizes studied."
        )
    return _Truth(adapted, known, "the known populations")


def consistency(
    samplers: Samplers,
    sizes: Iterable[float] = (100, 300, 1000, 3000, 10_000),
    *,
    populations: Iterable[Population] | None = None,
    pilot: int | None = None,
    maximize: bool = False,
    runs: int = 200,
    workers: int | None = None,
    rng: Seed = None,
) -> Consistency:
    """Theorem 2 as stated: estimate from n samples of each design, with no smoothing.

    The quantities are ``"allocation"``, p^(n) against p*; ``"rate_function"``, I^(n) at the points
    where the best meets each rival under p* (Lemma 5); and ``"pair_rate"``, G_j^(n) at p*
    (Lemma 6). p^(n) does not exist if the sample means tie for best or no samples overlap the
    best's. The others do not where they are infinite.

    Parameters
    ----------
    samplers
        Populations, or samplers as for `select_best`.
    sizes
        The values of n.
    populations, pilot
        For samplers that are not populations, one of: their true populations, or the size of a
        pilot sample of each design to stand in for them.
    maximize, runs, workers, rng
        As for `compare`.
    """
    seed, counts = checked_seed(rng), increasing("sizes", sizes)
    truth = _truth(samplers, populations, pilot, seed)
    optimum = optimal_allocation(truth.populations, maximize=maximize)
    pairs = pairs_of(stack_of(truth.populations, maximize))
    shares = np.maximum(pairs.sides(optimum.proportions), 1e-12)
    meeting = pairs.meet(shares)
    shift = pairs.tilt(meeting.tilts).shift[0] * (-1 if maximize else 1)
    points = truth.populations[pairs.best].mean + shift
    best_index, rival_indices = pairs.best, pairs.rivals

    def run(stream: np.random.Generator) -> list[list[float]]:
        tape = Tape(Models(truth.samplers, checked_seed(stream)))
        outputs = [tape.draw(design, int(counts[-1])) for design in range(len(truth.samplers))]
        return [errors([Empirical(values[:n]) for values in outputs]) for n in counts]

    def errors(sampled: list[Empirical]) -> list[float]:
        try:
            found = optimal_allocation(sampled, maximize=maximize).proportions
        except NoAllocationError:
            found = np.full(len(sampled), np.inf)
        best, rivals = sampled[best_index], [sampled[j] for j in rival_indices]
        parts = [
            best.rate(points),
            [rival.rate(x) for rival, x in zip(rivals, points, strict=True)],
        ]
        rates = [
            pair_rates([best, rival], pair).min() * pair.sum()
            for rival, pair in zip(rivals, shares.T, strict=True)
        ]
        differences = (found - optimum.proportions, parts - meeting.parts, rates - meeting.rate)
        return [np.abs(difference).max() for difference in differences]

    answers = repeat(run, runs, seed, workers)
    quantities = ("allocation", "rate_function", "pair_rate")
    return Consistency(
        counts, _by_quantity(quantities, answers), optimum.proportions, truth.label, seed
    )


def adaptive_consistency(
    samplers: Samplers,
    budgets: Iterable[float] = (1000, 3000, 10_000, 30_000, 100_000),
    *,
    policy: Policy | None = None,
    populations: Iterable[Population] | None = None,
    pilot: int | None = None,
    maximize: bool = False,
    runs: int = 100,
    workers: int | None = None,
    rng: Seed = None,
) -> Consistency:
    """`consistency` in real runs, with n the total spent.

    The quantities are ``"allocation"``, the estimated best split, and ``"shares"``, what was really
    spent. The shares cannot reach an optimum that lies below the policy's floor.

    Parameters
    ----------
    samplers, populations, pilot, maximize, runs, workers, rng
        As for `consistency`.
    budgets
        The values of n.
    policy
        The default is `LargeDeviations`.
    """
    seed, totals = checked_seed(rng), increasing("budgets", budgets)
    truth = _truth(samplers, populations, pilot, seed)
    optimal = optimal_allocation(truth.populations, maximize=maximize).proportions
    settings = Settings(
        names=range(len(optimal)), budget=totals[0], maximize=maximize, policy=policy
    )

    def run(stream: np.random.Generator) -> list[list[float]]:
        own = checked_seed(stream)
        tape, rounds, errors = (
            Tape(Models(truth.samplers, own)),
            Rounds(settings, own, record=False),
            [],
        )
        for total in totals:
            rounds.settings = attrs.evolve(settings, budget=total)
            rounds.resume()
            view = tape.play(rounds).view
            assert view is not None
            splits = view.estimates.proportions, view.estimates.counts / total
            errors.append([np.abs(p - optimal).max() for p in splits])
        return errors

    distances = _by_quantity(("allocation", "shares"), repeat(run, runs, seed, workers))
    return Consistency(totals, distances, optimal, truth.label, seed)


def _by_quantity(quantities: Sequence[str], answers: list[list[list[float]]]) -> dict[str, Floats]:
    distances = np.array(answers).transpose(2, 1, 0)
    return dict(zip(quantities, np.where(np.isinf(distances), np.nan, distances), strict=True))

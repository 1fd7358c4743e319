"""The adaptive procedure of Section 5, with safeguards. docs/method.md outlines them."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ordinal import _checks
from ordinal._types import Floats
from ordinal.estimates.comparisons import Comparisons, Estimates
from ordinal.policies.base import zone
from ordinal.policies.classic import Equal
from ordinal.stopping.base import Assessment

MANY = 256  # designs or comparisons, beyond which the fixed cost of each draw tells
LEAST_STEP = 0.2  # of a design's count, when a round would add to many designs

_SLICES = 4  # of a round. Scores are linearized afresh for each.
_LEADERS_SHARE = 0.03  # of a round, so that many rivals need not wait for a new leader to catch up

# These keep a divisor above 0.
_TINY_VARIANCE = 1e-300
_TINY_SCORE = 1e-6
_TINY_SHARE = 1e-9
_TINY_SLOPE = 1e-100

_FIRST_STAGE = 0.15  # the part of a budget that is spread equally
_MOST_IN_FIRST_STAGE = 1000  # replications of one design, so that large runs reach the optimum

# On a budget, a score includes a multiple of log n, which brings neglected designs back.
_REVISIT_AT_END = 0.25  # the multiple when the budget is spent
_REVISIT_AT_START = 0.5  # more at the start, when there is time to act on what is found
_REVISIT_PER_LOG_RIVALS = 1.2  # and more again for each e-fold of close rivals
_MOST_CLOSE_RIVALS = 4  # or a plateau of ties would be sampled equally

_UNRESOLVED = 0.5  # final standard errors of the closest gap, which no allocation could resolve
_MOST_GROWTH = 2.0  # of one design in one round, on a budget
_MOST_GROWTH_WITH_RULE = 0.3  # less, as what a false leader is given is never won back
_OVERSHOOT = 0.1  # evidence to aim for beyond what the rule needs, so that the end does not creep


# Spends a round on the weakest comparisons, by water-filling their scores.


class Scores(NamedTuple):
    """How safe each comparison is, as a function of the counts.

    A score is base + gain × (the factor by which its rate has grown) + revisit × log(its count).
    """

    bases: Floats
    gains: Floats
    revisit: float
    enough: float  # a score that needs no raising
    most_growth: float  # of one design in one round, as a part of its count


def top_up(
    comparisons: Comparisons,
    side_rates: Floats,
    scores: Scores,
    counts: Floats,
    least: Floats,
    size: int,
) -> Floats:
    """The replications to add to each design, from ``least`` up, that raise the lowest scores.

    What a comparison is given is split between its sides in proportion to their rates. Those are
    the first-order conditions of the optimal allocation, whatever the comparisons.
    """
    rates = side_rates.sum(axis=0)
    live = np.flatnonzero(np.isfinite(rates) & np.isfinite(scores.bases))
    if not len(live):
        return np.full(len(counts), size / len(counts))
    designs = comparisons.designs[:, live]
    gains, bases = scores.gains[live], scores.bases[live]
    # Each side's share of the rate, for each unit of its variance.
    weights = side_rates[:, live] / (rates[live] * comparisons.noise()[:, live] + _TINY_VARIANCE)

    planned = counts + least
    left = size - least.sum()
    most = np.maximum(counts + np.maximum(scores.most_growth * counts, 1), planned)
    if len(live) > MANY:
        leaders = np.flatnonzero(np.bincount(designs[0]) > MANY)
        allowance = _LEADERS_SHARE * left / max(len(leaders), 1)
        most[leaders] = np.maximum(most[leaders], counts[leaders] + allowance)

    for slices_left in range(_SLICES, 0, -1):
        sizes = planned[designs]
        noise = comparisons.noise(planned)[:, live] * weights
        relative_variance = noise[0] + noise[1] + _TINY_VARIANCE  # 1 at the counts in hand
        split = noise / relative_variance
        grown = gains / relative_variance
        levels = bases + grown + scores.revisit * np.log(sizes.min(axis=0))

        # The derivatives of the sides' log counts, and of the score, for one replication.
        log_growths = split / sizes
        slopes = (grown + _TINY_SCORE) * (split * log_growths).sum(axis=0)
        slopes += scores.revisit * log_growths.max(axis=0)

        # A comparison is full when the side that takes most of it is.
        front_room, rival_room = (most - planned)[designs]
        room = np.where(split[0] > split[1], front_room, rival_room)
        room /= split.max(axis=0) + _TINY_SHARE

        given = _water_fill(levels, slopes + _TINY_SLOPE, room, left / slices_left, scores.enough)
        added = np.bincount(designs.ravel(), (split * given).ravel(), len(counts))
        planned = np.minimum(planned + added, most)
        left = size - (planned - counts).sum()
    return _in_worthwhile_steps(planned - counts, counts)


def _in_worthwhile_steps(added: Floats, counts: Floats) -> Floats:
    """Of many designs, the neediest get a worthwhile step, and the others wait their turn."""
    served = np.flatnonzero(added)
    if len(served) <= MANY:
        return added
    served = served[np.argsort(-added[served] / counts[served], kind="stable")]
    steps = np.maximum(added[served], LEAST_STEP * counts[served])
    given_before = steps.cumsum() - steps
    result = np.zeros(len(added))
    result[served] = np.clip(added.sum() - given_before, 0, steps)
    return result


def _water_fill(
    levels: Floats, slopes: Floats, room: Floats, amount: float, enough: float
) -> Floats:
    """Share ``amount`` so that the lowest levels rise to one height, each within its ``room``."""
    lowest = levels.min()
    levels = levels - lowest
    widths = 1 / slopes
    # The amount used is piecewise linear in the height, with a knot where each starts and ends.
    knots = np.concatenate([levels, levels + slopes * room])
    order = knots.argsort()
    knots = knots[order]
    total_widths = np.maximum(np.concatenate([widths, -widths])[order].cumsum(), 0)
    used = np.zeros(len(knots))
    np.cumsum(total_widths[:-1] * np.diff(knots), out=used[1:])
    height = min(float(np.interp(amount, used, knots)), enough - lowest)
    return np.asarray(np.minimum(np.maximum(height - levels, 0) * widths, room))


# The policy.


def _floor(value: float) -> float:
    if not 0 <= _checks.finite("floor", value) <= 1:
        raise ValueError(f"floor must lie between 0 and 1, not {value!r}.")
    return float(value)


@attrs.frozen(kw_only=True)
class LargeDeviations:
    """Allocate by the empirical log-MGFs, after Glynn and Juneja (2004). The default policy.

    ``LargeDeviations(smoothing=False, top_up=False, floor=0)`` is the plain plug-in of Section 5,
    which can starve a design that starts unluckily.

    Parameters
    ----------
    smoothing
        Add a normal term to each log-MGF that vanishes as the design's count grows.
    top_up
        Spend each round on the weakest comparisons, given the counts in hand. Otherwise split it
        in the estimated optimal proportions.
    floor
        Every design holds at least this part of an equal share.
    empirical
        Use the empirical log-MGFs. Otherwise use normal ones with the same means and variances.
    """

    smoothing: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))
    top_up: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))
    floor: float = attrs.field(default=0.1, converter=_floor)
    empirical: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))

    def allocate(self, estimates: Estimates, size: int, assessment: Assessment | None) -> Floats:
        counts = estimates.counts.astype(float)
        comparisons = estimates.comparisons(zone(assessment))
        least = self._below_floor(estimates, comparisons, size, assessment)
        if least.sum() >= size:
            if len(counts) > MANY:  # serve some designs in full, as each draw has a fixed cost
                least = np.ceil(least)
                least[least.cumsum() - least >= size] = 0
            return np.asarray(least / size)

        side_rates = comparisons.rates(None, self.smoothing, self.empirical)
        if np.isinf(side_rates[0]).all():
            return Equal().allocate(estimates, size, assessment)
        if not self.top_up:
            shares, _ = comparisons.optimum(self.smoothing, self.empirical)
            return np.asarray((least + shares * (size - least.sum())) / size)

        evidence = None if assessment is None else assessment.of(comparisons)
        if evidence is None:
            spent = min(counts.sum() / estimates.budget, 1) if estimates.budget else 0.5
            scores = _scores_on_budget(comparisons, side_rates.sum(axis=0), spent)
        else:
            scores = _scores_under_rule(evidence[0], needed=evidence[1])
        return top_up(comparisons, side_rates, scores, counts, least, size) / size

    def _below_floor(
        self,
        estimates: Estimates,
        comparisons: Comparisons,
        size: int,
        assessment: Assessment | None,
    ) -> Floats:
        """What each design lacks of the floor, or of a budget's first stage."""
        counts = estimates.counts
        shared_equally = self.floor * (counts.sum() + size)
        if self.top_up and assessment is None and estimates.budget:
            stage = min(_FIRST_STAGE * estimates.budget, _MOST_IN_FIRST_STAGE * len(counts))
            shared_equally = max(shared_equally, stage)
        # A design that is ruled out by an exact field needs nothing more.
        undecided = np.zeros(len(counts), dtype=bool)
        undecided[comparisons.designs[:, comparisons.open]] = True
        return np.asarray(np.maximum(shared_equally / len(counts) - counts, 0) * undecided)


def _scores_under_rule(evidence: Floats, needed: Floats) -> Scores:
    """A score is the evidence less what is needed. Evidence grows in step with the rate."""
    surplus = evidence - needed
    gains = np.maximum(evidence, 0) + 1
    return Scores(
        bases=np.subtract(surplus, gains, out=surplus.copy(), where=gains < np.inf),
        gains=gains,
        revisit=0,
        enough=max(surplus.min(), 0) + _OVERSHOOT,
        most_growth=LEAST_STEP if len(evidence) > MANY else _MOST_GROWTH_WITH_RULE,
    )


def _scores_on_budget(comparisons: Comparisons, rates: Floats, spent: float) -> Scores:
    """Explore while there is budget left to act on what is found, and waste none on a tie."""
    close_rivals = min(np.exp(rates.min() - rates).sum(), _MOST_CLOSE_RIVALS)
    at_start = _REVISIT_AT_START + _REVISIT_PER_LOG_RIVALS * math.log(close_rivals)
    revisit = _REVISIT_AT_END + (1 - spent**2) * at_start

    # Widen each gap of the objective by a part of the closest one's final standard error.
    gains, noise = rates.copy(), comparisons.noise().sum(axis=0)
    rivals = np.flatnonzero((comparisons.fields == 0) & (noise > 0))
    if len(rivals):
        closest = rivals[rates[rivals].argmin()]
        final_noise = noise[closest] * spent
        widening = _UNRESOLVED * np.sqrt(np.minimum(final_noise / 2 / noise[rivals], 1))
        gains[rivals] = (np.sqrt(rates[rivals]) + widening) ** 2
    return Scores(np.zeros(len(rates)), gains, revisit, enough=np.inf, most_growth=_MOST_GROWTH)

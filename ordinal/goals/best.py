"""The best design, or the best few, among those within the limits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.fields import Field, far_noisier
from ordinal.estimates.sides import Sides
from ordinal.goals.base import Answer, AtDelta, Goal, Score, flags, matters

if TYPE_CHECKING:
    from ordinal.report.presentation import Presentation


@attrs.define(slots=False)
class Best(Goal):
    """The ``top`` designs of least mean. It is the goal of a call that names none."""

    top: int = 1

    def answer(self, means: Sequence[Floats], priority: Ints) -> Answer:
        keys, within = self.constraints.sort_keys(means, priority)
        return Answer(np.lexsort(keys), min(self.top, int(within.sum())))

    def comparisons(self, fields: Sequence[Field], answer: Answer) -> AtDelta:
        """Each chosen design against each other design, and the choices against each limit."""
        self._pool(fields, answer)
        chosen, others = np.split(answer.ranking, [max(answer.size, 1)])
        pairs = np.array([chosen.repeat(len(others)), np.tile(np.sort(others), len(chosen))])
        sides = fields[0].between(pairs, deciding=True)
        # Bonferroni: any of the designs that deserve a place could be the unlucky one.
        sides = sides.multiplied(min(len(chosen), len(others)))
        return partial(self._at, fields, answer, sides)

    def _at(self, fields: Sequence[Field], answer: Answer, sides: Sides, delta: float) -> Sides:
        sides = fields[0].in_zone(sides, delta)
        constraints, others = self.constraints, answer.others
        if not constraints.limits:
            return sides
        if answer.size == self.top:
            behind = sides.z_scores(delta).reshape(self.top, -1).min(axis=0)
            by_objective, parts = constraints.ruling_out(fields, others, behind)
            parts.insert(0, sides.take(np.tile(by_objective, self.top)))
            chances = constraints.chances(fields, not fields[0].exact)
        else:  # while a place is empty, only a limit can keep a design out
            _, parts = constraints.ruling_out(fields, others)
            chances = constraints.chances(fields, 0)
        ruling_out = Sides.join(parts).multiplied(chances)
        return Sides.join([ruling_out, *constraints.inside(fields, answer.chosen, others)])

    def _pool(self, fields: Sequence[Field], answer: Answer) -> None:
        """Pool the designs nearest to changing the answer, but none clearly behind or outside."""
        ranking, last = answer.ranking, max(answer.size - 1, 0)
        limited = self.constraints.each(fields)
        full = answer.size == self.top
        behind = fields[0].clearly_above(ranking[last]) & full
        outside = np.zeros(len(ranking), dtype=bool)
        for limit, field in limited:
            outside |= field.clearly_above(ranking[last], limit.beyond(0))
        outside[ranking[: last + 1]] = False
        running = ~(behind | outside)
        if self.top == 1 and not limited:
            fields[0].smooth(ranking, running)
            return

        objective = fields[0].means[ranking]
        # Between the last chosen and the next that may be within the limits.
        cutoff = objective[~outside[ranking]][last : last + 2].mean()
        order = np.lexsort((np.abs(objective - cutoff), outside[ranking]))
        fields[0].smooth(ranking[order], running)
        # A limit matters less for a design that would have no place even if it met it. But that
        # may yet take over from a choice that misses the limit, and shows what a choice may hide.
        outranked = (objective > objective[last]) & full
        excesses = self.constraints.excess([field.means for field in fields])
        for (_, field), excess in zip(limited, excesses, strict=True):
            # Without the tails of designs that are only behind on the objective, a skewed choice
            # is let past a limit too often.
            poolable = running | ~(outside | far_noisier(field.summary, ranking[last : last + 1]))
            order = np.lexsort((np.abs(excess[ranking]), outranked, ~poolable[ranking]))
            field.smooth(ranking[order], poolable)

    def score(self, truth: Sequence[Floats], chosen: Sequence[int], delta: float | None) -> Score:
        """The loss is how much worse the worst choice is than the design that it displaced.

        It is also wrong to miss a limit by its tolerance, or to leave a place empty while a design
        that meets every limit is passed over.
        """
        objective = truth[0]
        picked = flags(len(objective), chosen)
        passed_over = objective[~picked & self.constraints.met(truth)]
        if self.constraints.limits:
            displaced = passed_over.min(initial=np.inf)
        else:
            displaced = np.sort(objective)[self.top - 1]
        loss = float(max(objective[picked].max(initial=-np.inf) - displaced, 0))
        too_few = len(chosen) < self.top and len(passed_over) > 0
        outside = self.constraints.missed(truth)[picked].any()
        return Score(loss, bool(matters(loss, delta) or too_few or outside))

    def asks(self, shown: Presentation) -> str:
        which = "design has" if self.top == 1 else f"{self.top:,} designs have"
        return f"Which {which} {shown.the_best}{shown.within}?"

    def says(self, shown: Presentation) -> str:
        size = len(shown.chosen)
        if not size:
            return shown.none_within()
        if size < self.top:
            asked = f"only {size:,} of the {self.top:,} asked for {'is' if size == 1 else 'are'}"
            reason = asked + (shown.within or " known")
        elif size > 1:
            reason = f"they are the {size:,} with {shown.the_best}{shown.within}"
        else:
            verb = "ties for" if shown.is_tied else "has"
            value = shown.number.with_interval(*shown.objective.of(shown.chosen[0]))
            reason = f"it {verb} {shown.the_best}{shown.within}, {value}"
        if shown.result.certified:
            opening = shown.choose
        else:
            opening = "The best so far is" if size == 1 else "The best so far are"
        return f"{opening} {shown.names(shown.chosen)}: {reason}, {shown.effort}."

    def promises(self, shown: Presentation, delta: str) -> str:
        design, size = shown.candidate, len(shown.chosen)
        if not self.constraints.limits:
            if size == 1:
                return f"it is the best, or less than {delta} worse"
            last = "the last of those"
            return f"each is among the best {size:,}, or less than {delta} worse than {last}"
        if not size:
            return f"every {design} misses a limit"
        within = f"{'it' if size == 1 else 'each'} misses no limit by its tolerance or more"
        if size < self.top:
            return f"{within}, and every other {design} misses a limit"
        return f"{within}, and no other {design} that meets every limit is {delta} or more better"

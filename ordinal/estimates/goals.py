"""The question asked. Only a goal ranks designs."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.fields import Field, Sides
from ordinal.estimates.limits import Limit


class Answer(NamedTuple):
    """The designs from best to worst, of which the first ``size`` are chosen."""

    ranking: Ints
    size: int


@attrs.frozen
class Goal:
    """The ``top`` designs of least mean, among those within the ``limits``.

    Means and fields come as a sequence: the objective's, then each limit's.
    """

    top: int = 1
    limits: tuple[Limit, ...] = ()

    def answer(self, means: Sequence[Floats], priority: Ints) -> Answer:
        """Of two designs that tie, the one further within its limits, or of lower priority, leads.

        Those outside a limit come last, the nearest first. So do those with no mean.
        """
        if not self.limits:
            known = np.count_nonzero(~np.isnan(means[0]))
            return Answer(np.lexsort((priority, means[0])), min(self.top, int(known)))
        excess = self.excess(means).max(axis=0)
        within = (excess <= 0) & ~np.isnan(means[0])
        ranking = np.lexsort((priority, excess, np.where(within, means[0], np.inf)))
        return Answer(ranking, min(self.top, int(within.sum())))

    def excess(self, means: Sequence[Floats]) -> Floats:
        """A row for each limit: the tolerances by which each design is past counting as within."""
        rows = zip(self.limits, means[1:], strict=True)
        return np.array([(row - limit.beyond(0.5)) / limit.tolerance for limit, row in rows])

    def nearest(self, means: Sequence[Floats], answer: Answer) -> list[Ints]:
        """For each field, the designs in order of how much its spread matters to the answer."""
        ranking, last = answer.ranking, max(answer.size - 1, 0)
        if self.top == 1 and not self.limits:
            return [ranking]
        objective = means[0][ranking]
        edge = objective[last : last + 2].mean()
        orders = [np.argsort(np.abs(objective - edge), kind="stable")]
        dearer = (objective > objective[last]) & (answer.size == self.top)
        orders += [np.lexsort((np.abs(row[ranking]), dearer)) for row in self.excess(means)]
        return [ranking[order] for order in orders]

    def rivalry(self, objective: Field, answer: Answer) -> Sides:
        """Each chosen design against each other design."""
        chosen, others = np.split(answer.ranking, [max(answer.size, 1)])
        pairs = np.array([chosen.repeat(len(others)), np.tile(np.sort(others), len(chosen))])
        sides = objective.between(pairs, deciding=True)
        # Any of the designs that deserve a place could be the unlucky one.
        return sides._replace(chances=sides.chances * min(len(chosen), len(others)))

    def comparisons(
        self, fields: Sequence[Field], answer: Answer, rivalry: Sides, delta: float
    ) -> Sides:
        """The choices against each limit, and each other design against the choices or against one
        limit, whichever is nearest to being shown."""
        if not self.limits:
            return rivalry
        chosen, others = answer.ranking[: answer.size], np.sort(answer.ranking[answer.size :])
        limited = list(zip(self.limits, fields[1:], strict=True))
        outside = [field.against(others, limit.beyond(0), 1) for limit, field in limited]
        leads = np.array([np.full(len(others), -np.inf), *(sides.leads(0) for sides in outside)])
        if full := answer.size == self.top:
            leads[0] = rivalry.leads(delta).reshape(self.top, -1).min(axis=0)
        ways = leads.argmax(axis=0) if full else 1 + leads[1:].argmax(axis=0)
        parts = [rivalry.take(np.tile(ways == 0, self.top))] if full else []
        parts += [sides.take(ways == way) for way, sides in enumerate(outside, 1)]
        # A design that deserves a place could be ruled out by luck in any of the ways.
        routes = max(sum(not field.exact for field in fields[not full :]), 1)
        parts = [sides._replace(chances=sides.chances * routes) for sides in parts]
        for limit, field in limited:
            inside = field.against(chosen, limit.beyond(1), 0)
            parts.append(
                inside._replace(chances=inside.chances * _lookalikes(field, limit, others))
            )
        return Sides.join(parts)


def _lookalikes(field: Field, limit: Limit, others: Ints) -> float:
    """About how many designs may be a tolerance past the limit: any could be let in by luck."""
    errors = field.errors()[others]
    distances = (field.means[others] - limit.beyond(1))[errors > 0] / errors[errors > 0]
    return 1 + float(np.exp(-(distances.clip(-30, 30) ** 2) / 2).sum())

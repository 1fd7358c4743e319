"""What a goal must provide, and what the goals share."""

from __future__ import annotations

import abc
import copy
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import attrs
import numpy as np

from ordinal._types import Flags, Floats, Ints
from ordinal.estimates.calibration import CALIBRATION
from ordinal.estimates.fields import Field
from ordinal.estimates.limits import Limit
from ordinal.estimates.sides import Sides
from ordinal.goals.constraints import ON_THE_EDGE, Constraints

if TYPE_CHECKING:
    from ordinal.report.presentation import Presentation

AtDelta: TypeAlias = Callable[[float], Sides]  # the comparisons, for an indifference zone


class Answer(NamedTuple):
    """The designs from best to worst, of which the first ``size`` are chosen."""

    ranking: Ints
    size: int

    @property
    def chosen(self) -> Ints:
        return self.ranking[: self.size]

    @property
    def others(self) -> Ints:
        return np.sort(self.ranking[self.size :])


class Score(NamedTuple):
    """A choice, judged by the true means."""

    loss: float  # how much worse it is than the right choice, or NaN if no one number says
    wrong: bool  # whether it breaks the promise


class Objective(NamedTuple):
    """A field that a goal trades against the metric."""

    field: Any
    sign: int  # times this, smaller is better
    delta: float


@attrs.define(slots=False)
class Goal(abc.ABC):
    """A question, apart from the designs and limits until it is `posed`.

    Means and fields come as a sequence: the metric's, each limit's, and then each of `objectives`.
    All are signed so that smaller is better.
    """

    # Whether it sets designs against each other. If not, it needs no delta, and one design will do.
    compares: ClassVar[bool] = True

    constraints: Constraints = attrs.field(init=False, factory=Constraints, eq=False, repr=False)
    grid: Ints = attrs.field(init=False, default=None, eq=False, repr=False)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those whose values are its scenarios."""
        return ()

    @property
    def objectives(self) -> tuple[Objective, ...]:
        return ()

    def with_fields(self, fields: Sequence[Any]) -> Self:
        """A copy with these in place of the fields of its `objectives`."""
        return self

    def posed(self, limits: Sequence[Limit], grid: Ints) -> Self:
        """A copy under these limits. ``grid`` has the designs, as plans by scenarios."""
        posed = copy.copy(self)
        posed.constraints = Constraints(tuple(limits))
        posed.grid = grid
        return posed

    def zones(self, delta: float) -> Floats:
        """For each field, the part of a gap that delta or the tolerance assures."""
        halves = [limit.tolerance / 2 for limit in self.constraints.limits]
        return np.array([delta, *halves, *(each.delta for each in self.objectives)])

    @abc.abstractmethod
    def answer(self, means: Sequence[Floats], priority: Ints) -> Answer:
        """The answer, were these means true. A mean may be NaN. The lower priority wins a tie."""

    @abc.abstractmethod
    def comparisons(self, fields: Sequence[Field], answer: Answer) -> AtDelta:
        """Smooth each field towards its closest calls, and name all that must hold."""

    @abc.abstractmethod
    def score(self, truth: Sequence[Floats], chosen: Sequence[int], delta: float | None) -> Score:
        """Judge the indices ``chosen`` by the true means. With no ``delta``, any loss is wrong."""

    @abc.abstractmethod
    def asks(self, shown: Presentation) -> str:
        """The question, as a page's heading."""

    @abc.abstractmethod
    def says(self, shown: Presentation) -> str:
        """The answer, in a sentence."""

    @abc.abstractmethod
    def promises(self, shown: Presentation, delta: str) -> str:
        """The promise, as a clause that follows "with 95% confidence"."""


def matters(losses: Floats | float, delta: float | None) -> Flags:
    """Whether each true loss is outside the indifference zone."""
    return np.asarray(np.greater(losses, 0) & (losses >= (delta or 0) * (1 - ON_THE_EDGE)))


def for_parts(sides: Sides, parts: int) -> Sides:
    """The comparisons of an answer that has so many parts, any one of which could be wrong.

    The rule adds up the risks as they stand. But a part that has been lucky is sampled no more, and
    keeps its luck while the others earn their evidence. The benchmark `questions` sets this charge.
    """
    return sides.multiplied(1 + math.log(max(parts, 1)))


def flags(size: int, designs: Sequence[int] | Ints) -> Flags:
    return np.isin(np.arange(size), designs)


def pool_close_calls(field: Field, pairs: Ints, ranking: Ints) -> None:
    """Smooth a field towards those of these pairs that are the fewest standard deviations apart."""
    variances = field.summary.variances[pairs]
    gaps = np.abs(field.means[pairs[0]] - field.means[pairs[1]])
    spreads = np.sqrt(variances.sum(axis=0))
    distances = np.divide(gaps, spreads, out=np.full(len(gaps), np.inf), where=spreads > 0)
    nearest = pairs[:, np.argsort(distances, kind="stable")]
    with_repeats = np.append(nearest.T, ranking)
    order = with_repeats[np.sort(np.unique(with_repeats, return_index=True)[1])]

    errors = np.sqrt((variances / (field.counts[pairs] - 1)).sum(axis=0))
    unclear = pairs[:, gaps <= CALIBRATION.clear * errors]
    field.smooth(order, running=flags(len(order), np.append(unclear, order[0])))
    field.between(nearest[:, : CALIBRATION.pooled], deciding=True)


def leave_unpooled(field: Field) -> None:
    """For a field on which no designs are compared. The calmest lends its variance to the rest."""
    order = np.argsort(field.summary.variances, kind="stable")
    field.smooth(order, flags(len(order), order[:1]))

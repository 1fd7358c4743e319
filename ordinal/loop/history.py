"""The finished rounds, each in a space that grows with what it changed."""

import math
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.loop.estimation import Estimation, in_groups
from ordinal.loop.ledger import Batch
from ordinal.loop.settings import Settings

_FEW, _MANY = 32, 1000  # designs


class Solution(NamedTuple):
    """Every design's mean in the user's sign, p^(n) and h^(n). A round changes all of p^(n)."""

    means: Floats
    allocation: Floats
    rate: float

    @staticmethod
    def of(estimates: Estimates) -> "Solution":
        means = 0 - estimates.means if estimates.maximize else estimates.means
        return Solution(means, *estimates.optimum)


@attrs.define(eq=False)
class Row:
    """One finished round of a run that then had ``size`` designs.

    A row that changed few of many designs has no ``solution`` until `solutions` is asked for it.
    """

    size: int
    designs: Ints  # those that the round added to, in order
    attempts: Ints  # their counts since the start, and their skipped failures too
    counts: Ints
    leader: int = -1  # -1 while a design has too few outputs for any estimate
    statistic: float = math.nan
    selected: Ints = attrs.field(factory=lambda: np.empty(0, dtype=np.int64))
    solution: Solution | None = None
    _source: "weakref.ref[Estimates] | None" = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Row, attrs.astuple(self, recurse=False)[:-1]

    def judged(self, estimates: Estimates, statistic: float) -> "Row":
        row = attrs.evolve(
            self,
            leader=estimates.leader,
            statistic=statistic,
            selected=estimates.selected.copy(),  # it is a view of the whole ranking
            solution=None,
            source=weakref.ref(estimates),
        )
        if row.size <= _FEW or row.size <= min(4 * len(row.designs), _MANY):
            row.solve()
        return row

    def solve(self) -> Solution | None:
        """The solution, if it is held or the round's estimates are still at hand."""
        if self.solution is None and self._source and (estimates := self._source()):
            self.solution = Solution.of(estimates)
        return self.solution

    def of(self, design: int) -> tuple[int, int] | None:
        """A design's attempts and count, if the round changed them."""
        place = int(self.designs.searchsorted(design))
        if place == len(self.designs) or self.designs[place] != design:
            return None
        return int(self.attempts[place]), int(self.counts[place])


def by_round(rows: Sequence[Row], batches: Sequence[Batch]) -> list[list[Batch]]:
    """The batches of each row, and last those of the round under way."""
    groups: list[list[Batch]] = [[] for _ in range(len(rows) + 1)]
    if not rows:
        return [list(batches)]
    numbers = np.arange(len(rows)).repeat([len(row.designs) for row in rows])
    owners = np.concatenate([row.designs for row in rows])
    # One key orders by design, then by replication.
    span = max(batch.stop for batch in batches) + 1
    ends = owners * span + np.concatenate([row.attempts for row in rows])
    order = ends.argsort(kind="stable")  # a version 1 row lists unchanged designs too
    own, starts = np.array([(batch.design, batch.start) for batch in batches]).T
    places = np.append(order, len(order))[ends[order].searchsorted(own * span + starts, "right")]
    found = np.where(np.append(owners, -1)[places] == own, np.append(numbers, 0)[places], len(rows))
    for batch, number in zip(batches, found.tolist(), strict=True):
        groups[number].append(batch)
    return groups


def solutions(
    rows: Sequence[Row], question: Settings, seed: int, batches: Sequence[Batch]
) -> Iterator[Solution]:
    """Of each row that has a leader. Any that is not held is worked out again from the outputs."""
    lacking = [n for n, row in enumerate(rows) if row.leader >= 0 and row.solve() is None]
    for size in {rows[number].size for number in lacking}:
        last = max(number for number in lacking if rows[number].size == size)
        top = min(question.top, size - 1)
        then = attrs.evolve(question, names=question.names[:size], top=top, baseline=None)
        _replay(rows[: last + 1], then, seed, batches)
    return (row.solution for row in rows if row.solution is not None)


def _replay(rows: Sequence[Row], question: Settings, seed: int, batches: Sequence[Batch]) -> None:
    tally, held = Estimation(question, seed), np.zeros(len(question.names), dtype=np.int64)
    for row in rows:
        spans = zip(
            *(x.tolist() for x in (row.designs, held[row.designs], row.attempts)), strict=True
        )
        tally.absorb(in_groups(batches[design].part(start, stop) for design, start, stop in spans))
        held[row.designs] = row.attempts
        if row.leader >= 0 and row.solution is None and row.size == len(held):
            view = tally.view(question, lambda design: batches[design].values)  # these go unread
            row.solution = Solution.of(view.estimates)

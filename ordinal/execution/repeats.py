"""Chooses replications to run again, and compares what they give with what is held."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.rounds import Rounds

_MOST_DESIGNS = 1000
SET_ORDER = (
    "A model that loops over a set of strings takes them in another order in each process: sort "
    "the set, or set PYTHONHASHSEED=0 before Python starts."
)


class Difference(NamedTuple):
    span: Span
    replication: int
    field: str | None  # None for the objective
    held: float
    now: float
    margin: float  # of rounding
    discrete: bool  # so that a model that does not repeat may give the same again by chance

    def gives_now(self, batch: Batch) -> bool:
        """Whether another run of the span gave the new value too."""
        column = _columns(batch).get(self.field)
        if column is None or not batch.start <= self.replication < batch.stop:
            return False
        return bool(abs(column[self.replication - batch.start] - self.now) <= self.margin)

    def words(self) -> tuple[str, str]:
        label = "" if self.field is None else f"{self.field}="
        return f"{label}{self.held}", f"{label}{self.now}"


def _columns(batch: Batch) -> dict[str | None, Floats]:
    return {None: batch.values, **batch.extras}  # type: ignore[dict-item]


class Held:
    """A run's replications, up to the first gap in each design."""

    def __init__(self, rounds: Rounds) -> None:
        self._ledger, self._limited = rounds.ledger, rounds.settings.labels
        self._counts = self._ledger.held.copy()
        if self._ledger.has_fresh:
            for span in reversed(list(self._ledger.missing(rounds.targets))):
                self._counts[span.design] = span.start
        self._order = np.argsort(-self._counts, kind="stable")[:_MOST_DESIGNS]
        blocks = self._ledger.blocks
        self._blocks: dict[int, list[Span]] = defaultdict(list)
        for block in sorted(blocks[np.isin(blocks[:, 0], self._order)].tolist()):
            self._blocks[block[0]].append(Span(*block))
        self._batches: dict[int, Batch] = {}

    def _batch(self, design: int) -> Batch:
        if design not in self._batches:
            self._batches[design] = self._ledger.whole(design)
        return self._batches[design]

    def telling(self, plain: int, tied: Callable[[int], int]) -> Iterator[Span]:
        """Spans to run again, a design at a time, the most sampled first.

        A design has ``plain`` of them, or ``tied(its count)`` if its outputs often tie.
        """
        order = self._order.tolist()
        turns = itertools.zip_longest(*(self._spans(design, plain, tied) for design in order))
        return (span for turn in turns for span in turn if span is not None)

    def _spans(self, design: int, plain: int, tied: Callable[[int], int]) -> Iterator[Span]:
        """The latest first. Where outputs tie, every other one is of the rarest values."""
        batch, count = self._batch(design), int(self._counts[design])
        numbers = np.flatnonzero(~np.isnan(batch.values[:count]))[::-1]
        queues, size = [], plain
        for column in _columns(batch).values():
            _, which, often = np.unique(column[numbers], return_inverse=True, return_counts=True)
            if len(often) and often.max() > max(len(numbers) / 5, 1):
                if len(often) > 1 or column is batch.values:
                    size = max(tied(count), plain)
                if len(often) > 1:
                    queues.append(numbers[np.argsort(often[which], kind="stable")[:size]].tolist())
        queues.append(numbers[:size].tolist())
        chosen = dict.fromkeys(itertools.chain(*zip(*queues, strict=False)))
        blocks = self._blocks.get(design)
        yield from dict.fromkeys(
            blocks[bisect.bisect(blocks, number, key=lambda block: block.start) - 1]
            if blocks
            else Span(design, number, number + 1)
            for number in list(chosen)[:size]
        )

    def differences(self, batches: Sequence[Batch]) -> list[Difference]:
        """The first in each column that is more than rounding, the objective's ahead."""
        found: dict[str | None, Difference] = {}
        for batch in batches:
            held = _columns(self._batch(batch.design))
            for field, now in _columns(batch).items():
                if field in held and field not in found:
                    difference = _compare(batch, field, held[field], now)
                    if difference and (
                        field in self._limited or not _is_label(difference, held[field], batches)
                    ):
                        found[field] = difference
        return sorted(found.values(), key=lambda each: each.field is not None)


def _compare(batch: Batch, field: str | None, column: Floats, now: Floats) -> Difference | None:
    was = column[batch.start : batch.stop]
    if len(was) != len(now) or np.array_equal(was, now, equal_nan=True):
        return None
    finite = column[np.isfinite(column)]
    spread = np.median(np.abs(finite - np.median(finite))) if len(finite) else 0
    with np.errstate(all="ignore"):
        single = (was == was.astype(np.float32)) & (was % 1 != 0)
        margin = np.where(single, 1e-5, 1e-9) * np.abs(was) + 1e-4 * spread
        changed = np.abs(now - was) > margin
    if not changed.any():
        return None
    at = int(changed.argmax())
    discrete = now[at] % 1 == 0 or now[at] in finite or len(np.unique(finite)) < len(finite)
    span, values = Span(batch.design, batch.start, batch.stop), (was[at], now[at], margin[at])
    held, new, rounding = map(float, values)
    return Difference(span, batch.start + at, field, held, new, rounding, bool(discrete))


def _is_label(difference: Difference, column: Floats, batches: Sequence[Batch]) -> bool:
    """Whether a field seems to describe the process, as its id or its memory does."""
    if difference.field is None or difference.now in column:
        return False
    if difference.now % 1 == 0:
        return not {difference.now, difference.held} <= {0, 1}
    values = np.concatenate([batch.extras.get(difference.field, ()) for batch in batches])
    return bool(np.count_nonzero(values == difference.now) > 1)

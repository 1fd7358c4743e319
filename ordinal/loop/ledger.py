"""The record of every replication, whatever the order in which they arrive."""

import heapq
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ordinal._types import Floats, Ints

_MOST_FIELDS = 1000
UNFINISHED = ""  # the error of a replication that a later one has overtaken


class Span(NamedTuple):
    """Replications ``start`` to ``stop`` − 1 of one design."""

    design: int
    start: int
    stop: int


@attrs.frozen(eq=False)
class Batch:
    """Consecutive replications of one design, in the user's sign. A skipped failure is NaN."""

    design: int
    start: int
    values: Floats
    extras: Mapping[str, Floats] = attrs.field(factory=dict)  # the outputs' other numeric fields
    errors: Mapping[int, str] = attrs.field(factory=dict)  # by replication
    block: bool = False  # drawn from one stream, by a vectorized sampler

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def part(self, start: int, stop: int) -> "Batch":
        """The replications with these numbers."""
        cut = slice(start - self.start, stop - self.start)
        extras = {key: column[cut] for key, column in self.extras.items()}
        errors = {number: text for number, text in self.errors.items() if start <= number < stop}
        return Batch(self.design, start, self.values[cut], extras, errors, self.block)

    def successes(self, column: Floats) -> Floats:
        return column[~np.isnan(self.values)] if self.errors else column


def kept_fields(groups: Sequence[Collection[str]]) -> list[str]:
    """The fields to keep of outputs that have these keys, in order of appearance.

    If each output brings new keys, a column for each would take quadratic memory. The shortest are
    kept, a choice that does not depend on how the outputs were grouped.
    """
    keys = dict.fromkeys(key for group in groups for key in group)
    if len(keys) <= _MOST_FIELDS or all(len(group) in (0, len(keys)) for group in groups):
        return list(keys)
    return heapq.nsmallest(_MOST_FIELDS, keys, key=lambda key: (len(key), key))


def merge(batches: Sequence[Batch]) -> Batch:
    """Join batches of one design in the order given. A field that one lacks is NaN there."""
    if len(batches) == 1:
        return batches[0]
    keys = kept_fields([batch.extras for batch in batches])
    return Batch(
        batches[0].design,
        batches[0].start,
        np.concatenate([batch.values for batch in batches]),
        {
            key: np.concatenate(
                [b.extras.get(key, np.full(len(b.values), np.nan)) for b in batches]
            )
            for key in keys
        },
        {number: text for batch in batches for number, text in batch.errors.items()},
    )


class Ledger:
    """All batches so far. Those of the round under way are fresh, and may have gaps."""

    def __init__(self, designs: int) -> None:
        self.held: Ints = np.zeros(designs, dtype=np.int64)
        self.closed: Ints = np.zeros(designs, dtype=np.int64)
        self.blocks: list[Span] = []
        self._batches = [[Batch(design, 0, np.empty(0))] for design in range(designs)]
        self._fresh_from: dict[int, int] = {}

    @property
    def has_fresh(self) -> bool:
        return bool(self._fresh_from)

    def add(self, batch: Batch) -> None:
        batches = self._batches[batch.design]
        self._fresh_from.setdefault(batch.design, len(batches))
        batches.append(batch)
        self.held[batch.design] += len(batch.values)
        if batch.block:
            self.blocks.append(Span(batch.design, batch.start, batch.stop))

    def _split(self, design: int) -> tuple[list[Batch], list[Batch]]:
        batches = self._batches[design]
        first = self._fresh_from.get(design, len(batches))
        return batches[:first], sorted(batches[first:], key=lambda batch: batch.start)

    def missing(self, targets: Ints) -> Iterator[Span]:
        for design in np.flatnonzero(self.held < targets).tolist():
            start = int(self.closed[design])
            for batch in self._split(design)[1]:
                if start < batch.start:
                    yield Span(design, start, batch.start)
                start = batch.stop
            if start < targets[design]:
                yield Span(design, start, int(targets[design]))

    def close(self) -> dict[int, Batch]:
        """End the round, and give each design's fresh outputs in order of replication."""
        outputs = {}
        for design in list(self._fresh_from):
            older, fresh = self._split(design)
            batch = merge(fresh)
            self._batches[design] = [*older, batch]
            outputs[design] = batch
        self._fresh_from.clear()
        self.closed = self.held.copy()
        return outputs

    def whole(self, design: int) -> Batch:
        """Everything one design has produced, each replication at the place of its number."""
        batches, fresh = self._split(design)
        for batch in fresh:
            if gap := range(batches[-1].stop, batch.start):
                errors = dict.fromkeys(gap, UNFINISHED)
                batches.append(Batch(design, gap.start, np.full(len(gap), np.nan), {}, errors))
            batches.append(batch)
        batch = merge(batches)
        if not fresh:
            self._batches[design] = [batch]  # so that the outputs are held once
        for column in (batch.values, *batch.extras.values()):
            column.flags.writeable = False
        return batch

    def samples(self, design: int) -> Floats:
        batch = self.whole(design)
        return batch.successes(batch.values)

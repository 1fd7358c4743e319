"""The record of every replication, whatever the order in which they arrive."""

import array
import heapq
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ordinal._types import Floats, Ints

_MOST_FIELDS = 1000  # that are kept, of outputs whose keys differ
AT_ONCE = 1 << 12  # designs to work on together, which bounds the memory that it takes
NOTHING: Mapping[Any, Any] = {}  # shared, as a million empty dicts are not free
UNFINISHED = ""  # the error of a replication that a later one has overtaken


class Span(NamedTuple):
    """Replications ``start`` to ``stop`` − 1 of one design."""

    design: int
    start: int
    stop: int


@attrs.define(eq=False, weakref_slot=False, on_setattr=attrs.setters.NO_OP)
class Batch:
    """Consecutive replications of one design, in the user's sign. A skipped failure is NaN.

    A statistic's column of ``extras`` has two dimensions: a row of summary for each replication,
    padded with NaN. If the objective is a statistic, ``values`` is that within each replication.
    """

    design: int
    start: int
    values: Floats
    extras: Mapping[str, Floats] = NOTHING  # the outputs' other numeric fields
    errors: Mapping[int, str] = NOTHING  # by replication
    block: bool = False  # drawn from one stream, by a vectorized sampler

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def __reduce__(self) -> tuple[Any, ...]:  # three times as quick as attrs' own
        return Batch, (self.design, self.start, self.values, self.extras, self.errors, self.block)

    def part(self, start: int, stop: int) -> "Batch":
        """The replications with these numbers."""
        cut = slice(start - self.start, stop - self.start)
        extras = {key: column[cut] for key, column in self.extras.items()}
        errors = {number: text for number, text in self.errors.items() if start <= number < stop}
        return Batch(
            self.design, start, self.values[cut], extras or NOTHING, errors or NOTHING, self.block
        )

    def successes(self, column: Floats) -> Floats:
        return column[~np.isnan(self.values)] if self.errors else column

    def with_failures(self, successes: Floats) -> Floats:
        """One number for each success, with NaN put in for each failure."""
        if not self.errors:
            return successes
        column = np.full(len(self.values), np.nan)
        column[~np.isnan(self.values)] = successes
        return column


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
    first = batches[0]
    if len(batches) == 1:
        return first
    merged = Batch(first.design, first.start, np.concatenate([batch.values for batch in batches]))
    for batch in batches:  # most have neither, and this loop is quicker than two calls of any()
        if batch.extras and not merged.extras:
            keys = kept_fields([each.extras for each in batches])
            merged.extras = {key: _joined_column(batches, key) for key in keys}
        if batch.errors and not merged.errors:
            merged.errors = {k: text for each in batches for k, text in each.errors.items()}
    return merged


def _joined_column(batches: Sequence[Batch], key: str) -> Floats:
    columns = []
    for batch in batches:
        column = batch.extras.get(key)
        columns.append(np.full(len(batch.values), np.nan) if column is None else column)
    if all(column.ndim == 1 for column in columns):
        return np.concatenate(columns)
    return stacked([column if column.ndim == 2 else column[:, None] for column in columns])


def stacked(blocks: Sequence[Floats]) -> Floats:
    """Blocks of rows one below another, padded with NaN to the width of the widest."""
    width = max(block.shape[1] for block in blocks)
    table = np.full((sum(map(len, blocks)), width), np.nan)
    start = 0
    for block in blocks:
        table[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    return table


def _read_only(batch: Batch) -> Batch:
    batch.values.setflags(write=False)
    for column in batch.extras.values():
        column.setflags(write=False)
    return batch


def block_holding(blocks: Ints, design: int, replication: int) -> Span | None:
    """Among rows of (design, start, stop)."""
    own = blocks[blocks[:, 0] == design]
    found = own[(own[:, 1] <= replication) & (replication < own[:, 2])]
    return Span(*found[0].tolist()) if len(found) else None


class Ledger:
    """One batch a design for the closed rounds, and the fresh batches of the round under way.

    ``held`` counts each design's replications, and ``closed`` those of the closed rounds. Both
    include skipped failures. Fresh batches may have gaps between them.
    """

    def __init__(self, designs: int) -> None:
        self.held: Ints = np.zeros(designs, dtype=np.int64)
        self.closed: Ints = np.zeros(designs, dtype=np.int64)
        self.failed: Counter[int] = Counter()  # by design, with the gaps in a table's numbers
        self._blocks = array.array("q")
        self._closed: list[Batch | None] = [None] * designs
        self._fresh: dict[int, list[Batch]] = {}

    @property
    def has_fresh(self) -> bool:
        return bool(self._fresh)

    @property
    def counts(self) -> Ints:
        """Each design's successes."""
        counts = self.held.copy()
        counts[list(self.failed)] -= np.array(list(self.failed.values()), dtype=np.int64)
        return counts

    @property
    def blocks(self) -> Ints:
        """A row of (design, start, stop) for each draw of a vectorized sampler."""
        return np.array(self._blocks, dtype=np.int64).reshape(-1, 3)

    def add(self, batch: Batch) -> None:
        design, size = batch.design, len(batch.values)
        self._fresh.setdefault(design, []).append(batch)
        self.held[design] += size
        if batch.errors:
            self.failed[design] += len(batch.errors)
        if batch.block:
            self._blocks.extend((design, batch.start, batch.start + size))

    def _in_order(self, design: int) -> list[Batch]:
        fresh = self._fresh.get(design, [])
        return sorted(fresh, key=lambda batch: batch.start) if len(fresh) > 1 else fresh

    def missing(self, targets: Ints) -> Iterator[Span]:
        """What is lacking now. Batches may be added while this is gone through."""
        designs = np.flatnonzero(self.held < targets)
        begun = {design: list(self._in_order(design)) for design in self._fresh}
        return _gaps(np.array([designs, self.closed[designs], targets[designs]]).T, begun)

    def close(self) -> Iterator[dict[int, Batch]]:
        """End the round. Gives each design's fresh outputs in order, some designs at a time."""
        designs = list(self._fresh)
        self.closed = self.held.copy()
        for start in range(0, len(designs), AT_ONCE):
            outputs = {}
            for design in designs[start : start + AT_ONCE]:
                outputs[design] = batch = merge(self._in_order(design))
                older = self._closed[design]
                self._closed[design] = _read_only(batch if older is None else merge([older, batch]))
                del self._fresh[design]
            yield outputs
        self._fresh = {}  # an emptied dict keeps its room

    def whole(self, design: int) -> Batch:
        """Everything one design has produced, each replication at the place of its number."""
        batches = [self._closed[design] or Batch(design, 0, np.empty(0))]
        for batch in self._in_order(design):
            if gap := range(batches[-1].stop, batch.start):
                errors = dict.fromkeys(gap, UNFINISHED)
                batches.append(Batch(design, gap.start, np.full(len(gap), np.nan), {}, errors))
            batches.append(batch)
        return _read_only(merge(batches))

    def everything(self) -> tuple[Batch, ...]:
        """`whole` of each design."""
        batches: list[Any] = self._closed.copy()
        for design in {*self._fresh, *np.flatnonzero(self.closed == 0).tolist()}:
            batches[design] = self.whole(design)
        return tuple(batches)

    def samples(self, design: int) -> Floats:
        batch = self.whole(design)
        return batch.successes(batch.values)


def _gaps(wanted: Ints, begun: Mapping[int, list[Batch]]) -> Iterator[Span]:
    for first in range(0, len(wanted), AT_ONCE):
        for design, start, stop in wanted[first : first + AT_ONCE].tolist():
            for batch in begun.get(design, ()):
                if start < batch.start:
                    yield Span(design, start, batch.start)
                start = batch.stop
            if start < stop:
                yield Span(design, start, stop)

"""Gathers the rows of each replication. It needs no pandas, as a mapping of outputs must not."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ordinal._types import Flags, Floats, Ints


@attrs.frozen(eq=False)
class Groups:
    """``order`` sorts the rows by replication, and ``starts`` are where each one's rows begin."""

    order: Ints
    starts: Ints

    @classmethod
    def by(cls, designs: Ints, numbers: Ints | None, steps: Floats | None = None) -> "Groups":
        """By design and number, and within a replication by step. Ties keep the table's order."""
        if numbers is None:
            return cls(np.argsort(designs, kind="stable"), np.arange(len(designs)))
        order = np.lexsort((numbers, designs) if steps is None else (steps, numbers, designs))
        is_first = np.ones(len(order), bool)
        is_first[1:] = (np.diff(designs[order]) != 0) | (np.diff(numbers[order]) != 0)
        return cls(order, np.flatnonzero(is_first))

    @property
    def are_single(self) -> bool:
        """Whether each replication has one row."""
        return len(self.starts) == len(self.order)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.order))

    def rows_of_first(self, marked: Flags) -> Ints:
        """The rows of the first replication that is marked."""
        group = marked.argmax()
        return self.order[self.starts[group] : self.starts[group] + self.sizes[group]]

    def first(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[self.order if self.are_single else self.order[self.starts]]

    def last(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[self.order[self.starts + self.sizes - 1]]

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value for each replication, as one for each of its rows."""
        by_row = np.empty(len(self.order), values.dtype)
        by_row[self.order] = values.repeat(self.sizes)
        return by_row

    def reduce(self, function: np.ufunc, values: NDArray[Any]) -> Any:
        return function.reduceat(values[self.order], self.starts)

    def count(self, rows: Flags) -> Ints:
        return np.add.reduceat(rows[self.order], self.starts, dtype=np.int64)

    def vary(self, values: Floats) -> Flags:
        """Whether each replication's rows hold more than one number."""
        return np.asarray(self.reduce(np.fmin, values) < self.reduce(np.fmax, values))


# Each of these skips empty cells, and gives NaN for a replication that has no others.


def _least(groups: Groups, values: Floats) -> Floats:
    return np.asarray(groups.reduce(np.fmin, values))


def _greatest(groups: Groups, values: Floats) -> Floats:
    return np.asarray(groups.reduce(np.fmax, values))


def _sum(groups: Groups, values: Floats) -> Floats:
    filled = ~np.isnan(values)
    totals = groups.reduce(np.add, np.where(filled, values, 0))
    return np.where(groups.count(filled) > 0, totals, np.nan)


def _mean(groups: Groups, values: Floats) -> Floats:
    means = _sum(groups, values) / groups.count(~np.isnan(values))
    # A constant must stay exact, or its rounding errors would pass for noise.
    return np.where(groups.vary(values), means, _least(groups, values))


def _last(groups: Groups, values: Floats) -> Floats:
    ordered = values[groups.order]
    places = np.where(np.isnan(ordered), -1, np.arange(len(ordered)))
    last = np.maximum.reduceat(places, groups.starts)
    return np.where(last >= 0, ordered[last], np.nan)


REDUCTIONS: dict[str, Callable[[Groups, Floats], Floats]] = {
    "mean": _mean,
    "sum": _sum,
    "last": _last,
    "min": _least,
    "max": _greatest,
}

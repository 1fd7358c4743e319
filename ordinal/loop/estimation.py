"""Turns the outputs, as the ledger holds them, into estimates."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.fields import Field
from ordinal.estimates.snapshot import Estimates, fields_of, own_stream
from ordinal.estimates.summary import Summary
from ordinal.loop.ledger import AT_ONCE, Batch
from ordinal.loop.settings import Settings


class View(NamedTuple):
    """The estimates, and the fields behind them: the objective, then each limit's."""

    estimates: Estimates
    fields: list[Field]


class Estimation:
    """A summary of the objective, and one of each limited field."""

    def __init__(self, settings: Settings, seed: int) -> None:
        designs, self._seed = len(settings.names), seed
        self.priority = own_stream(seed, 0).permutation(designs)  # breaks ties
        self._limited = list(zip(settings.labels, settings.constraints, strict=True))
        self._maximize = settings.maximize
        self._summaries = [Summary(designs, settings.paired)]
        self._summaries += [Summary(designs) for _ in self._limited]

    @property
    def counts(self) -> Ints:
        return self._summaries[0].counts

    def absorb(self, groups: Iterable[Mapping[int, Batch]]) -> None:
        """Take some designs' next replications. Views made before stay as they were."""
        for summary in self._summaries:
            summary.detach()
        for batches in groups:
            self._absorb(batches)

    def _absorb(self, batches: Mapping[int, Batch]) -> None:
        failures = any(batch.errors for batch in batches.values())
        objective = {j: -b.values if self._maximize else b.values for j, b in batches.items()}
        self._summaries[0].absorb(objective, failures)
        for summary, (label, limit) in zip(self._summaries[1:], self._limited, strict=True):
            columns = {
                design: limit.sign * batch.successes(batch.extras[label])
                for design, batch in batches.items()
                if len(batch.errors) < len(batch.values)
            }
            summary.absorb(columns, failures=False)

    def view(self, settings: Settings, samples: Callable[[int], Floats]) -> View:
        fields, run = fields_of(self._summaries), (settings.maximize, self._seed, settings.budget)
        return View(Estimates(fields, settings.goal, self.priority, samples, *run), fields)


def in_groups(batches: Iterable[Batch]) -> Iterator[dict[int, Batch]]:
    batches = iter(batches)
    while group := {batch.design: batch for batch in itertools.islice(batches, AT_ONCE)}:
        yield group


def view_of(settings: Settings, seed: int, batches: Sequence[Batch]) -> View | None:
    """From each design's whole record. None if one has too few outputs for an estimate."""
    tally = Estimation(settings, seed)
    tally.absorb(in_groups(batches))
    if np.any(tally.counts < 2):
        return None
    return tally.view(settings, lambda design: batches[design].successes(batches[design].values))

"""What runs a round's replications, and the runner that does so in the calling thread."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias

from ordinal._types import Name
from ordinal.diagnostics.reruns import quietly
from ordinal.execution import signals
from ordinal.loop.ledger import Batch, Span
from ordinal.models.replications import Fault, Models

Deliver: TypeAlias = Callable[[Batch], None]

POLL = 0.1  # seconds between reports of progress, and between looks for an overdue task


class Runner(Protocol):
    in_process: bool  # whether it runs the caller's own objects, not copies

    def open(self, names: Sequence[Name]) -> None:
        """Make ready to run. The names are for errors."""

    def run(self, spans: Iterable[Span], deliver: Deliver, until: float = math.inf) -> Fault | None:
        """Deliver each batch as it finishes. A fault ends the work early.

        Nothing is begun after ``until``, on the monotonic clock.
        """

    def rerun(self, span: Span, deliver: Deliver) -> Fault | None:
        """Run one replication or block again. What it logs or warns of was seen already."""

    def close(self) -> None: ...


class Serial:
    in_process = True

    def __init__(self, models: Models, one_by_one: bool) -> None:
        self._models = models
        self._patience = 0 if one_by_one else POLL

    def open(self, names: Sequence[Name]) -> None:
        """There is nothing to send."""

    def run(self, spans: Iterable[Span], deliver: Deliver, until: float = math.inf) -> Fault | None:
        for design, start, stop in self._models.split(spans):
            while start < stop:
                left = until - time.monotonic()
                if left <= 0:
                    return None
                span = Span(design, start, stop)
                batch, fault, _ = self._models.run(span, min(self._patience, left))
                interrupt = signals.received()
                if interrupt and (fault is None or fault.cause is not interrupt):
                    raise interrupt  # the model caught it, so its output is not to be trusted
                if len(batch.values):
                    deliver(batch)
                if fault is not None:
                    return fault
                start = batch.stop
        return None

    def rerun(self, span: Span, deliver: Deliver) -> Fault | None:
        with quietly():
            return self.run([span], deliver)

    def close(self) -> None:
        """There is nothing to release."""

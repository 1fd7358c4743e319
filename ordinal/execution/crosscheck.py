"""Sees whether workers run the driver's model, by running a few of their replications again."""

import logging
import math
import os
import time
from collections.abc import Iterable
from functools import partial

from ordinal.execution import signals, twin
from ordinal.execution.repeats import SET_ORDER, Difference, Held
from ordinal.execution.runners import Parallel
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models

_LOG = logging.getLogger("ordinal")
_KIND = "workers_differ"
_LEAST, _SECONDS, _SHARE = 2, 2.0, 0.01  # replications; then seconds, or this share of the run's
_CONFIRMATIONS = 8  # on each side, where chance could make a model seem to repeat


def causes() -> str:
    fixed = os.environ.get("PYTHONHASHSEED", "random") != "random"
    return (
        "Workers may lack a setting that was made on an installed package, or have other files or "
        "versions, or an object may have changed in pickling. Make such settings inside the "
        "sampler, or run without workers. "
        + ("Workers that you start need the same PYTHONHASHSEED." if fixed else SET_ORDER)
    )


class Crosscheck:
    def __init__(self, rounds: Rounds, models: Models, runner: Parallel) -> None:
        self._rounds, self._models, self._runner = rounds, models, runner
        self._began, self._useful = time.monotonic(), True
        self._unsteady: set[str | None] = set()

    def run(self) -> None:
        if not self._useful or _KIND in self._rounds.diagnostics:
            return
        held = Held(self._rounds)
        spans = list(held.telling(1, lambda count: min(2 + count // 100, 100)))
        seconds = max(_SECONDS, _SHARE * (time.monotonic() - self._began))
        batches = self._here(spans, _LEAST, seconds)
        if spans and not batches:
            self._give_up("the model cannot be run in this process")
        for difference in held.differences(batches):
            if difference.field in self._unsteady:
                continue
            if self._confirmed(difference):
                return self._rounds.warn(Diagnostic(_KIND, self._text(difference), withholds=True))
            if difference.field is None:
                return self._give_up("the model does not repeat itself")
            self._unsteady.add(difference.field)  # such as the time taken

    def _give_up(self, reason: str) -> None:
        self._useful = False
        _LOG.info("The workers' replications cannot be checked, as %s.", reason)

    def _here(self, spans: Iterable[Span], least: int, seconds: float) -> list[Batch]:
        jobs = (partial(self._replicate, span) for span in spans)
        allowance = twin.Allowance(least, seconds, self._runner.patience())
        done = twin.answers(self._models, jobs, allowance)
        return [batch for batch in done if len(batch.errors) < len(batch.values)]

    def _replicate(self, span: Span) -> Batch:
        batch = self._models.run(span, math.inf).batch
        if interrupt := signals.received():
            raise interrupt
        return batch

    def _confirmed(self, difference: Difference) -> bool:
        """Whether the driver gives its value every time, and the workers never do."""
        for _ in range(_CONFIRMATIONS if difference.discrete else 0):
            theirs: list[Batch] = []
            fault = self._runner.run([difference.span], theirs.append, quiet=True)
            if fault is not None and isinstance(fault.cause, KeyboardInterrupt):
                raise fault.cause
            if any(map(difference.gives_now, theirs)):
                return False
        # Twice at least: a generator that the model keeps starts alike in each fork.
        times = _CONFIRMATIONS if difference.discrete else 2
        ours = self._here([difference.span] * times, times, 0)
        return len(ours) == times and all(map(difference.gives_now, ours))

    def _text(self, difference: Difference) -> str:
        there, here = difference.words()
        name = self._rounds.settings.names[difference.span.design]
        return (
            f"The workers do not run the same model as this process: replication "
            f"{difference.replication} of design {name!r} gave {there} in a worker, and gives "
            f"{here} here. So the result cannot be certified. {causes()}"
        )

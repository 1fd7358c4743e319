"""Runs the rounds' replications, and saves what was gathered from whatever ends the run."""

import contextlib
import math
import re
import time
from collections.abc import Iterable
from typing import NoReturn, Self

from ordinal.diagnostics.caveats import resampled
from ordinal.diagnostics.conclusion import conclude
from ordinal.errors import CheckpointError, Interrupted, SamplerError, Terminated
from ordinal.execution import signals
from ordinal.execution.crosscheck import Crosscheck
from ordinal.execution.progress import Progress
from ordinal.execution.runners import Parallel, Runner
from ordinal.execution.verify import verify
from ordinal.loop.ledger import Batch, Span, block_holding
from ordinal.loop.rounds import Rounds
from ordinal.models import global_state
from ordinal.models.replications import Fault, Models
from ordinal.results.result import Result

# A design is given up when it has had only failures for this many rounds and replications.
_HOPELESS_ROUNDS, _HOPELESS_REPLICATIONS = 3, 30
_SIGNAL = re.compile(r"SIG(INT|TERM|HUP)|(status|code|SystemExit:) (-2|-15|130|143)\b")
_PAUSE, _MOST_PAUSES = 0.5, 3


class Supervisor:
    """An exception that leaves its ``with`` block carries the result so far."""

    def __init__(self, rounds: Rounds, models: Models, runner: Runner, bar: bool | None) -> None:
        self._rounds, self._models, self._runner, self._began = rounds, models, runner, False
        self._crosscheck: Crosscheck | None = None
        self._rounds_run = self._pauses = 0
        self._until = time.monotonic() + (rounds.settings.time_limit or math.inf)
        self._bar = Progress(bar, rounds.settings.budget, int(rounds.ledger.held.sum()))
        trusted = all(sampler.trusted for sampler in models.samplers)
        self._guard = contextlib.nullcontext if trusted else global_state.preserved
        self._signals, self._held = contextlib.ExitStack(), contextlib.ExitStack()
        self._held.callback(self._bar.close)
        self._held.callback(runner.close)

    def __enter__(self) -> Self:
        self._signals.enter_context(signals.handled())
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._signals:
            try:
                self._held.close()
            except (Exception, KeyboardInterrupt) as late:
                error = late
            self._report(signals.received() or error)

    def _report(self, error: BaseException | None) -> None:
        if isinstance(error, signals.Signalled):
            result = self._salvage("interrupted")
            if self._runner.in_process:
                error.end_programs()
            if error.raised is None:
                raise Terminated(result, error.number) from None
            _attach(error.raised, result)
            raise error.raised from None
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(self._salvage("interrupted")) from error
        if isinstance(error, _Failed):
            raise self._sampler_error(error.args[0]) from error.args[0].cause
        if isinstance(error, Exception):
            _attach(error, self._salvage("error"))
            raise error

    def begin(self, verifying: bool) -> None:
        rounds, runner = self._rounds, self._runner
        runner.open(rounds.settings.names)
        if verifying and rounds.ledger.held.any():
            with self._guard():
                self._raise_for(verify(rounds, runner))
        if verifying and isinstance(runner, Parallel) and not runner.in_process:
            self._crosscheck = Crosscheck(rounds, self._models, runner)
        given = (sampler.function for sampler in self._models.samplers)
        if rounds.settings.stop and (doubt := resampled(rounds.settings.names, given)):
            rounds.note(doubt)
        rounds.resume()
        self._began = True

    def run_round(self) -> None:
        ledger = self._rounds.ledger
        if not (ledger.held < self._rounds.targets).any():
            return
        with self._guard():
            spans = ledger.missing(self._rounds.targets)
            self._raise_for(self._runner.run(spans, self._deliver, self._until))
        if (ledger.held < self._rounds.targets).any():
            return self._rounds.halt("time_limit")
        for design in sorted(ledger.failed):
            if ledger.held[design] > ledger.closed[design] and self._hopeless(design):
                self._give_up(design)
        self._rounds_run += 1
        if self._crosscheck is not None and self._rounds_run == 1:
            self._crosscheck.run()

    def _hopeless(self, design: int) -> bool:
        """Judged by whole rounds, so that neither chunks nor a restart can change the answer."""
        batch = self._rounds.ledger.whole(design)
        attempts, successes = len(batch.values), len(batch.values) - len(batch.errors)
        past = filter(None, (row.of(design) for row in self._rounds.rows))
        starts = {tried for tried, count in past if count == successes}
        starts |= set() if successes else {0}
        return len(starts) >= _HOPELESS_ROUNDS and attempts - min(starts) >= _HOPELESS_REPLICATIONS

    def show(self) -> None:
        row = self._rounds.rows[-1]
        self._bar.show(self._rounds.settings.names[row.leader], row.statistic)

    def finish(self) -> Result:
        ledger = self._rounds.ledger
        if not ledger.has_fresh and self._rounds.room <= 0:
            for design in self._rounds.lacking.tolist():
                self._give_up(design)
        # Workers may have been replaced since the first round, and rare outputs have come.
        if self._crosscheck and self._rounds_run > 1 and self._rounds.status().certified:
            self._crosscheck.run()
        self._bar.complete()
        self._held.close()
        return conclude(self._rounds, self._rounds.status(), warn=True)

    def _raise_for(self, fault: Fault | None) -> None:
        if fault is not None:
            if isinstance(fault.cause, KeyboardInterrupt):
                raise fault.cause
            self._await_signal([fault.message])
            raise _Failed(fault)

    def _await_signal(self, messages: Iterable[str]) -> None:
        """A scheduler may signal a model's program a moment before it signals the driver."""
        if self._pauses < _MOST_PAUSES and any(map(_SIGNAL.search, messages)):
            self._pauses += 1
            time.sleep(_PAUSE)

    def _deliver(self, batch: Batch) -> None:
        if batch.errors:
            if signals.received():
                return  # the signal may be the cause, so these are left to be run again
            self._await_signal(batch.errors.values())
        self._rounds.add(batch)
        self._bar.add(len(batch.values))
        if outside := self._rounds.settings.out_of_bounds(batch.values):
            span = Span(batch.design, batch.start, batch.stop)
            raise _Failed(Fault(span, batch.start + outside[0], outside[1]))

    def _give_up(self, design: int) -> NoReturn:
        batch = self._rounds.ledger.whole(design)
        last = max(batch.errors)
        block = block_holding(self._rounds.ledger.blocks, design, last)
        message = (
            f"{batch.errors[last]}. Skipping cannot help: {len(batch.errors)} of the design's "
            f"{len(batch.values)} replications failed. Mend it or leave it out"
        )
        raise _Failed(Fault(block or Span(design, last, last + 1), last, message))

    def _salvage(self, reason: str) -> Result:
        rounds = self._rounds
        if not self._began:
            rounds.journal = None  # a refused call leaves the checkpoint as it was
        if not rounds.status().certified:
            with contextlib.suppress(CheckpointError):  # the first error is the one to report
                rounds.halt(reason)
        return conclude(rounds, rounds.status())

    def _sampler_error(self, fault: Fault) -> SamplerError:
        design, start, stop = fault.span
        name = self._rounds.settings.names[design]
        block = f", block=({start}, {stop})" if self._models.samplers[design].block else ""
        block = ", paired=True" if self._models.paired else block
        message = (
            f"Replication {fault.replication} of design {name!r} failed: "
            f"{fault.message.rstrip('.')}.\nTo run it alone: ordinal.replay(samplers, {name!r}, "
            f"{fault.replication}, seed={self._rounds.seed}{block})\n"
            "The replications so far are in this exception's .result."
        )
        return SamplerError(message, name, fault.replication, self._salvage("error"))


def _attach(error: BaseException, result: Result) -> None:
    with contextlib.suppress(AttributeError):
        error.result = result  # type: ignore[attr-defined]
        error.add_note("The replications so far are in this exception's .result.")


class _Failed(Exception):
    """Carries a `Fault` out of the loop."""

"""Runs the rounds' replications, and saves what was gathered from whatever ends the run."""

import contextlib
from collections import Counter
from typing import NoReturn, Self

from ordinal.errors import CheckpointError, Interrupted, SamplerError
from ordinal.execution.progress import Progress
from ordinal.execution.runners import Runner
from ordinal.execution.verify import verify
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.rounds import Rounds
from ordinal.models import global_state
from ordinal.models.replications import Fault, Models
from ordinal.results.assembly import conclude
from ordinal.results.result import Result

# A design is given up when it has had only failures for this many rounds and replications.
_HOPELESS_ROUNDS, _HOPELESS_REPLICATIONS = 3, 30


class Supervisor:
    """An exception that leaves its ``with`` block carries the result so far."""

    def __init__(self, rounds: Rounds, models: Models, runner: Runner, bar: bool | None) -> None:
        self._rounds, self._models, self._runner, self._began = rounds, models, runner, False
        self._barren_rounds: Counter[int] = Counter()
        self._barren_replications: Counter[int] = Counter()
        self._bar = Progress(bar, rounds.settings.budget, int(rounds.ledger.held.sum()))
        trusted = all(sampler.trusted for sampler in models.samplers)
        self._guard = contextlib.nullcontext if trusted else global_state.preserved
        self._held = contextlib.ExitStack()
        self._held.callback(self._bar.close)
        self._held.callback(runner.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self._held.close()
        except (Exception, KeyboardInterrupt) as late:
            error = late
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(self._salvage("interrupted")) from error
        if isinstance(error, _Failed):
            raise self._sampler_error(error.args[0]) from error.args[0].cause
        if isinstance(error, Exception):
            with contextlib.suppress(AttributeError):
                error.result = self._salvage("error")  # type: ignore[attr-defined]
                error.add_note("The replications so far are in this exception's .result.")
            raise error

    def begin(self, verifying: bool) -> None:
        if verifying and self._rounds.ledger.held.any():
            with self._guard():
                self._raise_for(verify(self._rounds, self._runner))
        self._rounds.resume()
        self._began = True

    def run_round(self) -> None:
        spans = list(self._rounds.ledger.missing(self._rounds.targets))
        with self._guard():
            self._raise_for(self._runner.run(spans, self._deliver))
        for design in {span.design for span in spans} & set(self._barren_replications):
            self._barren_rounds[design] += 1
            if (
                self._barren_rounds[design] >= _HOPELESS_ROUNDS
                and self._barren_replications[design] >= _HOPELESS_REPLICATIONS
            ):
                self._give_up(design)

    def show(self) -> None:
        row = self._rounds.rows[-1]
        self._bar.show(self._rounds.settings.names[row.leader], row.statistic)

    def finish(self) -> Result:
        for design in self._rounds.lacking.tolist():
            self._give_up(design)
        self._held.close()
        return conclude(self._rounds, self._rounds.standing(), warn=True)

    def _raise_for(self, fault: Fault | None) -> None:
        if fault is not None:
            raise fault.cause if isinstance(fault.cause, KeyboardInterrupt) else _Failed(fault)

    def _deliver(self, batch: Batch) -> None:
        self._rounds.add(batch)
        self._bar.add(len(batch.values))
        if len(batch.errors) < len(batch.values):
            self._barren_rounds.pop(batch.design, None)
            self._barren_replications.pop(batch.design, None)
        else:
            self._barren_replications[batch.design] += len(batch.values)
        if outside := self._rounds.settings.out_of_bounds(batch.values):
            span = Span(batch.design, batch.start, batch.stop)
            raise _Failed(Fault(span, batch.start + outside[0], outside[1]))

    def _give_up(self, design: int) -> NoReturn:
        batch = self._rounds.ledger.whole(design)
        last = max(batch.errors)
        blocks = (
            s for s in self._rounds.ledger.blocks if s.design == design and s.start <= last < s.stop
        )
        message = (
            f"{batch.errors[last]}. Skipping cannot help: {len(batch.errors)} of the design's "
            f"{len(batch.values)} replications failed. Mend it or leave it out"
        )
        raise _Failed(Fault(next(blocks, Span(design, last, last + 1)), last, message))

    def _salvage(self, reason: str) -> Result:
        rounds = self._rounds
        if not self._began:
            rounds.journal = None  # a refused call leaves the checkpoint as it was
        if not rounds.standing().certified:
            with contextlib.suppress(CheckpointError):  # the first error is the one to report
                rounds.halt(reason)
        return conclude(rounds, rounds.standing())

    def _sampler_error(self, fault: Fault) -> SamplerError:
        design, start, stop = fault.span
        name = self._rounds.settings.names[design]
        block = f", block=({start}, {stop})" if self._models.samplers[design].block else ""
        message = (
            f"Replication {fault.replication} of design {name!r} failed: "
            f"{fault.message.rstrip('.')}.\nTo run it alone: ordinal.replay(samplers, {name!r}, "
            f"{fault.replication}, seed={self._rounds.seed}{block})\n"
            "The replications so far are in this exception's .result."
        )
        return SamplerError(message, name, fault.replication, self._salvage("error"))


class _Failed(Exception):
    """Carries a `Fault` out of the loop."""

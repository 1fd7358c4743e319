"""Does a replication give the same output again? If not, this says why."""

import contextlib
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ordinal._text import called
from ordinal.diagnostics import repeats
from ordinal.diagnostics.draws import Draws, draws_of
from ordinal.diagnostics.outputs import deciding_columns, deciding_fields, follows_closely
from ordinal.diagnostics.reruns import Behaviour, Field, Mismatch, Record, Rerun, rerun_here
from ordinal.errors import CheckpointError
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.rounds import Rounds
from ordinal.models.replications import Models

_MOST_DESIGNS = 1000  # to run again, the most sampled first
_MOST_SCREENED = 20  # designs whose outputs are searched for a trend
_REPLICATIONS_PER_RERUN = 500  # in this process, so two looks cost 0.4% of a long run
_TIME_SHARE = 0.005  # the same with workers, where the run's time is not its replications'
_LEAST_SECONDS = 0.5  # about what workers take to start
_CONFIRMATIONS = 8  # runs in the workers; a fair coin passes them and the series once in 2**18
_MOST_TIED = 100  # replications of a design whose outputs often tie
_LEAST_ON_RESUMING = 3
_SECONDS_ON_RESUMING = 2.0

_SET_ORDER = (
    "A model that loops over a set of strings takes them in another order in each process: sort "
    "the set, or set PYTHONHASHSEED=0 before Python starts."
)


def why_workers_differ() -> str:
    hashes_fixed = os.environ.get("PYTHONHASHSEED", "random") != "random"
    hashes = "Workers that you start need the same PYTHONHASHSEED." if hashes_fixed else _SET_ORDER
    return (
        "Workers may lack a setting that was made on an installed package, or on a module of yours "
        "that cannot be copied. They may have other files or versions, an object may have changed "
        "in pickling, or the model may keep state between replications. Make such settings inside "
        f"the sampler, or run without workers. {hashes}"
    )


def _most_sampled(rounds: Rounds) -> list[int]:
    held = rounds.ledger.held
    order = np.argsort(-held, kind="stable")[:_MOST_DESIGNS]
    return [design for design in order.tolist() if held[design]]


def _in_turn(by_design: Iterable[Iterator[Span]]) -> Iterator[Span]:
    """Each design's first span, then each one's second, and so on."""
    waiting = list(by_design)
    while waiting:
        unfinished = []
        for spans in waiting:
            if (span := next(spans, None)) is not None:
                unfinished.append(spans)
                yield span
        waiting = unfinished


def _within(spans: Iterable[Span], least: int, seconds: float) -> Iterator[Span]:
    deadline = time.monotonic() + seconds
    for count, span in enumerate(spans):
        if count >= least and time.monotonic() > deadline:
            return
        yield span


def check_checkpoint(rounds: Rounds, rerun: Rerun) -> None:
    """Raise if stored replications come out otherwise: three, or if quick, some of each design."""
    record = Record(rounds.ledger)
    designs = _most_sampled(rounds)
    usual = max(_LEAST_ON_RESUMING**2 // len(designs), 1)
    spans = _in_turn(record.latest(design, usual, _MOST_TIED) for design in designs)
    ignored: set[Field] = set()
    for span in _within(spans, _LEAST_ON_RESUMING, _SECONDS_ON_RESUMING):
        batch = rerun(span)
        for field, mismatch in record.mismatches(batch).items():
            if field in deciding_columns(rounds):
                raise _changed(rounds, mismatch)
        for mismatch in record.steady_changes(batch, rerun, ignored):
            raise _changed(rounds, mismatch)


def _changed(rounds: Rounds, mismatch: Mismatch) -> CheckpointError:
    recorded, now = mismatch.words()
    return CheckpointError(
        f"The model or the metric has changed: replication {mismatch.replication} of design "
        f"{rounds.settings.names[mismatch.span.design]!r} now gives {now}, and the checkpoint "
        f"holds {recorded}. Give another path, or verify=False if the model is the same but cannot "
        f"repeat itself. {_SET_ORDER}"
    )


class InWorkers(NamedTuple):
    """What the checks need of a run whose replications are made in other processes."""

    rerun: Rerun
    restored: Callable[[Any], contextlib.AbstractContextManager[None]]  # a model, after running it


class Repeatability:
    """Runs some of a run's replications again, in the process that made them."""

    _what_is_checked = "state that carries over"

    def __init__(self, rounds: Rounds, models: Models) -> None:
        self._rounds = rounds
        self._models = models
        self._rerun = partial(rerun_here, models)
        self._has_looked = False
        self._settled = False  # more reruns would say nothing new
        self._unrepeatable = False

    def is_due(self, changed: list[int]) -> bool:
        """At the end of a run, and once before that if there is a reason."""
        return self._rounds.done or (not self._has_looked and self._is_urgent(changed))

    def _is_urgent(self, changed: list[int]) -> bool:
        """A rerun moves a generator that the model keeps, so it waits for the end if it can."""
        return self._models.paired or bool(self._trending(changed))

    def check(self) -> None:
        """Call this between rounds."""
        self._has_looked = True
        if not self._settled:
            record = Record(self._rounds.ledger)
            designs = self._designs()
            with self.rerunning(designs):
                self._compare(record, self._spans(record, designs))
        if self._unrepeatable:
            self._check_independence()

    def rerunning(self, designs: Iterable[int]) -> contextlib.AbstractContextManager[None]:
        """The context in which to run these designs here."""
        return contextlib.nullcontext()

    def _designs(self) -> list[int]:
        """The likeliest to remember, then the leader, then the most sampled."""
        most_sampled = _most_sampled(self._rounds)
        leader = self._rounds.rows[-1].leader
        designs = dict.fromkeys([*self._trending(most_sampled), leader, *most_sampled])
        untrusted = (design for design in designs if not self._models.sampler(design).trusted)
        allowed = 1 + int(self._rounds.ledger.held.sum()) // _REPLICATIONS_PER_RERUN
        return list(itertools.islice(untrusted, min(allowed, _MOST_SCREENED)))

    def _spans(self, record: Record, designs: list[int]) -> Iterator[Span]:
        """An early one of each design, as the state has had the longest to build up since."""
        return _in_turn(itertools.islice(record.earliest(design), 1) for design in designs)

    def _trending(self, designs: list[int]) -> list[int]:
        return [
            design
            for design in designs[:_MOST_SCREENED]
            if not self._models.sampler(design).trusted
            and any(map(follows_closely, deciding_fields(self._rounds, design)))
        ]

    def _compare(self, record: Record, spans: Iterable[Span]) -> None:
        for span in spans:
            batch = self._rerun(span)
            if batch is None:
                self._settled = True
                self._rounds.note(self._unchecked(span))
                return
            for mismatch, behaviour in self._changes(record, batch):
                if self._report(mismatch, behaviour):
                    self._settled = True
                    return

    def _changes(self, record: Record, batch: Batch) -> Iterator[tuple[Mismatch, Behaviour]]:
        """Only in the fields that decide, as another may well count the replications."""
        deciding = deciding_columns(self._rounds)
        for field, mismatch in record.mismatches(batch).items():
            if field in deciding:
                yield mismatch, record.behaviour(mismatch, self._rerun)

    def _report(self, mismatch: Mismatch, behaviour: Behaviour) -> bool:
        """Whether there was anything to report."""
        if behaviour in (Behaviour.DRIFTS, Behaviour.CHANGED):
            self._rounds.warn(_remembers(self._evidence(mismatch)))
        else:
            self._report_unrepeatable(mismatch)
        return True

    def _evidence(self, mismatch: Mismatch) -> str:
        recorded, now = mismatch.words()
        name = called(self._rounds.settings.names[mismatch.span.design])
        return f"replication {mismatch.replication} of {name} gave {recorded}, and then {now}"

    def _report_unrepeatable(self, mismatch: Mismatch) -> None:
        self._unrepeatable = True
        text = f"The model does not repeat itself: {self._evidence(mismatch)} from the same seed."
        if self._models.paired:
            text += (
                " So its designs cannot be paired. It probably seeds a generator from the clock, "
                "or keeps one of its own. Draw only from rng, or use ordinal.seeded(...)."
            )
            self._rounds.warn(Diagnostic("not_repeatable", text))
        elif draws_of(self._models, mismatch.span.design) is Draws.ARGUMENT:
            text += (
                " As it draws from rng, state may carry over between replications, which would "
                "void the result. If it only has other randomness too, no harm is done."
            )
            self._rounds.warn(Diagnostic("not_repeatable", text))
        else:
            text += (
                " That is sound if it has a generator of its own, but the run cannot be "
                f"reproduced, and {self._what_is_checked} could not be fully checked."
            )
            self._rounds.note(Diagnostic("not_repeatable", text))

    def _check_independence(self) -> None:
        """Reruns cannot clear a model that does not repeat, so its outputs must."""
        for design in self._trending(_most_sampled(self._rounds)):
            name = called(self._rounds.settings.names[design])
            self._rounds.warn(_remembers(f"each output of {name} lies close to the one before"))

    def _unchecked(self, span: Span) -> Diagnostic:
        name = called(self._rounds.settings.names[span.design])
        return Diagnostic(
            "unchecked",
            f"Replication {span.start} of {name} failed when it was run again in this process, so "
            f"{self._what_is_checked} could not be checked.",
        )


def _remembers(evidence: str) -> Diagnostic:
    return Diagnostic(
        "remembers",
        f"State carries over from one replication to the next: {evidence}. So the replications are "
        "not independent. Look for a list, a total or an object that is made once, at the top of a "
        "module, on a class or as a default argument, and make it afresh in each replication.",
        withholds=True,
    )


class CrossCheck(Repeatability):
    """Runs some of the workers' replications again, on the driver's own model."""

    _what_is_checked = "the workers' model"

    def __init__(self, rounds: Rounds, models: Models, workers: InWorkers) -> None:
        super().__init__(rounds, models)
        self._workers = workers
        self._ignored: set[Field] = set()
        self._began = time.monotonic()

    def rerunning(self, designs: Iterable[int]) -> contextlib.AbstractContextManager[None]:
        return self._workers.restored([self._models.reading, *map(self._models.sampler, designs)])

    def _is_urgent(self, changed: list[int]) -> bool:
        return True

    def _designs(self) -> list[int]:
        leader = self._rounds.rows[-1].leader
        return list(dict.fromkeys([leader, *_most_sampled(self._rounds)]))

    def _spans(self, record: Record, designs: list[int]) -> Iterator[Span]:
        """Late ones, as by then a worker has state that this process lacks."""
        held = self._rounds.ledger.held
        spans = _in_turn(
            record.latest(design, 1, min(2 + int(held[design]) // 100, _MOST_TIED))
            for design in designs
        )
        seconds = max(_LEAST_SECONDS, _TIME_SHARE * (time.monotonic() - self._began))
        return _within(spans, 1, seconds)

    def _changes(self, record: Record, batch: Batch) -> Iterator[tuple[Mismatch, Behaviour]]:
        """Any field can show that the workers have another model."""
        yield from super()._changes(record, batch)
        for mismatch in record.steady_changes(batch, self._rerun, self._ignored):
            yield mismatch, Behaviour.ISOLATED

    def _report(self, mismatch: Mismatch, behaviour: Behaviour) -> bool:
        if behaviour in (Behaviour.DRIFTS, Behaviour.RANDOM):
            return super()._report(mismatch, behaviour)
        theirs = (self._workers.rerun(mismatch.span) for _ in range(_CONFIRMATIONS))
        if not any(mismatch.is_now(mismatch.value_in(batch)) for batch in theirs):
            self._rounds.warn(self._differ(mismatch))
        elif mismatch.field in deciding_columns(self._rounds):
            self._report_unrepeatable(mismatch)
        else:
            self._ignored.add(mismatch.field)
            return False
        return True

    def _check_independence(self) -> None:
        super()._check_independence()
        for design in _most_sampled(self._rounds)[:_MOST_SCREENED]:
            if repeats.continuous_ties(self._rounds.ledger.samples(design)):
                name = called(self._rounds.settings.names[design])
                text = (
                    f"Continuous outputs of {name} repeat exactly, and the model does not take its "
                    "random numbers from the run. A generator that it keeps for itself is copied "
                    "to each worker. Draw only from rng."
                )
                self._rounds.warn(Diagnostic("repeats", text))

    def _differ(self, mismatch: Mismatch) -> Diagnostic:
        there, here = mismatch.words()
        name = called(self._rounds.settings.names[mismatch.span.design])
        return Diagnostic(
            "workers_differ",
            "The workers do not run the same model as this process: replication "
            f"{mismatch.replication} of {name} gave {there} in a worker, and gives {here} here. "
            f"So the result cannot be certified. {why_workers_differ()}",
            withholds=True,
        )

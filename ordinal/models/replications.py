"""Runs replications. This is all that a worker process needs."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from ordinal.errors import CheckpointError
from ordinal.loop.ledger import NOTHING, Batch, Span, merge
from ordinal.models import seeds
from ordinal.models.global_state import Turns
from ordinal.models.hints import seed_hint
from ordinal.models.outputs import (
    Fields,
    NoMetricError,
    OutputError,
    Reading,
    columns_of,
    flaws,
    read_many,
    read_one,
)
from ordinal.models.paired_blocks import block_around
from ordinal.models.samplers import Sampler

_BLOCK = 1 << 16  # a vectorized sampler's blocks end at multiples of this, and with each round
_AHEAD = 32
_PAIRED_SEEDS = 1 << 31


class Fault(NamedTuple):
    """Why a replication, or a vectorized block, gave nothing."""

    span: Span
    replication: int
    message: str
    cause: BaseException | None = None


class Outcome(NamedTuple):
    """The replications done from the start of a span, and the fault that ended it, if any."""

    batch: Batch
    fault: Fault | None
    seconds: float


def describe(error: BaseException) -> str:
    try:
        text = str(error)
    except Exception:
        text = "(its message cannot be printed)"
    return text if isinstance(error, OutputError) else f"{type(error).__name__}: {text}"


@attrs.define(eq=False)
class Models:
    """The samplers of one run, and how to read them.

    If ``paired``, replication k of every design has the same streams.
    """

    samplers: list[Sampler]
    seed: int
    reading: Reading = attrs.field(factory=lambda: Reading(None, {}, ()))
    skip: bool = False
    paired: bool = False
    _turns: Turns = attrs.field(factory=Turns, init=False)
    _ready: dict[tuple[int, int], np.random.Generator] = attrs.field(factory=dict, init=False)
    # By design: what is left of a paired block, for the span that starts where the last one ended.
    _ahead: dict[int, Batch] = attrs.field(factory=dict, init=False)

    def split(self, spans: Iterable[Span]) -> Iterator[Span]:
        """Cut vectorized designs' spans into their blocks."""
        for design, start, stop in spans:
            while start < stop:
                end = stop
                if self.samplers[design].block:
                    last = start - start % _BLOCK + _BLOCK
                    end = min(stop, block_around(design, start).stop if self.paired else last)
                yield Span(design, start, end)
                start = end

    def generator(self, design: int, replication: int) -> np.random.Generator:
        return seeds.generator(self.seed, 0 if self.paired else design, replication)

    def seed_globals(self, design: int, replication: int) -> None:
        seeds.seed_globals(self.seed, 0 if self.paired else design, replication)

    def integer_seed(self, design: int, replication: int) -> int:
        designs, below = len(self.samplers), self.samplers[design].below
        if self.paired:
            below = min(below or _PAIRED_SEEDS, _PAIRED_SEEDS)
            return seeds.bounded_seed(self.seed, 0, replication, 1, below)
        if below is None or below >> 32:
            return seeds.integer_seed(self.seed, design, replication, designs)
        return seeds.bounded_seed(
            self.seed, design, replication, seeds.lanes(designs, below), below
        )

    def check_seeds(self, initial: int, inherited: int) -> None:
        """Refuse a first round that has too few seeds, and new designs that change the others'."""
        bounded = {each.below: design for design, each in enumerate(self.samplers) if each.below}
        try:
            for design in bounded.values():
                self.integer_seed(design, initial - 1)
        except seeds.OutOfSeedsError as error:
            raise ValueError(f"The first round needs too many seeds. {error}") from None
        if inherited == len(self.samplers):
            return
        before = attrs.evolve(self, samplers=self.samplers[:inherited])
        seeded = (design for design, each in enumerate(before.samplers) if each.takes == "seed")
        if any(self.integer_seed(design, 1) != before.integer_seed(design, 1) for design in seeded):
            raise CheckpointError(
                f"Designs cannot join the checkpoint's {inherited:,}, whose seeds would change. "
                "That is so for seeded models with over 1,024 designs, or with below= under 2**30. "
                "Give another path."
            )

    def call(self, span: Span, rng: np.random.Generator | None = None) -> Any:
        """What the sampler returns for one replication or block. The globals must be seeded."""
        design, start, stop = span
        sampler = self.samplers[design]
        if sampler.takes == "nothing":
            return sampler.function()
        if sampler.takes == "seed":
            return sampler.function(self.integer_seed(design, start))
        rng = rng or self._ready.pop((design, start), None) or self.generator(design, start)
        return sampler.function(rng, stop - start) if sampler.block else sampler.function(rng)

    def run(self, span: Span, patience: float, in_thread: bool = False) -> Outcome:
        """Run a span until it ends, a fault stops it, or ``patience`` seconds have passed."""
        began = time.perf_counter()
        if not self.samplers[span.design].block:
            batch, fault = self._run_each(span, began + patience, in_thread)
        elif self.paired:
            batch, fault = self._run_blocks(span, in_thread)
        else:
            batch, fault = self._run_block(span, in_thread)
        return Outcome(batch, fault, time.perf_counter() - began)

    def failed(self, fault: Fault) -> tuple[Batch, Fault | None]:
        """The fault's span as skipped failures; or nothing, and the fault that ends the run."""
        design, start, stop = fault.span
        fatal = isinstance(fault.cause, NoMetricError | seeds.OutOfSeedsError | KeyboardInterrupt)
        if fatal or not self.skip:
            return Batch(design, start, np.empty(0)), fault
        errors = dict.fromkeys(range(start, stop), fault.message)
        block = self.samplers[design].block
        return Batch(design, start, np.full(stop - start, np.nan), {}, errors, block), None

    def _read(self, span: Span) -> Any:
        try:
            output = self.call(span)
            if self.samplers[span.design].block:
                return read_many(output, span.stop - span.start, *self.reading.of(span.design))
            return read_one(output, *self.reading.of(span.design))
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            return Fault(span, span.start, self._explain(error, span), error)

    def _explain(self, error: BaseException, span: Span) -> str:
        message, takes = describe(error), self.samplers[span.design].takes
        if not isinstance(error, OutputError):
            with contextlib.suppress(Exception):  # no seed is left, or the error has no text
                seed = self.integer_seed(span.design, span.start) if takes == "seed" else None
                if hint := seed_hint(error, takes, seed):
                    return message.rstrip(".") + hint
        return message

    def _attempt(self, span: Span, in_thread: bool) -> Any:
        if self.samplers[span.design].trusted:
            return self._read(span)
        if in_thread:
            seed = partial(self.seed_globals, span.design, span.start)
            return self._turns.take(seed, partial(self._read, span))
        self.seed_globals(span.design, span.start)
        return self._read(span)

    def _run_blocks(self, span: Span, in_thread: bool) -> tuple[Batch, Fault | None]:
        batches = []
        for part in self.split([span]):
            batch, fault = self._run_block(part, in_thread)
            batches.append(batch)
            if fault is not None:
                break
        merged = merge(batches)
        merged.block = True
        return merged, fault

    def _draw(self, span: Span, in_thread: bool) -> Batch | Fault:
        """The span's outputs. A paired span is cut from the block around it."""
        design, start, stop = span
        drawn = self._ahead.pop(design, None)
        if drawn is None or drawn.start != start:
            block = block_around(design, start) if self.paired else span
            answer = self._attempt(block, in_thread)
            if isinstance(answer, Fault):
                return answer._replace(span=span, replication=start)
            values, extras = answer
            drawn = Batch(design, block.start, values, extras or NOTHING, NOTHING, True)
        if not self.paired:
            return drawn
        if stop < drawn.stop:
            self._ahead[design] = drawn.part(stop, drawn.stop)
        return drawn.part(start, stop)

    def _run_block(self, span: Span, in_thread: bool) -> tuple[Batch, Fault | None]:
        drawn = self._draw(span, in_thread)
        if isinstance(drawn, Fault):
            return self.failed(drawn)
        errors = {}
        for offset, error in flaws(drawn.values, drawn.extras, self.reading.limited):
            if not self.skip:
                return self.failed(Fault(span, span.start + offset, str(error), error))
            errors[span.start + offset], drawn.values[offset] = str(error), np.nan
        return attrs.evolve(drawn, errors=errors) if errors else drawn, None

    def _prepare(self, design: int, start: int, stop: int) -> None:
        """Make the next generators in a row: after a model has run, each costs four times more."""
        if self.samplers[design].takes == "rng" and (design, start) not in self._ready:
            numbers = range(start, min(stop, start + _AHEAD))
            self._ready = {(design, k): self.generator(design, k) for k in numbers}

    def _run_each(self, span: Span, deadline: float, in_thread: bool) -> tuple[Batch, Fault | None]:
        done: list[tuple[float, Fields]] = []
        errors, fault = {}, None
        try:
            for number in range(span.start, span.stop):
                if not in_thread:
                    self._prepare(span.design, number, span.stop)
                answer = self._attempt(Span(span.design, number, number + 1), in_thread)
                if isinstance(answer, Fault):
                    if fault := self.failed(answer)[1]:
                        break
                    errors[number], answer = answer.message, (np.nan, {})
                done.append(answer)
                if time.perf_counter() >= deadline:
                    break
        except KeyboardInterrupt as error:
            fault = Fault(span, span.start + len(done), describe(error), error)
        values = np.array([value for value, _ in done], dtype=float)
        extras = columns_of([fields for _, fields in done])
        return Batch(span.design, span.start, values, extras or NOTHING, errors or NOTHING), fault

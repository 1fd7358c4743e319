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
from ordinal.models.failures import describe, seed_hint
from ordinal.models.global_state import ThreadTurns
from ordinal.models.outputs import Fields, Reading, columns_of, flaws, read_many, read_one
from ordinal.models.pairing import CommonNumbers, IndependentNumbers, RandomNumbers
from ordinal.models.samplers import Sampler
from ordinal.models.values import NoMetricError, OutputError

_GENERATORS_AHEAD = 32  # made in a row, as each costs four times more once a model has run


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
    _numbers: RandomNumbers = attrs.field(init=False)
    _turns: ThreadTurns = attrs.field(factory=ThreadTurns, init=False)
    _generators: dict[tuple[int, int], np.random.Generator] = attrs.field(factory=dict, init=False)
    # By design: what is left of a paired block, for the span that starts where the last one ended.
    _left_over: dict[int, Batch] = attrs.field(factory=dict, init=False)

    @_numbers.default
    def _choose_numbers(self) -> RandomNumbers:
        if self.paired:
            return CommonNumbers(self.seed)
        return IndependentNumbers(self.seed, len(self.samplers))

    def sampler(self, design: int) -> Sampler:
        return self.samplers[design]

    def split(self, spans: Iterable[Span]) -> Iterator[Span]:
        """Cut vectorized designs' spans into their blocks."""
        for design, start, stop in spans:
            while start < stop:
                end = stop
                if self.sampler(design).block:
                    end = min(stop, self._numbers.block_end(design, start))
                yield Span(design, start, end)
                start = end

    def generator(self, design: int, replication: int) -> np.random.Generator:
        return seeds.generator(self.seed, self._numbers.stream(design), replication)

    def seed_globals(self, design: int, replication: int) -> None:
        seeds.seed_globals(self.seed, self._numbers.stream(design), replication)

    def integer_seed(self, design: int, replication: int) -> int:
        return self._numbers.integer_seed(design, replication, self.sampler(design).below)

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
        sampler = self.sampler(design)
        if sampler.takes == "nothing":
            return sampler.function()
        if sampler.takes == "seed":
            return sampler.function(self.integer_seed(design, start))
        if rng is None:
            rng = self._generators.pop((design, start), None) or self.generator(design, start)
        return sampler.function(rng, stop - start) if sampler.block else sampler.function(rng)

    def run(self, span: Span, patience: float, in_thread: bool = False) -> Outcome:
        """Run a span until it ends, a fault stops it, or ``patience`` seconds have passed."""
        began = time.perf_counter()
        if self.sampler(span.design).block:
            batch, fault = self._run_blocks(span, in_thread)
        else:
            batch, fault = self._run_each(span, began + patience, in_thread)
        return Outcome(batch, fault, time.perf_counter() - began)

    def failed(self, fault: Fault) -> tuple[Batch, Fault | None]:
        """The fault's span as skipped failures; or nothing, and the fault that ends the run."""
        design, start, stop = fault.span
        fatal = isinstance(fault.cause, NoMetricError | seeds.OutOfSeedsError | KeyboardInterrupt)
        if fatal or not self.skip:
            return Batch(design, start, np.empty(0)), fault
        errors = dict.fromkeys(range(start, stop), fault.message)
        block = self.sampler(design).block
        return Batch(design, start, np.full(stop - start, np.nan), {}, errors, block), None

    def _read(self, span: Span) -> Any:
        try:
            output = self.call(span)
            if self.sampler(span.design).block:
                return read_many(output, span.stop - span.start, *self.reading.of(span.design))
            return read_one(output, *self.reading.of(span.design))
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            return Fault(span, span.start, self._explain(error, span), error)

    def _explain(self, error: BaseException, span: Span) -> str:
        """The error's message, and the cure if it comes from the wrong kind of seed."""
        message = describe(error)
        if isinstance(error, OutputError):
            return message
        takes = self.sampler(span.design).takes
        with contextlib.suppress(Exception):  # no seed is left, or the error has no text
            seed = self.integer_seed(span.design, span.start) if takes == "seed" else None
            if hint := seed_hint(error, takes, seed):
                return f"{message.rstrip('.')}. {hint}"
        return message

    def _attempt(self, span: Span, in_thread: bool) -> Any:
        if self.sampler(span.design).trusted:
            return self._read(span)
        if in_thread:
            seed = partial(self.seed_globals, span.design, span.start)
            return self._turns.run(seed, partial(self._read, span))
        self.seed_globals(span.design, span.start)
        return self._read(span)

    def _run_blocks(self, span: Span, in_thread: bool) -> tuple[Batch, Fault | None]:
        block = self._numbers.block_for(span)
        if span.stop <= block.stop:
            return self._run_block(span, block, in_thread)
        batches = []
        for part in self.split([span]):
            batch, fault = self._run_block(part, self._numbers.block_for(part), in_thread)
            batches.append(batch)
            if fault is not None:
                break
        merged = merge(batches)
        merged.block = True
        return merged, fault

    def _run_block(self, span: Span, block: Span, in_thread: bool) -> tuple[Batch, Fault | None]:
        drawn = self._draw(span, block, in_thread)
        if isinstance(drawn, Fault):
            return self.failed(drawn)
        errors = {}
        for offset, error in flaws(drawn.values, drawn.extras, self.reading.limited):
            replication = span.start + offset
            if not self.skip:
                return self.failed(Fault(span, replication, str(error), error))
            errors[replication] = str(error)
            drawn.values[offset] = np.nan
        if errors:
            drawn = attrs.evolve(drawn, errors=errors)
        return drawn, None

    def _draw(self, span: Span, block: Span, in_thread: bool) -> Batch | Fault:
        """The span's outputs, cut from the block around it."""
        design, start, stop = span
        drawn = self._left_over.pop(design, None)
        if drawn is None or drawn.start != start:
            answer = self._attempt(block, in_thread)
            if isinstance(answer, Fault):
                return answer._replace(span=span, replication=start)
            values, extras = answer
            drawn = Batch(design, block.start, values, extras or NOTHING, block=True)
            if span == block:
                return drawn
        if stop < drawn.stop:
            self._left_over[design] = drawn.part(stop, drawn.stop)
        return drawn.part(start, stop)

    def _make_generators(self, design: int, start: int, stop: int) -> None:
        if self.sampler(design).takes == "rng" and (design, start) not in self._generators:
            numbers = range(start, min(stop, start + _GENERATORS_AHEAD))
            self._generators = {(design, k): self.generator(design, k) for k in numbers}

    def _run_each(self, span: Span, deadline: float, in_thread: bool) -> tuple[Batch, Fault | None]:
        done: list[tuple[float, Fields]] = []
        errors, fault = {}, None
        try:
            for number in range(span.start, span.stop):
                if not in_thread:
                    self._make_generators(span.design, number, span.stop)
                answer = self._attempt(Span(span.design, number, number + 1), in_thread)
                if isinstance(answer, Fault):
                    _, fault = self.failed(answer)
                    if fault is not None:
                        break
                    errors[number] = answer.message
                    answer = np.nan, {}
                done.append(answer)
                if time.perf_counter() >= deadline:
                    break
        except KeyboardInterrupt as error:
            fault = Fault(span, span.start + len(done), describe(error), error)
        values = np.array([value for value, _ in done], dtype=float)
        extras = columns_of([fields for _, fields in done])
        return Batch(span.design, span.start, values, extras or NOTHING, errors or NOTHING), fault

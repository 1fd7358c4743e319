"""Runs a round's replications, in this process or through a pool of workers."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent import futures
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol, TypeAlias

from ordinal._types import Name
from ordinal.execution import signals
from ordinal.execution.shipping import Reply
from ordinal.loop.ledger import Batch, Span
from ordinal.models.replications import Fault, Models, Outcome, describe

Deliver: TypeAlias = Callable[[Batch], None]

_POLL = 0.1  # seconds between reports of progress, and between looks for an overdue task
_CHUNK = 0.4  # seconds of short replications to send at once
_LEAST_CHUNK = 0.005
_MOST_SPANS = 2000  # in one task
_TASKS_EACH = 8  # that a worker should still have ahead, if spans are sent together
_GRACE = 2.0  # seconds that running replications get to finish, once a fault has ended the run
_MOST_LOSSES = 3
_LEAST_PATIENCE = 10.0


class Runner(Protocol):
    in_process: bool

    def open(self, names: Sequence[Name]) -> None:
        """Make ready to run. The names are for errors."""

    def run(self, spans: Iterable[Span], deliver: Deliver, until: float = math.inf) -> Fault | None:
        """Deliver each batch as it finishes. A fault ends the work early.

        Nothing is begun after ``until``, on the monotonic clock.
        """

    def close(self) -> None: ...


class Serial:
    in_process = True

    def __init__(self, models: Models, one_by_one: bool) -> None:
        self._models, self._patience = models, 0 if one_by_one else _POLL

    def open(self, names: Sequence[Name]) -> None:
        """There is nothing to send."""

    def run(self, spans: Iterable[Span], deliver: Deliver, until: float = math.inf) -> Fault | None:
        for design, start, stop in self._models.split(spans):
            while start < stop:
                if (left := until - time.monotonic()) <= 0:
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

    def close(self) -> None:
        """There is nothing to release."""


class Lost(NamedTuple):
    """A span's worker died. ``alone`` says that no other span can have been the cause."""

    cause: BaseException
    alone: bool


class Pool(Protocol):
    """Workers. With a ``timeout``, each task is one replication and is checked often."""

    timeout: float | None
    in_process: bool

    def open(self, names: Sequence[Name]) -> None: ...

    def size(self) -> tuple[int, int]:
        """The workers, and the tasks to keep submitted."""

    def submit(self, spans: Sequence[Span]) -> Future[Any]: ...

    def collect(self, task: Future[Any]) -> Reply | Lost | None:
        """What a finished task gave. None means that it must be submitted again."""

    def end_if_overdue(self, task: Future[Any]) -> bool: ...

    def watch(self) -> None:
        """Called often while nothing finishes."""

    def close(self) -> None: ...


class Parallel:
    """Keeps a pool busy. Chunks and their order never reach the outputs."""

    def __init__(self, models: Models, pool: Pool) -> None:
        self._models, self._pool = models, pool
        self._seconds: dict[int, float] = {}  # for one replication, by design
        self._typical = math.inf  # the same, in the last task
        self._apart: set[int] = set()  # designs that were lost in one task with others
        self._losses: Counter[Span] = Counter()
        self._waiting: deque[Span] = deque()
        self._suspects: deque[Span] = deque()  # lost in company, and now run with no other
        self._running: dict[Future[Any], list[Span]] = {}
        self._on_trial: Future[Any] | None = None
        self._unsent, self._slowest, self._quiet = 0, 0.0, False
        self._shown: dict[Any, Any] = {}  # the warnings that are not to be repeated
        self.in_process = pool.in_process

    def open(self, names: Sequence[Name]) -> None:
        self._pool.open(names)

    def patience(self) -> float:
        """Seconds after which a replication that a worker has finished must be hanging."""
        return _LEAST_PATIENCE + 5 * self._slowest

    def run(
        self, spans: Iterable[Span], deliver: Deliver, until: float = math.inf, quiet: bool = False
    ) -> Fault | None:
        """``quiet`` drops what the workers log and warn of."""
        self._quiet = quiet
        self._waiting.extend(self._models.split(spans))
        self._unsent = sum(span.stop - span.start for span in self._waiting)
        size = self._pool.size()
        try:
            while self._waiting or self._suspects or self._running:
                if time.monotonic() >= until:
                    self._call_off()
                fault = self._feed(*size) or self._gather(deliver, _POLL)
                if fault is not None:
                    self._drain(deliver, _GRACE)
                    return fault
        except KeyboardInterrupt:
            self._drain(deliver, 0)
            raise
        return None

    def close(self) -> None:
        for task in self._running:
            task.cancel()
        self._pool.close()

    def _call_off(self) -> None:
        """Leave only what has begun."""
        self._waiting.clear()
        self._suspects.clear()
        self._running = {task: some for task, some in self._running.items() if not task.cancel()}

    def _feed(self, workers: int, depth: int) -> Fault | None:
        while len(self._running) < depth and self._on_trial not in self._running:
            trial = bool(self._suspects)
            if self._running if trial else not self._waiting:
                break
            spans = [self._suspects.popleft()] if trial else self._next_task(workers)
            try:
                task = self._pool.submit(spans)
            except RuntimeError as error:
                return _pool_fault(spans[0], error)
            self._running[task] = spans
            self._on_trial = task if trial else None
        return None

    def _next_task(self, workers: int) -> list[Span]:
        """One chunk; or where many designs wait and each is quick, several whole spans."""
        most = min(len(self._waiting) // (_TASKS_EACH * workers), _MOST_SPANS)
        room = _CHUNK / self._typical if self._pool.timeout is None and most > 1 else 0
        spans: list[Span] = []
        while len(spans) < most and (span := self._waiting[0]).design not in self._apart:
            if (room := room - (span.stop - span.start)) < 0:
                break
            spans.append(self._waiting.popleft())
            self._unsent -= span.stop - span.start
        return spans or [self._next_chunk(workers)]

    def _next_chunk(self, workers: int) -> Span:
        design, start, stop = span = self._waiting.popleft()
        if not self._models.samplers[design].block:
            seconds = self._seconds.get(design, math.inf)
            # Chunks shrink towards the end of a round, so that the workers finish together.
            fair = max(self._unsent / (1.5 * workers), _LEAST_CHUNK / seconds)
            alone = self._pool.timeout is not None
            size = 1 if alone else max(int(min(_CHUNK / seconds, fair)), 1)
            span = Span(design, start, min(stop, start + size))
            if span.stop < stop:
                # An untimed design goes to the back, so that it is timed before its next turn.
                put = self._waiting.appendleft if design in self._seconds else self._waiting.append
                put(Span(design, span.stop, stop))
        self._unsent -= span.stop - span.start
        return span

    def _put_back(self, span: Span) -> None:
        if span.start < span.stop:
            self._waiting.appendleft(span)
            self._unsent += span.stop - span.start

    def _gather(self, deliver: Deliver, seconds: float) -> Fault | None:
        if not futures.wait(self._running, seconds, futures.FIRST_COMPLETED).done and seconds:
            self._pool.watch()
        faults = []
        for task, spans in list(self._running.items()):
            if task.done():
                del self._running[task]
                faults.append(self._settle(task, spans, deliver))
            elif self._pool.end_if_overdue(task):
                (span,) = self._running.pop(task)
                error = TimeoutError(f"it was still running after timeout={self._pool.timeout:g} s")
                faults.append(self._fail(Fault(span, span.start, describe(error), error), deliver))
        return next(filter(None, faults), None)

    def _settle(self, task: Future[Any], spans: list[Span], deliver: Deliver) -> Fault | None:
        try:
            answer = self._pool.collect(task)
        except Exception as error:  # a cancelled task's too
            return _pool_fault(spans[0], error)
        if isinstance(answer, Lost) and len(spans) == 1:
            alone = answer.alone or task is self._on_trial
            return self._retry(spans[0], answer.cause, alone, deliver)
        outcomes: list[Outcome] = answer.answer if isinstance(answer, Reply) else []
        for span in reversed(spans[len(outcomes) :]):
            self._put_back(span)
        if not isinstance(answer, Reply):
            self._apart.update(span.design for span in spans if answer is not None)
            return None
        if done := sum(len(each.batch.values) for each in outcomes):
            self._typical = max(sum(each.seconds for each in outcomes) / done, 1e-7)
        for span, (batch, _, seconds) in zip(spans, outcomes, strict=False):
            self._slowest = max(self._slowest, seconds)
            if len(batch.values):
                if len(spans) == 1:
                    self._seconds[span.design] = self._typical
                deliver(batch)
        self._put_back(span._replace(start=batch.stop))
        for message in () if self._quiet else answer.messages:
            message.repeat(self._shown)
        return outcomes[-1].fault

    def _retry(
        self, span: Span, cause: BaseException, alone: bool, deliver: Deliver
    ) -> Fault | None:
        design, start, stop = span
        if stop > start + 1 and not self._models.samplers[design].block:
            # Any replication of the chunk may be the killer: run each by itself.
            for number in reversed(range(start, stop)):
                self._put_back(Span(design, number, number + 1))
            return None
        self._losses[span] += 1
        if not alone:
            self._suspects.append(span)
        elif self._losses[span] < _MOST_LOSSES:
            self._put_back(span)
        else:
            message = (
                f"its worker died each of the {self._losses[span]} times it was run. The model may "
                "crash the interpreter or run out of memory"
            )
            return self._fail(Fault(span, start, message, cause), deliver)
        return None

    def _fail(self, fault: Fault, deliver: Deliver) -> Fault | None:
        batch, fatal = self._models.failed(fault)
        if fatal is None:
            deliver(batch)
        return fatal

    def _drain(self, deliver: Deliver, seconds: float) -> None:
        """Keep what has finished, or does so within ``seconds``."""
        deadline = time.monotonic() + seconds
        self._gather(deliver, 0)
        while self._running and (left := deadline - time.monotonic()) > 0:
            self._gather(deliver, left)


def _pool_fault(span: Span, error: Exception) -> Fault:
    message = describe(error)
    if isinstance(error, futures.BrokenExecutor):
        message += " This executor cannot replace a dead worker; workers=N and Dask can"
    return Fault(span, span.start, message, error)

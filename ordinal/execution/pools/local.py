"""Worker processes on this machine as a pool."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import Future
from typing import Any, TypeVar

from ordinal._types import Name
from ordinal.execution.pools.base import Lost
from ordinal.execution.pools.processes import Worker, WorkerDiedError, Workers
from ordinal.execution.runner import POLL
from ordinal.execution.worker import Reply, call, pack, pack_models, work
from ordinal.loop.ledger import Span
from ordinal.models.replications import Models

T = TypeVar("T")


class LocalPool:
    """A death or a timeout costs no other worker its work."""

    in_process = False

    def __init__(self, models: Models, workers: int, timeout: float | None) -> None:
        self.timeout = timeout
        self._models = models
        self._size = workers
        self._busy: dict[Future[Any], Worker] = {}
        self._workers: Workers | None = None

    def open(self, names: Sequence[Name]) -> None:
        self._workers = Workers(pack_models(self._models, names), self._size)

    def size(self) -> tuple[int, int]:
        return self._size, self._size

    def submit(self, spans: Sequence[Span]) -> Future[Any]:
        assert self._workers is not None
        worker = self._workers.take()
        task = worker.submit(work, self._workers.key, spans, None)
        self._busy[task] = worker
        return task

    def collect(self, task: Future[Any]) -> Reply | Lost | None:
        assert self._workers is not None
        worker = self._busy.pop(task)
        error = task.exception()
        if isinstance(error, WorkerDiedError):
            self._workers.dismiss(worker)
            return Lost(error, alone=True)
        self._workers.give_back(worker)
        reply: Reply = task.result()
        return reply

    def end_if_overdue(self, task: Future[Any]) -> bool:
        assert self._workers is not None
        began = self._busy[task].began
        if self.timeout is None or began is None or time.monotonic() - began <= self.timeout:
            return False
        self._workers.dismiss(self._busy.pop(task))
        return True

    def watch(self) -> None:
        """There are always workers."""

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()


def map_in_workers(
    function: Callable[[Any, Any], T], content: Any, tasks: Sequence[Any], size: int
) -> list[T]:
    """``function(content, task)`` for each task. ``content`` is sent to each worker once."""
    waiting = deque(enumerate(tasks))
    running: dict[Future[Any], tuple[Worker, int]] = {}
    answers: dict[int, T] = {}
    shown: dict[Any, Any] = {}
    with contextlib.closing(Workers(pack(content), size)) as workers:
        while waiting or running:
            while waiting and len(running) < size:
                number, task = waiting.popleft()
                worker = workers.take()
                running[worker.submit(call, workers.key, function, task)] = worker, number
            for future in futures.wait(running, POLL, futures.FIRST_COMPLETED).done:
                worker, number = running.pop(future)
                answers[number], messages = future.result()
                workers.give_back(worker)
                for message in messages:
                    message.emit(shown)
    return [answers[number] for number in range(len(tasks))]

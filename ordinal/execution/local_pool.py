"""Worker processes on this machine as a pool."""

import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from ordinal._types import Name
from ordinal.execution import shipping
from ordinal.execution.processes import Crew, Worker, WorkerDiedError
from ordinal.execution.runners import Lost
from ordinal.loop.ledger import Span
from ordinal.models.replications import Models


class LocalPool:
    """A death or a timeout costs no other worker its work."""

    in_process = False

    def __init__(self, models: Models, workers: int, timeout: float | None) -> None:
        self.timeout, self._models, self._size = timeout, models, workers
        self._busy: dict[Future[Any], Worker] = {}
        self._crew: Crew | None = None

    def open(self, names: Sequence[Name]) -> None:
        self._crew = Crew(shipping.pack_models(self._models, names), self._size)

    def size(self) -> tuple[int, int]:
        return self._size, self._size

    def submit(self, spans: Sequence[Span]) -> Future[Any]:
        assert self._crew is not None
        worker = self._crew.take()
        task = worker.submit(shipping.work, self._crew.key, spans, None)
        self._busy[task] = worker
        return task

    def collect(self, task: Future[Any]) -> shipping.Reply | Lost | None:
        assert self._crew is not None
        worker, error = self._busy.pop(task), task.exception()
        if isinstance(error, WorkerDiedError):
            self._crew.dismiss(worker)
            return Lost(error, alone=True)
        self._crew.give_back(worker)
        reply: shipping.Reply = task.result()
        return reply

    def end_if_overdue(self, task: Future[Any]) -> bool:
        assert self._crew is not None
        began = self._busy[task].began
        if self.timeout is None or began is None or time.monotonic() - began <= self.timeout:
            return False
        self._crew.dismiss(self._busy.pop(task))
        return True

    def watch(self) -> None:
        """There are always workers."""

    def close(self) -> None:
        if self._crew is not None:
            self._crew.close()

"""Workers that the user provides: any `concurrent.futures.Executor`, or a Dask client."""

import os
import uuid
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from ordinal.execution import shipping
from ordinal.execution.runners import Lost
from ordinal.loop.ledger import Span
from ordinal.models.replications import Models, Outcome

_SMALL = 1 << 14  # bytes of models that are cheaper to send with each task than to ask for
_UNKNOWN_DEPTH = 1024


class ExecutorPool:
    """Sends a large model only when a worker says that it lacks it. The executor stays open."""

    timeout: float | None = None

    def __init__(self, models: Models, executor: Executor) -> None:
        self._executor, self._models, self._key = executor, models, uuid.uuid4().hex
        self._packed = None if isinstance(executor, ThreadPoolExecutor) else shipping.dumps(models)
        self._wanted = 0

    def size(self) -> tuple[int, int]:
        workers = getattr(self._executor, "_max_workers", None)
        return (workers, 2 * workers) if workers else (os.cpu_count() or 1, _UNKNOWN_DEPTH)

    def submit(self, span: Span) -> Future[Any]:
        if self._packed is None:
            return self._executor.submit(self._models.run, span, shipping.PATIENCE, True)
        send = self._wanted > 0 or len(self._packed) < _SMALL
        self._wanted = max(self._wanted - 1, 0)
        # The token keeps an executor that merges identical calls from answering from memory.
        call = partial(_work, uuid.uuid4().hex, self._key, span, self._packed if send else None)
        return self._executor.submit(call)

    def collect(self, task: Future[Any]) -> Outcome | Lost | None:
        error = task.exception()
        if error is not None and type(error).__name__ == "KilledWorker":
            return Lost(error, alone=False)
        outcome: Outcome | None = task.result()
        if outcome is None:
            self._wanted = 1
        return outcome

    def end_if_overdue(self, task: Future[Any]) -> bool:
        return False

    def close(self) -> None:
        shipping.uninstall(self._key)  # in case the executor works in this process


def _work(token: str, key: str, span: Span, packed: bytes | None) -> Outcome | None:
    return shipping.work(key, span, packed)

"""Worker processes on this machine."""

import os
import signal
import threading
import time
import uuid
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import loky

from ordinal.execution import shipping
from ordinal.execution.runners import Lost
from ordinal.loop.ledger import Span
from ordinal.models.replications import Models, Outcome


def _start_worker(parent: int) -> None:
    # Ctrl-C is for the driver to handle. Unlike SIG_IGN, a handler is not passed on to programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """End this worker if the driver is killed."""
    while os.name == "nt" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _install(key: str, packed: bytes) -> None:
    shipping.install(key, packed)


class _Worker:
    def __init__(self, key: str, packed: bytes) -> None:
        self.executor = loky.ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(os.getpid(),)
        )
        self.loading = self.executor.submit(_install, key, packed)
        self.began: float | None = None

    def kill(self) -> None:
        self.executor.shutdown(kill_workers=True)


class LocalPool:
    """One executor for each worker, so that a death or a timeout costs no other worker its work."""

    def __init__(self, models: Models, workers: int, timeout: float | None) -> None:
        self.timeout = timeout
        self._size, self._key, self._packed = workers, uuid.uuid4().hex, shipping.dumps(models)
        self._idle: list[_Worker] = []
        self._busy: dict[Future[Any], _Worker] = {}

    def size(self) -> tuple[int, int]:
        return self._size, self._size

    def submit(self, span: Span) -> Future[Any]:
        worker = self._idle.pop() if self._idle else _Worker(self._key, self._packed)
        task: Future[Any]
        try:
            task = worker.executor.submit(shipping.work, self._key, span, None)
        except BrokenExecutor as error:  # it died while idle
            task = Future()
            task.set_exception(error)
        worker.began = time.monotonic() if worker.loading.done() else None
        self._busy[task] = worker
        return task

    def collect(self, task: Future[Any]) -> Outcome | Lost | None:
        worker, error = self._busy.pop(task), task.exception()
        if isinstance(error, BrokenExecutor):
            worker.kill()
            return Lost(error, alone=True)
        self._idle.append(worker)
        outcome: Outcome | None = task.result()
        if outcome is None:  # loky replaced a process that had grown too much
            worker.loading = worker.executor.submit(_install, self._key, self._packed)
        return outcome

    def end_if_overdue(self, task: Future[Any]) -> bool:
        worker = self._busy[task]
        if worker.began is None and worker.loading.done():
            worker.began = time.monotonic()  # starting the process is not the replication's time
        if self.timeout is None or worker.began is None:
            return False
        if overdue := time.monotonic() - worker.began > self.timeout:
            self._busy.pop(task).kill()
        return overdue

    def close(self) -> None:
        # Idle workers exit in their own way, so that what models printed or buffered comes out.
        for worker in self._busy.values():
            worker.kill()
        endings = [threading.Thread(target=worker.executor.shutdown) for worker in self._idle]
        for ending in endings:
            ending.start()
        for ending in endings:
            ending.join()

"""What `Parallel` needs of a pool of workers."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from ordinal._types import Name
from ordinal.execution.worker import Reply
from ordinal.loop.ledger import Span


class Lost(NamedTuple):
    """A span's worker died. ``alone`` says that no other span can have been the cause."""

    cause: BaseException
    alone: bool


class WorkerPool(Protocol):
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

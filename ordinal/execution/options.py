"""How replications are to be run, and the runner that does so."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal.execution.parallel import Parallel
from ordinal.execution.pools.base import WorkerPool
from ordinal.execution.pools.executor import ExecutorPool
from ordinal.execution.runner import Runner, Serial
from ordinal.models.replications import Models
from ordinal.results.result import Result


@attrs.frozen(kw_only=True)
class RunOptions:
    """`select_best` documents the fields."""

    workers: int | None = None
    executor: Any = None
    timeout: float | None = None
    on_failure: str = "raise"
    verify: bool = attrs.field(default=True, validator=_checks.by(_checks.flag))
    progress: bool | None = None
    callback: Callable[[Result], object] | None = None

    def __attrs_post_init__(self) -> None:
        if self.on_failure not in ("raise", "skip"):
            raise ValueError(f'on_failure must be "raise" or "skip", not {self.on_failure!r}.')
        if self.callback is not None and not callable(self.callback):
            raise TypeError(
                f"callback must be a function of the result so far, not {self.callback!r}."
            )
        if self.workers is not None and self.executor is not None:
            raise ValueError(f"Give workers={self.workers!r} or executor=..., not both.")
        if self.timeout is not None and self.workers is None:
            raise ValueError(
                f"timeout={self.timeout!r} needs a local worker process that can be ended. "
                "Give workers=1 or more, and no executor."
            )

    @property
    def skips_failures(self) -> bool:
        return self.on_failure == "skip"

    def asks_to_stop(self, so_far: Callable[[], Result]) -> bool:
        """Call the callback. Only True ends a run, so that one may return a figure, say."""
        if self.callback is None:
            return False
        answer = self.callback(so_far())
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def runner(self, models: Models, storing: bool = False) -> Runner:
        """``storing`` says that each replication is to be delivered as soon as it ends."""
        if self.workers is None and self.executor is None:
            return Serial(models, one_by_one=storing)
        return Parallel(models, self._pool(models))

    def _pool(self, models: Models) -> WorkerPool:
        # loky and Dask are slow to import, and Dask is optional.
        if self.workers is not None:
            from ordinal.execution.pools.local import LocalPool

            timeout = None if self.timeout is None else _checks.positive("timeout", self.timeout)
            return LocalPool(models, _checks.worker_count(self.workers), timeout)
        executor = self.executor
        if (dask := sys.modules.get("distributed")) is not None:
            from ordinal.execution.pools.dask_cluster import DaskPool

            if isinstance(executor, dask.Client):
                return DaskPool(models, executor, {})
            if isinstance(executor, dask.cfexecutor.ClientExecutor):
                return DaskPool(models, executor._client, executor._kwargs)  # noqa: SLF001
        if isinstance(executor, Executor):
            return ExecutorPool(models, executor)
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a distributed.Client, not "
            f"{executor!r}."
        )

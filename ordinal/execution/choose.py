"""Turns ``workers``, ``executor`` and ``timeout`` into a runner."""

import sys
from concurrent.futures import Executor
from typing import Any

from ordinal import _checks
from ordinal.execution.given_pool import ExecutorPool
from ordinal.execution.runners import Parallel, Runner, Serial
from ordinal.models.replications import Models


def choose_runner(
    models: Models, workers: int | None, executor: Any, timeout: float | None, storing: bool
) -> Runner:
    if workers is not None and executor is not None:
        raise ValueError(f"Give workers={workers!r} or executor=..., not both.")
    if workers is not None:
        from ordinal.execution.local_pool import LocalPool

        limit = None if timeout is None else _checks.positive("timeout", timeout)
        return Parallel(models, LocalPool(models, _checks.worker_count(workers), limit))
    if timeout is not None:
        raise ValueError(
            f"timeout={timeout!r} needs a local worker process that can be ended. "
            "Give workers=1 or more, and no executor."
        )
    if executor is None:
        return Serial(models, one_by_one=storing)
    if (dask := sys.modules.get("distributed")) is not None:
        from ordinal.execution.dask_pool import DaskPool

        if isinstance(executor, dask.Client):
            return Parallel(models, DaskPool(models, executor, {}))
        if isinstance(executor, dask.cfexecutor.ClientExecutor):
            return Parallel(models, DaskPool(models, executor._client, executor._kwargs))  # noqa: SLF001
    if isinstance(executor, Executor):
        return Parallel(models, ExecutorPool(models, executor))
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a distributed.Client, not {executor!r}."
    )

"""A Dask cluster as a pool. This module is imported only when a client is given."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from typing import Any

import distributed

from ordinal._types import Name
from ordinal.errors import warn_user
from ordinal.execution import shipping
from ordinal.execution.given_pool import ExecutorPool
from ordinal.models.replications import Models

_LEAST_DEPTH = 16  # so that a cluster that scales on demand sees some
_LOOK = 1.0  # seconds between counts of the workers, while nothing finishes
_DESERTED = 10.0  # seconds without a worker that are worth a warning


class _Carrier(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands this to every worker once, those that join or restart too."""

    def __init__(self, key: str, packed: bytes) -> None:
        self._key, self._packed = key, packed

    def setup(self, worker: object) -> None:
        shipping.install(self._key, self._packed)

    def teardown(self, worker: object) -> None:
        shipping.uninstall(self._key)


class _Submitter(Executor):
    """Dask's own executor fails, or hangs, if a worker goes while its result is being fetched."""

    def __init__(self, client: distributed.Client, options: dict[str, Any]) -> None:
        self._client, self._options = client, {**options, "pure": False}

    def submit(self, call: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = self._client.submit(call, *args, **kwargs, **self._options)
        return asyncio.run_coroutine_threadsafe(self._fetch(future), self._client.loop.asyncio_loop)

    async def _fetch(self, future: distributed.Future) -> Any:
        try:
            return await self._client.gather(future, asynchronous=True)
        finally:
            future.release()


class DaskPool(ExecutorPool):
    def __init__(self, models: Models, client: distributed.Client, options: dict[str, Any]) -> None:
        super().__init__(models, _Submitter(client, options))
        self._client, self._name = client, f"ordinal-{self._key}"
        self._looked = self._staffed = time.monotonic()
        self._registered = self._warned = False

    def open(self, names: Sequence[Name]) -> None:
        super().open(names)
        self._client.register_plugin(_Carrier(self._key, self._packed), name=self._name)
        self._registered = True

    def size(self) -> tuple[int, int]:
        threads = max(self._count(), 1)
        return threads, max(2 * threads, _LEAST_DEPTH)

    def _count(self) -> int:
        threads, self._looked = sum(self._client.nthreads().values()), time.monotonic()
        if threads:
            self._staffed, self._warned = self._looked, False
        return int(threads)

    def watch(self) -> None:
        if self._client.status == "closed":
            raise RuntimeError("The Dask client was closed while the run was waiting for it.")
        if time.monotonic() - self._looked < _LOOK or self._count() or self._warned:
            return
        if self._looked - self._staffed >= _DESERTED:
            self._warned = True
            warn_user(
                f"The Dask cluster has had no workers for {_DESERTED:g} s. The run is waiting, and "
                "goes on when one joins. Start workers, or press Ctrl-C to keep what has finished."
            )

    def close(self) -> None:
        if self._registered and self._client.status == "running":
            self._client.unregister_worker_plugin(self._name)

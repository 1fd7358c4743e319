"""A Dask cluster as a pool. This module is imported only when a client is given."""

import distributed

from ordinal.execution import shipping
from ordinal.execution.given_pool import ExecutorPool
from ordinal.models.replications import Models

_LEAST_DEPTH = 16  # so that a cluster that scales on demand sees some


class _Carrier(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands this to every worker once, those that join or restart too."""

    def __init__(self, key: str, packed: bytes) -> None:
        self._key, self._packed = key, packed

    def setup(self, worker: object) -> None:
        shipping.install(self._key, self._packed)

    def teardown(self, worker: object) -> None:
        shipping.uninstall(self._key)


class DaskPool(ExecutorPool):
    def __init__(self, models: Models, client: distributed.Client) -> None:
        super().__init__(models, client.get_executor(pure=False))
        assert self._packed is not None
        self._client, self._name = client, f"ordinal-{self._key}"
        client.register_plugin(_Carrier(self._key, self._packed), name=self._name)

    def size(self) -> tuple[int, int]:
        threads = max(sum(self._client.nthreads().values()), 1)
        return threads, max(2 * threads, _LEAST_DEPTH)

    def close(self) -> None:
        if self._client.status == "running":
            self._client.unregister_worker_plugin(self._name)

"""Guards the global generators of `random` and `numpy.random`, which all threads share."""

import contextlib
import pickle
import random
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


@contextlib.contextmanager
def preserved() -> Iterator[None]:
    """Leave the global generators as they were found."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def keep_dask_away() -> None:
    """Give Dask's own modules, if they are loaded, a generator of their own.

    A worker's event loop samples from the global `random` to size and compress messages. In the
    middle of a replication, that would take numbers out of the model's stream.
    """
    private = random.Random()
    stand_in = types.SimpleNamespace(
        **{name: getattr(private, name, getattr(random, name)) for name in random.__all__}
    )
    for name, module in list(sys.modules.items()):
        if name == "dask.sizeof" or name.startswith("distributed."):
            for key, value in list(vars(module).items()):
                if value is random:
                    setattr(module, key, stand_in)
                elif key in random.__all__ and value is getattr(random, key):
                    setattr(module, key, getattr(stand_in, key))


def _fingerprint() -> tuple[Any, bytes]:
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))


class _Gate:
    """Admits many threads together, or one alone."""

    def __init__(self) -> None:
        self._entry = threading.Lock()
        self._left = threading.Condition()
        self._inside = 0

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        with self._entry, self._left:
            self._inside += 1
        try:
            yield
        finally:
            with self._left:
                self._inside -= 1
                self._left.notify_all()

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        with self._entry:
            with self._left:
                self._left.wait_for(lambda: not self._inside)
            yield


_GATE = _Gate()


class Turns:
    """Lets one run's replications overlap in threads until one touches the global generators.

    The first runs alone, to find out. If a later one touches them while others run, it is run
    again alone, and so is every replication after it.
    """

    def __init__(self) -> None:
        self._touches: bool | None = None

    def take(self, seed: Callable[[], None], replicate: Callable[[], T]) -> T:
        """``replicate`` must return its errors, not raise them."""
        while True:
            if self._touches is False:
                with _GATE.together():
                    output, touched = self._watch(replicate)
                if not touched:
                    return output
            with _GATE.alone():
                if self._touches is not False:
                    seed()
                    return replicate() if self._touches else self._watch(replicate)[0]

    def _watch(self, replicate: Callable[[], T]) -> tuple[T, bool]:
        before = _fingerprint()
        output = replicate()
        touched = _fingerprint() != before
        self._touches = touched or bool(self._touches)
        return output, touched

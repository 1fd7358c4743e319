"""Guards the global generators of `random` and `numpy.random`, which all threads share."""

import contextlib
import pickle
import random
import threading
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


def states() -> tuple[Any, bytes]:
    """The states of Python's generator and NumPy's, in a form that can be compared."""
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))


class _ReadWriteLock:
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


_LOCK = _ReadWriteLock()


class ThreadTurns:
    """Lets one run's replications overlap in threads until one touches the global generators.

    The first runs alone, to find out. If a later one touches them while others run, it is run
    again alone, and so is every replication after it.
    """

    def __init__(self) -> None:
        self._touches: bool | None = None

    def run(self, seed: Callable[[], None], replicate: Callable[[], T]) -> T:
        """``replicate`` must return its errors, not raise them."""
        while True:
            if self._touches is False:
                with _LOCK.together():
                    output, touched = self._watch(replicate)
                if not touched:
                    return output
            with _LOCK.alone():
                if self._touches is not False:
                    seed()
                    return replicate() if self._touches else self._watch(replicate)[0]

    def _watch(self, replicate: Callable[[], T]) -> tuple[T, bool]:
        before = states()
        output = replicate()
        touched = states() != before
        self._touches = touched or bool(self._touches)
        return output, touched

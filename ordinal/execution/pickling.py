"""Pickles objects so that they arrive as they are."""

import io
import pickle
import random
from typing import Any

import cloudpickle
import numpy as np


def _global_generator(library: str) -> Any:
    return random.random.__self__ if library == "random" else np.random.random.__self__  # type: ignore[attr-defined]


GLOBAL_GENERATORS = {id(_global_generator(name)): name for name in ("random", "numpy")}


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _changes_class(kind: type) -> bool:
    """Whether this is a SciPy distribution whose ``__new__`` picks a class by its arguments."""
    maker = getattr(kind.__new__, "__module__", None) or ""
    return maker.startswith("scipy.stats.") and hasattr(kind, "sample")


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Mends two things that plain pickling gets wrong.

    After ``from random import gauss`` a model holds the global generator itself. A copy would
    escape the seeding, so it goes by name. And unpickling calls ``__new__`` with no arguments,
    which makes a standard normal of any `scipy.stats.Normal`.
    """

    def reducer_override(self, obj: Any) -> Any:
        if id(obj) in GLOBAL_GENERATORS:
            return _global_generator, (GLOBAL_GENERATORS[id(obj)],)
        if _changes_class(type(obj)):
            return _blank, (type(obj),), obj.__getstate__()
        return super().reducer_override(obj)

    def met(self) -> list[Any]:
        """The objects that have been pickled, numbers apart."""
        return [obj for _, obj in self.memo.copy().values()]


class Nowhere:
    """A file for pickling that is only a trial."""

    def write(self, data: object) -> None:
        """Keep nothing."""


def dumps(obj: Any) -> bytes:
    buffer = io.BytesIO()
    Pickler(buffer).dump(obj)
    return buffer.getvalue()


loads = pickle.loads

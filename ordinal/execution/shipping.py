"""Carries models to other processes, and their outcomes back."""

import io
import pickle
import random
import threading
import traceback
from typing import Any

import cloudpickle
import numpy as np

from ordinal.loop.ledger import Span
from ordinal.models.global_state import keep_dask_away
from ordinal.models.replications import Fault, Models, Outcome, describe

PATIENCE = 0.5  # seconds after which a worker sends what it has of a chunk
_MOST_INSTALLED = 4
_installed: dict[str, Models | str] = {}  # by run; text says why the models would not load
_installing = threading.Lock()


class RemoteError(Exception):
    """Stands for an exception that could not be carried from a worker."""


class UnloadableError(Exception):
    """A worker could not unpickle the models."""


def _global_generator(library: str) -> Any:
    return random.random.__self__ if library == "random" else np.random.random.__self__  # type: ignore[attr-defined]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends the global generators by name.

    After ``from random import gauss`` a model holds the generator itself. A copy would escape the
    seeding, and repeat its numbers in every worker.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._globals = {id(_global_generator(name)): name for name in ("random", "numpy")}

    def reducer_override(self, obj: Any) -> Any:
        if id(obj) in self._globals:
            return _global_generator, (self._globals[id(obj)],)
        return super().reducer_override(obj)


def dumps(obj: Any) -> bytes:
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(obj)
    except Exception as error:
        raise TypeError(
            f"The model cannot be pickled for the workers ({describe(error)}). Open files, locks, "
            "connections and SimPy environments inside the sampler, not outside it; or run "
            "without workers, or with executor=ThreadPoolExecutor()."
        ) from error
    return buffer.getvalue()


loads = pickle.loads


def install(key: str, packed: bytes) -> Models | str:
    """In a worker: unpack a run's models, once."""
    with _installing:
        if key not in _installed:
            keep_dask_away()
            try:
                _installed[key] = loads(packed)
            except Exception as error:
                _installed[key] = describe(error)
            while len(_installed) > _MOST_INSTALLED:
                del _installed[next(iter(_installed))]
        return _installed[key]


def uninstall(key: str) -> None:
    with _installing:
        _installed.pop(key, None)


def work(key: str, span: Span, packed: bytes | None) -> Outcome | None:
    """In a worker: run a span. None means that the worker needs the models sent."""
    models = _installed.get(key) if packed is None else install(key, packed)
    if models is None:
        return None
    if isinstance(models, str):
        raise UnloadableError(
            f"a worker could not unpickle the model ({models}). Install the model's modules, in "
            "the same versions, where the workers run"
        )
    in_thread = threading.current_thread() is not threading.main_thread()
    outcome = models.run(span, PATIENCE, in_thread)
    return outcome._replace(fault=outcome.fault and _portable(outcome.fault))


def _portable(fault: Fault) -> Fault:
    assert fault.cause is not None
    return fault._replace(cause=_Envelope(fault.cause))


class _Envelope(Exception):
    """Unpickles as the exception it was given, or a stand-in, with the traceback as a note."""

    def __init__(self, error: BaseException) -> None:
        try:
            packed = dumps(error)
        except TypeError:
            packed = b""
        super().__init__(packed, describe(error), "".join(traceback.format_exception(error)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_envelope, self.args


def _open_envelope(packed: bytes, message: str, trace: str) -> BaseException:
    try:
        error: BaseException = loads(packed)
    except Exception:
        error = RemoteError(message)
    error.add_note(f"In the worker:\n{trace}")
    return error

"""Carries models to other processes, and their outcomes back."""

import contextlib
import os
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ordinal._types import Name
from ordinal.execution import own_modules
from ordinal.execution.pickling import Nowhere, Pickler, dumps, loads
from ordinal.execution.surroundings import Message, Surroundings
from ordinal.loop.ledger import Span
from ordinal.models.global_state import keep_dask_away
from ordinal.models.replications import Models, Outcome, describe

PATIENCE = 0.5  # seconds after which a worker sends what it has of a chunk
_MOST_INSTALLED = 4
_TOKEN = uuid.uuid4().hex


class RemoteError(Exception):
    """Stands for an exception that could not be carried from a worker."""


class UnloadableError(Exception):
    """A worker could not unpickle the models."""


class Reply(NamedTuple):
    """A worker's answer, and what was logged and warned of on the way to it."""

    answer: Any
    messages: Sequence[Message] = ()


class _Installed(NamedTuple):
    content: Any
    surroundings: Surroundings | None  # None in the driver's own process
    threads: int | None
    libraries: Any

    @contextlib.contextmanager
    def entered(self) -> Iterator[list[Message]]:
        with contextlib.ExitStack() as stack:
            if self.libraries is not None:
                stack.enter_context(self.libraries.limit(limits=self.threads))
            yield stack.enter_context(self.surroundings.entered()) if self.surroundings else []


_installed: dict[str, _Installed | str] = {}  # by run; text says why the models would not load
_installing = threading.Lock()


def _this_process() -> tuple[str, int]:
    return _TOKEN, os.getpid()


def pack(content: Any, threads: int | None = None, what: str = "The model") -> bytes:
    """``threads`` limits the numerical libraries of a worker that is already running."""
    try:
        parcel = own_modules.wrap(content)
    except Exception as error:
        spoiled = (
            " It holds a generator, such as a SimPy process. If an earlier run in this process "
            "(check_samplers and replay too) left its environment or resources on the model, "
            "build the designs afresh."
            if "'generator'" in describe(error)
            else " If an earlier run in this process left that on the model, build it afresh."
        )
        raise TypeError(
            f"{what} cannot be pickled for the workers ({describe(error)}).{spoiled} Open files, "
            "locks, connections and SimPy environments inside the sampler, not outside it; or run "
            "without workers, or with executor=ThreadPoolExecutor()."
        ) from error
    return dumps((_this_process(), parcel, Surroundings.here(), threads))


def pack_models(models: Models, names: Sequence[Name], threads: int | None = None) -> bytes:
    """Like `pack`, but an error names the design."""
    try:
        return pack(models, threads)
    except TypeError:
        labels = [*(f"The model of design {name!r}" for name in names), "The metric"]
        parts = zip(labels, [*models.samplers, models.reading], strict=True)
        culprit = next((label for label, part in parts if not _picklable(part)), "The model")
    return pack(models, threads, culprit)


def _picklable(obj: Any) -> bool:
    try:
        Pickler(Nowhere()).dump(obj)
    except Exception:
        return False
    return True


def _unpack(packed: bytes) -> _Installed:
    origin, parcel, surroundings, threads = loads(packed)
    if origin == _this_process():
        return _Installed(parcel.open()[0], None, None, None)
    parcel.restore_modules()
    content, scripts = parcel.open()
    for each in scripts:  # so that the model can hand them to a process pool of its own
        vars(sys.modules["__main__"]).setdefault(each.__qualname__, each)
    surroundings.adopt()
    if threads is None:
        return _Installed(content, surroundings, None, None)
    import threadpoolctl

    return _Installed(content, surroundings, threads, threadpoolctl.ThreadpoolController())


def install(key: str, packed: bytes) -> None:
    """In a worker: unpack a run's models, once."""
    with _installing:
        if key not in _installed:
            keep_dask_away()
            try:
                _installed[key] = _unpack(packed)
            except Exception as error:
                _installed[key] = describe(error)
            while len(_installed) > _MOST_INSTALLED:
                del _installed[next(iter(_installed))]


def uninstall(key: str) -> None:
    with _installing:
        _installed.pop(key, None)


def call(key: str, function: Any, *args: Any) -> Reply | None:
    """In a worker: ``function(what was installed, *args)``. None means that nothing is."""
    installed = _installed.get(key)
    if installed is None:
        return None
    if isinstance(installed, str):
        raise UnloadableError(
            f"a worker could not unpickle the model ({installed}). Install the model's modules, in "
            "the same versions, where the workers run"
        )
    with installed.entered() as messages:
        return Reply(function(installed.content, *args), messages)


def work(key: str, spans: Sequence[Span], packed: bytes | None) -> Reply | None:
    """In a worker: run spans. None means that the worker needs the models sent."""
    if packed is not None:
        install(key, packed)
    return call(key, _run, spans)


def run_some(models: Models, spans: Sequence[Span], in_thread: bool) -> list[Outcome]:
    """Run spans in order, until one is left unfinished or it is time to report."""
    outcomes, deadline = [], time.monotonic() + PATIENCE
    for span in spans:
        outcomes.append(models.run(span, deadline - time.monotonic(), in_thread))
        if outcomes[-1].batch.stop < span.stop or time.monotonic() >= deadline:
            break
    return outcomes


def _run(models: Models, spans: Sequence[Span]) -> list[Outcome]:
    *done, last = run_some(models, spans, threading.current_thread() is not threading.main_thread())
    if last.fault is not None and last.fault.cause is not None:
        last = last._replace(fault=last.fault._replace(cause=Envelope(last.fault.cause)))
    return [*done, last]


class Envelope(Exception):
    """Unpickles as the exception it was given, or a stand-in, with the traceback as a note."""

    def __init__(self, error: BaseException) -> None:
        try:
            packed = dumps(error)
        except Exception:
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

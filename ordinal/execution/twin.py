"""Runs replications on the driver's own model, and leaves that model as it was."""

import contextlib
import logging
import multiprocessing
import multiprocessing.util
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from ordinal.execution.pickling import Nowhere, Pickler
from ordinal.models import global_state

T = TypeVar("T")

_FORKS = sys.platform == "linux"  # elsewhere there is no fork, or the system's libraries forbid it


class Allowance(NamedTuple):
    least: int  # answers to get however long they take
    seconds: float  # after which no more are begun
    patience: float  # seconds to wait for one, where it can be ended


def answers(model: Any, jobs: Iterable[Callable[[], T]], allowance: Allowance) -> list[T]:
    """What the jobs give, until the allowance is spent or one cannot be done here."""
    if _FORKS:
        return _in_a_fork(jobs, allowance)
    with _unchanged(model), global_state.preserved():
        return list(_quietly(jobs, allowance))


def _quietly(jobs: Iterable[Callable[[], T]], allowance: Allowance) -> Iterator[T]:
    """The workers have already logged and warned of these replications."""
    deadline, disabled = time.monotonic() + allowance.seconds, logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True), contextlib.suppress(Exception):
            for number, job in enumerate(jobs):
                if number >= allowance.least and time.monotonic() > deadline:
                    break
                yield job()
    finally:
        logging.disable(disabled)


def _in_a_fork(jobs: Iterable[Callable[[], T]], allowance: Allowance) -> list[T]:
    """A fork is an exact copy that needs no pickling, and that may crash or hang at no cost."""
    from ordinal.execution.guardian import end_tree
    from ordinal.execution.processes import Guard

    found: list[T] = []
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with ours, contextlib.ExitStack() as stack:
        try:
            with theirs, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of forking beside threads
                if not (pid := os.fork()):
                    _be_the_fork(theirs, jobs, allowance)
        except OSError:  # too little memory
            return found
        stack.callback(_reap, pid)
        stack.callback(end_tree, pid)
        guard: Guard | None = None
        deadline = time.monotonic() + allowance.patience
        with contextlib.suppress(EOFError):
            while time.monotonic() < deadline:
                if ours.poll(0.1):
                    if (answer := ours.recv()) is None:
                        break
                    found.append(answer)
                    deadline = time.monotonic() + allowance.patience
                elif guard is None:  # a quick fork ends by itself, whatever becomes of the driver
                    guard = stack.enter_context(contextlib.closing(Guard()))
                    guard.watch(pid)
    return found


def _be_the_fork(pipe: Any, jobs: Iterable[Callable[[], T]], allowance: Allowance) -> None:
    try:
        os.setsid()
        sys.stdout = sys.stderr = silence = open(os.devnull, "w")  # noqa: SIM115
        for descriptor in (1, 2):
            os.dup2(silence.fileno(), descriptor)
        for answer in _quietly(jobs, allowance):
            pipe.send(answer)
        # Frees the semaphores of a pool that the model started. The driver's are left alone.
        multiprocessing.util._run_finalizers(0)  # type: ignore[attr-defined]  # noqa: SLF001
        pipe.send(None)
    finally:
        os._exit(0)


@contextlib.contextmanager
def _unchanged(model: Any) -> Iterator[None]:
    """Put back what the model's objects held, so that it can be sent to workers again."""
    trial = Pickler(Nowhere())
    with contextlib.suppress(Exception):
        trial.dump(model)
    kept = [(each, each.copy()) for each in trial.met() if type(each) in (dict, list)]
    kept += [(vars(each), {}) for each in trial.met() if getattr(each, "__dict__", None) == {}]
    try:
        yield
    finally:
        for holder, contents in kept:
            if isinstance(holder, list):
                holder[:] = contents
            else:
                for key in holder.keys() - contents.keys():
                    del holder[key]
                holder.update(contents)


def _reap(pid: int) -> None:
    with contextlib.suppress(ChildProcessError):  # the program may ignore SIGCHLD
        os.waitpid(pid, 0)

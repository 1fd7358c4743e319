"""Many seeded runs, on one core or several."""

import contextlib
import time
from collections.abc import Callable
from concurrent import futures
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ordinal import _checks
from ordinal.errors import warn_user
from ordinal.execution import shipping, twin
from ordinal.execution.crosscheck import causes
from ordinal.models import global_state

T = TypeVar("T")

_CHECKED = 3  # runs; fewer if they would take more than the share of the study's time
_SHARE = 0.01
_CONFIRMATIONS = 4


def repeat(
    run: Callable[[np.random.Generator], T], runs: int, seed: int, workers: int | None
) -> list[T]:
    """``run`` once on each of ``runs`` streams. The answers do not depend on ``workers``."""
    runs = _checks.whole("runs", runs, 2)
    if workers is None:
        return _some(run, range(runs), seed)
    began = time.monotonic()
    answers = _in_workers(run, runs, seed, _checks.worker_count(workers))
    _crosscheck(run, answers, seed, time.monotonic() - began)
    return answers


def _some(run: Callable[[np.random.Generator], T], numbers: range, seed: int) -> list[T]:
    with global_state.preserved():
        return [
            run(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(n,))))
            for n in numbers
        ]


def _in_workers(run: Callable[..., T], runs: int, seed: int, count: int) -> list[T]:
    from ordinal.execution.processes import Crew, Worker

    size = -(-runs // (8 * count))
    waiting = [range(runs)[start : start + size] for start in reversed(range(0, runs, size))]
    running: dict[futures.Future[Any], tuple[Worker, int]] = {}
    parts, shown = {}, dict[Any, Any]()
    with contextlib.closing(Crew(shipping.pack(run), count)) as crew:
        while waiting or running:
            while waiting and len(running) < count:
                worker, numbers = crew.take(), waiting.pop()
                task = worker.submit(shipping.call, crew.key, _some, numbers, seed)
                running[task] = worker, numbers.start
            for task in futures.wait(running, 0.1, futures.FIRST_COMPLETED).done:
                worker, start = running.pop(task)
                parts[start], messages = task.result()
                crew.give_back(worker)
                for message in messages:
                    message.repeat(shown)
    return [answer for start in sorted(parts) for answer in parts[start]]


def _crosscheck(run: Callable[..., Any], answers: list[Any], seed: int, took: float) -> None:
    """Warn if this process gives another answer than a worker did, and the same every time."""

    def here(numbers: list[int], least: int) -> list[Any]:
        jobs = (partial(_some, run, range(n, n + 1), seed) for n in numbers)
        allowance = twin.Allowance(least, _SHARE * took, 10 + took)
        return [answer for (answer,) in twin.answers(run, jobs, allowance)]

    for number, ours in enumerate(here(list(range(len(answers)))[:_CHECKED], 1)):
        if not _same(ours, answers[number]):
            again = here([number] * _CONFIRMATIONS, _CONFIRMATIONS)
            if len(again) == _CONFIRMATIONS and all(_same(ours, each) for each in again):
                warn_user(
                    f"The workers do not run the same model as this process: run {number} of the "
                    f"study ends otherwise here. {causes()}"
                )
            return


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    try:
        return np.allclose(one, other, rtol=1e-4, atol=1e-9, equal_nan=True)
    except (TypeError, ValueError):  # answers that are not arrays of numbers
        return True

"""Many seeded runs, on one core or several."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ordinal import _checks
from ordinal.execution.shipping import dumps, loads
from ordinal.models import global_state

T = TypeVar("T")


def repeat(
    run: Callable[[np.random.Generator], T], runs: int, seed: int, workers: int | None
) -> list[T]:
    """``run`` once on each of ``runs`` streams. The answers do not depend on ``workers``."""
    runs = _checks.whole("runs", runs, 2)
    if workers is None:
        return _some(run, range(runs), seed)
    import loky

    count = _checks.worker_count(workers)
    size = -(-runs // (8 * count))
    packed = dumps(run)
    pool = loky.get_reusable_executor(count)
    parts = [
        pool.submit(_some_packed, packed, range(runs)[start : start + size], seed)
        for start in range(0, runs, size)
    ]
    try:
        return [answer for part in parts for answer in part.result()]
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def _some(run: Callable[[np.random.Generator], T], numbers: range, seed: int) -> list[T]:
    with global_state.preserved():
        return [
            run(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(n,))))
            for n in numbers
        ]


def _some_packed(packed: bytes, numbers: range, seed: int) -> list[object]:
    return _some(loads(packed), numbers, seed)

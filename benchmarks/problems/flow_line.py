"""Three stations in line, the usual test for very many designs. Larger throughput is better.

Service is exponential at rates r1 + r2 + r3 = L, and jobs always wait for the first station. The
second and third hold b2 + b3 = L jobs, counting the one in service. A finished job blocks its
station until there is room. Simulating needs numba; the rest does not.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

import ordinal

WARM_UP = 2000
MEASURED = 50
Design = tuple[int, int, int, int, int]

# A best design for each L. That for 128 comes from a local search.
BEST = {20: (6, 7, 7, 12, 8), 50: (16, 17, 17, 29, 21), 128: (43, 43, 42, 54, 74)}


def designs(total: int) -> Iterator[Design]:
    """Every (r1, r2, r3, b2, b3) for L = `total`, in the order of `samplers`."""
    for r1 in range(1, total - 1):
        for r2 in range(1, total - r1):
            for b2 in range(1, total):
                yield r1, r2, total - r1 - r2, b2, total - b2


def replicate(
    rng: np.random.Generator, size: int, r1: int, r2: int, r3: int, b2: int, b3: int, warm_up: int
) -> np.ndarray:
    """Throughputs of the 50 jobs after the warm-up, in plain Python that numba can compile.

    Every design draws the same numbers for the same jobs, so common streams pair them.
    """
    outputs = np.empty(size)
    mean1, mean2, mean3 = 1 / r1, 1 / r2, 1 / r3
    for replication in range(size):
        left2, left3 = np.zeros(b2), np.zeros(b3)  # rings of the latest times of leaving
        first = second = third = start = 0.0
        i = j = 0
        for job in range(1, warm_up + MEASURED + 1):
            first = max(first + mean1 * rng.standard_exponential(), left2[i])
            second = max(max(first, second) + mean2 * rng.standard_exponential(), left3[j])
            third = max(second, third) + mean3 * rng.standard_exponential()
            left2[i], left3[j] = second, third
            i = i + 1 if i + 1 < b2 else 0
            j = j + 1 if j + 1 < b3 else 0
            if job == warm_up:
                start = third
        outputs[replication] = MEASURED / (third - start)
    return outputs


@cache
def _compiled() -> Callable[..., np.ndarray]:
    import numba

    return numba.njit(cache=True)(replicate)


class _Line(NamedTuple):
    r1: int
    r2: int
    r3: int
    b2: int
    b3: int
    warm_up: int

    def block(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return _compiled()(rng, size, *self)

    def one(self, seed: int) -> float:
        return float(self.block(np.random.default_rng(seed), 1)[0])


def sampler(design: Design, *, warm_up: int = WARM_UP, seeded: bool = False) -> Any:
    """A design's sampler: vectorized, or one that takes a seed."""
    line = _Line(*design, warm_up)
    return ordinal.seeded(line.one) if seeded else ordinal.vectorized(line.block)


def samplers(total: int, *, warm_up: int = WARM_UP, seeded: bool = False) -> list[Any]:
    return [sampler(design, warm_up=warm_up, seeded=seeded) for design in designs(total)]


def throughput(design: Design) -> float:
    """The exact long-run throughput. Replications run about 2% higher.

    The chain's state is (i, j): the jobs that the first station has finished and the second has
    not, and the same for the second and third. At j = b3 + 1 the second station is blocked.
    """
    r1, r2, r3, b2, b3 = design
    width = b3 + 2
    states = np.arange((b2 + 2) * width - 1)  # the last cannot be reached
    i, j = np.divmod(states, width)
    moves = [(i + (j > b3) <= b2, width, r1), ((i > 0) & (j <= b3), 1 - width, r2), (j > 0, -1, r3)]
    sources = np.concatenate([states[able] for able, _, _ in moves])
    targets = np.concatenate([states[able] + step for able, step, _ in moves])
    rates = np.concatenate([np.full(able.sum(), float(rate)) for able, _, rate in moves])
    # The balance equations add up to 0, so adding the total chance to the last makes them regular.
    rows = np.concatenate([targets, sources, np.full(len(states), states[-1])])
    columns = np.concatenate([sources, sources, states])
    entries = np.concatenate([rates, -rates, np.ones(len(states))])
    matrix = scipy.sparse.csc_array((entries, (rows, columns)))
    chances = scipy.sparse.linalg.spsolve(matrix, (states == states[-1]).astype(float))
    return float(r3 * chances[j > 0].sum())

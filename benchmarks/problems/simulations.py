"""Models simulated for all replications at once, with every design on the same random inputs.

Each takes a generator and a number of rows, and gives one array of outputs for each design.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

Columns = Sequence[np.ndarray] | np.ndarray


def _waits(
    rng: Generator, rows: int, gap: float, service: Callable[[], np.ndarray], servers: range
) -> np.ndarray:
    """The mean wait in a first-come queue, empty at first, with arrivals for 480 minutes."""
    # When each server is next free, in rising order, above a row that never is.
    free = [np.zeros((count + 1, rows), dtype=np.float32) for count in servers]
    for times in free:
        times[-1] = np.inf
    clock, arrived, waited = np.zeros(rows), np.zeros(rows), np.zeros((len(servers), rows))
    while (is_open := (clock := clock + rng.exponential(gap, rows)) < 480).any():
        now, work = clock.astype(np.float32), service().astype(np.float32)
        arrived += is_open
        for times, total in zip(free, waited, strict=True):
            start = np.maximum(times[0], now)
            total += (start - now) * is_open
            later = np.maximum(times[:-1], start + work)
            times[:-1] = np.minimum(later, times[1:], out=later)
    return waited / np.maximum(arrived, 1)


def _staffed(
    rng: Generator,
    rows: int,
    gap: float,
    service: Callable[[], np.ndarray],
    servers: range,
    price: float,
) -> Columns:
    return _waits(rng, rows, gap, service, servers) + price * np.array(servers)[:, None]


def clinic(rng: Generator, rows: int, servers: range = range(2, 8), price: float = 2) -> Columns:
    return _staffed(rng, rows, 5, lambda: rng.exponential(12, rows), servers, price)


def cheap_staff(rng: Generator, rows: int) -> Columns:
    return _staffed(rng, rows, 5, lambda: rng.lognormal(2, 1, rows), range(4, 10), 0.05)


def call_centre(rng: Generator, rows: int) -> Columns:
    return _staffed(rng, rows, 1, lambda: rng.exponential(8, rows), range(8, 16), 0.5)


def _inventory(rng: Generator, rows: int, policies: list[tuple[int, int]]) -> Columns:
    """The mean cost of 30 periods under (s, S) policies."""
    low, high = np.array(policies, dtype=np.int32).T[:, :, None]
    level, cost = np.repeat(high, rows, axis=1), 0
    for _ in range(30):
        order = (level < low) * (high - level)
        level = level + order - rng.poisson(25, rows).astype(np.int32)
        cost = cost + 32 * (order > 0) + 3 * order + np.maximum(level, -5 * level)
    return cost / 30


def inventory_5(rng: Generator, rows: int) -> Columns:
    return _inventory(rng, rows, [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)])


def inventory_30(rng: Generator, rows: int) -> Columns:
    return _inventory(rng, rows, [(s, s + q) for s in range(10, 36, 5) for q in range(20, 61, 10)])


def newsvendor(rng: Generator, rows: int) -> Columns:
    demand = rng.lognormal(4, 0.5, rows)
    return [5 * q - 9 * np.minimum(q, demand) - np.maximum(q - demand, 0) for q in range(35, 81, 5)]


def activity_network(rng: Generator, rows: int) -> Columns:
    times, columns = rng.exponential(size=(5, rows)), []
    for halved, price in zip(np.eye(5), [0.12, 0, 0, 0, 0.04], strict=True):
        a, b, c, d, e = times * (1 - halved / 2)[:, None]
        columns.append(np.max([a + d, a + c + e, b + e], axis=0) + price)
    return columns


def flow_line(rng: Generator, rows: int) -> Columns:
    """Minus the throughput of jobs 51 to 250 in the line of `benchmarks.problems.flow_line`."""
    work, columns = rng.standard_exponential((250, 3, rows), dtype=np.float32), []
    for r1, r2, r3 in [(6, 7, 7), (7, 7, 6), (7, 6, 7), (6, 8, 6)]:
        for b2 in range(3, 8):
            first, second, third = 0, [0] * b2, [0] * (10 - b2)
            for job, (one, two, three) in enumerate(work, 1):
                first = np.maximum(first + one / r1, second[0])
                second = [
                    *second[1:],
                    np.maximum(np.maximum(first, second[-1]) + two / r2, third[0]),
                ]
                third = [*third[1:], np.maximum(second[-1], third[-1]) + three / r3]
                if job == 50:
                    start = third[-1]
            columns.append(-200 / (third[-1] - start))
    return columns


def machine_repair(rng: Generator, rows: int) -> Columns:
    """The cost an hour of six machines with 1 or 2 repairers and 0 to 5 spares, over 100 hours.

    A machine fails every 8 hours and a repair takes 1.2. The chain is uniformized.
    """
    crew, spares = np.array([(c, s) for c in (1, 2) for s in range(6)], dtype=np.int8).T[:, :, None]
    broken, idle = np.zeros((2, 12, rows), dtype=np.int16)
    failing, mending = 6 / 8, 2 / 1.2
    steps = round(100 * (failing + mending))
    for _ in range(steps):
        event = rng.uniform(-mending, failing, rows).astype(np.float32)
        down = np.maximum(broken - spares, 0)
        idle += down
        broken += (event >= 0) & (event * 8 < 6 - down)
        broken -= (event < 0) & (event * -1.2 < np.minimum(broken, crew))
    return 20.0 * idle / steps + 9 * crew + 1.5 * spares


def deductible(rng: Generator, rows: int) -> Columns:
    """A year's premium and retained losses, with a surcharge on those over 12, by deductible."""
    claims = rng.lognormal(0, 1.1, (20, rows)) * (np.arange(20)[:, None] < rng.poisson(4, rows))
    columns = []
    for level in (0.5, 1, 1.5, 2, 3, 4, 6, 9):
        kept = np.minimum(claims, level).sum(axis=0)
        premium = 1.3 * (claims.sum(axis=0) - kept).mean()
        columns.append(premium + kept + 2 * np.maximum(kept - 12, 0))
    return columns


def replacement(rng: Generator, rows: int) -> Columns:
    """The cost of 40 months of replacing a part at age 3 or 6: 1 if planned, 5 on failure.

    Only the parts' lives are common. Each design has its own repair bills, so pairing gains little.
    """
    lives, columns = 10 * rng.weibull(2.5, (30, rows)), []
    for age in (3, 6):
        bills = 1 + (lives < age) * 4 * rng.lognormal(-0.32, 0.8, lives.shape)
        columns.append((bills * (np.minimum(lives, age).cumsum(axis=0) < 40)).sum(axis=0))
    return columns


def appointments(rng: Generator, rows: int) -> Columns:
    """Mean wait + 0.3 × overtime for 16 patients, by spacing and by the first slot."""
    visits = rng.gamma(3, 5, (16, rows)) * (rng.random((16, rows)) > 0.1)
    columns = []
    for spacing in range(11, 21):
        for first in (0, 5, 10, 15):
            free, waited = 0, 0
            for patient, visit in enumerate(visits):
                due = first + (patient - 1) * spacing if patient else 0
                waited = waited + np.maximum(free - due, 0)
                free = np.maximum(free, due) + visit
            columns.append(waited / 16 + 0.3 * np.maximum(free - 230, 0))
    return columns

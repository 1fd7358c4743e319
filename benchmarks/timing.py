"""Timing, and a SimPy model of adjustable length to time."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import simpy

import ordinal


def seconds(*works: Callable[[], Any], repeats: int) -> list[float]:
    """The median time of each piece of work. They take turns, so that drift hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, taken in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken) for taken in times]


def queue(env: simpy.Environment, rng: Any, service: float, data: Any) -> Callable[[], float]:
    desk, stays = simpy.Resource(env), []

    def customer() -> Any:
        arrived = env.now
        with desk.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(service))
        stays.append(env.now - arrived)

    def arrivals() -> Any:
        while True:
            yield env.timeout(rng.exponential())
            env.process(customer())

    env.process(arrivals())
    return lambda: sum(stays) / len(stays)


def queues(replication_seconds: float, data: Any = None) -> list[ordinal.SimPyModel]:
    """Ten designs, whose replications take about so long on this machine."""
    trial = ordinal.SimPyModel(queue, until=500, service=0.5, data=None)
    (taken,) = seconds(lambda: trial(np.random.default_rng(0)), repeats=101)
    until = 500 * replication_seconds / taken
    return [ordinal.SimPyModel(queue, until, service=0.5 + i / 100, data=data) for i in range(10)]

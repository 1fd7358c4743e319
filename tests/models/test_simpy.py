import math

import numpy as np
import pytest
import simpy

from ordinal import IndifferenceZone, SamplerError, SimPyModel, select_best
from tests.helpers import assert_within_noise

LOAD, WARM_UP, END, SERVER_COST = 1.5, 15, 75, 0.3


def queue(env, rng, servers):
    """M/M/c with unit service rate. The cost is the servers' plus the mean number waiting."""
    desk, lengths = simpy.Resource(env, servers), []

    def customer():
        with desk.request() as turn:
            yield turn
            yield env.timeout(rng.exponential())

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(1 / LOAD))
            env.process(customer())

    def observer():
        yield env.timeout(WARM_UP)
        while True:
            lengths.append(len(desk.queue))
            yield env.timeout(1)

    env.process(arrivals())
    env.process(observer())
    return lambda: SERVER_COST * servers + sum(lengths) / len(lengths)


def erlang_cost(c):
    busy = LOAD**c / math.factorial(c) * c / (c - LOAD)
    waits = busy / (busy + sum(LOAD**k / math.factorial(k) for k in range(c)))
    return SERVER_COST * c + waits * LOAD / (c - LOAD)


def test_the_best_m_m_c_queue_is_the_one_of_erlangs_formula():
    designs = {c: SimPyModel(queue, until=END, servers=c) for c in range(3, 7)}
    result = select_best(designs, stop=IndifferenceZone(0.05, 0.01), paired=True, rng=1)
    assert result.certified
    assert result.best == min(designs, key=erlang_cost)
    errors = np.ptp(result.intervals, axis=1) / 4
    assert_within_noise(result.means, [erlang_cost(c) for c in designs], errors)


def walk(env, rng, steps):
    for _ in range(steps):
        yield env.timeout(1)
    return env.now


@pytest.mark.parametrize("until", [None, 3, 100])
def test_a_process_gives_its_return_value_in_a_fresh_environment(until):
    designs = [SimPyModel(walk, until, steps=steps) for steps in (3, 2)]
    assert select_best(designs, budget=20).means.tolist() == [3, 2]


def crash(env, rng):
    yield env.timeout(1)
    raise KeyError("lost")


def wait_in_vain(env, rng):
    yield env.event()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SimPyModel(walk, until=2, steps=3), "had not returned by time 2"),
        (SimPyModel(wait_in_vain), "had not returned"),
        (SimPyModel(crash), "KeyError: 'lost'"),
        (SimPyModel(lambda env, rng: 3.0), "must return a function"),
    ],
)
def test_a_models_mistakes_are_explained(model, message):
    with pytest.raises(SamplerError, match=message):
        select_best([model] * 2, budget=20)


def test_mistakes_that_show_before_the_run():
    with pytest.raises(TypeError, match="steps"):
        SimPyModel(walk, step=3)
    with pytest.raises(TypeError, match="SimPyModel"):
        select_best([walk] * 2, budget=20)


@pytest.mark.parametrize("is_process", [False, True])
def test_a_model_without_until_is_warned_of(monkeypatch, is_process):
    def arrivals(env, rng):
        while True:
            yield env.timeout(rng.exponential())

    def shop(env, rng):
        env.process(arrivals(env, rng))
        return lambda: env.now

    monkeypatch.setattr("ordinal.models.simpy_model._PATIENCE", 0.01)
    model = SimPyModel(arrivals if is_process else shop)
    with pytest.raises(SamplerError, match=r"ReliabilityWarning.*has no until="):
        select_best([model] * 2, budget=20)

"""Replications that are run again catch another model, and leave the same one alone."""

import os
import time
from functools import partial

import numpy as np
import pytest

import ordinal
from ordinal import CheckpointError, IndifferenceZone, ReliabilityWarning, select_best, studies
from tests.execution.common import OPTIONS


def of_the_model(result):
    return [each for each in result.diagnostics if each.code != "rare_events"]


def two_faced(here, there):
    """A model that is another one in the workers, which are spawned and lack this mark."""
    return lambda rng: (here if os.environ.get("ORDINAL_TEST_DRIVER") else there)(rng)


@pytest.fixture
def run(spawned, monkeypatch):
    for task in [spawned.submit(time.sleep, 0.01) for _ in range(4)]:
        task.result()  # both workers have started before the mark is made
    monkeypatch.setenv("ORDINAL_TEST_DRIVER", "1")
    return partial(select_best, **OPTIONS, executor=spawned)


def test_another_model_in_the_workers_is_not_certified(run):
    designs = [lambda rng: rng.normal(9), two_faced(lambda r: r.normal(20), lambda r: r.normal())]
    with pytest.warns(
        ReliabilityWarning, match=r"not run the same model.*design 1.*PYTHONHASHSEED"
    ):
        result = run(designs)
    assert not result.certified
    assert "not run the same model" in result.notes[0]
    assert run(designs, verify=False).certified


def test_rare_events_and_other_fields_are_compared(run):
    coin = two_faced(lambda rng: float(rng.random() < 0.001), lambda rng: float(rng.random() < 0.1))
    with pytest.warns(ReliabilityWarning, match=r"gave 1.0 in a worker, and gives 0.0"):
        assert not run(
            [coin, lambda rng: rng.normal(0.3, 0.3)], stop=IndifferenceZone(0.05), rng=0
        ).certified
    field = two_faced(
        lambda rng: {"y": rng.normal(), "wait": rng.random()},
        lambda rng: {"y": rng.normal(), "wait": 2 * rng.random()},
    )
    with pytest.warns(ReliabilityWarning, match="gave wait="):
        assert not run([field] * 2, metric="y").certified


def measured(rng):
    began, value = time.perf_counter(), rng.normal()
    return {"y": value, "seconds": time.perf_counter() - began, "pid": os.getpid()}


def unseeded(draw):
    return lambda rng: draw(np.random.default_rng())


INNOCENT = {
    "rounding": two_faced(lambda rng: rng.normal(), lambda rng: rng.normal() * (1 + 1e-7)),
    "counts": lambda rng: rng.poisson(2),
}


@pytest.mark.parametrize("name", INNOCENT)
def test_innocent_models_are_left_alone(run, name):
    result = run([INNOCENT[name], lambda rng: rng.normal(9)])
    assert (result.best, result.certified, of_the_model(result)) == (0, True, [])


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (unseeded(lambda rng: rng.normal()), "not_repeatable"),
        (two_faced(lambda rng: 1 / 0, lambda rng: rng.normal()), "unchecked"),
    ],
)
def test_the_result_says_when_the_workers_could_not_be_checked(run, model, code):
    result = run([model, lambda rng: rng.normal(9)])
    (finding,) = of_the_model(result)
    assert (result.certified, finding.code) == (True, code)
    assert "the workers' model could not be" in finding.message


def test_a_list_that_is_never_cleared_is_named_as_the_cause(run, module):
    ward = module("""
        waits = []
        def evening(rng, staff):
            waits.extend(rng.exponential(200 / staff, 20))
            return sum(waits) / len(waits) + staff
    """)
    # The outputs depend on which worker ran what, so there may be other warnings too.
    with pytest.warns(ReliabilityWarning) as seen:
        result = run(ordinal.grid(ward.evening, staff=[12, 8, 5]))
    assert any("State carries over" in str(each.message) for each in seen)
    assert [each.code for each in result.diagnostics if each.withholds] == ["remembers"]
    assert ward.waits == []


def test_fields_that_describe_the_process_are_no_change(run, tmp_path):
    options = {"metric": "y", "checkpoint": tmp_path / "run.db", "stop": None}
    assert run([measured] * 2, **options, budget=40).notes == ()
    assert run([measured] * 2, **options, budget=60, executor=None).notes == ()


def test_a_study_warns_of_a_setting_on_an_installed_package(module):
    ward = module(
        "best = 0\ndef cost(rng, n): return rng.random() + 9 * (n != best)", installed=True
    )
    ward.best = 1
    designs = [partial(ward.cost, n=n) for n in (0, 1)]
    with pytest.warns(ReliabilityWarning, match="installed package"):
        studies.compare(
            designs, {"e": ordinal.Equal()}, means=[9, 0], budget=20, runs=2, workers=1, rng=1
        )


COINS = {
    "plain": lambda q: lambda rng: float(rng.random() < q),
    "vectorized": lambda q: ordinal.vectorized(lambda rng, size: rng.random(size) < q),
}


@pytest.mark.parametrize("kind", COINS)
@pytest.mark.parametrize("seed", range(4))
def test_swapped_coins_are_caught_on_resuming(tmp_path, kind, seed):
    rare, common = COINS[kind](0.01), COINS[kind](0.08)
    options = {"budget": 400, "growth": 1, "policy": ordinal.Equal(), "rng": seed}
    resume = partial(select_best, checkpoint=tmp_path / "run.db", **options)
    assert resume([rare, common]).total == resume([rare, common]).total
    for changed in ([common, rare], [common, common], [rare, rare]):
        with pytest.raises(CheckpointError, match=r"has changed.*PYTHONHASHSEED"):
            resume(changed)


def test_a_changed_field_is_caught_on_resuming(tmp_path):
    def resume(scale):
        designs = [lambda rng: {"y": rng.normal(), "wait": scale * rng.random()}] * 2
        select_best(designs, budget=20, metric="y", rng=1, checkpoint=tmp_path / "run.db")

    resume(1)
    with pytest.raises(CheckpointError, match="now gives wait="):
        resume(2)

import contextlib
import pickle
import sqlite3

import numpy as np
import pytest

import ordinal
from ordinal import (
    AtLeast,
    AtMost,
    Average,
    CheckpointError,
    Experiment,
    Quantile,
    Ratio,
    Share,
    load,
    select_best,
)
from tests.helpers import assert_same

P90 = Quantile("waits", 0.9)
PROMPT = AtLeast(Share("waits", at_most=np.float64(5)), 0.6, tolerance=0.05)


def day(rng, desks):
    """Some days have nobody, and some have more customers than a summary keeps."""
    customers = rng.choice([0, 3, 20, 1500], p=[0.1, 0.4, 0.45, 0.05])
    waits = rng.exponential(12 / desks, customers)
    return {"waits": waits, "served": customers, "wages": desks + rng.random()}


PLANS = ordinal.grid(day, desks=[2, 3, 4])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def version(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def breaking(calls):
    """The plans, with a failure after so many replications."""
    left = iter(range(calls))
    return ordinal.grid(lambda rng, desks: (next(left), day(rng, desks))[1], desks=[2, 3, 4])


@pytest.mark.parametrize(
    "question",
    [
        {"metric": P90},
        {"metric": Ratio("wages", "served"), "constraints": [PROMPT], "paired": True},
        {"metric": "wages", "constraints": [AtMost(P90, 10, tolerance=1), PROMPT], "top": 2},
        {"metric": Average(lambda output: output["waits"] ** 2), "maximize": True},
    ],
)
def test_a_run_that_broke_off_resumes_loads_and_pickles_the_same(path, question):
    options = {"budget": 70, "growth": 0.3, "rng": 1, **question}
    with pytest.raises(ordinal.SamplerError) as failed:
        select_best(breaking(43), checkpoint=path, **options)
    assert_same(load(path), failed.value.result)
    unbroken = select_best(PLANS, **options)
    assert_same(select_best(PLANS, checkpoint=path, **options), unbroken)
    gap = unbroken.difference(*unbroken.names[:2])
    for stored in (load(path), pickle.loads(pickle.dumps(unbroken))):
        assert_same(stored, unbroken)
        assert (str(stored), stored.difference(*stored.names[:2])) == (str(unbroken), gap)
    assert version(path) == 3


def test_skipped_failures_and_vectorized_samplers_are_stored(path):
    def flaky(rng):
        return {"waits": [rng.random(), np.nan if rng.random() < 0.2 else 0]}

    block = ordinal.vectorized(lambda rng, size: {"waits": rng.random((size, 4))})
    with pytest.warns(ordinal.ReliabilityWarning):
        options = {"metric": P90, "on_failure": "skip", "budget": 60, "rng": 1}
        result = select_best([flaky, block], checkpoint=path, **options)
    assert result.failures
    assert_same(load(path), result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metric": Quantile("waits", 0.95)}, "0.9 quantile of waits.*not.*0.95 quantile"),
        ({"metric": Quantile("wages", 0.9)}, "not.*quantile of wages"),
        ({"metric": Average("waits")}, "not.*average of waits"),
        ({"metric": "0.9 quantile of waits"}, "another experiment"),
        (
            {"constraints": [AtLeast(Share("waits", at_most=6), 0.6, tolerance=0.05)]},
            "not summarized for the share of waits at most 6",
        ),
        ({"constraints": [AtLeast("share of waits at most 5", 0, tolerance=1)]}, "no number"),
    ],
)
def test_a_changed_statistic_is_refused(path, change, message):
    call = {"metric": P90, "constraints": [PROMPT], "budget": 30, "rng": 1, "checkpoint": path}
    select_best(PLANS, **call)
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=message):
        select_best(PLANS, **call | change)
    assert path.read_bytes() == before


def as_objective(function):
    return {"metric": Quantile(function, 0.5)}


def in_a_limit(function):
    return {"metric": "wages", "constraints": [AtMost(Average(function), 9, tolerance=1)]}


def scaled(factor):
    return lambda output: factor * np.array(output["waits"])


@pytest.mark.parametrize("question", [as_objective, in_a_limit])
def test_a_statistic_of_a_changed_function_is_refused(tmp_path, question):
    def run(factor):
        select_best(
            PLANS, budget=30, checkpoint=tmp_path / "run", rng=1, **question(scaled(factor))
        )

    def tell(factor, **options):
        options |= question(scaled(factor))
        with Experiment([0, 1], budget=30, checkpoint=tmp_path / "told", **options) as experiment:
            experiment.tell(0, {"wages": 1, "waits": [1, 2]})
            return experiment.result().total

    for resume in (run, tell):
        resume(1)
        resume(1)
        with pytest.raises(CheckpointError, match="verify=False"):
            resume(2)
    assert tell(2, verify=False) == 3


def test_a_limit_on_a_statistic_may_be_moved_or_left_out(path):
    call = {"metric": "wages", "rng": 1, "checkpoint": path}
    strict = select_best(PLANS, constraints=[AtMost(P90, 8, tolerance=1)], budget=40, **call)
    lax = select_best(PLANS, constraints=[AtMost(P90, 30, tolerance=1)], budget=50, **call)
    free = select_best(PLANS, budget=60, **call)
    assert [each.best["desks"] for each in (strict, lax, free)] == [4, 2, 2]
    assert list(free.metrics[free.best]) == ["served"]
    assert_same(load(path), free)
    assert version(path) == 3  # it still holds the summaries


def test_the_file_does_not_grow_with_the_customers(tmp_path):
    def size(customers):
        path = tmp_path / f"{customers}.db"
        designs = [lambda rng: rng.random(customers)] * 2
        select_best(designs, metric=Quantile(None, 0.9), budget=20, checkpoint=path, rng=1)
        return path.stat().st_size

    assert size(50_000) < 1.2 * size(1024) < 300_000

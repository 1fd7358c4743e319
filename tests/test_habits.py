"""Running cells again, adding designs, and stopping by the clock or by hand."""

import importlib.metadata
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ordinal
from ordinal import CheckpointError, IndifferenceZone, select_best
from tests.helpers import assert_same, normal, three


def test_the_version_is_the_distributions():
    assert ordinal.__version__ == importlib.metadata.version("ordinal-optimization")


@pytest.mark.parametrize("threads", [0, 2])
def test_a_time_limit_is_seen_within_a_round_and_the_run_resumes(threads, tmp_path):
    pause, calls = [0.02], []

    def slow(mean):
        return lambda rng: (time.sleep(pause[0]), calls.append(1), rng.normal(mean))[2]

    samplers, options = [slow(0), slow(1)], {"initial": 500, "rng": 1, "verify": False}
    with ThreadPoolExecutor(2) as pool:
        options["executor"] = pool if threads else None
        cut = select_best(samplers, time_limit=0.1, checkpoint=tmp_path / "run.db", **options)
        assert (cut.stopped_by, cut.certified) == ("time_limit", False)
        assert cut.total == len(calls) < 1000 and "The time ran out" in str(cut)
        assert_same(cut, ordinal.load(tmp_path / "run.db"))
        pause[0] = 0
        resumed = select_best(samplers, budget=1100, checkpoint=tmp_path / "run.db", **options)
    assert_same(resumed, select_best(samplers, budget=1100, initial=500, rng=1))


def test_a_time_limit_that_is_not_reached_changes_nothing():
    options = {"stop": IndifferenceZone(0.3), "rng": 1}
    assert_same(select_best(three(), time_limit=1e6, **options), select_best(three(), **options))
    with pytest.raises(ValueError, match="time_limit must be greater than 0, not 0"):
        select_best(three(), time_limit=0)


def test_an_earlier_cell_gives_the_stored_result(tmp_path):
    path, rule = tmp_path / "run.db", IndifferenceZone(0.2)
    select_best(three(), budget=40, rng=1, checkpoint=path)
    stored, before = select_best(three(), stop=rule, checkpoint=path), path.read_bytes()
    assert stored.certified
    for stop in (None, rule):
        assert_same(select_best(three(), budget=40, stop=stop, checkpoint=path), stored)
    assert path.read_bytes() == before
    finer = select_best(three(), budget=40, stop=IndifferenceZone(1e-3, 1e-9), checkpoint=path)
    assert (finer.total, finer.certified) == (stored.total, False)
    with pytest.raises(CheckpointError, match="has changed"):
        select_best({**three(), "a": normal(5)}, budget=40, checkpoint=path)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("designs", [3, 40])
def test_designs_added_at_the_end_join_the_run(paired, designs, tmp_path):
    old = {
        j: ordinal.seeded(lambda seed, j=j: j + seed % 997 / 300, below=2**31)
        for j in range(designs)
    }
    options = {"paired": paired, "checkpoint": tmp_path / "run.db", "rng": 1}
    first = select_best(old, budget=15 * designs, **options)
    more = {**old, "new": normal(-3)}
    with pytest.raises(CheckpointError, match=f"to at least {first.total + 10}"):
        select_best(more, budget=first.total, **options)
    joined = select_best(more, budget=first.total + 40, **options)
    assert (joined.best, joined.total) == ("new", first.total + 40)
    past = joined.trajectory.allocations[: len(first.trajectory)]
    np.testing.assert_array_equal(past[:, :-1], first.trajectory.allocations)
    assert not past[:, -1].any()
    assert_same(joined, ordinal.load(tmp_path / "run.db"))


def test_designs_cannot_join_if_seeds_would_change(tmp_path):
    model = ordinal.seeded(lambda seed: np.random.default_rng(seed).random(), below=10**6)
    select_best([model] * 2, budget=30, checkpoint=tmp_path / "run.db")
    with pytest.raises(CheckpointError, match="seeds would change"):
        select_best([model] * 3, budget=60, checkpoint=tmp_path / "run.db", verify=False)


LONG = ["x" * 200 + str(number) for number in range(30)]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (LONG[:-1], "30 designs, not 29, and the first left out"),
        ([*LONG[:20], "x" * 200 + "?", *LONG[21:]], r"names\[20\]=\.\.\.x+20', not \.\.\.x+\?'"),
        (["new", *LONG], r"names\[0\]=.*put new designs last"),
        (LONG[::-1], "keep the stored order"),
    ],
)
def test_any_other_mismatch_is_named(names, words, tmp_path):
    ordinal.Experiment(LONG, budget=1000, checkpoint=tmp_path / "run.db").close()
    with pytest.raises(CheckpointError, match=words):
        ordinal.Experiment(names, budget=1000, checkpoint=tmp_path / "run.db")


def test_the_message_of_an_interrupt_says_how_to_get_the_replications():
    def interrupt(result):
        raise KeyboardInterrupt

    with pytest.raises(ordinal.Interrupted) as caught:
        select_best(three(), budget=100, callback=interrupt)
    scope = {"ordinal": ordinal}
    exec(str(caught.value).rpartition(": ")[2], scope)
    assert scope["result"] is caught.value.result and scope["result"].total == 30


def test_a_finished_runs_bar_is_full(capsys):
    result = select_best(three(), stop=IndifferenceZone(1), budget=10_000, progress=True, rng=1)
    last = capsys.readouterr().err.strip().rpartition("\r")[2]
    assert last.startswith("100%") and f"{result.total}/{result.total}" in last

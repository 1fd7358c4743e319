"""Many designs: what is kept sparsely or sent in bundles comes out the same."""

import os
import pickle

import pytest

import ordinal
from ordinal import Normal, select_best
from tests.helpers import assert_same


def spaced(designs):
    return [Normal(10 * j / designs, 1) for j in range(designs)]


@pytest.mark.parametrize("asked", [{}, {"paired": True, "maximize": True}, {"top": 3}], ids=str)
def test_a_trajectory_worked_out_later_is_the_one_of_the_run(asked, tmp_path):
    options = {"budget": 1300, "growth": 0.02, "rng": 1, **asked}
    thin = select_best(spaced(100), checkpoint=tmp_path / "run.db", **options)
    copies = pickle.loads(pickle.dumps(thin)), ordinal.load(tmp_path / "run.db")
    # Reading the trajectory after each round solves that round from the run's own estimates.
    full = select_best(spaced(100), callback=lambda so_far: so_far.trajectory.rates, **options)
    for each in (thin, *copies):
        assert_same(each, full)


def test_a_checkpoint_grows_with_the_outputs(tmp_path):
    options = {"growth": 0, "policy": ordinal.OCBA(), "checkpoint": tmp_path / "run.db"}
    result = select_best(spaced(500), budget=5200, rng=1, **options)
    assert len(result.trajectory) == 101  # which in full would take 1.6 MB
    assert (tmp_path / "run.db").stat().st_size < 4 * 8 * result.total


def test_most_of_many_designs_are_drawn_a_few_times():
    result = select_best(spaced(2000), budget=200_000, rng=1)
    assert len(result.outputs.blocks) < 4 * 2000 and result.counts.min() >= 15


class Crashing:
    def __init__(self, flag):
        self.flag = flag

    def __call__(self, rng):
        if not self.flag.exists():
            self.flag.touch()
            os._exit(1)
        return rng.normal(5)


def test_workers_take_many_quick_designs_at_once_and_survive_a_death(tmp_path):
    samplers = spaced(600)
    samplers[400] = Crashing(tmp_path / "flag")
    options = {"budget": 7000, "rng": 1, "verify": False}
    assert_same(select_best(samplers, workers=2, **options), select_best(samplers, **options))


def test_the_limit_on_designs_is_checked_first():
    with pytest.raises(ValueError, match="2,000,001 designs, and the limit is 2,000,000"):
        ordinal.Experiment(range(2_000_001), budget=10**9)

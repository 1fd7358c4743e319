"""What a release stored must open in every later one."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import ordinal
from ordinal import load, select_best
from tests.promises import stored_run, stored_statistics
from tests.promises.documents import assert_holds

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_and_continues(version, tmp_path):
    path = tmp_path / "run.db"
    shutil.copy(HERE / f"checkpoint_v{version}.db", path)
    expected = json.loads((HERE / f"checkpoint_v{version}.json").read_text())
    old = load(path)
    document = json.loads(old.to_json())
    assert_holds(document, expected)
    for name in old.names:  # the streams are part of the format
        again = ordinal.replay(stored_run.SAMPLERS, name, 9, seed=old)
        assert np.isclose(again["cost"], old.samples[name], rtol=1e-12, atol=0).any()
    options = {**stored_run.OPTIONS, "stop": None, "budget": 150}
    with pytest.warns(ordinal.ReliabilityWarning):
        new = select_best(stored_run.SAMPLERS, checkpoint=path, **options)
    assert new.total + len(new.failures) == 150
    np.testing.assert_array_equal(new.trajectory.means[: len(old.trajectory)], old.trajectory.means)


def test_a_paired_shortlist_of_a_grid_opens_and_continues(tmp_path):
    path = shutil.copy(HERE / "checkpoint_v2_grid.db", tmp_path)
    old = load(path)
    expected = json.loads((HERE / "checkpoint_v2_grid.json").read_text())
    assert_holds(json.loads(old.to_json()), expected)
    assert list(map(dict, old.names)) == list(map(dict, stored_run.PLANS))
    assert old.trajectory.allocations.sum(axis=1) == pytest.approx(1)
    new = select_best(stored_run.PLANS, budget=500, checkpoint=path, **stored_run.QUESTION)
    assert new.total == 500
    np.testing.assert_array_equal(new.trajectory.counts[len(old.trajectory) - 1], old.counts)


@pytest.mark.filterwarnings("ignore::ordinal.ReliabilityWarning")
def test_a_stored_finding_still_withholds_the_certificate(tmp_path):
    path = shutil.copy(HERE / "checkpoint_v2_withheld.db", tmp_path)
    old = load(path)
    (reason,) = [each for each in old.diagnostics if each.withholds]
    assert reason.code == "never_varies" and '"fixed seed"' in reason.message
    rule = ordinal.IndifferenceZone(0.1)
    new = select_best(stored_run.WITHHELD, stop=rule, budget=999, checkpoint=path)
    assert (new.stopped_by, new.certified) == ("indifference_zone", False)
    assert [each.code for each in new.diagnostics if each.withholds] == ["never_varies"]


def test_a_run_with_statistics_opens_and_continues(tmp_path):
    path = shutil.copy(HERE / "checkpoint_v3.db", tmp_path)
    old = load(path)
    assert_estimates_are_exact(old)
    new = select_best(
        stored_statistics.ROTAS, budget=60, checkpoint=path, **stored_statistics.QUESTION
    )
    assert new.total == 60 > old.total
    assert_estimates_are_exact(new)


def test_a_pickled_result_with_statistics_opens():
    old = pickle.loads((HERE / "statistics_v1.pickle").read_bytes())
    assert_estimates_are_exact(old)
    assert old.difference(*old.names).estimate == pytest.approx(old.means[0] - old.means[1])


def assert_estimates_are_exact(result):
    """Against the statistics of all the customers, whom the streams give again."""
    for design, name in enumerate(result.names):
        numbers = range(result.counts[design])
        days = [ordinal.replay(stored_statistics.ROTAS, name, k, seed=result) for k in numbers]
        waits = np.concatenate([day["waits"] for day in days])
        wages = sum(day["wages"] for day in days)
        share, average, quantile = (limit.means[design] for limit in result.limits)
        assert result.means[design] == pytest.approx(wages / len(waits))
        assert (share, average) == pytest.approx((np.mean(waits <= 5), waits.mean()))
        # A stratum of a long day's summary holds a thousandth of its values.
        assert np.mean(waits <= quantile) == pytest.approx(0.9, abs=0.001 + 1 / len(waits))


@pytest.mark.filterwarnings("ignore::ordinal.ReliabilityWarning")
def test_a_search_opens_and_continues(tmp_path):
    """Which designs it goes on to try is no promise."""
    path = shutil.copy(HERE / "checkpoint_v3_search.db", tmp_path)
    expected = json.loads((HERE / "checkpoint_v3_search.json").read_text())
    old = load(path)
    for result in (old, pickle.loads((HERE / "search_v1.pickle").read_bytes())):
        assert_holds(json.loads(result.to_json()), expected)
    new = ordinal.search(stored_run.shop, stored_run.SPACE, budget=150, checkpoint=path)
    assert new.search.names[: len(old.search.names)] == old.search.names
    assert 90 < new.total + new.search.total <= 150

"""What a release stored must open in every later one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ordinal
from ordinal import load, select_best
from tests.promises import stored_run
from tests.promises.documents import assert_holds


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_and_continues(version, tmp_path):
    path = tmp_path / "run.db"
    shutil.copy(Path(__file__).with_name(f"checkpoint_v{version}.db"), path)
    expected = json.loads(Path(__file__).with_name(f"checkpoint_v{version}.json").read_text())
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
    path = shutil.copy(Path(__file__).with_name("checkpoint_v2_grid.db"), tmp_path)
    old = load(path)
    expected = json.loads(Path(__file__).with_name("checkpoint_v2_grid.json").read_text())
    assert_holds(json.loads(old.to_json()), expected)
    assert list(map(dict, old.names)) == list(map(dict, stored_run.PLANS))
    assert old.trajectory.allocations.sum(axis=1) == pytest.approx(1)
    new = select_best(stored_run.PLANS, budget=500, checkpoint=path, **stored_run.QUESTION)
    assert new.total == 500
    np.testing.assert_array_equal(new.trajectory.counts[len(old.trajectory) - 1], old.counts)

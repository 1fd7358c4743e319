"""What a release pickled must open in every later one."""

import json
import pickle
import pickletools
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest

import ordinal
from tests.promises import stored_objects, stored_run
from tests.promises.documents import assert_holds

HERE = Path(__file__).parent
RESULTS = ["shortlist", "crowd", "kinds of sampler", "analysis"]


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.fixture(scope="module")
def released():
    return pickle.loads((HERE / "objects_0.2.0.pickle").read_bytes())


@pytest.fixture(scope="module")
def today():
    with warnings.catch_warnings(action="ignore", category=ordinal.ReliabilityWarning):
        return stored_objects.made()


def test_a_result_of_the_first_release_opens_whole():
    old = pickle.loads((HERE / "result_v1.pickle").read_bytes())
    expected = json.loads((HERE / "checkpoint_v1.json").read_text())
    assert_holds(json.loads(again(old).to_json()), expected)
    assert (type(old), old.selected) == (ordinal.Result, (old.best,))
    assert old.difference(3, old.best).estimate == pytest.approx(old.means[2] - old.means.min())
    assert old.trajectory.to_csv() == again(old.trajectory).to_csv()
    assert str(old.best) in str(old)


def test_the_objects_of_the_second_release_open_whole(released):
    expected = json.loads((HERE / "objects_0.2.0.json").read_text())
    assert_holds(stored_objects.facts(released), expected)
    assert_holds(stored_objects.facts(again(released)), expected)
    assert released["options"] == stored_objects.options_and_populations()
    for key, value in released.items():
        assert repr(value), key


@pytest.mark.parametrize("key", RESULTS)
def test_a_released_result_can_be_worked_with(released, key):
    result = released[key]
    first, second = result.ranking[:2]
    gap = result.difference(result.names[first], result.names[second])
    assert gap.estimate == pytest.approx(result.means[first] - result.means[second])
    assert sum(result.next_replications(20).values()) == 20
    assert result.trajectory.allocations.sum(axis=1) == pytest.approx(1)
    assert len(result.outputs) == result.total + len(result.failures)
    assert tuple(each.message for each in result.diagnostics) == result.notes
    assert str(result.best) in str(result)


def test_a_released_result_is_replayed_and_reported(released):
    shortlist, mixed = released["shortlist"], released["kinds of sampler"]
    output = ordinal.replay(stored_run.SAMPLERS, "block", 3, seed=mixed)
    assert output["cost"] == mixed.samples["block"][3]
    assert shortlist.best["staff"] == 5 and shortlist.baseline == {"staff": 9, "rota": "day"}
    assert shortlist.best in shortlist.to_html()


@pytest.mark.parametrize("key", ["withheld", "withheld analysis"])
def test_a_released_result_still_says_why_it_was_not_certified(released, key):
    (reason,) = [each for each in released[key].diagnostics if each.withholds]
    assert reason.code == "never_varies"
    assert str(released[key]).startswith(f"Not certified. {reason.message}")


def assert_alike(ours, theirs):
    """Compares every attribute that is not a cache, so that a new one cannot be left out."""
    assert type(ours) is type(theirs)
    if attrs.has(type(ours)):
        for field in attrs.fields(type(ours)):
            if field.name not in ("_source", "block"):  # a weak reference, and see Result._blocks
                assert_alike(getattr(ours, field.name), getattr(theirs, field.name))
    elif isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    else:
        np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("key", [*RESULTS, "trajectory", "outputs"])
def test_a_pickle_is_plain_data_and_loses_nothing(today, key):
    data = pickle.dumps(today[key], protocol=2)  # it writes each class as "module name"
    named = {name for code, name, _ in pickletools.genops(data) if code.name == "GLOBAL"}
    assert {name for name in named if "ordinal" in name} == {"ordinal.results.pickles restore"}
    assert_alike(today[key], pickle.loads(data))


def test_a_newer_pickle_is_refused(today):
    restore, (kind, version, data) = today["analysis"].__reduce__()
    with pytest.raises(ValueError, match=rf"newer format version {version + 1}.*Upgrade"):
        restore(kind, version + 1, data)

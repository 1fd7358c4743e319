import math

import numpy as np
import pandas as pd
import pytest

import ordinal
from ordinal import Experiment, IndifferenceZone
from tests.helpers import assert_same, three


def test_ask_and_tell_is_the_loop_of_select_best():
    options = {"stop": IndifferenceZone(0.2), "rng": 1}
    driven = ordinal.select_best(three(), **options)
    outputs = {name: iter(values) for name, values in driven.samples.items()}
    experiment = Experiment(["a", "b", "c"], **options)
    while not experiment.done:
        for name, count in reversed(experiment.ask().items()):
            for _ in range(count):
                experiment.tell(name, next(outputs[name]))
    assert experiment.ask() == {}
    assert_same(experiment.result(), driven)


def test_ask_gives_what_is_left_of_the_round():
    experiment = Experiment(["a", "b"], budget=100)
    assert experiment.ask() == experiment.ask() == {"a": 10, "b": 10}
    experiment.tell("b", range(4))
    experiment.tell("a", np.arange(15.0))
    assert experiment.ask() == {"b": 6}
    result = experiment.result()
    assert (result.best, result.stopped_by, result.means.tolist()) == ("b", "running", [7, 1.5])


def test_no_more_is_asked_than_the_budget_and_all_that_is_told_is_kept():
    experiment = Experiment(["a", "b"], budget=30)
    experiment.tell("a", range(27))
    assert experiment.ask() == {"b": 3}
    experiment.tell("b", range(8))
    assert experiment.done
    assert (experiment.result().total, experiment.result().stopped_by) == (35, "budget")


def test_a_late_output_is_judged_again():
    experiment, rng = Experiment(["a", "b"], stop=IndifferenceZone(0.5)), np.random.default_rng(0)
    experiment.tell("a", rng.normal(0, 1, 300))
    experiment.tell("b", rng.normal(1, 1, 300))
    assert experiment.result().certified
    experiment.tell("a", 300)
    assert not experiment.done
    assert not experiment.result().certified


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("z", [0], 'no design \'z\'. There are "a", "b"'),
        ("a", [0.5, math.nan], "position 1.*nan"),
        ("a", "0.5", "finite number"),
        ("a", np.zeros((2, 2)), "finite number"),
        ("a", [{"x": 1}], "'x'.*metric="),
        ("a", [0.5, 2], "2.0 is outside bounds"),
    ],
)
def test_a_bad_tell_records_nothing(name, values, message):
    experiment = Experiment(["a", "b"], stop=ordinal.FixedSample(0.1))
    with pytest.raises(ValueError, match=message):
        experiment.tell(name, values)
    assert experiment.result().total == 0


def test_records_and_frames_can_be_told():
    experiment = Experiment(["a", "b"], budget=100, metric="cost")
    experiment.tell("a", {"cost": 1, "wait": 5})
    experiment.tell("a", pd.DataFrame({"cost": [2, 3], "wait": [6, None], "who": ["x", "y"]}))
    experiment.tell("a", [{"cost": 4}])
    result = experiment.result()
    assert result.samples["a"].tolist() == [1, 2, 3, 4]
    np.testing.assert_array_equal(result.metrics["a"]["wait"], [5, 6, np.nan, np.nan])


def test_names_must_differ():
    with pytest.raises(ValueError, match="'a' is used twice"):
        Experiment(["a", "b", "a"], budget=100)


COLUMNS = {"cost": np.array([1.0, 2, 3]), "wait": np.array([4, 5, 6])}


@pytest.mark.parametrize(
    ("told", "metric", "expected"),
    [
        (COLUMNS, "cost", [1, 2, 3]),
        (COLUMNS, lambda block: block["cost"] + block["wait"], [5, 7, 9]),
        (COLUMNS, lambda day: day["wait"].mean(), [5]),
        (pd.DataFrame(COLUMNS), lambda block: block["cost"].clip(upper=2), [1, 2, 2]),
        (pd.DataFrame(COLUMNS), lambda block: block["cost"].to_numpy(), [1, 2, 3]),
        (pd.DataFrame(COLUMNS), lambda row: max(row["cost"], 2), [2, 2, 3]),
        (pd.DataFrame(COLUMNS), lambda table: table["wait"].mean(), [5]),
        (np.array([[1, 2], [3, 4]]), lambda block: block[:, 1], [2, 4]),
        (np.array([1.0, 3]), lambda waits: waits.mean(), [2]),
        ([1, 3], lambda waits: sum(waits) / len(waits), [2]),
        (np.array([1, 2], "m8[m]"), None, [60, 120]),
        (iter([1, 2]), None, [1, 2]),
    ],
)
def test_tell_takes_blocks_and_tables(told, metric, expected):
    experiment = Experiment(["a", "b"], budget=100, metric=metric)
    experiment.tell("a", told)
    assert experiment.result().samples["a"].tolist() == expected


def test_a_table_that_can_be_read_both_ways_brings_a_warning():
    experiment = Experiment(["a", "b"], budget=100, metric=lambda table: np.mean(table["wait"]))
    with pytest.warns(ordinal.ReliabilityWarning, match=r"\[table\]"):
        experiment.tell("a", pd.DataFrame(COLUMNS))
    experiment.tell("a", [pd.DataFrame(COLUMNS)])
    assert experiment.result().samples["a"].tolist() == [4, 5, 6, 5]


@pytest.mark.parametrize("bad", [np.array([1, np.nan]), np.ma.array([1, 2], mask=[0, 1])])
def test_a_block_with_a_gap_records_nothing(bad):
    experiment = Experiment(["a", "b"], budget=100, metric="cost")
    with pytest.raises(ValueError, match=r"position 1.*nan"):
        experiment.tell("a", {"cost": bad})
    assert experiment.result().total == 0


@pytest.mark.parametrize(
    ("keyword", "cure"),
    [("delta", r"IndifferenceZone\(delta=3\)"), ("seed", "rng=3"), ("alpha", "alpha=3")],
)
def test_an_expected_keyword_is_answered_with_its_cure(keyword, cure):
    with pytest.raises(TypeError, match=f"Experiment takes no {keyword}=.*{cure}"):
        ordinal.Experiment("ab", budget=100, **{keyword: 3})


def test_a_limit_with_no_tolerance_says_what_one_is():
    with pytest.raises(TypeError, match=r"smallest miss of 30 .* tolerance=0\.6"):
        ordinal.AtMost("wait", 30)


def test_a_limit_takes_percent_signs():
    assert ordinal.AtMost("late", "7%", tolerance="0.5 %") == ordinal.AtMost(
        "late", 0.07, tolerance=0.005
    )
    with pytest.raises(TypeError, match="limit must be a number, not 'many%'"):
        ordinal.AtMost("late", "many%", tolerance=1)

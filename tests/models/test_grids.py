import json
import pickle
import random

import numpy as np
import pytest

import ordinal
from ordinal import grid, select_best

VALUES = {"a": np.array([3, 1]), "b": range(2)}


def plain(rng, a, b):
    return rng.normal(a + 10 * b, 0.1)


def process(env, rng, a, b):
    yield env.timeout(plain(rng, a, b))
    return env.now


def by_seed(seed, a, b):
    return plain(np.random.default_rng(seed), a, b)


MODELS = {
    "rng": plain,
    "global": lambda a, b: random.gauss(a + 10 * b, 0.1),
    "seed": by_seed,
    "seeded": ordinal.seeded(by_seed, below=2**31),
    "keyword": ordinal.seeded(lambda a, b, run: by_seed(run, a, b), keyword="run"),
    "vectorized": ordinal.vectorized(lambda rng, size, a, b: rng.normal(a + 10 * b, 0.1, size)),
    "process": process,
    "simpy": ordinal.SimPyModel(process, until=100),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_kind_of_model_gets_its_values(model):
    result = select_best(grid(model, **VALUES), budget=40, rng=1)
    assert result.means == pytest.approx([3, 13, 1, 11], abs=4 * 0.1 / np.sqrt(10))
    assert (str(result.best), result.best["a"], type(result.best["a"])) == ("a=1, b=0", 1, int)


def test_a_class_is_a_factory_and_a_single_value_is_shared():
    assert grid(ordinal.Normal, mean=[0, 1], sd=2).popitem() == ({"mean": 1}, ordinal.Normal(1, 2))
    with pytest.raises(ordinal.SamplerError, match="had not returned"):
        select_best(grid(process, until=2, **VALUES), budget=40)


def test_parameters_are_columns_and_a_design_can_be_named_three_ways():
    plans = grid(lambda rng, mean, b: plain(rng, mean, b), mean=[3, 1], b=[0, 1])
    result = select_best(plans, budget=60, baseline="mean=3, b=1", rng=1)
    for frame in (each.to_frame() for each in (result, result.trajectory, result.outputs)):
        assert frame.groupby("design")["b"].mean().to_dict() == {name: name["b"] for name in plans}
    assert result.to_frame()["design_mean"].tolist() == [3, 3, 1, 1]
    assert json.loads(result.to_json())["best"] == "mean=1, b=0"
    rows = [result.row(name) for name in (result.baseline, "mean=3, b=1", {"b": 1, "mean": 3})]
    assert rows[0] == rows[1] == rows[2] and rows[0]["mean"] == result.means[1]
    with pytest.raises(ValueError, match=r"no design 'x'. There are \"mean=3, b=0\""):
        result.row("x")


def test_objects_with_no_text_are_named_by_position():
    plans = grid(lambda rng, f: f(rng), f=[min, lambda rng: 1, lambda rng: 2])
    assert list(plans) == ["f=min", "f=function #1", "f=function #2"]


def test_names_survive_a_checkpoint_and_a_pickle(tmp_path):
    plans = grid(lambda rng, a, **_: rng.normal(a), a=[0.5, 2], shifts=[[1, 2], {"x": 1}, np.inf])
    first = select_best(plans, budget=80, rng=1, checkpoint=tmp_path / "run.db")
    for copy in (ordinal.load(tmp_path / "run.db"), pickle.loads(pickle.dumps(first))):
        assert copy.names == first.names and copy.best["a"] == 0.5 and copy.best in plans
    assert select_best(plans, budget=90, checkpoint=tmp_path / "run.db").total == 90


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: grid(plain, a=1, b=2), "a list of values"),
        (lambda: grid(plain, a=[], b=[1]), r"a=\[\] has no values"),
        (lambda: grid(plain, a=[1, 1], b=[1]), "'a=1, b=1' is used twice"),
        (lambda: grid(plain, a=[1, 2], c=[1]), "unexpected keyword argument 'c'"),
        (lambda: grid(plain, a=[1, 2]), "Bind other arguments"),
        (lambda: grid(process, a=[1, 2]), "missing a required argument: 'b'"),
        (lambda: grid(MODELS["vectorized"], a=[1, 2]), "Bind the other arguments"),
        (lambda: grid(plain, a=range(2000), b=range(2000)), "4,000,000 designs"),
        (lambda: grid(3, a=[1, 2]), "the model first"),
    ],
)
def test_bad_grids_are_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_a_function_that_makes_a_model_is_told_apart():
    with pytest.raises(ordinal.SamplerError, match="a model that has not been run"):
        select_best(grid(lambda a: ordinal.Normal(a, 1), a=[1, 2]), budget=40)


def test_a_metric_and_a_limit_may_take_the_design(tmp_path):
    def cost(output, plan):
        return output - 100 * plan["b"]

    plans = grid(plain, **VALUES)
    limit = ordinal.AtLeast(lambda output, plan: output - 10 * plan["b"], 2, tolerance=0.1)
    asked = {"metric": cost, "constraints": [limit], "budget": 60, "rng": 1}
    assert select_best(plans, **asked).best == {"a": 3, "b": 1}
    assert select_best(plans, metric=lambda x, scale=-1: scale * x, budget=40).best["a"] == 3
    for told in (10, 0):  # the second time it resumes
        with ordinal.Experiment(plans, checkpoint=tmp_path / "run.db", **asked) as experiment:
            for name, model in plans.items():
                experiment.tell(dict(name), [model(np.random.default_rng(k)) for k in range(told)])
            assert experiment.result().best == {"a": 3, "b": 1}
    truth = [[3, -87, 1, -89], [3, 3, 1, 1]]
    found = ordinal.studies.compare(plans, {"default": {}}, means=truth, runs=4, **asked)
    assert found["default"].error == 0

import copy
import itertools
import math
import random
import sys
from functools import partial

import numpy as np
import pytest

import ordinal
from benchmarks.premises import CORRECT, FAULTY
from ordinal import ReliabilityWarning, check_samplers, seeded, select_best
from ordinal.diagnostics.repeats import repeats_in_order
from tests.helpers import normal

RULE = {"stop": ordinal.IndifferenceZone(0.5), "budget": 1000, "growth": 1, "rng": 1}


def doubted(samplers, match, **options):
    with pytest.warns(ReliabilityWarning) as seen:
        result = select_best(samplers, **{**RULE, **options})
    assert match in str(seen[-1].message)
    assert str(seen[-1].message) in result.notes
    return result


@pytest.mark.parametrize("name", CORRECT)
def test_correct_models_are_left_in_peace(name):
    select_best(CORRECT[name], budget=200, growth=1, rng=1)
    select_best(CORRECT[name], budget=200, growth=1, rng=1, paired=True)
    checks = check_samplers(CORRECT[name])
    assert checks.ok
    assert "same numbers" not in str(checks)


def reseeding(module):
    module.seed(1)
    return module.random()


TEMPLATE = np.random.default_rng(1)
FIXED = {
    "default_rng": lambda: np.random.default_rng(1).random(),
    "RandomState": lambda: np.random.RandomState(1).random(),
    "Random": lambda: random.Random(1).random(),
    "random.seed": partial(reseeding, random),
    "np.random.seed": partial(reseeding, np.random),
    "deepcopy": lambda: copy.deepcopy(TEMPLATE).random(),
}


@pytest.mark.parametrize("wrap", [lambda f: lambda rng: f(), lambda f: seeded(lambda seed: f())])
@pytest.mark.parametrize("kind", FIXED)
def test_a_fixed_seed_withholds_the_certificate_even_for_a_count(kind, wrap):
    samplers = {"stuck": wrap(lambda: int(9 * FIXED[kind]())), "sound": normal(20)}
    result = doubted(samplers, 'same output for "stuck", as the model seeds')
    assert (result.stopped_by, result.certified) == ("indifference_zone", False)
    assert "seed fixed" in check_samplers(samplers)["stuck"].finding
    assert sys.getprofile() is None


def test_a_doubt_comes_at_once_and_stays_in_the_checkpoint(tmp_path):
    notes, path = [], tmp_path / "run.db"
    samplers = FAULTY["fixed seed, count"]
    result = doubted(samplers, "seeds", checkpoint=path, callback=lambda r: notes.append(r.notes))
    assert notes[0][0] == result.notes[0] == ordinal.load(path).notes[0]
    assert not select_best(samplers, checkpoint=path, **RULE).certified


def test_without_verify_nothing_runs_again_and_a_fixed_seed_is_suspected():
    calls = []
    samplers = [lambda m=m: calls.append(1) or m + random.Random(1).randrange(9) for m in (0, 5)]
    assert doubted(samplers, "Unless that is meant", verify=False).total == len(calls)


def test_a_stuck_design_that_was_dropped_early_is_still_named():
    samplers = {"stuck": lambda: 99 + random.Random(1).random(), "b": normal(0), "c": normal(0.1)}
    options = {"policy": ordinal.Fixed([0, 1, 1]), "stop": None, "budget": 90, "verify": False}
    assert doubted(samplers, 'same output for "stuck"', **options).counts[0] == 10


def test_numbers_drawn_once_beforehand_are_suspected():
    demand = np.random.default_rng(1).poisson(5, 30)
    samplers = [partial(lambda rng, n: np.minimum(demand, n).sum(), n=n) for n in (3, 4)]
    doubted(samplers, "Unless that is meant")
    assert not check_samplers(samplers).ok


def test_an_exact_objective_beside_fields_that_vary_is_no_fault():
    samplers = [lambda rng, n=n: {"wages": math.sqrt(n), "wait": rng.random()} for n in (2, 3)]
    select_best(samplers, metric="wages", budget=40, verify=False, rng=1)


def test_a_partly_fixed_seed_is_pointed_out_beforehand():
    checks = check_samplers([lambda: np.random.default_rng(0).normal() + random.gauss()])
    assert checks.ok
    assert "same numbers in every replication" in str(checks)


@pytest.mark.parametrize(
    ("name", "match", "certified"),
    [
        ("fixed seed, vectorized", "repeat in the same order", False),
        ("seed clipped at 2³¹", "below=2**31", False),
        ("seed % 100", "few distinct seeds", True),
    ],
)
def test_replications_that_share_their_numbers(name, match, certified):
    assert doubted(FAULTY[name], match, stop=ordinal.IndifferenceZone(0.2)).certified == certified


def test_a_generator_copied_to_workers():
    own = np.random.default_rng(5)
    copies = [copy.deepcopy(own), copy.deepcopy(own)]
    turns = itertools.count()
    samplers = [lambda: copies[next(turns) // 7 % 2].normal(), ordinal.Normal(0, 1)]
    assert not doubted(samplers, "copied to each worker", stop=None, budget=300).certified


def test_outputs_told_twice_are_not_certified():
    experiment = ordinal.Experiment(["a", "b"], stop=ordinal.IndifferenceZone(0.5))
    values = np.random.default_rng(1).normal(size=(2, 200))
    experiment.tell("a", np.tile(values[0], 2))
    experiment.tell("b", values[1] + 3)
    with pytest.warns(ReliabilityWarning, match="recorded twice"):
        result = experiment.result()
    assert (result.stopped_by, result.certified) == ("indifference_zone", False)


def test_repeats_in_plain_samples():
    rng = np.random.default_rng(1)
    for values in (rng.normal(size=20), rng.poisson(9, 100), rng.normal(size=50_000)):
        assert not repeats_in_order(values)
        assert repeats_in_order(np.tile(values[:5000], 2))
    assert repeats_in_order(np.repeat(rng.normal(size=20), 5))  # seeded by the clock
    for pool, size in itertools.product((8, 30, 1000), (0, 1, 10, 100, 3000)):
        resampled = rng.choice(rng.normal(size=pool), size)
        assert not repeats_in_order(resampled)
        assert not repeats_in_order(np.sort(resampled))


def cost(rng, staff):
    return rng.normal(staff)


def in_a_for_loop():
    designs = []
    for staff in (1, 2, 3):

        def model(seed):
            return random.Random(seed).gauss(staff)  # noqa: B023

        designs.append(seeded(model))
    return [normal(9), *designs]


def without_source():
    scope = {"cost": cost}
    exec("designs = {}\nfor staff in (1, 2): designs[staff] = lambda rng: cost(rng, staff)", scope)
    return scope["designs"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: {n: lambda rng: cost(rng, staff) for n, staff in enumerate((1, 2))},  # noqa: B023
        in_a_for_loop,
        without_source,
    ],
)
def test_late_binding_withholds_the_certificate(make):
    assert not doubted(make(), "last value of its variable staff").certified
    assert not check_samplers(make()).ok


def test_one_dict_changed_in_a_loop_and_names_that_are_never_passed():
    settings, designs = {}, []
    for settings["staff"] in (1, 2):
        designs.append(partial(lambda rng, s: cost(rng, **s), s=settings))
    assert doubted(designs, "share one dict").certified
    doubted({n: partial(cost, staff=4) for n in (3, 4, 5)}, "names never reach the model")


def test_deliberate_ties_and_sound_loops():
    for mean in (0, 1):

        def make(shift):
            return lambda rng: rng.normal(mean + shift)  # noqa: B023

        for samplers in (
            [make(0), make(0), make(1)],
            [ordinal.Normal(0, 1)] * 3,
            [normal(0) for _ in range(3)],
            {"a": normal(0), "b": normal(0)},
            [lambda rng: rng.normal(mean) for _ in range(3)],  # noqa: B023
            {n: lambda rng, n=n: rng.normal(mean + n) for n in (1, 2)},  # noqa: B023
        ):
            select_best(samplers, budget=30, rng=1)

import dataclasses
import functools
import math
import random
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ordinal
from ordinal import SamplerError, check_samplers, replay, seeded, select_best, vectorized
from ordinal.models import streams
from tests.helpers import assert_same, assert_within_noise, normal


def shifted(mean, rng):
    return rng.normal(mean)


KINDS = {
    "rng": normal,
    "keyword rng": lambda m: functools.partial(shifted, mean=m),
    "spawning": lambda m: lambda rng: rng.spawn(2)[1].normal(m),
    "random": lambda m: lambda m=m: random.gauss(m, 1),
    "numpy.random": lambda m: functools.partial(np.random.normal, m),
    "in part": lambda m: (
        lambda rng: m + (rng.normal() + random.gauss() + np.random.normal()) / 3**0.5
    ),
    "seeded": lambda m: seeded(lambda seed: random.Random(seed).gauss(m, 1)),
    "vectorized": lambda m: vectorized(lambda rng, size: rng.normal(m, 1, size)),
    "population": lambda m: ordinal.Normal(m, 1),
    "scipy, old": lambda m: stats.norm(m),
    "scipy, new": lambda m: stats.Normal(mu=m),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_sound_repeatable_and_replayable(kind):
    samplers = [KINDS[kind](0), KINDS[kind](0.5)]
    result = select_best(samplers, budget=400, growth=1, rng=1)
    assert_within_noise(result.means, [0, 0.5], 1 / np.sqrt(result.counts))
    assert len({*result.samples[0], *(result.samples[1] - 0.5)}) == 400
    random.random(), np.random.random()
    assert_same(result, select_best(samplers, budget=400, growth=1, rng=1))
    assert replay(samplers, 1, 57, seed=result) == result.samples[1][57]


@pytest.mark.parametrize("fails", [False, True])
def test_the_callers_global_state_is_kept(fails):
    def after(action):
        random.seed(5), np.random.seed(5), random.gauss(), np.random.normal()
        action()
        return random.gauss(), random.random(), np.random.normal(), np.random.random()

    def run():
        samplers = [KINDS["in part"](0), (lambda: None) if fails else KINDS["random"](1)]
        try:
            select_best(samplers, budget=50)
        except SamplerError:
            replay(samplers, 0, 3, seed=1), check_samplers(samplers)

    assert after(run) == after(lambda: None)


def test_no_two_sources_share_a_stream():
    firsts = []
    for i, k in [(0, 0), (0, 1), (1, 0), (1024, 0), (1024, 1), (0, 2**21)]:
        streams.seed_globals(1, i, k)
        seed = streams.integer_seed(1, i, k, 1025 if i else 2)
        sources = random, np.random, random.Random(seed), np.random.RandomState(seed)
        firsts += [source.random() for source in (*sources, streams.generator(1, i, k))]
    assert len(set(firsts)) == len(firsts)


def test_integer_seeds_never_collide():
    numbers = [(i, k) for i in (0, 1, 1023, 1024, 1999) for k in range(50_000)]
    numbers += [(i, 2**21 + k) for i in (0, 1) for k in (-1, 0, 1)]
    for designs, some in ((2000, numbers[:-6]), (2, numbers[:100_000] + numbers[-6:])):
        seeds = {streams.integer_seed(1, i, k, designs) for i, k in some}
        assert len(seeds) == len(some)
        assert 0 < min(seeds) < max(seeds) < 2**32
    with pytest.raises(OverflowError, match="no distinct 32-bit seed"):
        streams.integer_seed(1, 0, 2**30, 2)


@dataclasses.dataclass
class Record:
    cost: float
    wait: float
    gap: float
    label: str


class Named(NamedTuple):
    cost: float
    wait: float
    gap: float
    label: str


SHAPES = [dict, Record, Named, lambda **x: pd.Series(x), lambda **x: pd.DataFrame([x])]


def recording(shape, mean):
    def sampler(rng):
        cost = rng.normal(mean)
        return shape(cost=cost, wait=2 * cost, gap=math.nan, label="text")

    return sampler


@pytest.mark.parametrize("shape", SHAPES)
def test_outputs_with_fields(shape):
    samplers = [recording(shape, 0), recording(shape, 3)]
    result = select_best(samplers, budget=30, metric="cost", rng=1)
    assert set(result.metrics[0]) == {"wait", "gap"}
    np.testing.assert_array_equal(result.metrics[1]["wait"], 2 * result.samples[1])
    assert "wait" in str(result)

    def negated(output):
        return -(output["cost"] if shape is dict else output.cost)

    other = select_best(samplers, budget=20, metric=negated, rng=1)
    np.testing.assert_array_equal(other.samples[0], -result.samples[0][:10])
    with pytest.raises(SamplerError, match=r"'cost', 'wait', 'gap', 'label'.*metric="):
        select_best(samplers, budget=30, on_failure="skip")
    with pytest.raises(SamplerError, match=r"'costs' is not among .*'cost'"):
        select_best(samplers, budget=30, metric="costs")


@pytest.mark.parametrize("shape", [dict, pd.DataFrame])
def test_vectorized_columns(shape):
    samplers = [vectorized(lambda rng, n: shape({"x": rng.random(n), "k": np.arange(n)}))] * 2
    result = select_best(samplers, budget=20, metric="x", rng=1)
    assert result.metrics[0]["k"].tolist() == list(range(10))
    assert replay(samplers, 0, 4, seed=result) == {"x": result.samples[0][4], "k": 4}


@pytest.mark.parametrize(
    "bad",
    [lambda n: np.zeros(n + 1), lambda n: np.zeros((n, 1)), lambda n: 0.5, lambda n: ["1"] * n],
)
def test_a_vectorized_sampler_must_give_its_size(bad):
    with pytest.raises(SamplerError, match=r"shape \(10,\)"):
        select_best([vectorized(lambda rng, size: bad(size))] * 2, budget=50)


def test_a_reused_buffer_is_copied():
    buffer = np.empty(100)
    reusing = vectorized(lambda rng, size: rng.random(out=buffer[:size]))
    result = select_best([reusing] * 2, budget=60, rng=1)
    assert len({*result.samples[0], *result.samples[1]}) == 60


@pytest.mark.parametrize("vector", [False, True])
def test_the_error_shows_how_to_replay(vector):
    def fragile(rng, size=None):
        draws = rng.random(size)
        if np.max(draws) > 0.98:
            raise RuntimeError(f"drew {np.max(draws)}")
        return draws

    samplers = {"x": vectorized(fragile) if vector else fragile, "y": normal(0.5)}
    with pytest.raises(SamplerError) as caught:
        select_best(samplers, budget=5000, rng=1)
    call = str(caught.value).splitlines()[1].removeprefix("To run it alone: ")
    with pytest.raises(RuntimeError, match=str(caught.value.__cause__)):
        eval(call)


def test_wrappers_check_signatures():
    with pytest.raises(TypeError, match=r"\(rng, size\)"):
        vectorized(lambda rng: 0)
    with pytest.raises(TypeError, match=r"\(seed\)"):
        seeded(lambda: 0)


def test_check_samplers_tells_the_faults_apart():
    own = np.random.default_rng(0)
    checks = check_samplers(
        {
            "sound": normal(0),
            "block": ordinal.Normal(0, 1),
            "leaky": lambda rng: own.normal(),
            "stuck": lambda rng: random.Random(1).random(),
            "broken": lambda rng: 1 / 0,
        }
    )
    found = {name: (check.repeatable, check.varies) for name, check in checks.designs.items()}
    assert found["sound"] == found["block"] == (True, True)
    assert (found["leaky"], found["stuck"]) == ((False, True), (True, False))
    assert "ZeroDivisionError" in checks["broken"].error
    assert checks["sound"].seconds > 0
    assert "leaked state" in str(checks)
    assert not checks.ok
    assert check_samplers([normal(0)]).ok

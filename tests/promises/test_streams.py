"""The released streams. The expected numbers may never change."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

import ordinal

KINDS = {
    "generator": lambda rng: rng.random(),
    "spawned": lambda rng: rng.spawn(2)[1].random(),
    "random": lambda: random.random(),
    "numpy": lambda: np.random.random(),
    "seeded": ordinal.seeded(lambda seed: seed),
    "vectorized": ordinal.vectorized(lambda rng, size: rng.random(size)),
}
PLACES = [(0, 0), (1, 7), (1023, 2**21 - 1), (1024, 3), (1024, 2**20)]


def paired_draws(kind):
    samplers = [{**KINDS, "named": lambda rng: ordinal.Streams(rng)["desk", 2].random()}[kind]] * 2
    numbers = (0, 17, 85, 1000, 10**6)
    return [float(ordinal.replay(samplers, 1, k, seed=2004, paired=True)) for k in numbers]


def bounded_draws():
    samplers = [ordinal.seeded(lambda seed: [seed, ordinal.Streams(seed)["a"].random()], below=999)]
    return [ordinal.replay(samplers * 3, i, k, seed=2004) for i, k in ((0, 0), (2, 50))]


def later_draws():
    return {"bounded": bounded_draws(), **{kind: paired_draws(kind) for kind in [*KINDS, "named"]}}


def test_the_paired_named_and_bounded_streams_are_the_released_ones():
    assert later_draws() == json.loads(Path(__file__).with_name("paired_streams.json").read_text())


def draws(kind):
    samplers = [KINDS[kind]] * 1030
    return [
        float(ordinal.replay(samplers, i, k, seed=2004, block=(k, k + 2))) for i, k in PLACES
    ] + ordinal.select_best(samplers[:2], budget=6, initial=3, rng=2004).samples[1].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_the_streams_are_the_released_ones(kind):
    assert draws(kind) == json.loads(Path(__file__).with_name("streams.json").read_text())[kind]

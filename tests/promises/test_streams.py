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


def draws(kind):
    samplers = [KINDS[kind]] * 1030
    return [
        float(ordinal.replay(samplers, i, k, seed=2004, block=(k, k + 2))) for i, k in PLACES
    ] + ordinal.select_best(samplers[:2], budget=6, initial=3, rng=2004).samples[1].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_the_streams_are_the_released_ones(kind):
    assert draws(kind) == json.loads(Path(__file__).with_name("streams.json").read_text())[kind]

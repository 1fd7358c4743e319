"""Sees whether a model draws from the random numbers that it is given."""

import enum
import pickle
from typing import Any

import numpy as np

from ordinal.diagnostics.reruns import quietly
from ordinal.loop.ledger import Span
from ordinal.models import global_state
from ordinal.models.replications import Models


class Draws(enum.Enum):
    ARGUMENT = enum.auto()  # from the generator that it is passed
    GLOBALS = enum.auto()  # from `random` or `numpy.random`, as the run has seeded them
    FIXED = enum.auto()  # from those, after seeding them alike in every replication
    NOTHING = enum.auto()  # from none of these
    UNKNOWN = enum.auto()  # it failed, or it takes an integer seed, whose use cannot be seen


def draws_of(models: Models, design: int) -> Draws:
    """It costs one replication, or two if the model uses the global generators."""
    try:
        drew, first = _watch(models, design, 0)
        if drew:
            return Draws.ARGUMENT
        if first:
            _, second = _watch(models, design, 1)
            return Draws.FIXED if first == second else Draws.GLOBALS
    except (Exception, SystemExit):
        return Draws.UNKNOWN
    return Draws.UNKNOWN if models.sampler(design).takes == "seed" else Draws.NOTHING


def fixes_a_global_seed(models: Models, design: int) -> bool:
    """Whether two replications leave a global generator in the same state."""
    try:
        _, first = _watch(models, design, 0)
        return bool(first and first & _watch(models, design, 1)[1])
    except (Exception, SystemExit):
        return False


def _watch(models: Models, design: int, replication: int) -> tuple[bool, set[Any]]:
    """Whether a replication drew from its generator, and the global states that it changed."""
    size = 2 if models.sampler(design).block else 1
    rng = models.generator(design, replication)
    offered = _state(rng)
    with global_state.preserved(), quietly():
        models.seed_globals(design, replication)
        before = set(global_state.states())
        models.call(Span(design, replication, replication + size), rng)
        changed = set(global_state.states()) - before
    return _state(rng) != offered, changed


def _state(rng: np.random.Generator) -> tuple[bytes, int]:
    spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return pickle.dumps(rng.bit_generator.state), spawned

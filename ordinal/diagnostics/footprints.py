"""Runs a replication again, and sees which random number generators it uses."""

import contextlib
import gc
import math
import pickle
import random
import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ordinal.loop.ledger import Span
from ordinal.models import global_state
from ordinal.models.outputs import read_one
from ordinal.models.replications import Models

# Fresh numbers in each replication, the same ones, no generator in sight, or another output now.
Randomness: TypeAlias = Literal["fresh", "fixed", "none", "unrepeatable", "unknown"]

_MOST_GENERATORS = 100


class Footprint(NamedTuple):
    """The states in which a replication left the generators that it used."""

    drew: bool  # from the generator that it was given
    states: frozenset[bytes]  # of the global generators, and of any that it made
    value: float | None  # its objective, unless it is a block


def footprint(models: Models, design: int, replication: int) -> Footprint | None:
    """None if the replication cannot be watched, or fails in this process."""
    if sys.getprofile() is not None:
        return None
    block = models.samplers[design].block
    span = Span(design, replication, replication + (2 if block else 1))
    rng = models.generator(design, replication)
    with global_state.preserved():
        models.seed_globals(design, replication)
        offered, before = _state(rng.bit_generator), _global_states()
        try:
            with _generators_made() as made:
                output = models.call(span, rng)
            value = None if block else read_one(output, models.reading.of(design)[0], {})[0]
        except (Exception, SystemExit):
            return None
        states = (_global_states() - before) | {_state(each) for each in made}
    spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return Footprint(bool(spawned) or _state(rng.bit_generator) != offered, states, value)


def randomness(models: Models, design: int, output: float = math.nan) -> Randomness:
    """Where the random numbers come from, for a design that has only ever given ``output``."""
    first = footprint(models, design, 0)
    if first is None:
        return "unknown"
    if first.value is not None and abs(first.value - output) > 1e-6 * abs(output):
        return "unrepeatable"
    if first.drew:
        return "fresh"
    if not first.states:
        return "unknown" if models.samplers[design].takes == "seed" else "none"
    if (second := footprint(models, design, 1)) is None:
        return "unknown"
    return "fixed" if second.states and second.states <= first.states else "fresh"


def _state(generator: Any) -> bytes:
    own = isinstance(generator, random.Random)
    return pickle.dumps(generator.getstate() if own else generator.state)


def _global_states() -> frozenset[bytes]:
    return frozenset(map(pickle.dumps, (random.getstate(), np.random.get_state(legacy=False))))


@contextlib.contextmanager
def _generators_made() -> Iterator[list[Any]]:
    """Collects the generators that this thread seeds, without changing what any of them gives.

    NumPy's are compiled. But each one, while it is being made, calls `SeedSequence.generate_state`
    through a wrapper in Python, and is then among the youngest objects.
    """
    made: list[Any] = []
    seeding = random.Random.seed.__code__
    wrapper = getattr(np.random.SeedSequence.generate_state, "__code__", None)

    def watch(frame: FrameType, event: str, _: object) -> None:
        if event != "call" or len(made) >= _MOST_GENERATORS:
            return
        if frame.f_code is seeding:
            made.append(frame.f_locals["self"])
        elif frame.f_code is wrapper:
            source = next(iter(frame.f_locals.get("args", ())), None)
            if isinstance(source, np.random.SeedSequence):
                young = gc.get_objects(0) + gc.get_objects(1)
                bits = (each for each in young if issubclass(type(each), np.random.BitGenerator))
                made.extend(each for each in bits if each.seed_seq is source)

    sys.setprofile(watch)
    try:
        yield made
    finally:
        sys.setprofile(None)

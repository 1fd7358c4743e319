"""The randomness of one replication, which depends on the seed, the design and its number alone.

Stored runs are resumed on these streams, so none of them may ever change.
"""

import hashlib
import random
from functools import lru_cache

import numpy as np

_LARGEST_SEED = 2**32 - 1
_HALF = 2**31
# A replication is numbered by 10 bits of its design and 21 of its own number, where those suffice.
_SHORT_DESIGNS = 2**10
_REPLICATION_BITS = 21
_PLENTY = 2**30  # seeds, with which room is left for designs that join a run later


class OutOfSeedsError(OverflowError):
    """No distinct seed is left. No later replication can do better, so never skip it."""


def generator(seed: int, design: int, replication: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(design, replication))
    return np.random.Generator(np.random.PCG64(sequence))


def seed_globals(seed: int, design: int, replication: int) -> None:
    """Seed `random` and `numpy.random`, apart from each other and from `generator`."""
    digest = hashlib.blake2b(b"%d %d %d" % (seed, design, replication), digest_size=32).digest()
    random.seed(int.from_bytes(digest[:16]))
    if number := _short_number(design, replication):
        # One word is several times quicker to seed with than a list of them.
        np.random.seed(_scramble(number, _multipliers(seed)[4:]))
    else:
        np.random.seed(np.frombuffer(digest, "<u4", offset=16))


def integer_seed(seed: int, design: int, replication: int, designs: int) -> int:
    """An integer from 1 to 2³² − 1 that no other replication of the design gets.

    No other design gets it either, while the design has had under 2³¹ / ``designs``.
    """
    number = _short_number(design, replication) or 1 + _HALF + replication * designs + design
    if number > _LARGEST_SEED:
        # On through the lower half, from a place of the design's own.
        if design < _SHORT_DESIGNS:
            start = design << _REPLICATION_BITS
        else:
            start = _scramble(design, _multipliers(seed)[4:])
        if replication >= _HALF:
            raise OutOfSeedsError("No distinct 32-bit seed is left. Use a sampler that takes rng.")
        number = 1 + (start + replication) % _HALF
    return _scramble(number, _multipliers(seed)[:4])


def stride(designs: int, below: int) -> int:
    """The step between a design's numbers, in leapfrog order. A wide one leaves room for more."""
    return max(designs, _SHORT_DESIGNS) if below >= _PLENTY else designs


def bounded_seed(seed: int, design: int, replication: int, stride: int, below: int) -> int:
    """An integer from 1 to ``below`` − 1, at most 2³² − 1, that no other replication gets.

    Over a thousand designs that have used up their own go on with each other's.
    """
    each = (below - 1) // stride
    if stride >= _SHORT_DESIGNS and 0 < each <= replication < each * stride:
        turns, replication = divmod(replication, each)
        design = (design + turns) % stride
    number = 1 + replication * stride + design
    if number >= below:
        raise OutOfSeedsError(
            f"No distinct seed is left below {below:,}. Raise below=, or use a sampler that takes "
            "rng."
        )
    # Cycle walking: going on along the permutation until it is back in range keeps it one-to-one.
    bits = (below - 1).bit_length()
    while True:
        number = _scramble(number, _multipliers(seed)[:4], bits)
        if number < below:
            return number


def _short_number(design: int, replication: int) -> int | None:
    """A number from 1 to 2³¹ that does not depend on how many designs there are, if one fits."""
    if design >= _SHORT_DESIGNS or replication >> _REPLICATION_BITS:
        return None
    return 1 + (design << _REPLICATION_BITS | replication)


@lru_cache(maxsize=8)
def _multipliers(seed: int) -> list[int]:
    """Four for the seeds of `seeded` samplers, and four for other uses."""
    return [int(word) | 1 for word in np.random.SeedSequence(seed).generate_state(8)]


def _scramble(number: int, multipliers: list[int], bits: int = 32) -> int:
    """Each odd multiplication and each xor-shift is one-to-one, and leaves 0 in place."""
    mask = (1 << bits) - 1
    shift = max(bits // 2 - 1, 1)
    for multiplier in multipliers:
        number = number * multiplier & mask
        number ^= number >> shift
    return number

"""The randomness of one replication, which depends on the seed, the design and its number alone.

Stored runs are resumed on these streams, so none of them may ever change.
"""

import hashlib
import random
from functools import lru_cache

import numpy as np

_WORD = (1 << 32) - 1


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
    """An integer from 1 to 2³² − 1 that no other replication of the experiment gets."""
    number = _short_number(design, replication) or 1 + (1 << 31) + replication * designs + design
    if number > _WORD:
        raise OutOfSeedsError(
            f"Replication {replication:,} of one of {designs:,} designs has no distinct 32-bit "
            "seed left. Use a sampler that takes rng."
        )
    return _scramble(number, _multipliers(seed)[:4])


def bounded_seed(seed: int, number: int, below: int) -> int:
    """An integer from 1 to ``below`` − 1, at most 2³² − 1, that no other ``number`` gets."""
    if number + 1 >= below:
        raise OutOfSeedsError(
            f"No distinct seed is left below {below:,}. Raise below=, or use a sampler that takes "
            "rng."
        )
    bits, found = (below - 1).bit_length(), number + 1
    # Walking on along the permutation's cycle, until it is back in range, keeps it one-to-one.
    while (found := _scramble(found, _multipliers(seed)[:4], bits)) >= below:
        pass
    return found


def _short_number(design: int, replication: int) -> int | None:
    """A number from 1 to 2³¹ that does not depend on how many designs there are, if one fits."""
    return 1 + (design << 21 | replication) if design < 1 << 10 and replication < 1 << 21 else None


@lru_cache(maxsize=8)
def _multipliers(seed: int) -> list[int]:
    return [int(word) | 1 for word in np.random.SeedSequence(seed).generate_state(8)]


def _scramble(number: int, multipliers: list[int], bits: int = 32) -> int:
    """Each odd multiplication and each xor-shift is one-to-one, and leaves 0 in place."""
    mask, shift = (1 << bits) - 1, max(bits // 2 - 1, 1)
    for multiplier in multipliers:
        number = number * multiplier & mask
        number ^= number >> shift
    return number

"""A stream for each source of randomness in a model."""

import hashlib
import numbers

import numpy as np


class Streams:
    """Independent generators by name, for one replication.

    With ``paired=True``, designs share their randomness best if each source of it has a stream of
    its own: then one more draw of a service time does not shift every later arrival. A name's
    stream does not depend on which others are used, or in what order.

    Parameters
    ----------
    rng
        The replication's generator, or the integer that a `seeded` model was given.

    Examples
    --------
    >>> def day(rng, staff):
    ...     streams = Streams(rng)
    ...     calls = streams["arrivals"].poisson(100)
    ...     return streams["service"].exponential(3, calls).sum() / staff

    A name is a string, an integer or a tuple of those, such as ``("repairs", machine)``.
    """

    __iter__ = None

    def __init__(self, rng: np.random.Generator | int) -> None:
        if isinstance(rng, np.random.Generator):
            # A child, so that a loop that passes one generator to every replication is sound too.
            self._root = rng.spawn(1)[0].integers(1 << 32, size=4).tolist()
        elif isinstance(rng, numbers.Integral) and rng >= 0:
            self._root = [int(rng)]
        else:
            raise TypeError(
                f"Streams needs the replication's NumPy Generator or integer seed, not {rng!r}."
            )
        self._made: dict[object, np.random.Generator] = {}

    def __getitem__(self, name: str | int | tuple[str | int, ...]) -> np.random.Generator:
        if name not in self._made:
            digest = hashlib.blake2b(_spelled(name).encode(), digest_size=16).digest()
            key = np.frombuffer(digest, "<u4").tolist()
            sequence = np.random.SeedSequence(self._root, spawn_key=key)
            self._made[name] = np.random.Generator(np.random.PCG64(sequence))
        return self._made[name]


def _spelled(name: object) -> str:
    """Text that is the same in every process and release."""
    if isinstance(name, tuple):
        return f"({','.join(map(_spelled, name))})"
    if isinstance(name, str):
        return f"{len(name)}:" + name
    if isinstance(name, numbers.Integral):
        return str(int(name))
    raise TypeError(f"A stream's name must be a string, an integer or a tuple, not {name!r}.")

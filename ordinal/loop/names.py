"""The names of designs."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from ordinal import _checks
from ordinal._types import Name


class GridName(Mapping[str, Any]):
    """A design of a `grid`. It prints as ``agents=9, lines=5``, and reads like a dict."""

    __slots__ = ("_keys", "_values")

    def __init__(self, keys: tuple[str, ...], values: tuple[Any, ...]) -> None:
        self._keys, self._values = keys, values

    def __getitem__(self, key: str) -> Any:
        if key not in self._keys:
            raise KeyError(f"{key!r} is not among the grid's parameters, {', '.join(self._keys)}")
        return self._values[self._keys.index(key)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __hash__(self) -> int:
        pairs = zip(self._keys, self._values, strict=True)
        return hash(frozenset((key, _hashable(value)) for key, value in pairs))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and len(other) == len(self)
            and all(key in other and _hashable(other[key]) == _hashable(self[key]) for key in self)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return GridName, (self._keys, self._values)

    def __repr__(self) -> str:
        pairs = zip(self._keys, self._values, strict=True)
        return ", ".join(f"{key}={getattr(value, '__name__', value)}" for key, value in pairs)


def _hashable(value: Any) -> Hashable:
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    if isinstance(value, Mapping):
        return frozenset((key, _hashable(each)) for key, each in value.items())
    return value if isinstance(value, Hashable) else repr(value)


def checked_names(names: Iterable[Name]) -> tuple[Name, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a list of the designs' names, not {names!r}.")
    listed = names if isinstance(names, Sized) else list(names)
    _checks.design_count(len(listed))
    if not isinstance(listed, dict | range) and len(tally := Counter(iter(listed))) < len(listed):
        raise ValueError(f"The name {tally.most_common(1)[0][0]!r} is used twice. Rename one.")
    return tuple(listed)


def find(names: Sequence[Name], given: Any) -> int | None:
    """A design's index, by its name. A grid's design may also be given as it prints."""
    if given in names:
        return names.index(given)
    texts = (str(name) if isinstance(name, GridName) else None for name in names)
    found = (index for index, text in enumerate(texts) if text == given)
    return next(found, None) if isinstance(given, str) else None


def parameters(names: Sequence[Name]) -> dict[str, list[Any]]:
    """A column for each parameter of a grid. It holds None for a design that lacks it."""
    grid: list[Mapping[str, Any]] = [name if isinstance(name, GridName) else {} for name in names]
    keys = dict.fromkeys(key for name in grid for key in name)
    return {key: [name.get(key) for name in grid] for key in keys}

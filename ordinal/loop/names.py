"""The names of designs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, Self

import numpy as np

from ordinal import _checks
from ordinal._text import listed
from ordinal._types import Name


class GridName(str):
    """A design of a `grid`: the text ``agents=9, lines=5``, which also reads like a dict."""

    __slots__ = ("_keys", "_values")
    _keys: tuple[str, ...]
    _values: tuple[Any, ...]

    def __new__(cls, text: str, keys: tuple[str, ...], values: tuple[Any, ...]) -> Self:
        name = super().__new__(cls, text)
        name._keys, name._values = keys, values
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        return GridName, (str(self), self._keys, self._values)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self._keys:
            raise KeyError(f"{key!r} is not among the grid's parameters, {', '.join(self._keys)}")
        return self._values[self._keys.index(key)]

    def keys(self) -> tuple[str, ...]:
        return self._keys

    def items(self) -> Iterator[tuple[str, Any]]:
        return zip(self._keys, self._values, strict=True)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Mapping):
            return bool(_plain(dict(self.items())) == _plain(other))
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def _plain(value: Any) -> Any:
    """In a form that ``==`` answers with one truth value."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def checked_names(names: Iterable[Name]) -> tuple[Name, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a list of the designs' names, not {names!r}.")
    given = names if isinstance(names, Sized) else list(names)
    _checks.design_count(len(given))
    if not isinstance(given, dict | range):  # whose items differ anyway
        name, uses = Counter(iter(given)).most_common(1)[0]
        if uses > 1:
            raise ValueError(f"The name {name!r} is used twice. Rename one.")
    return tuple(given)


def index_of(names: Sequence[Name], given: object) -> int:
    if given not in names:
        raise ValueError(f"There is no design {given!r}. There are {listed(names)}.")
    return names.index(given)


def parameters(names: Sequence[Name]) -> dict[str, list[Any]]:
    """A column for each parameter of a grid. It holds None for a design that lacks it."""
    grid = [dict(name.items()) if isinstance(name, GridName) else {} for name in names]
    keys = dict.fromkeys(key for name in grid for key in name)
    return {key: [name.get(key) for name in grid] for key in keys}

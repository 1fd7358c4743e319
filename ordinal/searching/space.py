"""The designs that a search may try. A design is a point: one level of each parameter."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from ordinal._types import Ints
from ordinal.loop.names import GridName
from ordinal.models.grids import is_varied
from ordinal.searching.parameters import Between, Continuous, Parameter, parameter, same

Point: TypeAlias = tuple[int, ...]
Where: TypeAlias = Callable[[dict[str, Any]], Any]

_MOST_PARAMETERS = 20  # the surrogate's size grows with the square of their number
_MOST_SURVEYED = 200_000  # designs that ``where`` is asked about, before the search begins
_ENOUGH_FOUND = 1000
_FEWEST_FOUND = 40  # of those surveyed; at a lower rate, a round could not be filled by rejection


class Space:
    """The varied parameters and the fixed values. Workers get it, so it holds no ``where``."""

    def __init__(self, parameters: list[Parameter], fixed: dict[str, Any]) -> None:
        self.parameters = parameters
        self.fixed = fixed
        self.keys = tuple(each.key for each in parameters)
        self.counts: Ints = np.array([each.count for each in parameters], dtype=np.int64)
        self.ordered = np.array([each.ordered for each in parameters], dtype=bool)
        self.combinations: int = math.prod(self.counts.tolist())
        self.continuous = any(isinstance(each, Continuous) for each in parameters)

    @classmethod
    def of(cls, given: Mapping[str, Any], baseline: Mapping[str, Any]) -> Self:
        """From the user's ``space``. The ``baseline`` is empty if there is none."""
        if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
            raise TypeError(
                "space must be a dict from the model's parameters to their values, such as "
                f'{{"agents": range(1, 20)}}, not {reprlib.repr(given)}.'
            )
        parameters, fixed = [], {}
        for key, values in given.items():
            if isinstance(values, Between) or is_varied(values):
                parameters.append(parameter(key, values, baseline.get(key)))
            else:
                fixed[key] = values
        varied = sum(each.count > 1 for each in parameters)
        if not varied:
            raise ValueError(
                f"space={reprlib.repr(given)} has nothing to search. Give a parameter several "
                "values, such as range(1, 20) or ordinal.Between(0, 1)."
            )
        if varied > _MOST_PARAMETERS:
            raise ValueError(
                f"The space has {varied} parameters to search, and the limit is "
                f"{_MOST_PARAMETERS}. Fix some at a single value."
            )
        return cls(parameters, fixed)

    def values(self, point: Sequence[int]) -> dict[str, Any]:
        """All that the model is given, the fixed values too."""
        pairs = zip(self.parameters, point, strict=True)
        return {each.key: each.value(level) for each, level in pairs} | self.fixed

    def name(self, point: Sequence[int]) -> GridName:
        pairs = list(zip(self.parameters, point, strict=True))
        text = ", ".join(each.text(level) for each, level in pairs)
        return GridName(text, self.keys, tuple(each.value(level) for each, level in pairs))

    def number(self, point: Sequence[int]) -> int:
        """The point's position if all were listed, which stands for it in a `Span`."""
        number = 0
        for each, level in zip(self.parameters, point, strict=True):
            number = number * each.count + level
        return number

    def point(self, number: int) -> Point:
        levels = []
        for each in reversed(self.parameters):
            number, level = divmod(number, each.count)
            levels.append(level)
        return tuple(reversed(levels))


class Region:
    """The points of a space that ``where`` allows.

    ``sample`` is some of them, drawn uniformly. If it is ``complete``, it is all of them, in order.
    ``size`` is their number, which may otherwise be an estimate. A space with no ``where`` is
    listed if it has no more than ``listable`` designs.
    """

    def __init__(self, space: Space, where: Where | None, listable: float) -> None:
        if where is not None and not callable(where):
            raise TypeError(
                f'where must be a function such as lambda plan: plan["a"] < 5, not {where!r}.'
            )
        self.space = space
        self._where = where
        rng = np.random.default_rng(0)  # whether a space is refused must not depend on the seed
        self.complete = space.combinations <= (
            _MOST_SURVEYED if where else max(listable, _ENOUGH_FOUND)
        )
        if self.complete:
            levels = np.indices(space.counts.tolist())
            self.sample = self.allowed(levels.reshape(len(levels), -1).T)
            self.size = len(self.sample)
            self._refuse_if_empty()
            return
        found: list[Ints] = []
        surveyed = 0
        while surveyed < _MOST_SURVEYED and sum(map(len, found)) < _ENOUGH_FOUND:
            drawn = rng.integers(space.counts, size=(_ENOUGH_FOUND, len(space.counts)))
            found.append(self.allowed(drawn))
            surveyed += len(drawn)
        self.sample = np.concatenate(found)
        self.size = space.combinations * len(self.sample) // surveyed
        if len(self.sample) < _FEWEST_FOUND:
            raise ValueError(
                f"where passed only {len(self.sample)} of {surveyed:,} designs drawn at random, "
                "too few to search among. Narrow the ranges. If it asks for an exact total, leave "
                "one parameter out and work it out in the model."
            )

    @property
    def size_is_exact(self) -> bool:
        return self.complete or self._where is None

    def _refuse_if_empty(self) -> None:
        if self.size < 2:
            raise ValueError(
                f"where passed {self.size} of the space's {self.space.combinations:,} designs, "
                "and a search needs at least two. Loosen it, or widen the ranges."
            )

    def baseline(self, values: Mapping[str, Any]) -> Point:
        """The point of today's design, which must be allowed."""
        for key in values:
            if key not in self.space.keys and key not in self.space.fixed:
                raise ValueError(f"baseline has {key!r}, which is not in the space. Leave it out.")
        levels = []
        for each in self.space.parameters:
            if each.key not in values:
                raise ValueError(f"baseline lacks {each.key!r}. Give today's value of it.")
            level = each.level(values[each.key])
            if level is None:
                raise ValueError(
                    f"baseline has {each.key}={values[each.key]!r}, which the space does not. Add "
                    "that value, or widen the range."
                )
            levels.append(level)
        for key, fixed in self.space.fixed.items():
            if key in values and not same(values[key], fixed):
                raise ValueError(
                    f"baseline has {key}={values[key]!r}, and the space fixes it at {fixed!r}. "
                    "List both values in the space."
                )
        if not self.allows(self.space.values(levels)):
            raise ValueError(f"where does not pass baseline={dict(values)!r}. Loosen it.")
        return tuple(levels)

    def allowed(self, points: Ints) -> Ints:
        """The rows that ``where`` passes."""
        if self._where is None:
            return points
        passed = [self.allows(self.space.values(point)) for point in points.tolist()]
        return np.compress(passed, points, axis=0)

    def allows(self, values: dict[str, Any]) -> bool:
        if self._where is None:
            return True
        try:
            return bool(self._where(values))
        except Exception as error:
            error.add_note(f"This was raised by where, which was given the dict {values!r}.")
            raise


def as_points(rows: Ints) -> list[Point]:
    return [tuple(row) for row in rows.tolist()]


def distinct(points: Iterable[Point]) -> list[Point]:
    """In order of first appearance."""
    return list(dict.fromkeys(points))

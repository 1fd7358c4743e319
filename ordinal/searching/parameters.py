"""The parameters of a search. Each has finitely many levels, numbered from 0."""

import abc
import bisect
import math
import numbers
from collections import Counter
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal.errors import warn_user
from ordinal.models.grids import listed_values, value_texts

# A continuous range is cut into this many steps, so that designs have short names.
_STEPS = 10_000
_MOST_LEVELS = 1 << 50  # a float between 0 and 1 can tell no more apart
_EDGE = 0.005  # of a range: a value that is so near its end lies on its edge


@attrs.frozen
class Between:
    """A parameter of `search` that may take any value from ``low`` to ``high``.

    Parameters
    ----------
    low, high
        The ends of the range, which may both be tried. Values are rounded to a ten-thousandth of
        the range or less.
    log
        Whether to search on a logarithmic scale, as suits a range such as 0.001 to 10.

    Examples
    --------
    >>> import ordinal
    >>> space = {"discount": ordinal.Between(0, 0.3), "rate": ordinal.Between(0.01, 10, log=True)}
    """

    low: float = attrs.field(validator=_checks.by(_checks.finite))
    high: float = attrs.field(validator=_checks.by(_checks.finite))
    log: bool = attrs.field(default=False, kw_only=True, validator=_checks.by(_checks.flag))

    def __attrs_post_init__(self) -> None:
        if not 0 < self.high - self.low < math.inf:
            raise ValueError(
                f"Between needs low < high, not {self.low!r} and {self.high!r}. To fix a "
                "parameter, give its single value."
            )
        if self.log and self.low <= 0:
            raise ValueError(f"With log=True, low must be greater than 0, not {self.low!r}.")


class Parameter(abc.ABC):
    """``count`` levels. If it is ``ordered``, neighbouring levels are taken to be alike."""

    key: str
    count: int
    ordered: bool

    @abc.abstractmethod
    def value(self, level: int) -> Any:
        """What the model is given."""

    @abc.abstractmethod
    def level(self, value: Any) -> int | None:
        """The level of a value, or None if the parameter cannot take it."""

    def shown(self, level: int) -> float | str:
        """For a plot's axis: a number if the parameter is ordered, and otherwise text."""
        if self.ordered:
            return float(self.value(level))
        return self.text(level).removeprefix(f"{self.key}=")

    def edges(self) -> tuple[Any, Any]:
        """Of an ordered one: a value is on the edge if it is not strictly between these."""
        margin = int(_EDGE * (self.count - 1))
        return self.value(margin), self.value(self.count - 1 - margin)

    def text(self, level: int) -> str:
        """Its part of a design's name."""
        return f"{self.key}={self.value(level)}"


class Choices(Parameter):
    """Listed values. Two are treated as unordered, since their order says nothing."""

    def __init__(self, key: str, values: list[Any], texts: list[str]) -> None:
        self.key = key
        self.count = len(values)
        self.ordered = self.count > 2 and all(_is_number(value) for value in values)
        self.values = values
        self.texts = texts

    def value(self, level: int) -> Any:
        return self.values[level]

    def level(self, value: Any) -> int | None:
        for level, own in enumerate(self.values):
            if same(own, value):
                return level
        return None

    def text(self, level: int) -> str:
        return self.texts[level]


class Integers(Parameter):
    """A `range`, which is never listed."""

    ordered = True

    def __init__(self, key: str, values: range) -> None:
        if values[_MOST_LEVELS:]:
            raise ValueError(f"{key}={values!r} has too many values. Use ordinal.Between(...).")
        self.key = key
        self.count = len(values)
        self.values = values if values.step > 0 else values[::-1]

    def value(self, level: int) -> Any:
        return self.values[level]

    def level(self, value: Any) -> int | None:
        if not _is_number(value):
            return None
        level = min(bisect.bisect_left(self.values, value), self.count - 1)
        return level if self.values[level] == value else None


class Continuous(Parameter):
    """A `Between`, cut into equal steps on its own scale.

    ``exact`` is the baseline's value, if there is one, which takes the place of its level's.
    """

    ordered = True
    count = _STEPS + 1

    def __init__(self, key: str, between: Between, exact: Any = None) -> None:
        self.key = key
        self.between = between
        self._exact_level = self.level(exact)
        self.exact = None if self._exact_level is None else float(exact)

    def value(self, level: int) -> Any:
        return self.exact if level == self._exact_level else self._rounded(level)

    def _rounded(self, level: int) -> float:
        low, high = self.between.low, self.between.high
        if level in (0, _STEPS):
            return high if level else low
        exact = self._unrounded(level)
        step = max(exact - self._unrounded(level - 1), math.ulp(exact))
        return round(exact, math.ceil(-math.log10(step)))

    def _unrounded(self, level: int) -> float:
        low, high = self.between.low, self.between.high
        if self.between.log:
            return math.exp(math.log(low) + (math.log(high) - math.log(low)) * level / _STEPS)
        return low + (high - low) * (level / _STEPS)

    def level(self, value: Any) -> int | None:
        if not _is_number(value) or not self.between.low <= value <= self.between.high:
            return None
        return bisect.bisect_left(range(self.count), value, key=self._rounded)


def parameter(key: str, given: Any, today: Any) -> Parameter:
    """From an entry of ``space`` that is not a single value, and the baseline's value or None."""
    if isinstance(given, Between):
        return Continuous(key, given, today)
    if isinstance(given, range) and given[2:]:
        return Integers(key, given)
    values = listed_values(key, given)
    if any(isinstance(value, Between) for value in values):
        raise TypeError(f"Give {key} one ordinal.Between(...), not a list that holds one.")
    if all(_is_number(value) for value in values):
        values.sort()
        if isinstance(given, tuple) and len(values) == 2:
            low, high = values
            warn_user(
                f"{key}={given!r} is searched as those two values only. For all between them, "
                f"give ordinal.Between({low}, {high}) or a range. For the two, give a list."
            )
    texts = value_texts(key, values)
    text, times = Counter(texts).most_common(1)[0]
    if times > 1:
        raise ValueError(f"The space has {text} twice. Give each value once.")
    return Choices(key, values, texts)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def same(one: Any, other: Any) -> bool:
    """Equality that is one truth value for arrays too."""
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return one is other or (one == other) is True or (one == other) is np.True_

"""How numbers are written: with thousands separated, and no more digits than are known."""

import math
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats

# A "place" is a power of ten: that of the last digit shown.
_DIGITS_OF_MARGIN = 2  # significant digits of an interval's half-width
_STEPS_IN_MARGIN = 3  # of the last digit, at least, in the half-width of a difference
_DIGITS_WITHOUT_INTERVAL = 4
_DIGITS_IF_EXACT = 6  # or more, if it takes more to tell the values apart
_DIGITS_ABOVE_ROUNDING = 12  # any further digits of a sum of floats are noise
_DIGITS_OF_FLOAT = 17
_FINEST_PLAIN_PLACE = -8  # beyond these two, a number is written with an exponent
_LARGEST_PLAIN_PLACE = 14


class NumberFormat(NamedTuple):
    """One way to write all the values of a measure."""

    specification: str  # for `format`

    def __call__(self, value: float) -> str:
        return "-" if math.isnan(value) else format(value, self.specification)

    def interval(self, low: float, high: float) -> str | None:
        """None if it is unknown, or its ends would read the same."""
        if not high > low or self(low) == self(high):
            return None
        return f"{self(low)} to {self(high)}"


def given(value: float) -> str:
    """A number that the user chose, such as a delta or a limit, with all its digits."""
    return f"{value:z,.{_DIGITS_ABOVE_ROUNDING}g}"


def confidence(alpha: float) -> str:
    return f"{given(100 * (1 - alpha))}% confidence"


def format_for(
    values: Floats, intervals: Floats | None = None, of_differences: Floats | None = None
) -> NumberFormat:
    """A format that suits all of ``values``, of which the first matters most.

    It also shows the intervals ``of_differences`` between them, which pairing makes far narrower.
    """
    known = values[np.isfinite(values)]
    sizes = np.abs(known[known != 0])
    margins = _margins(intervals, sizes.max(initial=0))
    if len(margins):
        place = _last_place(_typical(margins), _DIGITS_OF_MARGIN)
        narrower = _margins(of_differences, sizes.max(initial=0))
        if len(narrower):
            place = min(place, _last_place(_typical(narrower) / _STEPS_IN_MARGIN, 1))
    elif not len(sizes):
        place = 0
    elif intervals is None:
        place = _place_without_zeros(known, _last_place(np.median(sizes), _DIGITS_WITHOUT_INTERVAL))
    else:
        place = _place_without_zeros(known, _place_that_separates(known, sizes))

    largest = _last_place(sizes.max(), 1) if len(sizes) else place
    if place >= _FINEST_PLAIN_PLACE and largest <= _LARGEST_PLAIN_PLACE:
        return NumberFormat(f"z,.{max(-place, 0)}f")
    typical = _last_place(np.median(sizes), 1) if len(sizes) else place
    decimals = min(max(typical - place, 1), _DIGITS_OF_FLOAT - 1)
    return NumberFormat(f"z.{decimals}e")


def _margins(intervals: Floats | None, largest_value: float) -> Floats:
    """The half-widths that are more than rounding."""
    if intervals is None:
        return np.empty(0)
    finite = intervals[np.isfinite(intervals).all(axis=1)]
    margins = np.ptp(finite, axis=1) / 2
    return np.asarray(margins[margins > largest_value * 10.0**-_DIGITS_ABOVE_ROUNDING])


def _typical(margins: Floats) -> float:
    return float(min(margins[0], np.median(margins)))


def _last_place(value: float, digits: int) -> int:
    """The place that shows ``value`` to so many significant digits."""
    return math.floor(math.log10(value)) - (digits - 1)


def _place_that_separates(values: Floats, sizes: Floats) -> int:
    place = _last_place(np.median(sizes), _DIGITS_IF_EXACT)
    different = len(set(_rounded(values, _last_place(sizes.max(), _DIGITS_ABOVE_ROUNDING))))
    while len(set(_rounded(values, place))) < different:
        place -= 1
    return place


def _place_without_zeros(values: Floats, place: int) -> int:
    """Drop the decimals at the end that are 0 in every value."""
    shown = _rounded(values, place)
    while place < 0 and _rounded(values, place + 1) == shown:
        place += 1
    return place


def _rounded(values: Floats, place: int) -> list[float]:
    return [round(value, -place) for value in values.tolist()]

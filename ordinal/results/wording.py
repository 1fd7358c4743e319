"""Names and numbers as they stand in a sentence."""

import math
from collections.abc import Sequence

from ordinal._types import Name
from ordinal.results.text_tables import one_line

_MOST_NAMED = 5


def called(name: Name) -> str:
    return f'"{one_line(name)}"' if isinstance(name, str) else f"design {one_line(name)}"


def listed(names: Sequence[Name], most: int = _MOST_NAMED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(called, names[:most])) + more


def numbers(mean: float, low: float, high: float) -> list[str]:
    """A mean and its interval, to two significant digits of the interval's half-width."""
    half = (high - low) / 2
    if not half > 0:
        return [short(mean), short(low), short(high)]
    place = math.floor(math.log10(half)) - 1
    if -7 < place < 10:
        return [f"{x:,.{max(-place, 0)}f}" for x in (mean, low, high)]
    digits = max(math.floor(math.log10(max(abs(mean), half))) - place, 1)
    return [f"{x:.{min(digits, 16)}e}" for x in (mean, low, high)]


def with_interval(mean: float, low: float, high: float) -> str:
    texts = numbers(mean, low, high)
    return "{} ({} to {})".format(*texts) if high > low else texts[0]


def short(value: float, digits: int = 10) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}g}"

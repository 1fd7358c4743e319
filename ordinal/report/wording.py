"""Names and numbers as they stand in a sentence, a column or a legend."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ordinal._text import as_text, one_line
from ordinal._types import Floats, Name

_LONGEST_READ = 2000


def labels(names: Sequence[Name], shown: Iterable[int], width: int = 60) -> list[str]:
    """A different text for each of the names ``shown``, of about ``width`` characters at most.

    Long names lose the words that they all share. Any that still look alike get their index.
    """
    places = list(map(int, shown))
    texts = [one_line(names[place], _LONGEST_READ) for place in places]
    tally = Counter(texts)
    for row, place in enumerate(places):  # such as 1 and "1"
        if tally[texts[row]] > 1 and isinstance(names[place], str):
            texts[row] = one_line(as_text(names[place], repr), _LONGEST_READ)
    long = [text for text in texts if len(text) > width]
    shorter = dict(zip(long, _without_shared_words(long, width), strict=True))
    texts = [_without_middle(shorter.get(text, text), width) for text in texts]
    while True:
        looks = [" ".join(text.split()) for text in texts]  # a browser runs spaces together
        tally = Counter(looks)
        if len(tally) == len(texts):
            return texts
        each = zip(texts, looks, places, strict=True)
        texts = [text + f" [{place}]" * (tally[look] > 1) for text, look, place in each]


def _without_middle(text: str, width: int) -> str:
    """As `one_line`, but cut between words where that loses little."""
    if len(text) <= width:
        return text
    head, tail = text[: (width - 3) // 2], text[-((width - 3) // 2) :]
    return re.sub(r"(?<= )\S{1,9}$", "", head) + "..." + re.sub(r"^\S{1,9}(?= )", "", tail)


def _without_shared_words(texts: list[str], width: int) -> list[str]:
    """Keep the words that tell the texts apart, and as many of their neighbours as fit."""
    split = [re.findall(r"[^\W_]+[\W_]*|[\W_]+", text) for text in texts]
    shared = set.intersection(*map(set, split)) if split else set()

    def cut(words: list[str], reach: int) -> str:
        own = [place for place, word in enumerate(words) if word not in shared]
        kept = {place + step for place in own for step in range(-reach, reach + 1)}
        runs = itertools.groupby(enumerate(words), lambda each: each[0] in kept or not own)
        parts = ("".join(w for _, w in run).strip() if keep else "" for keep, run in runs)
        return "".join(part or "... " for part in parts).strip()

    for reach in (4, 3, 2, 1, 0):
        found = [cut(words, reach) for words in split]
        if all(len(text) <= width for text in found):
            break
    return found


def mean_of(metric: str | None, width: int = 40) -> str:
    return "mean" if metric is None else f"mean {one_line(metric, width)}"


def alike(means: Floats, intervals: Floats | None = None) -> Callable[[float], str]:
    """One format for a column, whose first row matters most.

    It shows two digits of a typical interval's half-width. Without intervals it shows four digits
    of a typical mean, and with intervals of no width, what it takes to tell the means apart.
    """
    known = means[np.isfinite(means)]
    sizes = np.abs(known[known != 0])
    halves = np.empty(0) if intervals is None else np.diff(intervals).ravel() / 2
    halves = halves[np.isfinite(halves) & (halves > 0)]
    if len(halves):
        place = _magnitude(min(halves[0], np.median(halves))) - 1
    elif len(sizes):
        place = _magnitude(np.median(sizes)) - (3 if intervals is None else 5)
        finest = _magnitude(sizes.max()) - 11  # below this lies the rounding of sums
        while intervals is not None and _kinds(known, place) < _kinds(known, finest):
            place -= 1
        last = _rounded(known, place)
        while place < 0 and _rounded(known, place + 1) == last:  # drop the zeros at the end
            place += 1
    else:
        place = 0
    largest = _magnitude(sizes.max()) if len(sizes) else place
    form = f"z,.{max(-place, 0)}f"
    if place < -8 or largest > 14:
        typical = _magnitude(np.median(sizes)) if len(sizes) else place
        form = f"z.{min(max(typical - place, 1), 16)}e"
    return lambda value: "-" if math.isnan(value) else format(value, form)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(value))


def _rounded(values: Floats, place: int) -> list[float]:
    return [round(value, -place) for value in values.tolist()]


def _kinds(values: Floats, place: int) -> int:
    return len(set(_rounded(values, place)))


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

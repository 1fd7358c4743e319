"""Names that fit a column or a legend, and can still be told apart."""

import itertools
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from ordinal._text import as_text, one_line
from ordinal._types import Name
from ordinal.loop.names import GridName

IN_FULL = 2000  # characters: a name that is longer still is data, not words

_WORD = re.compile(r"[^\W_]+[\W_]*|[\W_]+")  # with the spaces and punctuation that follow it
_MOST_CONTEXT = 4  # shared words kept on each side of one that tells a name apart
_PART_OF_FIRST_WORD = re.compile(r"^\S{1,9}(?= )")
_PART_OF_LAST_WORD = re.compile(r"(?<= )\S{1,9}$")


def distinct(names: Sequence[Name], shown: Iterable[int], width: int) -> list[str]:
    """A different text for each of the names ``shown``, of about ``width`` characters at most.

    Long names lose the words that they all share. Any that still look alike get their index.
    """
    indices = [int(index) for index in shown]
    texts = _in_full([names[index] for index in indices])
    long = [text for text in texts if len(text) > width]
    shorter = dict(zip(long, _without_shared_words(long, width), strict=True))
    texts = [_without_middle(shorter.get(text, text), width) for text in texts]
    while lookalikes := _lookalikes(texts):
        for row in lookalikes:
            texts[row] += f" [{indices[row]}]"
    return texts


def parameters_to_omit(names: Sequence[Name], width: int) -> tuple[str, ...]:
    """The parameters of a grid whose names are too long, and can be given by their values alone."""
    grid = [name for name in names if isinstance(name, GridName)]
    if len(grid) < len(names) or all(len(name) <= width for name in grid):
        return ()
    if len({name.keys() for name in grid}) > 1:
        return ()
    values = [value for name in grid for _, value in name.items()]
    readable = all(isinstance(value, str | numbers.Real) for value in values)
    return grid[0].keys() if readable else ()


def values_of(name: Name) -> Name:
    """A grid's name without its parameters, as in "9, 5"."""
    if not isinstance(name, GridName):
        return name
    return ", ".join(as_text(value) for _, value in name.items())


def _in_full(names: list[Name]) -> list[str]:
    """Text that reads like another name, as "1" does like 1, is put in quotes."""
    texts = [one_line(name, IN_FULL) for name in names]
    uses = Counter(texts)
    for row, name in enumerate(names):
        if uses[texts[row]] > 1 and isinstance(name, str):
            texts[row] = one_line(as_text(name, repr), IN_FULL)
    return texts


def _lookalikes(texts: list[str]) -> list[int]:
    looks = [" ".join(text.split()) for text in texts]  # a browser runs spaces together
    uses = Counter(looks)
    return [row for row, look in enumerate(looks) if uses[look] > 1]


def _without_middle(text: str, width: int) -> str:
    """As `one_line`, but cut between words where that loses little."""
    if len(text) <= width:
        return text
    half = (width - len("...")) // 2
    head = _PART_OF_LAST_WORD.sub("", text[:half])
    tail = _PART_OF_FIRST_WORD.sub("", text[-half:])
    return f"{head}...{tail}"


def _without_shared_words(texts: list[str], width: int) -> list[str]:
    """Keep the words that tell the texts apart, and as many of their neighbours as fit."""
    if not texts:
        return []
    split = [_WORD.findall(text) for text in texts]
    shared = set.intersection(*map(set, split))
    for context in range(_MOST_CONTEXT, -1, -1):
        found = [_own_words(words, shared, context) for words in split]
        if all(len(text) <= width for text in found):
            break
    return found


def _own_words(words: list[str], shared: set[str], context: int) -> str:
    """The words that are not ``shared``, with ``context`` more on each side of them."""
    own = [place for place, word in enumerate(words) if word not in shared]
    if not own:
        return "".join(words).strip()
    kept = {place + step for place in own for step in range(-context, context + 1)}
    parts = []
    for keep, places in itertools.groupby(range(len(words)), kept.__contains__):
        run = "".join(words[place] for place in places)
        parts.append(run.strip() if keep else "... ")
    return "".join(parts).strip()

"""Says how a call differs from the run that a checkpoint holds."""

from collections.abc import Mapping, Sequence
from typing import Any

from ordinal._types import Name
from ordinal.storage.descriptions import as_name, same_but_for_address

_WIDTH = 120  # characters of a value


def mismatches(
    stored: Mapping[str, Any], given: Mapping[str, Any], names: Sequence[Name]
) -> list[str]:
    """Between two identities. New designs after the stored ones are no mismatch."""
    found = [_of_names(stored["names"], given["names"], names)]
    for key, value in given.items():
        if key != "names" and stored[key] != value:
            found.append("it has {}={}, not {}".format(key, *_contrasted(stored[key], value)))
    return list(filter(None, found))


def _of_names(stored: list[Any], given: list[Any], names: Sequence[Name]) -> str:
    for index, (was, now, name) in enumerate(zip(stored, given, names, strict=False)):
        if was != now and not same_but_for_address(was, name):
            was_text, now_text = _contrasted(as_name(was), as_name(now))
            moved = was in given and len(given) >= len(stored)
            order = " (keep the stored order, and put new designs last)" * moved
            return f"it has names[{index}]={was_text}, not {now_text}{order}"
    if len(stored) <= len(given):
        return ""
    first = _contrasted(as_name(stored[len(given)]), "")[0]
    return f"it has {len(stored):,} designs, not {len(given):,}, and the first left out is {first}"


def _contrasted(one: Any, other: Any) -> tuple[str, str]:
    """Each value's text, around the first place at which the two differ."""
    texts = repr(one), repr(other)
    same = next((i for i, (a, b) in enumerate(zip(*texts, strict=False)) if a != b), None)
    start = max((min(map(len, texts)) if same is None else same) - _WIDTH // 2, 0)
    first, second = (
        "..." * bool(start) + text[start : start + _WIDTH] + "..." * (len(text) > start + _WIDTH)
        for text in texts
    )
    return first, second

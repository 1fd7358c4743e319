"""Says how a call differs from the run that a checkpoint holds."""

from collections.abc import Mapping, Sequence
from typing import Any

from ordinal._types import Name
from ordinal.storage.names import as_name, same_but_for_address

_WIDTH = 120  # characters of a value


def mismatches(
    stored: Mapping[str, Any], given: Mapping[str, Any], names: Sequence[Name]
) -> list[str]:
    """Between two identities. New designs after the stored ones are no mismatch."""
    found = []
    if of_names := _of_names(stored["names"], given["names"], names):
        found.append(of_names)
    for key, value in given.items():
        if key != "names" and stored[key] != value:
            was, now = _contrasted(stored[key], value)
            found.append(f"it has {key}={was}, not {now}")
    return found


def _of_names(stored: list[Any], given: list[Any], names: Sequence[Name]) -> str | None:
    for index, (was, now, name) in enumerate(zip(stored, given, names, strict=False)):
        if was == now or same_but_for_address(was, name):
            continue
        was_text, now_text = _contrasted(as_name(was), as_name(now))
        text = f"it has names[{index}]={was_text}, not {now_text}"
        if was in given and len(given) >= len(stored):
            text += " (keep the stored order, and put new designs last)"
        return text
    if len(stored) <= len(given):
        return None
    first = _excerpt(repr(as_name(stored[len(given)])), 0)
    return f"it has {len(stored):,} designs, not {len(given):,}, and the first left out is {first}"


def _contrasted(one: Any, other: Any) -> tuple[str, str]:
    """Each value's text, around the first place at which the two differ."""
    first, second = repr(one), repr(other)
    alike = 0
    while alike < min(len(first), len(second)) and first[alike] == second[alike]:
        alike += 1
    start = max(alike - _WIDTH // 2, 0)
    return _excerpt(first, start), _excerpt(second, start)


def _excerpt(text: str, start: int) -> str:
    before = "..." if start else ""
    after = "..." if len(text) > start + _WIDTH else ""
    return before + text[start : start + _WIDTH] + after

"""Designs' names in JSON's types, the same in every process that makes them alike."""

import inspect
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ordinal._types import Name
from ordinal.loop.names import GridName

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def _stable_text(name: Any) -> str:
    """An object's text without its memory address, which differs from process to process."""
    text = str(name)
    if not _ADDRESS.search(text):
        return text
    if inspect.isfunction(name):
        return name.__qualname__
    if text == object.__repr__(name) and inspect.isfunction(type(name).__init__):
        return _constructor_call(name)
    return _ADDRESS.sub("", text)


def _constructor_call(instance: Any) -> str:
    """Such as ``Scenario(beds=4)``, from the simple attributes that bear its parameters' names."""
    arguments = []
    for key in inspect.signature(type(instance).__init__).parameters:
        value = getattr(instance, key, None)
        if isinstance(value, str | int | float | np.generic):
            arguments.append(f"{key}={storable(value)!r}")
    return f"{type(instance).__name__}({', '.join(arguments)})"


def storable(name: Any, as_text: Callable[[Any], str] = _stable_text) -> Any:
    """A name in JSON's types. One of any other type is stored as its text."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, GridName):
        return {"text": str(name), "grid": {key: _storable_value(x) for key, x in name.items()}}
    if isinstance(name, tuple):
        return [storable(part, as_text) for part in name]
    if isinstance(name, float) and not math.isfinite(name):
        return str(name)
    if isinstance(name, frozenset):  # its own text follows the hash seed
        members = sorted(_ADDRESS.sub("", repr(member)) for member in name)
        return "{" + ", ".join(members) + "}"
    if name is None or isinstance(name, str | int | float):
        return name
    return as_text(name)


def _storable_value(value: Any) -> Any:
    """A grid's value may be a list, which comes back as a tuple, or a dict."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_storable_value(each) for each in value]
    if isinstance(value, Mapping):
        return {"dict": [[storable(key), _storable_value(each)] for key, each in value.items()]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if callable(value):
        value = getattr(value, "__name__", value)
    return storable(value)


def as_name(stored: Any) -> Any:
    """Undoes `storable`, as far as can be."""
    match stored:
        case {"text": text, "grid": values}:
            return GridName(text, tuple(values), tuple(map(as_name, values.values())))
        case {"dict": items}:
            return dict(map(as_name, items))
        case {"float": text}:
            return float(text)
        case list():
            return tuple(map(as_name, stored))
    return stored


def stored_names(names: Sequence[Name]) -> list[Any]:
    """Names that differed only by their addresses are told apart by their positions."""
    stored = [storable(name) for name in names]
    uses = Counter(map(as_name, stored))
    for design, name in enumerate(names):
        if uses[as_name(stored[design])] > 1 and _ADDRESS.search(str(name)):
            stored[design] = f"{stored[design]} #{design}"
    return stored


def same_but_for_address(stored: Any, name: Name) -> bool:
    """Whether a file of format 1, which kept addresses, meant this name."""
    was = repr(stored)
    given = repr(storable(name, as_text=str))
    return bool(_ADDRESS.search(was)) and _ADDRESS.sub("", was) == _ADDRESS.sub("", given)

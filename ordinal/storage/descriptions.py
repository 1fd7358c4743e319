"""Names and other values in JSON's types, the same in every process that makes them alike."""

import dataclasses
import inspect
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ordinal._types import Name
from ordinal.estimates.limits import AtLeast, AtMost
from ordinal.loop.names import GridName
from ordinal.loop.settings import Settings

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def _text(name: Any) -> str:
    text = str(name)
    if not _ADDRESS.search(text):
        return text
    if inspect.isfunction(name):
        return name.__qualname__
    if text == object.__repr__(name) and inspect.isfunction(make := type(name).__init__):
        given = {key: getattr(name, key, ...) for key in inspect.signature(make).parameters}
        plain = (str, int, float, np.generic)
        shown = [f"{k}={storable(v)!r}" for k, v in given.items() if isinstance(v, plain)]
        return f"{type(name).__name__}({', '.join(shown)})"
    return _ADDRESS.sub("", text)


def storable(name: Any, text: Any = _text) -> Any:
    """A name in JSON's types. One of any other type is stored as its text, less any address."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, GridName):
        return {"text": str(name), "grid": {key: _storable_value(x) for key, x in name.items()}}
    if isinstance(name, tuple):
        return [storable(part, text) for part in name]
    if isinstance(name, float) and not math.isfinite(name):
        return str(name)
    if isinstance(name, frozenset):  # its own text follows the hash seed
        return f"{{{', '.join(sorted(_ADDRESS.sub('', repr(part)) for part in name))}}}"
    return name if name is None or isinstance(name, str | int | float) else text(name)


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
    return storable(getattr(value, "__name__", value) if callable(value) else value)


def as_name(stored: Any) -> Any:
    match stored:
        case {"text": text, "grid": values}:
            return GridName(text, tuple(values), tuple(map(as_name, values.values())))
        case {"dict": items}:
            return dict(map(as_name, items))
        case {"float": text}:
            return float(text)
    return tuple(map(as_name, stored)) if isinstance(stored, list) else stored


def stored_names(names: Sequence[Name]) -> list[Any]:
    """Names that differed only by their addresses are told apart by their positions."""
    stored = [storable(name) for name in names]
    tally = Counter(map(as_name, stored))
    return [
        f"{each} #{design}" if tally[as_name(each)] > 1 and _ADDRESS.search(str(name)) else each
        for design, (name, each) in enumerate(zip(names, stored, strict=True))
    ]


def stored_settings(settings: Settings, names: list[Any]) -> dict[str, Any]:
    """Every field but the names, which are given as they are stored."""
    given = attrs.asdict(settings, recurse=False) | {"baseline": None}
    del given["names"]
    stored = {key: _described(value) for key, value in given.items()}
    if settings.baseline is not None:
        stored["baseline"] = names[settings.names.index(settings.baseline)]
    return stored | {
        "metric": settings.objective,
        "constraints": _described(settings.question.constraints),
    }


def stored_question(stored: Mapping[str, Any]) -> Settings:
    """The question in stored settings, or in the identity of a version 1 file."""
    kinds = {kind.__name__: kind for kind in (AtLeast, AtMost)}
    limits = [kinds[each["type"]](**each["fields"]) for each in stored.get("constraints", ())]
    plain = {key: as_name(value) for key, value in stored.items()}
    if isinstance(plain.get("metric"), dict):  # a version 1 file's function
        plain["metric"] = None
    return Settings.asking(**plain | {"constraints": limits})


def _described(value: Any, depth: int = 6) -> Any:
    """A plain value as itself, and anything else as its type and its declared fields."""
    if value is None or isinstance(value, str | int | float | np.generic):
        return storable(value)
    if isinstance(value, tuple | list | np.ndarray) and depth and np.iterable(value):
        return [_described(each, depth - 1) for each in value]
    if inspect.isroutine(value):
        return {"function": getattr(value, "__name__", "")}
    keys: list[str] = []
    if attrs.has(type(value)):
        keys = list(attrs.fields_dict(type(value)))
    elif dataclasses.is_dataclass(value):
        keys = [each.name for each in dataclasses.fields(value)]
    fields = {key: _described(getattr(value, key, None), depth - 1) for key in keys if depth}
    return {"type": type(value).__name__, "fields": fields}


def same_but_for_address(stored: Any, name: Name) -> bool:
    """Whether a version 1 file, which kept addresses, meant this name."""
    was, given = repr(stored), repr(storable(name, str))
    return bool(_ADDRESS.search(was)) and _ADDRESS.sub("", was) == _ADDRESS.sub("", given)

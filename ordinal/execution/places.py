"""Addresses of what a module holds, which mean the same in every process."""

import enum
import inspect
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, Literal, TypeAlias

from ordinal.execution.sources import own_module

Step: TypeAlias = tuple[Literal["module", "name", "attribute", "item", "cell"], Any]
Place: TypeAlias = tuple[Step, ...]


def fetch(place: Place) -> Any:
    found: Any = None
    for kind, key in place:
        if kind == "module":
            found = sys.modules[key]
        elif kind == "name":
            found = vars(found)[key]
        elif kind == "attribute":
            found = getattr(found, key)
        elif kind == "item":
            found = found[key]
        else:
            found = _cell(found, key).cell_contents
    return found


def put(place: Place, value: Any) -> None:
    holder, (kind, key) = fetch(place[:-1]), place[-1]
    if kind == "item":
        holder[key] = value
    elif kind == "cell":
        _cell(holder, key).cell_contents = value
    elif kind == "name" and not isinstance(holder, type):
        vars(holder)[key] = value
    else:
        setattr(holder, key, value)


def _cell(function: Any, name: str) -> Any:
    return function.__closure__[function.__code__.co_freevars.index(name)]


def defined_at(place: Place, value: Any) -> bool:
    """Whether importing the module makes this class or function here, so it is not to be sent."""
    if isinstance(value, property):
        value = value.fget
    elif not (isinstance(value, type | FunctionType) or _wraps(value)):
        return False
    kind, key = place[-1]
    if getattr(value, "__module__", None) != place[0][1]:
        return False
    if kind == "name":
        name = getattr(value, "__name__", "")
        return bool(key == name or (name.startswith("__") and key.endswith(name)))
    return not isinstance(value, type) and (kind == "attribute" or _is_wrapped_by(place, value))


def _wraps(value: Any) -> bool:
    if isinstance(value, staticmethod | classmethod):
        return True
    return callable(value) and inspect.getattr_static(value, "__wrapped__", None) is not None


def _is_wrapped_by(place: Place, value: Any) -> bool:
    return place[-1][0] == "cell" and getattr(fetch(place[:-1]), "__wrapped__", None) is value


def parts(place: Place, value: Any) -> Iterator[tuple[Place, Any]]:
    """What can be set, one piece at a time, in a module, class, function or container."""
    for step in _steps(value):
        try:
            yield (*place, step), fetch((*place, step))
        except (ValueError, LookupError, AttributeError):  # an empty cell, or a passing entry
            continue


def _steps(value: Any) -> Iterator[Step]:
    if isinstance(value, ModuleType | type):
        for name, part in list(vars(value).items()):
            special = name.startswith("__") or isinstance(value, enum.EnumType)
            is_code = isinstance(part, FunctionType | property | staticmethod | classmethod)
            is_slot = isinstance(value, type) and hasattr(type(part), "__set__")
            if is_code or not (special or is_slot):
                yield "name", name
    elif isinstance(value, property):
        yield from (("attribute", name) for name in ("fget", "fset") if getattr(value, name))
    elif isinstance(value, FunctionType) or _wraps(value):
        if hasattr(value, "__wrapped__"):
            yield "attribute", "__wrapped__"
        if isinstance(value, FunctionType):
            yield from (("attribute", name) for name in ("__defaults__", "__kwdefaults__"))
            if own_module(value.__globals__.get("__name__")):
                yield "attribute", "__code__"
                yield from (("cell", name) for name in value.__code__.co_freevars)
                yield from (("name", name) for name in vars(value) if not name.startswith("__"))
    elif isinstance(value, dict):
        yield from (("item", key) for key in list(value) if type(key) in (str, int))
    elif isinstance(value, SimpleNamespace) or own_module(type(value).__module__):
        yield from (("name", name) for name in list(getattr(value, "__dict__", ())))

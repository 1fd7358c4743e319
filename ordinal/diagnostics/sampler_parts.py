"""What a sampler was built from: its functions, and the values that they hold."""

import contextlib
import inspect
import itertools
import numbers
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

from ordinal.models.samplers import Sampler

# Anything larger or deeper is known by its identity alone, so that a look takes a bounded time.
_LONGEST = 60
_DEEPEST = 5
_MOST_PARTS = 400


def parts_of(sampler: Sampler) -> list[Any]:
    """The sampler as it was given, and all that is inside it, depth first."""
    parts = list(itertools.islice(_walk(sampler.given, _DEEPEST), _MOST_PARTS))
    return parts if len(parts) < _MOST_PARTS else [*parts, id(sampler.given)]


def signature_of(parts: list[Any]) -> tuple[Any, ...]:
    """Equal for samplers that must behave alike."""
    return tuple((type(part), _key(part)) for part in parts)


def is_users_function(part: Any) -> bool:
    return isinstance(part, FunctionType) and not (part.__module__ or "").startswith("ordinal.")


def code_of(sampler: Sampler) -> CodeType | None:
    """That of the sampler's outermost function, which the designs of a grid share."""
    function = next(filter(is_users_function, _walk(sampler.given, _DEEPEST)), None)
    return None if function is None else function.__code__


def calls_nothing(sampler: Sampler) -> bool:
    """Whether a sampler is arithmetic on numbers, as ``lambda: 5.0`` is, and so hides no seed."""
    code = code_of(sampler)
    if code is None or code.co_names or any(isinstance(c, CodeType) for c in code.co_consts):
        return False
    held = (part for part in parts_of(sampler) if not isinstance(part, numbers.Number | partial))
    return sum(map(callable, held)) == 1


def closure_of(function: FunctionType) -> dict[str, Any]:
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    return variables


def _walk(part: Any, depth: int) -> Iterator[Any]:
    yield part
    inside = _inside(part)
    if inside is None:
        return
    if not depth or len(inside) > _LONGEST:
        yield id(part)
        return
    for each in inside:
        yield from _walk(each, depth - 1)


def _inside(part: Any) -> list[Any] | None:
    """What a part was built from, or None if it can only be told by its identity."""
    if isinstance(part, partial):
        return [part.func, *part.args, *part.keywords, *part.keywords.values()]
    if isinstance(part, MethodType):
        return [part.__func__, part.__self__]
    if isinstance(part, FunctionType):
        defaults = [*(part.__defaults__ or ()), *(part.__kwdefaults__ or {}).values()]
        held = [*closure_of(part).values(), *vars(part).values()]
        return [part.__code__, id(part.__globals__), *defaults, *held]
    if type(part) in (tuple, list, dict) and len(part) <= _LONGEST / 2:
        return [*part, *part.values()] if isinstance(part, dict) else list(part)
    if inspect.isfunction(type(part).__call__) and not hasattr(part, "__slots__"):
        return list(getattr(part, "__dict__", {}).values()) or None
    return None


def _key(part: Any) -> Any:
    if isinstance(part, int | float | str):
        return part
    inside = _inside(part)
    return id(part) if inside is None else len(inside)

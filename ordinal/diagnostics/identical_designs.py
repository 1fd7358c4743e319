"""Reads how samplers were built, to find designs that are the same by accident. It runs none."""

import ast
import contextlib
import dis
import inspect
import itertools
import linecache
import numbers
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType
from typing import Any

from ordinal._text import listed
from ordinal._types import Name
from ordinal.loop.diagnostic import Diagnostic
from ordinal.models.samplers import Sampler

_MOST_DESIGNS = 300  # a mistake in a loop shows in its first turns
_MOST_PARTS = 30
_MOST_IN_ALL = 400
_DEPTH = 5
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def same_by_accident(names: Sequence[Name], samplers: Sequence[Sampler]) -> Diagnostic | None:
    """Designs that were meant to differ. A tie that is written out, as ``[f] * 3``, is none."""
    built = {
        name: _parts_of(sampler)
        for name, sampler in zip(names[:_MOST_DESIGNS], samplers, strict=False)
        if not sampler.trusted
    }
    if doubt := _late_binding(built):
        return doubt
    if len(built) < min(len(names), _MOST_DESIGNS) or len(built) < 2:
        return None
    first, second, *_ = built.values()
    if any(_recipe(parts) != _recipe(first) for parts in built.values()):
        return None
    if _recipe(_parts_of(samplers[-1])) != _recipe(first):
        return None
    shared = [a for a, b in zip(first, second, strict=True) if a is b and _holds_settings(a)]
    if shared and first[0] is not second[0]:
        cause = f"they share one {type(shared[0]).__name__}, which holds its last values"
    elif list(built) != list(range(len(built))) and all(
        isinstance(name, numbers.Number | tuple) for name in built
    ):
        cause = "their names never reach the model"
    else:
        return None
    return Diagnostic(
        "same_samplers",
        f"All the designs are the same sampler: {cause}. Unless that is meant, give each its own "
        "values, as in functools.partial(model, staff=n).",
        withholds=False,
    )


def returns_a_constant(sampler: Sampler) -> bool:
    """Whether a sampler calls nothing, so that it can hide no generator."""
    function = next(filter(_is_users, _parts_of(sampler)), None)
    return function is not None and not any(
        step.opname.startswith("CALL") for step in dis.get_instructions(function)
    )


def _is_users(part: Any) -> bool:
    return isinstance(part, FunctionType) and not (part.__module__ or "").startswith("ordinal.")


def _holds_settings(part: Any) -> bool:
    plain = hasattr(part, "__dict__") and not callable(part) and not inspect.ismodule(part)
    hashing: Any = type(part).__hash__
    frozen = hashing not in (None, object.__hash__)
    return isinstance(part, dict) or (
        plain and not frozen and not type(part).__module__.startswith("scipy.")
    )


def _inside(part: Any) -> list[Any] | None:
    """What a part was built from, or None if it can only be told by its identity."""
    if isinstance(part, partial):
        return [part.func, *part.args, *part.keywords, *part.keywords.values()]
    if isinstance(part, MethodType):
        return [part.__func__, part.__self__]
    if isinstance(part, FunctionType):
        held = [*(part.__defaults__ or ()), *(part.__kwdefaults__ or {}).values()]
        for cell in part.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                held.append(cell.cell_contents)
        return [part.__code__, id(part.__globals__), *held, *vars(part).values()]
    if type(part) in (tuple, list, dict) and len(part) <= _MOST_PARTS:
        return [*part, *part.values()] if isinstance(part, dict) else list(part)
    if inspect.isfunction(type(part).__call__) and not hasattr(part, "__slots__"):
        return list(getattr(part, "__dict__", {}).values()) or None
    return None


def _parts_of(sampler: Sampler) -> list[Any]:
    parts = list(itertools.islice(_parts(sampler.given, _DEPTH), _MOST_IN_ALL))
    return parts if len(parts) < _MOST_IN_ALL else [*parts, id(sampler.given)]


def _parts(part: Any, depth: int) -> Iterator[Any]:
    yield part
    inside = _inside(part)
    if inside is not None and (not depth or len(inside) > 2 * _MOST_PARTS):
        yield id(part)
    else:
        for each in inside or ():
            yield from _parts(each, depth - 1)


def _recipe(parts: list[Any]) -> tuple[Any, ...]:
    """Equal for samplers that must behave alike."""
    return tuple(
        (type(part), part if isinstance(part, int | float | str) else _identity(part))
        for part in parts
    )


def _identity(part: Any) -> int:
    inside = _inside(part)
    return id(part) if inside is None else len(inside)


def _late_binding(built: dict[Name, list[Any]]) -> Diagnostic | None:
    copies: dict[int, dict[FunctionType, Name]] = defaultdict(dict)
    for name, parts in built.items():
        for function in filter(_is_users, parts):
            copies[id(function.__code__)].setdefault(function, name)
    for functions in copies.values():
        if len(owners := list(dict.fromkeys(functions.values()))) < 2:
            continue
        first, *_, last = functions
        shared = _shared_variables(first, last)
        if not shared:
            continue
        same = _recipe(built[owners[0]]) == _recipe(built[owners[-1]])
        turning, assigned = _loop_variables(first) or (_holding(shared, owners[-1]), set())
        if late := sorted(shared.keys() & (turning | assigned if same else turning)):
            return Diagnostic(
                "same_samplers",
                f"The samplers of {listed(owners)} were made in a loop, and all see the last value "
                f"of its variable {late[0]}{', so they are one design' if same else ''}. Bind it, "
                f"as in functools.partial(model, {late[0]}={late[0]}) or "
                f"lambda rng, {late[0]}={late[0]}: ...",
                withholds=same and bool(turning.intersection(late)),
            )
    return None


def _shared_variables(one: FunctionType, other: FunctionType) -> dict[str, Any]:
    """The variables that two copies of a function both look up when they are called."""
    shared = {}
    if one.__globals__ is other.__globals__:
        shared = {key: one.__globals__.get(key) for key in _globals_read(one.__code__)}
    cells = zip(
        one.__code__.co_freevars, one.__closure__ or (), other.__closure__ or (), strict=True
    )
    for key, cell, its in cells:
        with contextlib.suppress(ValueError):  # not yet assigned
            shared.update({key: cell.cell_contents} if cell is its else {})
    return shared


def _globals_read(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant)


def _loop_variables(function: FunctionType) -> tuple[set[str], set[str]] | None:
    """The targets of the nearest loop around a function, and what else that loop assigns.

    None if the source cannot be read.
    """
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _read_loop(source, code)


@lru_cache(maxsize=32)
def _read_loop(source: str, code: CodeType) -> tuple[set[str], set[str]] | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # the import has given them already
            tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return None
    loops = [
        node
        for node in ast.walk(tree)
        if isinstance(node, (ast.For, ast.While, *_COMPREHENSIONS)) and _defines(node, code)
    ]
    if not loops:
        return (set(), set()) if tree.body else None
    loop = loops[-1]
    heads = loop.generators if isinstance(loop, _COMPREHENSIONS) else [loop]
    targets = [head.target for head in heads if not isinstance(head, ast.While)]
    return {key for target in targets for key in _assigned(target)}, set(_assigned(loop))


def _defines(node: ast.AST, code: CodeType) -> bool:
    """Whether running this statement makes the function, and not just a factory for it."""
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return any(_defines(child, code) for child in ast.iter_child_nodes(node))
    lines = [node.lineno, *(each.lineno for each in getattr(node, "decorator_list", ()))]
    arguments = tuple(each.arg for each in (*node.args.posonlyargs, *node.args.args))
    return min(lines) == code.co_firstlineno and arguments == code.co_varnames[: code.co_argcount]


def _assigned(node: ast.AST) -> Iterator[str]:
    """The variables that are set, or whose items or attributes are, outside inner functions."""
    if isinstance(getattr(node, "ctx", None), ast.Store):
        root = node
        while isinstance(root, ast.Attribute | ast.Subscript):
            root = root.value
        if isinstance(root, ast.Name):
            yield root.id
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef | ast.Lambda):
            yield from _assigned(child)


def _holding(variables: dict[str, Any], name: Name) -> set[str]:
    """Without the source, a loop's variable is known by holding the last design's name."""
    values = name if isinstance(name, tuple) else (name,)
    return {key for key, value in variables.items() if any(value is each for each in values)}

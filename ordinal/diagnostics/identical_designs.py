"""Finds designs that are the same by accident, from how they were built. It runs none of them."""

import inspect
import numbers
from collections import defaultdict
from collections.abc import Sequence
from types import FunctionType
from typing import Any

from ordinal._text import listed
from ordinal._types import Name
from ordinal.diagnostics.sampler_parts import closure_of, is_users_function, parts_of, signature_of
from ordinal.loop.diagnostic import Diagnostic
from ordinal.models.samplers import Sampler

_MOST_DESIGNS = 300  # a mistake in a loop shows in its first turns, and its last


def same_by_accident(names: Sequence[Name], samplers: Sequence[Sampler]) -> Diagnostic | None:
    """Designs that were meant to differ. A tie that is written out, as ``[f] * 3``, is none."""
    designs = dict.fromkeys([*range(len(names))[:_MOST_DESIGNS], len(names) - 1])
    built = {names[d]: parts_of(samplers[d]) for d in designs if not samplers[d].trusted}
    unnamed = all(names[design] == design for design in designs)
    if finding := _late_binding(built, unnamed):
        return finding
    if len(built) < max(len(designs), 2):
        return None
    first, second, *others = built.values()
    if any(signature_of(parts) != signature_of(first) for parts in (second, *others)):
        return None
    shared = [a for a, b in zip(first, second, strict=True) if a is b and _holds_settings(a)]
    named_by_values = all(isinstance(name, numbers.Number | tuple) for name in built)
    if shared and first[0] is not second[0]:
        cause = f"they share one {type(shared[0]).__name__}, which holds its last values"
    elif named_by_values and not unnamed:
        cause = "their names never reach the model"
    else:
        return None
    return Diagnostic(
        "same_samplers",
        f"All the designs are the same sampler: {cause}. Unless that is meant, give each its own "
        "values, as in functools.partial(model, staff=n).",
    )


def _holds_settings(part: Any) -> bool:
    if isinstance(part, dict):
        return True
    plain = hasattr(part, "__dict__") and not callable(part) and not inspect.ismodule(part)
    hashing: Any = type(part).__hash__
    frozen = hashing not in (None, object.__hash__)
    return plain and not frozen and not type(part).__module__.startswith("scipy.")


def _late_binding(built: dict[Name, list[Any]], unnamed: bool) -> Diagnostic | None:
    """Functions that were made one by one from the same code, and yet are alike."""
    made: dict[int, dict[FunctionType, Name]] = defaultdict(dict)  # by their code
    for name, parts in built.items():
        for function in filter(is_users_function, parts):
            made[id(function.__code__)].setdefault(function, name)
    for functions in made.values():
        owners = list(dict.fromkeys(functions.values()))
        distinct = len({signature_of(built[name]) for name in owners})
        if distinct == len(owners):
            continue
        first, *_, last = functions
        shared = _shared_variables(first, last)
        # A variable that holds the last design's name, or a part of it, is surely the loop's.
        last_name: Any = owners[-1]
        values = last_name if isinstance(last_name, tuple) else (last_name,)
        sure = [key for key, value in shared.items() if any(value is each for each in values)]
        if shared and distinct == 1:
            # Designs in a list may be tied on purpose. Those with names were meant to differ.
            return _made_in_a_loop(owners, (sure or list(shared))[0], bool(sure) or not unnamed)
        if sure and isinstance(last_name, tuple):
            return _made_in_a_loop(owners, sure[0], withholds=False)
    return None


def _shared_variables(one: FunctionType, other: FunctionType) -> dict[str, Any]:
    """The variables that two functions of the same code both look up when they are called."""
    code = one.__code__
    cells = zip(code.co_freevars, one.__closure__ or (), other.__closure__ or (), strict=True)
    names = {name for name, ours, theirs in cells if ours is theirs}
    shared = {name: value for name, value in closure_of(one).items() if name in names}
    if one.__globals__ is other.__globals__:
        for name in code.co_names:
            value = one.__globals__.get(name)
            if value is not None and not callable(value) and not inspect.ismodule(value):
                shared[name] = value
    # Settings are likelier to be the loop's variable than the model that they are passed to.
    return dict(sorted(shared.items(), key=lambda item: callable(item[1])))


def _made_in_a_loop(owners: list[Name], variable: str, withholds: bool) -> Diagnostic:
    return Diagnostic(
        "same_samplers",
        f"The samplers of {listed(owners)} were made in a loop, and all see the last value of its "
        f"variable {variable}, so they do not differ as they should. Unless that is meant, bind "
        f"it, as in functools.partial(model, {variable}={variable}) or "
        f"lambda rng, {variable}={variable}: ...",
        withholds,
    )

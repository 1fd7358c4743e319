"""Puts a model back as it was, after the checks have run it in the driver.

A model that keeps its last SimPy environment, say, could not be sent to workers again otherwise.
"""

import contextlib
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

from ordinal.execution import own_modules


@contextlib.contextmanager
def restored(model: Any) -> Iterator[None]:
    """Restore the lists, dicts, attributes and variables that a worker would get copies of."""
    objects, modules = own_modules.contents(model)
    homes = {"__main__", *modules}
    lists, dicts, classes = [], {}, []
    for obj in objects:
        if type(obj) is list:
            lists.append((obj, obj.copy()))
        elif isinstance(obj, type):
            if obj.__module__ in homes:
                classes.append((obj, dict(vars(obj))))
        elif (variables := _variables_of(obj, homes)) is not None:
            dicts[id(variables)] = variables
    copies = {key: variables.copy() for key, variables in dicts.items()}
    try:
        yield
    finally:
        for items, before in lists:
            items[:] = before
        for key, variables in dicts.items():
            for name in variables.keys() - copies[key].keys():
                del variables[name]
            variables.update(copies[key])
        for kind, attributes in classes:
            _restore_class(kind, attributes)


def _variables_of(obj: Any, homes: set[str]) -> dict[Any, Any] | None:
    if type(obj) is dict:
        return obj
    if isinstance(obj, FunctionType):
        return obj.__globals__ if obj.__globals__.get("__name__") in homes else None
    if isinstance(obj, ModuleType):
        return vars(obj) if obj.__name__ in homes else None
    # An instance's attributes are among the dicts that were pickled, unless it had none.
    return vars(obj) if getattr(obj, "__dict__", None) == {} else None


def _restore_class(kind: type, attributes: dict[str, Any]) -> None:
    for name, value in list(vars(kind).items()):
        if name not in attributes:
            delattr(kind, name)
        elif value is not attributes[name]:
            setattr(kind, name, attributes[name])

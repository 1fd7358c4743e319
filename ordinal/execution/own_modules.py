"""Carries the user's own modules to a worker as they are in the driver.

The worker imports them, so that it has its own files, locks and compiled code. Then whatever it
finds to differ from the driver's is replaced: variables, class attributes, defaults and code.
"""

import contextlib
import dis
import enum
import importlib
import io
import logging
import pickle
import sys
from collections.abc import Collection, Iterable
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ordinal.execution import places, sources
from ordinal.execution.pickling import GLOBAL_GENERATORS, Nowhere, Pickler
from ordinal.execution.places import Place

_LARGEST = 100_000_000  # bytes; a larger value is left to the worker's own import
_DEEPEST = 8
_FUNCTION_STATE = (
    "__module__",
    "__name__",
    "__qualname__",
    "__defaults__",
    "__kwdefaults__",
    "__dict__",
)
_CONSTANT = (str, bytes, int, float, complex, type(None), tuple, frozenset, np.dtype, np.generic)
_DEFINITIONS = (type, FunctionType, BuiltinFunctionType, CodeType, np.ufunc)
_NO_IDENTITY = (*_CONSTANT, *_DEFINITIONS, ModuleType, enum.Enum, logging.Logger)


def _has_identity(obj: Any) -> bool:
    """Whether it could matter that two holders of this object got a copy each."""
    return not isinstance(obj, _NO_IDENTITY) and id(obj) not in GLOBAL_GENERATORS


def _function_in(module: str, code: CodeType) -> FunctionType:
    cells = tuple(CellType() for _ in code.co_freevars)
    return FunctionType(code, vars(importlib.import_module(module)), None, None, cells)


def _set_state(function: FunctionType, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
    for name, value in state[0].items():
        setattr(function, name, value)
    for index, value in state[1].items():
        assert function.__closure__ is not None
        function.__closure__[index].cell_contents = value


class _Attaching(Pickler):
    """A carried module's lambdas and closures keep the module's variables, not copies of them."""

    def __init__(self, file: Any, modules: Collection[str]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, obj: Any) -> Any:
        reduced = super().reducer_override(obj)
        if reduced is NotImplemented or not isinstance(obj, FunctionType):
            return reduced
        home = obj.__globals__.get("__name__", "")
        if home not in self._modules or obj.__globals__ is not vars(sys.modules[home]):
            return reduced
        contents = {}
        for index, cell in enumerate(obj.__closure__ or ()):
            with contextlib.suppress(ValueError):  # an empty cell
                contents[index] = cell.cell_contents
        state = {name: getattr(obj, name) for name in _FUNCTION_STATE}, contents
        return _function_in, (home, obj.__code__), state, None, None, _set_state


class _Capped(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _LARGEST:
            raise pickle.PicklingError("too large")
        return super().write(data)


class _Trial(_Attaching):
    """Refuses what a worker had better open or load for itself."""

    def reducer_override(self, obj: Any) -> Any:
        large = isinstance(obj, np.ndarray) and obj.nbytes > _LARGEST
        if large or isinstance(obj, io.TextIOWrapper | np.memmap):
            raise pickle.PicklingError("left to the worker")
        return super().reducer_override(obj)


class _Pointing(_Attaching):
    """What a carried module holds is sent as its address there."""

    def __init__(self, file: Any, modules: Collection[str], held: dict[int, Place]) -> None:
        super().__init__(file, modules)
        self._held = held

    def persistent_id(self, obj: Any) -> bytes | None:
        return pickle.dumps(self._held[id(obj)]) if id(obj) in self._held else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, address: bytes) -> Any:
        return places.fetch(pickle.loads(address))


def _dumps(obj: Any, modules: Collection[str], held: dict[int, Place] | None = None) -> bytes:
    file = io.BytesIO()
    (_Pointing(file, modules, held) if held else _Attaching(file, modules)).dump(obj)
    return file.getvalue()


class _Survey:
    """Finds the user's modules that some objects lead to, and the values in them."""

    def __init__(self, objects: Iterable[Any]) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.values: list[tuple[Place, Any, list[Any]]] = []  # each with the objects inside it
        self._named: set[str] = set()  # modules of any kind
        self._words: set[str] = set()
        self._entered: set[int] = set()
        self._notice(objects)
        while fresh := self._wanted():
            self.modules.update(fresh)
            for name, module in fresh.items():
                self._enter((("module", name),), module)

    def _wanted(self) -> dict[str, ModuleType]:
        """A package holds every submodule ever imported. Only those that code names are wanted."""
        inner = (name.rpartition(".") for name in list(sys.modules))
        self._named |= {f"{a}.{b}" for a, _, b in inner if a in self._named and b in self._words}
        found = {name: sources.own_module(name) for name in sorted(self._named - set(self.modules))}
        return {name: module for name, module in found.items() if module is not None}

    def _name(self, module: object) -> None:
        while isinstance(module, str) and module:
            self._named.add(module)
            module = module.rpartition(".")[0]

    def _notice(self, objects: Iterable[Any]) -> None:
        for obj in objects:
            if isinstance(obj, ModuleType):
                self._name(obj.__name__)
            elif isinstance(obj, CodeType):
                self._read(obj)
            elif callable(obj):
                with contextlib.suppress(Exception):  # a proxy may answer in any way
                    if _goes_by_name(obj):
                        self._name(obj.__module__)

    def _read(self, code: CodeType) -> None:
        """Notice imports that are made inside a function."""
        self._words.update(code.co_names)
        if any(map(sources.own_module, code.co_names)):
            for each in dis.get_instructions(code):
                if each.opname == "IMPORT_NAME":
                    self._name(each.argval)

    def _enter(self, place: Place, holder: Any) -> None:
        if id(holder) in self._entered or len(place) > _DEEPEST:
            return
        self._entered.add(id(holder))
        for inner, value in places.parts(place, holder):
            if isinstance(value, ModuleType) and value.__name__ == f"{place[0][1]}.{inner[-1][1]}":
                continue
            with contextlib.suppress(Exception):  # a proxy may answer in any way
                if places.defined_at(inner, value) or not self._take(inner, value):
                    self._enter(inner, value)
        if isinstance(holder, type):
            self._notice(holder.__mro__)

    def _take(self, place: Place, value: Any) -> bool:
        trial = _Trial(_Capped(), {place[0][1], *self.modules})
        try:
            trial.dump(value)
        except Exception:
            self._notice([type(value)])
            return False
        inside = trial.met()
        self._notice(inside)
        self.values.append((place, value, [obj for obj in inside if _has_identity(obj)]))
        return True

    def groups(self) -> list[dict[Place, Any]]:
        """Values that share an object are replaced together, so that they still share it."""
        first: dict[int, int] = {}
        groups = [[number] for number in range(len(self.values))]
        for number, (_, _, inside) in enumerate(self.values):
            for obj in inside:
                earlier, own = groups[first.setdefault(id(obj), number)], groups[number]
                if earlier is not own:
                    earlier.extend(own)
                    for member in own:
                        groups[member] = earlier
        distinct = {id(group): group for group in groups}.values()
        return [dict(self.values[number][:2] for number in group) for group in distinct]


def _goes_by_name(obj: Any) -> bool:
    found: Any = sys.modules[obj.__module__]
    for name in obj.__qualname__.split("."):
        found = getattr(found, name)
    return found is obj


class Parcel(NamedTuple):
    """An object, and the user's modules that it needs."""

    python: str
    sources: dict[str, sources.Source]
    groups: list[tuple[list[Place], bytes]]
    content: bytes

    def restore_modules(self) -> None:
        sources.serve(self.sources)
        if self.python != sys.implementation.cache_tag:
            return  # code from another version of Python cannot run here
        for addresses, packed in self.groups:
            with contextlib.suppress(Exception):
                if _dumps([places.fetch(place) for place in addresses], self.sources) == packed:
                    continue
            # What cannot be set stays as imported. Comparing replications shows if it matters.
            with contextlib.suppress(Exception):
                for place, value in zip(addresses, pickle.loads(packed), strict=True):
                    with contextlib.suppress(Exception):
                        places.put(place, value)

    def open(self) -> tuple[Any, list[Any]]:
        """The object, and the script's functions and classes that came with it."""
        opened: tuple[Any, list[Any]] = _Unpickler(io.BytesIO(self.content)).load()
        return opened


def wrap(obj: Any) -> Parcel:
    """This raises only if the object itself cannot be pickled."""
    trial = Pickler(Nowhere())
    trial.dump(obj)
    inside = trial.met()
    survey = _Survey(inside)
    texts = {name: text for name, each in survey.modules.items() if (text := sources.read(each))}
    held: dict[int, Place] = {}
    groups, used = [], set(map(id, inside))
    for group in survey.groups():
        with contextlib.suppress(Exception):
            groups.append((list(group), _dumps(list(group.values()), texts)))
            held |= {id(v): at for at, v in group.items() if id(v) in used and _has_identity(v)}
    scripts = [
        each
        for each in inside
        if isinstance(each, type | FunctionType) and each.__module__ == "__main__"
    ]
    return Parcel(sys.implementation.cache_tag, texts, groups, _dumps((obj, scripts), texts, held))

"""Gives a worker the driver's interpreter settings, and brings its logs and warnings back."""

import contextlib
import decimal
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

_ClassName: TypeAlias = tuple[str, str]


def _name_of(kind: type) -> _ClassName:
    return kind.__module__, kind.__qualname__


def _category(name: _ClassName) -> type[Warning] | None:
    found = getattr(sys.modules.get(name[0]), name[1], None)
    return found if isinstance(found, type) and issubclass(found, Warning) else None


def _loggers() -> list[logging.Logger]:
    named = list(logging.root.manager.loggerDict.values())
    return [logging.root, *(each for each in named if isinstance(each, logging.Logger))]


def _handlers(logger: logging.Logger | None) -> Iterator[logging.Handler]:
    while logger is not None:
        yield from logger.handlers
        logger = logger.parent if logger.propagate else None


def _destination(handler: logging.Handler) -> str:
    return str(getattr(handler, "baseFilename", type(handler).__name__))


class Logged(NamedTuple):
    fields: dict[str, Any]
    written_to: list[str]  # by handlers that the model itself set up in the worker

    def repeat(self, shown: dict[Any, Any]) -> None:
        record = logging.makeLogRecord(self.fields)
        logger = logging.getLogger(record.name)
        if not self.written_to:
            logger.handle(record)
            return
        for handler in _handlers(logger):
            if record.levelno >= handler.level and _destination(handler) not in self.written_to:
                handler.handle(record)


class Warned(NamedTuple):
    text: str
    categories: list[_ClassName]  # its class, then the bases
    filename: str
    line: int

    def repeat(self, shown: dict[Any, Any]) -> None:
        category = next(filter(None, map(_category, self.categories)), UserWarning)
        try:
            warning = category(self.text)
        except TypeError:  # a class with arguments of its own
            warning = UserWarning(self.text)
        spaces = (getattr(each, "__dict__", {}) for each in list(sys.modules.values()))
        homes = (each["__name__"] for each in spaces if each.get("__file__") == self.filename)
        registry = shown.setdefault(self.filename, {})
        module = next(homes, "__main__")
        warnings.warn_explicit(warning, category, self.filename, self.line, module, registry)


Message: TypeAlias = Logged | Warned


class _Listener(NamedTuple):
    heard: list[Message]
    standing: set[logging.Handler]  # from imports or a fork: the driver has the same


_listeners: dict[tuple[int, int | None], _Listener] = {}  # by process and thread


def _listener() -> _Listener | None:
    """This thread's, or for a thread that a model started, the main thread's."""
    own, main = threading.get_ident(), threading.main_thread().ident
    return _listeners.get((os.getpid(), own)) or _listeners.get((os.getpid(), main))


def _portable(record: logging.LogRecord) -> dict[str, Any]:
    fields = {**vars(record), "args": None, "exc_info": None}
    try:
        fields["msg"] = record.getMessage()
    except Exception:  # logging does not let a bad format end a program
        fields["msg"] = f"{record.msg} {record.args}"
    if record.exc_info:
        fields["exc_text"] = logging.Formatter().formatException(record.exc_info)
    plain = (str, int, float, bool, type(None))
    return {key: value if type(value) in plain else str(value) for key, value in fields.items()}


@cache
def _listen() -> None:
    """Once a process. A handler on the root would miss loggers that do not propagate."""
    call_handlers, show_warning = logging.Logger.callHandlers, warnings.showwarning

    def on_record(self: logging.Logger, record: logging.LogRecord) -> None:
        if (listener := _listener()) is None:
            return call_handlers(self, record)
        own = [each for each in _handlers(self) if each not in listener.standing]
        listener.heard.append(Logged(_portable(record), list(map(_destination, own))))
        for handler in own:
            if record.levelno >= handler.level:
                handler.handle(record)

    def on_warning(text: Any, category: type[Warning], file: str, line: int, *rest: Any) -> None:
        if (listener := _listener()) is None:
            return show_warning(text, category, file, line, *rest)
        listener.heard.append(Warned(str(text), list(map(_name_of, category.__mro__)), file, line))

    logging.Logger.callHandlers = on_record  # type: ignore[method-assign]
    warnings.showwarning = on_warning  # type: ignore[assignment]


class Surroundings(NamedTuple):
    levels: dict[str, int]
    disabled: int
    filters: list[tuple[Any, ...]]
    float_errors: dict[str, Any]
    decimals: decimal.Context
    recursion: int
    standing: set[logging.Handler]

    @classmethod
    def here(cls) -> Self:
        filters = [
            (action, text, _name_of(kind), *rest)
            for action, text, kinds, *rest in warnings.filters
            for kind in (kinds if isinstance(kinds, tuple) else [kinds])
        ]
        return cls(
            {each.name: each.level for each in _loggers()},
            logging.root.manager.disable,
            filters,
            {k: "warn" if how in ("call", "log") else how for k, how in np.geterr().items()},
            decimal.getcontext(),
            sys.getrecursionlimit(),
            set(),
        )

    def adopt(self) -> None:
        """In a worker, once the model is loaded."""
        _listen()
        for name, level in self.levels.items():
            theirs = name.partition(".")[0] in ("distributed", "tornado")
            if not theirs and (level or name == "root" or name in logging.root.manager.loggerDict):
                logging.getLogger(name).setLevel(level)
        logging.disable(self.disabled)
        sys.setrecursionlimit(max(self.recursion, sys.getrecursionlimit()))
        self.standing.update(handler for each in _loggers() for handler in each.handlers)

    @contextlib.contextmanager
    def entered(self) -> Iterator[list[Message]]:
        """Gathers what is logged and warned of meanwhile."""
        key = os.getpid(), threading.get_ident()
        with contextlib.ExitStack() as stack:
            stack.enter_context(np.errstate(**self.float_errors))
            stack.enter_context(decimal.localcontext(self.decimals))
            if threading.current_thread() is threading.main_thread():  # threads share filters
                stack.enter_context(warnings.catch_warnings())
                known = ((*each[:2], _category(each[2]), *each[3:]) for each in self.filters)
                warnings.filters[:] = [each for each in known if each[2]]  # type: ignore[index]
            _listeners[key] = _Listener([], self.standing)
            stack.callback(_listeners.pop, key)
            yield _listeners[key].heard

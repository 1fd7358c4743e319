"""Lends a worker the driver's logging and warning settings, and brings its messages back."""

import contextlib
import decimal
import logging
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ordinal.errors import ReliabilityWarning

_ClassName: TypeAlias = tuple[str, str]  # a class may be the script's, which a worker lacks

_CLUSTERS_OWN = ("distributed", "tornado")  # loggers that stay as the worker has them


def _name_of(kind: type) -> _ClassName:
    return kind.__module__, kind.__qualname__


def _category(name: _ClassName) -> type[Warning] | None:
    found = getattr(sys.modules.get(name[0]), name[1], None)
    return found if isinstance(found, type) and issubclass(found, Warning) else None


class Logged(NamedTuple):
    """A log record. Each field is pickled apart, as one given in ``extra=`` may fail to load."""

    texts: dict[str, str]
    pickles: dict[str, bytes]

    @classmethod
    def of(cls, record: logging.LogRecord) -> Self:
        fields = {**vars(record), "msg": record.getMessage(), "args": None, "exc_info": None}
        if record.exc_info:
            fields["exc_text"] = logging.Formatter().formatException(record.exc_info)
        pickles = {}
        for key, value in fields.items():
            with contextlib.suppress(Exception):
                pickles[key] = pickle.dumps(value)
        return cls({key: str(value) for key, value in fields.items()}, pickles)

    def emit(self, shown: dict[Any, Any]) -> None:
        fields: dict[str, Any] = dict(self.texts)
        for key, pickled in self.pickles.items():
            with contextlib.suppress(Exception):
                fields[key] = pickle.loads(pickled)
        logging.getLogger(fields["name"]).handle(logging.makeLogRecord(fields))


class Warned(NamedTuple):
    text: str
    categories: list[_ClassName]  # its class, then the bases
    filename: str
    line: int

    def emit(self, shown: dict[Any, Any]) -> None:
        """``shown`` remembers the warnings that are not to be repeated."""
        category = next(filter(None, map(_category, self.categories)), UserWarning)
        try:
            warning = category(self.text)
        except TypeError:  # a class with arguments of its own
            warning = UserWarning(self.text)
        registry = shown.setdefault(self.filename, {})
        module = _module_in(self.filename)
        warnings.warn_explicit(warning, category, self.filename, self.line, module, registry)


def _module_in(filename: str) -> str:
    for name, module in list(sys.modules.items()):
        if getattr(module, "__dict__", {}).get("__file__") == filename:
            return name
    return "__main__"


Message: TypeAlias = Logged | Warned


class _Collector(logging.Handler):
    """Stands in for the driver's handlers."""

    def __init__(self, messages: deque[Message]) -> None:
        super().__init__()
        self._messages = messages
        self._last: logging.LogRecord | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record is self._last:  # it has propagated from another logger that has this handler
            return
        self._last = record
        try:
            self._messages.append(Logged.of(record))
        except Exception:
            self.handleError(record)


class _LoggerState(NamedTuple):
    level: int
    propagate: bool
    handlers: list[logging.Handler]


def _exchange(states: dict[str, _LoggerState]) -> None:
    """Give the loggers these states, and keep their present ones in their place."""
    for name, state in states.items():
        logger = logging.getLogger(name)
        states[name] = _LoggerState(logger.level, logger.propagate, logger.handlers)
        logger.propagate = state.propagate
        logger.handlers = state.handlers
        if logger.level != state.level:  # setting it is slow
            logger.setLevel(state.level)


class DriverSettings(NamedTuple):
    """The interpreter's settings that change what a model does or reports."""

    loggers: dict[str, tuple[int, bool, bool]]  # level, whether it propagates, and has handlers
    logging_disabled: int
    warning_filters: list[tuple[Any, ...]]
    float_errors: dict[str, Any]
    decimals: decimal.Context
    recursion_limit: int

    @classmethod
    def here(cls) -> Self:
        loggers = {
            each.name: (each.level, each.propagate, bool(each.handlers))
            for each in (logging.root, *logging.root.manager.loggerDict.values())
            if isinstance(each, logging.Logger) and not each.name.startswith(_CLUSTERS_OWN)
        }
        filters = [
            (action, text, _name_of(kind), module, line)
            for action, text, kinds, module, line in warnings.filters
            for kind in (kinds if isinstance(kinds, tuple) else [kinds])
        ]
        # A function that NumPy would call on an error stays in the driver.
        errors = {
            key: "warn" if how in ("call", "log") else how for key, how in np.geterr().items()
        }
        disabled = logging.root.manager.disable
        return cls(
            loggers, disabled, filters, errors, decimal.getcontext(), sys.getrecursionlimit()
        )


class WorkerSettings:
    """The driver's settings in a worker. They hold only inside the ``with`` blocks."""

    def __init__(self, driver: DriverSettings) -> None:
        self._driver = driver
        self._messages: deque[Message] = deque()
        collector = _Collector(self._messages)
        self._loggers = {
            name: _LoggerState(level, propagate, [collector] if has_handlers else [])
            for name, (level, propagate, has_handlers) in driver.loggers.items()
        }

    @contextlib.contextmanager
    def in_thread(self) -> Iterator[None]:
        with np.errstate(**self._driver.float_errors), decimal.localcontext(self._driver.decimals):
            yield

    @contextlib.contextmanager
    def in_process(self) -> Iterator[None]:
        with contextlib.ExitStack() as undo:
            _exchange(self._loggers)
            undo.callback(_exchange, self._loggers)

            undo.callback(logging.disable, logging.root.manager.disable)
            logging.disable(self._driver.logging_disabled)

            limit = sys.getrecursionlimit()
            undo.callback(sys.setrecursionlimit, limit)
            sys.setrecursionlimit(max(limit, self._driver.recursion_limit))

            undo.enter_context(warnings.catch_warnings())
            warnings.filters[:] = [  # type: ignore[index]
                (action, text, category, module, line)
                for action, text, name, module, line in self._driver.warning_filters
                if (category := _category(name))
            ]
            warnings.showwarning = self._collect  # type: ignore[assignment]
            yield

    def _collect(self, text: Any, category: type[Warning], file: str, line: int, *_: Any) -> None:
        if category is ReliabilityWarning:  # of a replication that may never end, so it cannot wait
            print(warnings.formatwarning(text, category, file, line), file=sys.stderr, flush=True)
        else:
            categories = [_name_of(kind) for kind in category.__mro__]
            self._messages.append(Warned(str(text), categories, file, line))

    def take_messages(self) -> list[Message]:
        """What has been logged and warned of since the last call."""
        messages = []
        with contextlib.suppress(IndexError):  # other threads take from it too
            while True:
                messages.append(self._messages.popleft())
        return messages

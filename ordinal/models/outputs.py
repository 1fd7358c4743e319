"""Reads the objective, and any other numeric fields, from what a model returns."""

import dataclasses
import datetime
import inspect
import numbers
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from ordinal._types import Floats, Name
from ordinal.loop.ledger import kept_fields

Metric: TypeAlias = Hashable | Callable[..., Any]
LimitedFields: TypeAlias = Mapping[str, Metric]  # a key or a function, by label
Fields: TypeAlias = dict[str, float]

LARGEST = 1e100  # leaves room to square and sum
_LONGEST_RECORD = 32  # a longer Series that is not labelled with text is data, not fields


class OutputError(ValueError):
    """An output that cannot be used."""


class NoMetricError(OutputError):
    """The fields asked for are not the output's. No replication can do better, so never skip it."""


def checked_metric(metric: Metric) -> Metric:
    if not callable(metric) and not isinstance(metric, Hashable):
        raise TypeError(f"metric must be one key or a function of the output, not {metric!r}.")
    return metric


def takes_design(metric: Metric) -> bool:
    """Whether a function needs a second argument. One that has a default is left to it."""
    try:
        parameters = inspect.signature(metric).parameters.values() if callable(metric) else ()
    except (TypeError, ValueError):
        return False
    needed = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    return len(needed) == 2


def _with_design(function: Callable[[Any, Any], Any], name: Name, output: Any) -> Any:
    return function(output, name)


class Reading:
    """What to read from each design's outputs: the objective, and the limited fields."""

    def __init__(self, metric: Metric, limited: LimitedFields, names: Sequence[Name]) -> None:
        self.metric, self.limited = metric, limited
        self._binding = [takes_design(each) for each in (metric, *limited.values())]
        self._names = names if any(self._binding) else ()  # or they need not reach a worker

    def of(self, design: int) -> tuple[Metric, LimitedFields]:
        """As functions of the output alone, or keys."""
        if not self._names:
            return self.metric, self.limited
        given: list[Any] = [self.metric, *self.limited.values()]
        metric, *fields = (
            partial(_with_design, each, self._names[design]) if binding else each
            for each, binding in zip(given, self._binding, strict=True)
        )
        return metric, dict(zip(self.limited, fields, strict=True))


def _seconds(durations: Any) -> Any:
    """NumPy's durations in seconds, or None if their unit has no fixed length."""
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        return None
    return durations / np.timedelta64(1, "s")


def number_in(value: Any) -> float | None:
    """A value as a float, a duration in seconds, or None if it is neither."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    if isinstance(value, np.timedelta64):
        value = _seconds(value)
    if not isinstance(value, numbers.Real | np.bool_ | Decimal):
        return None
    try:
        return float(value)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        return None


def is_pandas(value: Any, kind: str) -> bool:
    return any(
        base.__name__ == kind and base.__module__.startswith("pandas")
        for base in type(value).__mro__
    )


def fields_of(output: Any) -> Mapping[Any, Any] | None:
    """The named fields of an output, or None if it has none."""
    if isinstance(output, Mapping):
        return output
    if dataclasses.is_dataclass(output):
        return {each.name: getattr(output, each.name, None) for each in dataclasses.fields(output)}
    if attrs.has(type(output)):
        return {each.name: getattr(output, each.name, None) for each in attrs.fields(type(output))}
    if isinstance(output, tuple) and hasattr(output, "_fields"):
        return dict(zip(output._fields, output, strict=True))
    if is_pandas(output, "Series") or is_pandas(output, "DataFrame"):
        return dict(output.items())
    return None


def _objective(output: Any, fields: Mapping[Any, Any] | None, metric: Metric) -> Any:
    if callable(metric):
        return metric(output)
    if metric is None and (fields is None or callable(output)):
        return output
    if fields is None:
        raise OutputError(
            f"metric={metric!r} needs an output with fields, such as a dict, but the output is "
            f"{reprlib.repr(output)}"
        )
    keys = ", ".join(map(repr, list(fields)[:40]))
    if metric is None:
        raise NoMetricError(f"the output has the keys {keys}. Choose the objective with metric=")
    if metric not in fields:
        raise OutputError(f"metric={metric!r} is not among the output's keys, {keys}")
    return fields[metric]


def _limited(output: Any, fields: Mapping[Any, Any] | None, field: Metric) -> Any:
    if callable(field):
        return field(output)
    if fields is None or field not in fields:
        has = (
            "no fields" if fields is None else f"the keys {', '.join(map(repr, list(fields)[:40]))}"
        )
        raise NoMetricError(
            f"a limit is set on {field!r}, but the output has {has}. Return that field from every "
            "replication, or correct the limit"
        )
    return fields[field]


def unusable(value: Any, limited: str | None = None) -> OutputError:
    what = "the output" if limited is None else f"the limited field {limited!r}"
    if callable(value) and limited is None:
        return NoMetricError(
            f"the output is {reprlib.repr(value)}, which looks like a model that has not been run. "
            "Give that as the design's sampler, or have this one return a number"
        )
    return OutputError(
        f"{what} is {reprlib.repr(value)}, where one finite number (of size up to {LARGEST:g}) "
        "is needed"
    )


def flaws(
    values: Floats, extras: Mapping[str, Floats], limited: LimitedFields
) -> list[tuple[int, OutputError]]:
    """The positions in a block that cannot be used, and why."""
    found: dict[int, OutputError] = {}
    if not limited and np.maximum.reduce(np.abs(values), initial=0) <= LARGEST:
        return []
    for label, column in [*((label, extras[label]) for label in limited), (None, values)]:
        if not np.abs(column).max(initial=0) <= LARGEST:
            for place in np.flatnonzero(~(np.abs(column) <= LARGEST)).tolist():
                found[place] = unusable(float(column[place]), label)
    return sorted(found.items())


def _fields_of_one(output: Any, metric: Metric) -> Mapping[Any, Any] | None:
    if is_pandas(output, "DataFrame"):
        if len(output) == 1:
            return {key: column.iloc[0] for key, column in output.items()}
        if callable(metric):
            return None
        raise OutputError(
            f"the output is a DataFrame of {len(output)} rows, not of one. Give a function of "
            'the table as the metric, such as metric=lambda table: table["wait"].mean()'
        )
    long = callable(metric) and is_pandas(output, "Series") and len(output) > _LONGEST_RECORD
    return None if long and not isinstance(output.index[0], str) else fields_of(output)


def read_one(output: Any, metric: Metric, limited: LimitedFields) -> tuple[float, Fields]:
    """The objective and the other numeric fields of one replication."""
    if metric is None and not limited and isinstance(output, float) and abs(output) <= LARGEST:
        return output, {}
    fields = _fields_of_one(output, metric)
    objective = _objective(output, fields, metric)
    if is_pandas(objective, "Series") and len(objective) == 1:
        objective = objective.iloc[0]
    value = number_in(objective)
    if value is None or not abs(value) <= LARGEST:
        raise unusable(objective)
    others = {str(key): number_in(item) for key, item in (fields or {}).items() if key != metric}
    for label, field in limited.items():
        item = _limited(output, fields, field)
        others[label] = number = number_in(item)
        if number is None or not abs(number) <= LARGEST:
            raise unusable(item, label)
    return value, {key: number for key, number in others.items() if number is not None}


def columns_of(rows: Sequence[Fields]) -> dict[str, Floats]:
    return {key: np.array([row.get(key, np.nan) for row in rows]) for key in kept_fields(rows)}


def _column(values: Any, size: int) -> Floats | None:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.shape != (size,):
        return None
    if array.dtype.kind == "m":
        array = _seconds(array)
    elif array.dtype.kind == "O":
        found = [number_in(item) for item in array]
        array = np.array(found, dtype=float) if found.count(None) < size else None  # type: ignore[assignment]
    if array is None or array.dtype.kind not in "biuf":
        return None
    column = array.astype(float)
    if np.ma.isMA(values):
        column[np.ma.getmaskarray(values)] = np.nan
    return column


def read_many(
    output: Any, size: int, metric: Metric, limited: LimitedFields
) -> tuple[Floats, dict[str, Floats]]:
    """The same for an array, or for columns, of ``size`` replications. Values may be unusable."""
    usual = type(output) is np.ndarray and output.shape == (size,) and output.dtype.kind == "f"
    if usual and metric is None and not limited:
        return output.astype(float), {}
    flat = isinstance(output, np.ndarray) or is_pandas(output, "Series")
    fields = None if flat else fields_of(output)
    objective = _objective(output, fields, metric)
    # Beside a limit, an objective such as a wage bill may be one number for the whole block.
    values = _column(
        np.full(size, objective) if limited and np.isscalar(objective) else objective, size
    )
    if values is None:
        shape = f" of shape {objective.shape}" if hasattr(objective, "shape") else ""
        raise OutputError(
            f"the output is {reprlib.repr(objective)}{shape}, where {size} numbers in an array of "
            f"shape ({size},) are needed"
        )
    others = {
        str(key): _column(item, size) for key, item in (fields or {}).items() if key != metric
    }
    for label, field in limited.items():
        item = _limited(output, fields, field)
        others[label] = column = _column(np.full(size, item) if np.isscalar(item) else item, size)
        if column is None:
            raise unusable(item, label)
    return values, {key: column for key, column in others.items() if column is not None}

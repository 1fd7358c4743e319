"""Reads the objective, and any other numeric fields, from what a model returns."""

import dataclasses
import numbers
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import attrs
import numpy as np

from ordinal._types import Floats

Metric: TypeAlias = Hashable | Callable[[Any], Any]
Fields: TypeAlias = dict[str, float]

LARGEST = 1e100  # leaves room to square and sum


class OutputError(ValueError):
    """An output that cannot be used."""


class NoMetricError(OutputError):
    """An output has fields, and none was chosen. No replication can do better, so never skip it."""


def checked_metric(metric: Metric) -> Metric:
    if not callable(metric) and not isinstance(metric, Hashable):
        raise TypeError(f"metric must be one key or a function of the output, not {metric!r}.")
    return metric


def _number(value: Any) -> float | None:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not isinstance(value, numbers.Real | np.bool_ | Decimal):
        return None
    try:
        return float(value)
    except (OverflowError, TypeError):
        return np.inf


def _is_pandas(value: Any, kind: str) -> bool:
    return any(
        base.__name__ == kind and base.__module__.startswith("pandas")
        for base in type(value).__mro__
    )


def fields_of(output: Any) -> Mapping[Any, Any] | None:
    """The named fields of an output, or None if it has none."""
    if isinstance(output, Mapping):
        return output
    if dataclasses.is_dataclass(output):
        return {field.name: getattr(output, field.name) for field in dataclasses.fields(output)}
    if attrs.has(type(output)):
        return attrs.asdict(output, recurse=False)
    if isinstance(output, tuple) and hasattr(output, "_fields"):
        return dict(zip(output._fields, output, strict=True))
    if _is_pandas(output, "Series") or _is_pandas(output, "DataFrame"):
        return dict(output.items())
    return None


def _objective(output: Any, fields: Mapping[Any, Any] | None, metric: Metric) -> Any:
    if callable(metric):
        return metric(output)
    if fields is None:
        if metric is None:
            return output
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


def unusable(value: Any) -> OutputError:
    return OutputError(
        f"the output is {reprlib.repr(value)}, where one finite number (of size up to {LARGEST:g}) "
        "is needed"
    )


def read_one(output: Any, metric: Metric) -> tuple[float, Fields]:
    """The objective and the other numeric fields of one replication."""
    if metric is None and isinstance(output, float) and abs(output) <= LARGEST:
        return output, {}
    fields = fields_of(output)
    if fields is not None and _is_pandas(output, "DataFrame"):
        if len(output) != 1:
            raise OutputError(f"the output is a DataFrame of {len(output)} rows, not of one")
        fields = {key: column.iloc[0] for key, column in fields.items()}
    objective = _objective(output, fields, metric)
    if _is_pandas(objective, "Series") and len(objective) == 1:
        objective = objective.iloc[0]
    value = _number(objective)
    if value is None or not abs(value) <= LARGEST:
        raise unusable(objective)
    others = {str(key): _number(item) for key, item in (fields or {}).items() if key != metric}
    return value, {key: number for key, number in others.items() if number is not None}


def columns_of(rows: Sequence[Fields]) -> dict[str, Floats]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: np.array([row.get(key, np.nan) for row in rows]) for key in keys}


def _column(values: Any, size: int) -> Floats | None:
    try:
        array = (
            np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)
        )
    except ValueError:
        return None
    return array.astype(float) if array.shape == (size,) and array.dtype.kind in "biuf" else None


def read_many(output: Any, size: int, metric: Metric) -> tuple[Floats, dict[str, Floats]]:
    """The same for an array, or for columns, of ``size`` replications. Values may be unusable."""
    flat = isinstance(output, np.ndarray) or _is_pandas(output, "Series")
    fields = None if flat else fields_of(output)
    objective = _objective(output, fields, metric)
    values = _column(objective, size)
    if values is None:
        shape = f" of shape {objective.shape}" if hasattr(objective, "shape") else ""
        raise OutputError(
            f"the output is {reprlib.repr(objective)}{shape}, where {size} numbers in an array of "
            f"shape ({size},) are needed"
        )
    others = {
        str(key): _column(item, size) for key, item in (fields or {}).items() if key != metric
    }
    return values, {key: column for key, column in others.items() if column is not None}


def read_told(outputs: Any, metric: Metric) -> tuple[Floats, dict[str, Floats]]:
    """The same for one output, a sequence of outputs, or a DataFrame with a row for each."""
    if _is_pandas(outputs, "DataFrame"):
        outputs = [row for _, row in outputs.iterrows()]
    elif _is_pandas(outputs, "Series") and metric is None:
        outputs = outputs.tolist()
    elif (
        isinstance(outputs, str | bytes)
        or fields_of(outputs) is not None
        or not np.iterable(outputs)
    ):
        outputs = [outputs]
    values, rows = [], []
    for position, output in enumerate(outputs):
        try:
            value, row = read_one(output, metric)
        except OutputError as error:
            raise OutputError(f"at position {position}, {error}") from None
        values.append(value)
        rows.append(row)
    return np.array(values, dtype=float), columns_of(rows)

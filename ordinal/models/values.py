"""Finds the numbers in what a model returns, whatever its types."""

import dataclasses
import datetime
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from ordinal._types import Floats, is_pandas

_MOST_KEYS = 40  # that an error lists


class OutputError(ValueError):
    """An output that cannot be used."""


class NoMetricError(OutputError):
    """The fields asked for are not the output's. No replication can do better, so never skip it."""


def _seconds(durations: Any) -> Any:
    """NumPy's durations in seconds, or None if their unit has no fixed length."""
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        return None
    return durations / np.timedelta64(1, "s")


def number_in(value: Any) -> float | None:
    """A value as a float, a duration in seconds, or None if it is neither."""
    if type(value) is float:  # the commonest cases first, as the checks below are slow
        return value
    if type(value) is list:
        return None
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


def fields_of(output: Any) -> Mapping[Any, Any] | None:
    """The named fields of an output, or None if it has none."""
    if type(output) is dict or isinstance(output, Mapping):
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


def listed_keys(fields: Mapping[Any, Any]) -> str:
    return ", ".join(map(repr, list(fields)[:_MOST_KEYS]))


def numbers_in(values: Any) -> Floats | None:
    """An array of any shape as floats, with NaN for an entry that is masked or no number."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind == "m":
        array = _seconds(array)
    elif array.dtype.kind == "O":
        found = [number_in(item) for item in array.flat]
        if found and found.count(None) == len(found):
            return None
        array = np.array(found, dtype=float).reshape(array.shape)
    if array is None or array.dtype.kind not in "biuf":
        return None
    floats = np.array(array, dtype=float)
    if isinstance(values, np.ndarray) and np.ma.isMA(values):
        floats[np.ma.getmaskarray(values)] = np.nan
    return floats


def column_in(values: Any, size: int) -> Floats | None:
    """One number for each of ``size`` replications."""
    try:
        shape = np.shape(values)
    except (TypeError, ValueError):
        return None
    return numbers_in(values) if shape == (size,) else None


def is_collection(value: Any) -> bool:
    """Whether this holds any number of values, as a list or a generator does."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)

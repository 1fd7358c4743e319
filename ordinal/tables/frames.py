"""Tables from what is in memory: DataFrames, dicts of columns and sequences."""

import reprlib
import sys
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ordinal.tables.cells import Notation
from ordinal.tables.table import SAMPLE, Column, Table, check_size

Coded: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None]


def is_pandas(value: Any, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def coded(series: Any) -> Coded:
    """A Series as the ``cells`` and ``codes`` of a Column."""
    if series.dtype.kind in "biuf" and isinstance(series.dtype, np.dtype):
        return series.to_numpy(), None
    if series.dtype.kind == "f":
        return series.to_numpy(float, na_value=np.nan), None
    try:
        codes, cells = series.factorize()
    except (TypeError, NotImplementedError):  # lists, as Parquet stores tuples
        return _coded_list([tuple(np.ravel(cell).tolist()) for cell in series], "a column")
    return np.append(np.asarray(cells.astype(object)), np.array([None])), codes  # -1 is empty


def _coded_list(values: Any, source: str) -> Coded:
    if is_pandas(values, "Series"):
        return coded(values)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biuf":
        masked = np.ma.isMA(values)
        return (np.ma.filled(values.astype(float), np.nan) if masked else values), None
    if np.iterable(values) and not isinstance(values, str | bytes | Mapping | Set):
        cells = list(values)
        if all(isinstance(cell, float) for cell in cells):
            return np.array(cells, float), None
        index: dict[Any, int] = {}
        try:
            codes = np.array([index.setdefault(cell, len(index)) for cell in cells], int)
            return np.fromiter(index, object, len(index)), codes
        except TypeError:
            pass
    raise ValueError(
        f"Give a flat sequence with a value for each replication as {source}, not "
        f"{reprlib.repr(values)}."
    )


def _table(
    source: str, found: Iterable[tuple[Hashable, Coded]], decimal: str | None, notes: list[str]
) -> Table:
    found = list(found)
    texts = (cell for _, (cells, codes) in found if codes is not None for cell in cells[:SAMPLE])
    notation = Notation(decimal, sure=True) if decimal else Notation().shown_by(texts)
    columns = [Column.of(name, *pair, notation) for name, pair in found]
    sizes = [len(column.cells if column.codes is None else column.codes) for column in columns]
    if len(set(sizes)) > 1:
        counts = {column.name: size for column, size in zip(columns, sizes, strict=True)}
        raise ValueError(f"The columns of {source} must be equally long, but have {counts} values.")
    return Table(source, columns, np.arange(max(sizes, default=0)), notes, notation)


def from_frame(frame: Any, source: str, decimal: str | None, notes: list[str]) -> Table:
    check_size(source, frame.size)
    index = frame.index
    found = [
        (name, coded(index.get_level_values(level).to_series()))
        for level, name in enumerate(index.names)
        if (index.dtype.kind == "O" if name is None else name not in frame.columns)
    ]
    found += [(name, coded(series)) for name, series in frame.items()]
    return _table(source, found, decimal, notes)


def from_outputs(outputs: Any, source: str, decimal: str | None, notes: list[str]) -> Table:
    """From a DataFrame, a dict of columns, a list of dicts, or a sequence of numbers."""
    if is_pandas(outputs, "DataFrame"):
        return from_frame(outputs, source, decimal, notes)
    if isinstance(outputs, list | tuple) and all(isinstance(row, Mapping) for row in outputs):
        names = dict.fromkeys(name for row in outputs for name in row)
        outputs = {name: [row.get(name) for row in outputs] for name in names}
    if not isinstance(outputs, Mapping):
        return _table(source, [(None, _coded_list(outputs, source))], decimal, notes)
    found = [(name, _coded_list(cells, f"{name!r} of {source}")) for name, cells in outputs.items()]
    return _table(source, found, decimal, notes)

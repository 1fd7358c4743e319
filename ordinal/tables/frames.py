"""Tables from what is in memory: DataFrames, dicts of columns, records and sequences."""

import reprlib
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ordinal._types import is_pandas
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables.cells import Notation
from ordinal.tables.table import SAMPLE, Column, Table, TableError, check_shape

_NUMERIC_KINDS = "biuf"
_DEEPEST = 4  # lists within lists that are told apart


class Coded(NamedTuple):
    """As a `Column` stores them."""

    cells: NDArray[Any]
    codes: NDArray[Any] | None


def coded(series: Any) -> Coded:
    if series.dtype.kind in _NUMERIC_KINDS and isinstance(series.dtype, np.dtype):
        return Coded(series.to_numpy(), None)
    if series.dtype.kind == "f":
        return Coded(series.to_numpy(float, na_value=np.nan), None)
    try:
        codes, cells = series.factorize()
    except (TypeError, NotImplementedError):  # lists or dicts
        return _coded_objects(list(series))
    with_empty = np.append(np.asarray(cells.astype(object)), np.array([None]))
    return Coded(with_empty, codes)  # pandas codes an empty cell as -1, which is the last


def _hashable(cell: Any, depth: int = _DEEPEST) -> Hashable:
    """A list as a tuple, which is how Parquet and JSON store a design's name. Others as text."""
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    try:
        hash(cell)
    except TypeError:
        if depth and isinstance(cell, list | tuple):
            return tuple(_hashable(item, depth - 1) for item in cell)
        return reprlib.repr(cell)
    hashable: Hashable = cell
    return hashable


def _coded_objects(cells: Sequence[Any]) -> Coded:
    index: dict[Hashable, int] = {}
    codes = np.array([index.setdefault(_hashable(cell), len(index)) for cell in cells], int)
    return Coded(np.fromiter(index, object, len(index)), codes)


def coded_sequence(values: Any, source: str) -> Coded:
    if is_pandas(values, "Series"):
        return coded(values)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in _NUMERIC_KINDS:
        if np.ma.isMA(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return Coded(values, None)
    if not np.iterable(values) or isinstance(values, str | bytes | Mapping | Set):
        raise TableError(
            f"Give a flat sequence with a value for each replication as {source}, not "
            f"{reprlib.repr(values)}."
        )
    cells = list(values)
    if all(isinstance(cell, float) for cell in cells):
        return Coded(np.array(cells, float), None)
    return _coded_objects(cells)


def _table(
    source: str,
    found: Sequence[tuple[Hashable, Coded]],
    decimal: str | None,
    notes: list[Diagnostic],
) -> Table:
    if decimal:
        notation = Notation(decimal, sure=True)
    else:
        objects = (each.cells[:SAMPLE] for _, each in found if each.codes is not None)
        notation = Notation().shown_by(cell for cells in objects for cell in cells)
    columns = [Column.of(name, *each, notation) for name, each in found]
    sizes = [len(column.cells if column.codes is None else column.codes) for column in columns]
    if len(set(sizes)) > 1:
        counts = {column.name: size for column, size in zip(columns, sizes, strict=True)}
        raise TableError(f"The columns of {source} must be equally long, but have {counts} values.")
    return Table(source, columns, np.arange(max(sizes, default=0)), notes, notation)


def from_frame(frame: Any, source: str, decimal: str | None, notes: list[Diagnostic]) -> Table:
    """The index counts as columns too, if it has names of its own or holds text."""
    check_shape(source, *frame.shape)
    found = []
    for level, name in enumerate(frame.index.names):
        is_column = frame.index.dtype.kind == "O" if name is None else name not in frame.columns
        if is_column:
            found.append((name, coded(frame.index.get_level_values(level).to_series())))
    found += [(name, coded(series)) for name, series in frame.items()]
    return _table(source, found, decimal, notes)


def _columns_of(records: Sequence[Mapping[Any, Any]], source: str) -> dict[Any, Iterable[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    check_shape(source, len(records), len(names))
    return {name: [record.get(name) for record in records] for name in names}


def from_outputs(outputs: Any, source: str, decimal: str | None, notes: list[Diagnostic]) -> Table:
    """From a DataFrame, a dict of columns, a list of dicts, or a sequence of numbers."""
    if is_pandas(outputs, "DataFrame"):
        return from_frame(outputs, source, decimal, notes)
    if isinstance(outputs, list | tuple) and all(isinstance(row, Mapping) for row in outputs):
        outputs = _columns_of(outputs, source)
    if isinstance(outputs, Mapping):
        found = [
            (name, coded_sequence(cells, f"{name!r} of {source}"))
            for name, cells in outputs.items()
        ]
        return _table(source, found, decimal, notes)
    return _table(source, [(None, coded_sequence(outputs, source))], decimal, notes)

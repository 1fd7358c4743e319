"""Tells long tables from wide ones and from one table a design, and reads each."""

import codecs
import io
import os
import reprlib
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ordinal import _checks
from ordinal._types import Name
from ordinal.tables import footer, frames, parts, roles
from ordinal.tables.cells import key
from ordinal.tables.files import Reader
from ordinal.tables.parts import Metric, Part
from ordinal.tables.replications import Replications, gather
from ordinal.tables.table import Column, Table, listed


def read(
    data: Any,
    *,
    design: Hashable | Sequence[Hashable] = None,
    metric: Metric = None,
    replication: Hashable = None,
    fields: Iterable[Metric] = (),
    wide: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Replications:
    """Read replications by design. A column left as None is guessed, if only one can be meant.

    Parameters
    ----------
    data
        A DataFrame, a path or several, or a mapping from names to outputs: sequences of numbers,
        dicts of columns or DataFrames.
    design
        The column that names each row's design, or several, whose values then make a tuple.
    metric, fields
        The objective, and other outputs that every replication must have. Each is a column, or a
        function of a mapping from column names to arrays.
    replication
        The column of replication numbers, or False to take the rows in order.
    wide
        True says that each column of numbers is a design, where that cannot be told.
    encoding, decimal, sheet
        A text file's encoding, the decimal mark, and the name of a workbook's sheet.

    Raises
    ------
    ValueError
        For anything that cannot be read in just one way. It names the place and the cure.
    FileNotFoundError, ImportError
        For a missing file, and for a file when the ``tables`` extra is not installed.

    Examples
    --------
    >>> read({"one desk": [4.5, 6.0], "two desks": [2.0, 2.5]}).names
    ('one desk', 'two desks')
    """
    design, fields = _several(design), _several(fields)
    _check_options(encoding, decimal)
    wanted = [*design, metric, replication, *fields]
    asked = [
        name for name in wanted if name is not None and name is not False and not callable(name)
    ]
    if wide and (design or fields or metric is not None):
        raise ValueError(
            "With wide=True each column is a design: drop design=, metric= and fields=."
        )
    notes: list[str] = []
    names: list[Name] | None = None
    if isinstance(data, Mapping) and not design:
        names = list(data)
        _checks.design_count(len(names))
        tables = [frames.from_outputs(data[n], f"design {n!r}", decimal, notes) for n in names]
        for table in tables:
            if not len(table.rows):
                raise ValueError(f"There are no outputs in {table.source}. Give two or more.")
    else:
        if isinstance(data, Mapping) or frames.is_pandas(data, "DataFrame"):
            paths, tables = [], [frames.from_outputs(data, "the table", decimal, notes)]
        else:
            paths, keys = _paths(data), (frozenset(map(key, each)) for each in (design, asked))
            tables = Reader(next(keys), next(keys), encoding, decimal, sheet, notes).read(paths)
        tables = [footer.trimmed(table) for table in tables]
        if not wide and all(map(roles.is_own, tables)):
            design = design or ["design"]
            replication = "replication" if replication is None else replication
            metric = "objective" if metric is None else metric
        if not design and not wide and (guess := roles.design(tables, asked)) is not None:
            design = [guess]
        if not design and not wide and len(paths) > 1:
            names = _file_names(paths)
            notes.append("Took each file for one design, named after it.")
    with np.errstate(all="ignore"):
        if design or names:
            return _long(tables, names, design, metric, replication, fields)
        if metric is not None or fields:
            raise ValueError(
                f"Say which column of {tables[0].source} names the design: give design= one or "
                f"more of {listed(c.name for c in tables[0].named)}. If each column is a design, "
                "leave out metric=; if each file is, give them all."
            )
        return _wide(tables, replication, sure=wide)


def _several(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def _check_options(encoding: Any, decimal: Any) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    try:
        codecs.lookup("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise ValueError(f'encoding must be one such as "cp1250", not {encoding!r}.') from None


def _paths(data: Any) -> list[Path]:
    items = [] if isinstance(data, io.IOBase) else _several(data)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise ValueError(
            "data must be a DataFrame, a mapping from names to outputs, a path or several, not "
            f"{reprlib.repr(data)}."
        )
    return [Path(os.path.expanduser(item)) for item in items]


def _file_names(paths: Sequence[Path]) -> list[Name]:
    """The files' stems, their folders' names or their paths: the first that tell all apart."""
    for names in ([p.stem for p in paths], [p.absolute().parent.name for p in paths]):
        if len(set(names)) == len(paths):
            return list(names)
    return [str(path) for path in paths]


def _replication(table: Table, name: Hashable, taken: Sequence[Column]) -> Column | None:
    if name is None:
        return roles.replication(table, taken)
    return None if name is False else table.find(name)


def _long(
    tables: Sequence[Table],
    names: Sequence[Name] | None,
    design: Sequence[Hashable],
    metric: Metric,
    replication: Hashable,
    fields: Sequence[Metric],
) -> Replications:
    """A row is a replication. Its design is in the columns ``design``, or is its table's name."""
    found: list[Part] = []
    columns: dict[str, Any] = {}
    for i, table in enumerate(tables):
        named = [name for name in (metric, *fields) if name is not None and not callable(name)]
        taken = [table.find(name) for name in (*design, *named)]
        if counter := _replication(table, replication, taken):
            replication = counter.name
            table = parts.numbered(table, counter, taken[: len(design)])
            counter = table.find(replication)
        else:
            table = footer.without_bare_summary(table)
        labels = [table.find(name) for name in design]
        wanted = [field if callable(field) else table.find(field) for field in fields]
        taken = [c for c in (*labels, counter, *wanted) if isinstance(c, Column)]
        if metric is None:
            ignored = [] if counter or replication is None else roles.counters(table)
            objective: Any = roles.metric(table, [*taken, *ignored])
            metric = None if table.saved and len(table.columns) == 1 else objective.name
        else:
            objective = metric if callable(metric) else table.find(metric)
        spare = [c for c in table.columns if c not in taken and c is not objective]
        found.append(
            Part(
                table,
                *(
                    ([names[i]], np.zeros_like(table.rows))
                    if names
                    else parts.designs(table, labels)
                ),
                parts.numbers(table, counter) if counter else None,
                [parts.output(table, each) for each in (objective, *wanted)],
                parts.others(table, spare),
                spare,
            )
        )
        used = [each.name if isinstance(each, Column) else None for each in (objective, *wanted)]
        columns = columns or {
            "metric": used[0],
            "field_names": tuple(used[1:]),
            "design": tuple(column.name for column in labels),
            "replication": counter and counter.name,
        }
        if counter and found[0].numbers is None:
            tables[0].find(counter.name)  # fails, and says that the first table lacks it
    return gather(found, tables[0].notes, **columns)


def _wide(tables: Sequence[Table], replication: Hashable, sure: bool) -> Replications:
    """A column is a design."""
    found = []
    for table in tables:
        counter = _replication(table, replication, [])
        if counter:
            table = parts.numbered(table, counter, [])
            counter = table.find(counter.name)
        else:
            table = footer.without_bare_summary(table)
            counter = roles.row_counter(table) if replication is None else None
        if not sure:
            roles.check_wide(table, counter)
        free = [column for column in table.columns if column is not counter]
        designs = [c for c in free if roles.is_outputs(c)]
        for header, count in Counter(str(column.name) for column in designs).items():
            if count > 1:
                table.find(header)  # fails, and says to rename them
        if replication is False:
            counters = roles.counters(table)
            designs = [column for column in designs if column not in counters]
        if not designs:
            raise ValueError(
                f"No column of {table.source} has both a name and numbers. Give each design a "
                "column under its name, or a file of its own."
            )
        table.notes.append(f"Took each column of numbers in {table.source} for one design.")
        for column in sorted(set(free) - set(designs), key=free.index):
            table.notes.append(f"Skipped {column.label} in {table.source}, as it is no design.")
        numbers = parts.numbers(table, counter) if counter else None
        codes = np.zeros_like(table.rows)
        names = parts.spelled(table, [column.name for column in designs])
        for name, column in zip(names, designs, strict=True):
            found.append(Part(table, [name], codes, numbers, [parts.output(table, column)], {}))
    used = counter and counter.name
    return gather(found, tables[0].notes, metric=None, field_names=(), design=(), replication=used)

"""Tells long tables from wide ones and from one table a design, and reads each."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal._options import option
from ordinal._types import is_pandas
from ordinal.estimates.statistics import Statistic
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.export import columns_of
from ordinal.results.outputs import Outputs
from ordinal.tables import files, footer, frames, own_outputs, parts, roles
from ordinal.tables.filters import filtered
from ordinal.tables.parts import Part, Source
from ordinal.tables.replications import Replications, gather
from ordinal.tables.request import Metric, Request, is_heading
from ordinal.tables.rows import Rows
from ordinal.tables.table import Column, Table, TableError, quoted


def read(data: Any, **options: Any) -> Replications:
    """Read replications by design. ``options`` are those of a `Request`.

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
    request = Request(**options)
    with np.errstate(all="ignore"):
        if isinstance(data, Mapping) and not request.design:
            return _long(filtered(_of_each_design(data, request), request.where), request)
        tables = [footer.trimmed(table) for table in _tables(data, request)]
        tables = filtered(tables, request.where)
        if request.wide:
            return _wide(tables, request)
        if all(map(own_outputs.is_own, tables)):
            request = own_outputs.request_for(tables[0], request)
        if not request.design:
            request = attrs.evolve(request, design=_guessed_design(tables, request))
        if request.design:
            return _long(tables, request)
        if len(tables) > 1:
            text = "Took each file for one design, named after it."
            tables[0].notes.append(Diagnostic("guessed_layout", text))
            return _long(tables, request)
        if request.metric is not None or request.fields:
            raise TableError(
                f"Say which column of {tables[0].source} names the design: give "
                f"{option('design')} one or more of {quoted(tables[0].headings)}. If each column "
                f"is a design, leave out {option('metric')}; if each file is, give them all."
            )
        return _wide(tables, request)


def _guessed_design(tables: Sequence[Table], request: Request) -> list[Any]:
    heading = roles.design(tables, request)
    return [] if heading is None else [heading]


def _of_each_design(data: Mapping[Any, Any], request: Request) -> list[Table]:
    _checks.design_count(len(data))
    notes: list[Diagnostic] = []
    tables = []
    for name, outputs in data.items():
        table = frames.from_outputs(outputs, f"design {name!r}", request.decimal, notes)
        if not len(table.rows):
            raise TableError(f"There are no outputs in {table.source}. Give two or more.")
        tables.append(attrs.evolve(table, name=name))
    return tables


def _tables(data: Any, request: Request) -> list[Table]:
    notes: list[Diagnostic] = []
    if isinstance(data, Outputs):
        data = columns_of(data)
    is_records = isinstance(data, list) and data and isinstance(data[0], Mapping)
    if is_records or isinstance(data, Mapping) or is_pandas(data, "DataFrame"):
        return [frames.from_outputs(data, "the table", request.decimal, notes)]
    paths = files.paths_in(data)
    named = zip(files.read(paths, request, notes), files.names_of(paths), strict=True)
    return [attrs.evolve(table, name=name) for table, name in named]


def _source(table: Table, wanted: Metric) -> Source | None:
    if callable(wanted):
        return wanted
    return table.find(wanted) if is_heading(wanted) else None


def _named(table: Table, request: Request) -> list[Column]:
    """The columns to which the caller has given a role, other than the replication."""
    names = (*request.design, *request.sources, request.failed)
    return [table.find(name) for name in names if is_heading(name)]


def _without_summaries(table: Table, request: Request) -> tuple[Table, Column | None]:
    """The table's replications, and the column that numbers them."""
    counter = roles.replication(table, request.replication, _named(table, request))
    if counter is None:
        return footer.without_bare_summary(table), None
    design = [table.find(name) for name in request.design]
    table = footer.without_unnumbered_summaries(table, counter, design)
    return table, table.find(counter.name)


def _long(tables: Sequence[Table], request: Request) -> Replications:
    """A row's design is in the columns ``request.design``, or else is its table's name."""
    found: list[Part] = []
    guess: Hashable = None  # like the counter, what is guessed of one table holds for the others
    for whole in tables:
        table, counter = _without_summaries(whole, request)
        taken = _named(table, request)
        if counter is not None:
            request = attrs.evolve(request, replication=tables[0].find(counter.name).name)
            taken.append(counter)
        sources: list[Source] = []
        for wanted in request.sources:
            source = _source(table, wanted)
            if source is None:
                source = _guessed_metric(table, guess, taken, request)
                if not (table.saved and len(table.columns) == 1):  # whose heading may be a name
                    guess = source.name
            sources.append(source)
        names, codes = parts.designs(table, [table.find(name) for name in request.design])
        failed = parts.failures(table, _source(table, request.failed))
        outputs = [
            parts.output(table, source, failed, takes_lists=isinstance(measure, Statistic))
            for measure, own in request.by_measure(sources)
            for source in own
        ]
        spare = [column for column in table.columns if column not in (*taken, *sources)]
        found.append(Part(table, names, codes, counter, outputs, failed, spare))
    design = [tables[0].find(name).name for name in request.design]
    return gather(Rows(found), request, design)


def _guessed_metric(
    table: Table, earlier: Hashable, taken: Sequence[Column], request: Request
) -> Column:
    if earlier is not None:
        return table.find(earlier)
    return roles.metric(table, [*taken, *map(table.find, request.where)])


def _wide(tables: Sequence[Table], request: Request) -> Replications:
    """A column is a design."""
    found = []
    for whole in tables:
        table, counter = _without_summaries(whole, request)
        counts_rows = counter is None and request.replication is None
        if counts_rows:
            counter = roles.row_counter(table)
        failed = parts.failures(table, _source(table, request.failed))
        columns = _design_columns(table, counter, request)
        names = parts.spelled(table, [column.name for column in columns])
        for name, column in zip(names, columns, strict=True):
            # Below its last output, a column is blank because other designs had more runs.
            own = slice(np.flatnonzero(~column.by_row(column.blanks))[-1] + 1)
            output = parts.output(table, column, failed)
            part = Part(
                table,
                names=[name],
                codes=np.zeros_like(table.rows[own]),
                counter=counter and counter.take(own),
                outputs=[output._replace(values=output.values[own], name=None)],
                failed=failed[own],
                counts_rows=counts_rows,
            )
            found.append(part)
    return gather(Rows(found), request, design=())


def _design_columns(table: Table, counter: Column | None, request: Request) -> list[Column]:
    taken = [counter, *_named(table, request), *map(table.find, request.where)]
    free = [column for column in table.columns if column not in taken]
    if not request.wide:
        roles.check_wide(table, free)
    designs = [column for column in free if roles.is_outputs(column)]
    for heading, count in Counter(str(column.name) for column in designs).items():
        if count > 1:
            table.find(heading)  # fails, and says to rename them
    if not designs:
        raise TableError(
            f"No column of {table.source} has both a name and numbers. Give each design a column "
            "under its name, or a file of its own."
        )
    text = f"Took each column of numbers in {table.source} for one design."
    table.notes.append(Diagnostic("guessed_layout", text))
    chosen = set(designs)
    for column in free:
        if column not in chosen:
            text = f"Skipped {column.label} in {table.source}, as it is no design."
            table.notes.append(Diagnostic("skipped_column", text))
    return designs

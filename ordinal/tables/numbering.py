"""Which replication each row belongs to, and which replications are missing."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ordinal._options import option
from ordinal._types import Ints
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import headings, roles
from ordinal.tables.cells import blank, tidy
from ordinal.tables.groups import Groups
from ordinal.tables.request import Request
from ordinal.tables.rows import Rows, joined
from ordinal.tables.table import Column, Table, TableError, quoted

_LARGEST_NUMBER = 2**62  # larger seeds are taken for names, so that differences cannot overflow
_LONGEST_GAP = 10  # a longer jump may start a new batch, as from 30 to 101


class Numbering(NamedTuple):
    """Each row's replication, and the heading of the column that gives it, if any."""

    numbers: Ints
    heading: Hashable
    names: Sequence[Any] | None = None  # by number, if the column holds names
    renumbered: bool = False

    def shown(self, number: int) -> str:
        return str(number) if self.names is None else repr(self.names[number])


def of(rows: Rows, request: Request) -> Numbering | None:
    """None if each row is a replication, in the table's order."""
    counters = [part.counter for part in rows.parts if part.counter is not None]
    if len(counters) == len(rows.parts):
        found = _read(rows, counters)
        return _across_files(rows, found) if rows.parts[0].counts_rows else found
    if request.replication is False:
        return None
    if request.combines_rows:
        return _of_runs(rows, request)
    _refuse_logs(rows)
    return _of_shared_seeds(rows) if request.paired else None


def _read(rows: Rows, columns: Sequence[Column]) -> Numbering:
    tables = [part.table for part in rows.parts]
    for table, column in zip(tables, columns, strict=True):
        _check_filled(table, column)
    if all(c.numeric and abs(c.values).max(initial=0) < _LARGEST_NUMBER for c in columns):
        return Numbering(joined([_whole_numbers(column) for column in columns]), columns[0].name)
    levels = [column.levels() for column in columns]
    texts = [[tidy(str(cell)) for cell in cells] for cells, _ in levels]
    names = sorted({text for each in texts for text in each}, key=_natural_order)
    index = {name: number for number, name in enumerate(names)}
    numbers = [
        np.array([index[text] for text in each], np.int64)[codes]
        for each, (_, codes) in zip(texts, levels, strict=True)
    ]
    return Numbering(joined(numbers), columns[0].name, names)


def _unusable(column: Column) -> Ints:
    """The rows that hold neither a whole number among numbers, nor a name among names."""
    return np.flatnonzero(
        column.values % 1 != 0 if column.numeric else column.by_row(column.blanks)
    )


def _check_filled(table: Table, column: Column) -> None:
    rows = _unusable(column)
    if len(rows):
        cell = column.cell(rows[0])
        raise TableError(
            f"Column {column.name!r} has {'nothing' if blank(cell) else repr(cell)} at "
            f"{table.place(rows[:1])}, where a replication's name or whole number is needed. Fill "
            f"it in, or give {option('replication', False)} if each row is a run of its own."
        )


def _whole_numbers(column: Column) -> Ints:
    """Integers are taken as they are, since a float cannot hold every digit of a long seed."""
    if column.codes is None:
        return column.cells.astype(np.int64, copy=False)
    used = np.unique(column.codes)
    exact = np.zeros(len(column.cells), np.int64)
    for code in used.tolist():
        cell = column.cells[code]
        is_integer = isinstance(cell, int) or (isinstance(cell, str) and cell.strip().isdecimal())
        exact[code] = int(cell if is_integer else column.numbers[code])
    return np.asarray(exact[column.codes])


def _natural_order(name: str) -> tuple[list[Any], str]:
    """So that day_2 comes before day_10."""
    pieces = re.split(r"(\d{1,30})", name)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], name


def _across_files(rows: Rows, found: Numbering) -> Numbering:
    """Where a design's numbers start again in another file, each file follows the last."""
    if not Groups.by(rows.designs, found.numbers).vary(rows.files.astype(float)).any():
        return found
    numbers = found.numbers.copy()
    for file in range(1, rows.files.max() + 1):
        own = rows.files == file
        numbers[own] += numbers[rows.files < file].max() + 1 - numbers[own].min()
    return Numbering(numbers, found.heading, renumbered=True)


def _under(rows: Rows, *kinds: headings.Heading) -> list[Numbering]:
    """The spare columns with such headings that could number the rows, in that order."""
    found = []
    for kind in kinds:
        for name, each in rows.spare.items():
            if name not in kind:
                continue
            columns = [column for column in each if column and not len(_unusable(column))]
            if len(columns) == len(each):
                found.append(_read(rows, columns))
    return [each for each in found if each.numbers.min() < each.numbers.max()]


def _of_runs(rows: Rows, request: Request) -> Numbering | None:
    """For rows that are to be combined: a run's own number, its seed, or its file."""
    kinds = [headings.RUN, headings.REPLICATION, headings.SEED]
    for found in _under(rows, *(reversed(kinds) if request.paired else kinds)):
        rows.notes.append(roles.guessed(found.heading, "replication"))
        return found if found.heading in headings.SEED else _across_files(rows, found)
    has_lists = any(output.lists for output in rows.outputs)
    if request.reduce is None and (has_lists or not request.pools_values):
        return None
    if rows.files.max() >= len(rows.names):
        rows.notes.append(Diagnostic("guessed_layout", "Took each file for one replication."))
        return Numbering(rows.files, None, renumbered=True)
    by_design = Groups.by(rows.designs, np.zeros_like(rows.designs))
    varying = [name for name, each in rows.covariates.items() if by_design.vary(each.values).any()]
    choices = f", one of {quoted(varying)}" if varying else ", after adding one"
    text = (
        f"Say which rows belong to one run: give {option('replication')} the column that tells "
        f"the runs apart{choices}."
    )
    if request.reduce is None:
        text += f" Only if each row is a whole run, give {option('replication', False)}."
    raise TableError(text)


def _of_shared_seeds(rows: Rows) -> Numbering | None:
    """A column of seeds or runs, if no design has one twice and every design shares some."""
    for found in _under(rows, headings.SEED, headings.REPLICATION, headings.RUN):
        _, codes, holders = np.unique(found.numbers, return_inverse=True, return_counts=True)
        sharing = np.unique(rows.designs[holders[codes] > 1])
        if len(sharing) == len(rows.names) and Groups.by(rows.designs, found.numbers).are_single:
            rows.notes.append(roles.guessed(found.heading, "replication"))
            return found
    return None


def _refuse_logs(rows: Rows) -> None:
    """Ask how to combine the rows, if each run has one for every step or agent."""
    within = {n: c.values for n, c in rows.covariates.items() if headings.counts_within_a_run(n)}
    if not within:
        return
    for found in _under(rows, headings.RUN, headings.REPLICATION, headings.SEED):
        groups = Groups.by(rows.designs, _across_files(rows, found).numbers)
        if len(groups.starts) == len(rows.names) and found.heading in headings.SEED:
            continue  # one seed for each design may only be where its runs' seeds begin
        for name, values in within.items():
            # A last step differs between two batches' runs too, but only a log starts alike.
            starts_alike = np.ptp(groups.reduce(np.fmin, values)) == 0
            if starts_alike and groups.vary(values).any():
                raise TableError(
                    f"The {len(rows.designs):,} rows are those of {len(groups.starts):,} runs: "
                    f"each {found.heading!r} has a row for each {name!r}. Give "
                    f"{option('replication', found.heading)} and say how to make one value of a "
                    f"run's rows, as with {option('reduce', 'last')} or {option('reduce', 'mean')}."
                )


def missing(rows: Rows, numbering: Numbering | None, groups: Groups) -> Ints:
    """How many replications each design's numbers skip."""
    none = np.zeros(len(rows.names), np.int64)
    if numbering is None:
        numbering = next(iter(_under(rows, headings.RUN, headings.SEED)), None)
        if numbering is None:
            return none
        groups = Groups.by(rows.designs, numbering.numbers)
        if not groups.are_single:
            return none
    if numbering.names is not None or numbering.renumbered:
        return none
    designs = groups.first(rows.designs)
    numbers = groups.first(numbering.numbers)
    is_counter = numbering.heading in headings.REPLICATION or numbering.heading in headings.RUN
    if is_counter and np.diff(np.sort(numbers)).all():
        # One count runs through all the designs. Its span may show that each had as many runs.
        counts = np.bincount(designs)
        if np.ptp(numbers) + 1 == counts.max() * len(counts):
            return np.asarray(counts.max() - counts)
        # Otherwise a gap belongs to the design around it.
        order = np.argsort(numbers)
        designs, numbers = designs[order], numbers[order]
    steps = np.diff(numbers)
    steps[designs[1:] != designs[:-1]] = 0
    stride = max(int(np.gcd.reduce(steps)), 1)
    places = np.flatnonzero(steps > stride)
    gaps = steps[places] // stride - 1
    # Seeds and dates need not follow each other, unless one design shows that they do.
    if not is_counter and len(np.unique(designs[places])) == len(rows.names):
        return none
    # A long gap is a loss too, if other designs have the numbers at both its ends.
    lost = np.isin(numbers[places] + stride, numbers) & np.isin(
        numbers[places + 1] - stride, numbers
    )
    lost |= gaps < _LONGEST_GAP
    return np.bincount(designs[places[lost]], gaps[lost], len(rows.names)).astype(np.int64)

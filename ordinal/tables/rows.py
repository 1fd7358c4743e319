"""The rows of all the tables in one frame: each row's design, run and outputs."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ordinal import _checks
from ordinal._checks import LARGEST_OUTPUT
from ordinal._text import option, quoted
from ordinal._types import Flags, Floats, Ints, Name
from ordinal.estimates.statistics import Statistic
from ordinal.loop.status import Diagnostic
from ordinal.tables import headings
from ordinal.tables.cells import Uncalculated, blank, key, tidy, typed, unit_key
from ordinal.tables.request import Request
from ordinal.tables.table import PERCENT, RECALCULATE, SAMPLE, Column, Table, TableError, stored

Source: TypeAlias = Column | Callable[[Mapping[Any, Any]], Any]

_NO_UNIT = "none"
_LARGEST_NUMBER = 2**62  # larger seeds are taken for names, so that differences cannot overflow
_MOST_TABLES_NAMED = 3
_LARGEST_BARE_RATIO = 10  # to the largest percentage; beyond it, a percent sign was left off


class Part(NamedTuple):
    """The rows of one table. Its frames are like those of `Rows`."""

    table: Table
    names: list[Name]
    frame: pd.DataFrame
    others: pd.DataFrame
    counter: Hashable
    columns: list[list[Column]]  # those from which each output was read
    percentages: frozenset[str] = frozenset()  # the ``others`` whose cells have a percent sign


@attrs.frozen(eq=False)
class Rows:
    """The rows of all the tables, laid end to end.

    Attributes
    ----------
    frame
        Its columns are ``design`` and ``file``, as places in ``names`` and ``tables``; ``row``, the
        position in that table; ``failed``; ``run``, if a column numbers the runs; and under 0, 1
        and so on, the outputs of the request's sources. Where cells hold lists of values, an output
        is their sum, and ``lists 0`` and so on have the values.
    others
        The columns with no role: those of numbers, and those of text that repeats.
    counter, headings
        The headings of the column of runs and of each output. None stands for no column.
    in_percent, percentages
        For each output, whether its cells have a percent sign, and which of the ``others`` do.
    counts_rows
        Whether the runs' numbers only count each file's rows.
    """

    frame: pd.DataFrame
    others: pd.DataFrame
    names: list[Name]
    tables: list[Table]
    counter: Hashable
    headings: list[Hashable]
    in_percent: list[bool]
    percentages: frozenset[str]
    counts_rows: bool

    def note(self, diagnostic: Diagnostic) -> None:
        self.tables[0].notes.append(diagnostic)

    def take(self, rows: Any) -> "Rows":
        """The rows that are marked, or are at these positions."""
        index = pd.RangeIndex(int(rows.sum()) if rows.dtype == bool else len(rows))

        def taken(whole: pd.DataFrame) -> pd.DataFrame:
            # By column, which is much quicker than a frame's own methods for a mask.
            columns = {
                name: pd.Series(cells.array[rows], index, cells.dtype, copy=False)
                for name, cells in whole.items()
            }
            return pd.DataFrame(columns, index, copy=False)

        return attrs.evolve(self, frame=taken(self.frame), others=taken(self.others))

    def place(self, rows: Any) -> str:
        """Where the rows that are marked, or are at these positions, are in their tables."""
        chosen = self.frame.iloc[np.asarray(rows)]
        files = chosen["file"].unique()[:_MOST_TABLES_NAMED]
        by_file = {file: np.unique(chosen["row"][chosen["file"] == file]) for file in files}
        return ", and ".join(self.tables[file].place(own) for file, own in by_file.items())


def long_part(
    table: Table,
    request: Request,
    counter: Column | None,
    sources: Sequence[Source],
    failed_by: Source | None,
) -> Part:
    design = [table.find(name) for name in request.design]
    names, codes = _designs(table, design)
    failed = _failures(table, failed_by)
    data: dict[Hashable, Any] = {"design": codes, "failed": failed}
    data["row"] = np.arange(len(table), dtype=np.int32)
    if counter is not None:
        data["run"] = _runs(table, counter)
    columns: list[list[Column]] = []
    for measure, own in request.by_measure(enumerate(sources)):
        for number, source in own:
            if callable(source):
                columns.append([])
                data[number] = _bounded(applied(source, table, failed), table, _called(source))
                continue
            column = source.emptied(failed)  # whatever a failed run left there is not read
            columns.append([column])
            if isinstance(measure, Statistic) and column.holds(_is_list).any():
                data[number], data[f"lists {number}"] = _lists(table, column)
            else:
                data[number] = _output(table, column)
    taken = [counter, failed_by, *design, *sources]
    spare = [column for column in table.named if column not in taken]
    others = _others(table, spare)
    percentages = frozenset(str(x.name) for x in spare if x.numeric and PERCENT in x.units)
    frame = pd.DataFrame(data, copy=False)
    return Part(table, names, frame, others, counter and counter.name, columns, percentages)


def wide_part(
    table: Table, counter: Column | None, designs: Sequence[Column], failed_by: Source | None
) -> Part:
    failed = _failures(table, failed_by)
    # Below its last output, a column is blank because other designs had more runs.
    sizes = [np.flatnonzero(~column.blanks)[-1] + 1 for column in designs]
    rows = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
    columns = [column.emptied(failed) for column in designs]
    outputs = [_output(table, column)[:size] for column, size in zip(columns, sizes, strict=True)]
    data = {"design": np.arange(len(sizes)).repeat(sizes), "failed": failed[rows], "row": rows}
    frame = pd.DataFrame(data, copy=False)
    frame[0] = np.concatenate(outputs)
    if counter is not None:
        unused = np.arange(len(table)) >= max(sizes)
        frame["run"] = _runs(table, attrs.evolve(counter, cells=counter.cells[~unused]))[rows]
    names = _spelled(table, [column.name for column in designs])
    unnamed = [attrs.evolve(column, name=None) for column in columns]
    others = pd.DataFrame(index=frame.index)
    return Part(table, names, frame, others, counter and counter.name, [unnamed])


def join(parts: Sequence[Part], counts_rows: bool = False) -> Rows:
    """The designs are numbered in order of first appearance."""
    index: dict[Name, int] = {}
    printed: dict[str, Name] = {}
    for file, part in enumerate(parts):
        places = []
        for name in part.names:
            if part.table.saved and len(parts) > 1:
                # The 4 of one file is the "4" that stands beside "base" in another.
                text = str([str(item) for item in name] if isinstance(name, tuple) else name)
                name = printed.setdefault(text, name)
            places.append(index.setdefault(name, len(index)))
        part.frame["design"] = np.array(places, np.int32)[part.frame["design"].to_numpy()]
        part.frame["file"] = np.int32(file)
    _check_names(list(index), parts[0].table)

    frame, others = parts[0].frame, parts[0].others
    if len(parts) > 1:
        frame = pd.concat([part.frame for part in parts], ignore_index=True)
        others = pd.concat([part.others for part in parts], ignore_index=True)
        if not all("run" in part.frame for part in parts):
            frame = frame.drop(columns="run", errors="ignore")
    for name, cells in list(others.items()):
        if cells.dtype.kind in "biuf":
            continue
        if cells.nunique() <= len(cells) / 2 or headings.identifies_a_run(name):
            others[name] = stored(cells)
        else:
            del others[name]
    by_output = zip(*(part.columns for part in parts), strict=True)
    columns = [[column for own in each for column in own] for each in by_output]
    return Rows(
        frame=frame,
        others=others,
        names=list(index),
        tables=[part.table for part in parts],
        counter=parts[0].counter if "run" in frame else None,
        headings=[own[0].name if own else None for own in columns],
        in_percent=[PERCENT in _checked_units(own) for own in columns],
        percentages=frozenset.intersection(*(part.percentages for part in parts)),
        counts_rows=counts_rows,
    )


def _check_names(names: Sequence[Name], table: Table) -> None:
    _checks.design_count(len(names), least=1)
    seen: dict[str, Name] = {}
    for name in names:
        other = seen.setdefault(key(name), name)
        if other is not name:
            text = f"Kept {other!r} and {name!r} apart as two designs, though they look alike."
            table.notes.append(Diagnostic("similar_names", text))
            return


def _checked_units(columns: Sequence[Column]) -> set[str]:
    """The units of one output. A percentage may stand beside fractions, and 0 needs no unit."""
    written = {unit for column in columns for unit in column.units}
    if any(column.quantities for column in columns):
        written |= {_NO_UNIT for c in columns if not c.units and np.nan_to_num(c.values).any()}
    stated = {column.stated_unit for column in columns if column.stated_unit}
    for units in (written - {PERCENT}, stated):
        if len(set(map(unit_key, units))) > 1:
            raise TableError(
                f"The outputs are in different units, {quoted(sorted(units))}. Convert them all "
                "to one."
            )
    if written == {PERCENT}:
        _check_fractions(columns)
    return written


def _check_fractions(columns: Sequence[Column]) -> None:
    """Refuse a bare 93 beside 70%, which would be read as 9,300%."""
    values = np.concatenate([column.values for column in columns])
    magnitudes = np.abs(np.nan_to_num(values))
    in_percent = [c.holds(lambda cell: PERCENT in str(cell)) | c.percent_format for c in columns]
    largest_percentage = magnitudes[np.concatenate(in_percent)].max(initial=0)
    largest = magnitudes.max()
    if largest > max(1, _LARGEST_BARE_RATIO * largest_percentage):
        raise TableError(
            f"Some outputs have a percent sign, so a bare {largest:g} among them would mean "
            f"{100 * largest:g}%. Give them all the sign, or none."
        )


def _designs(table: Table, columns: Sequence[Column]) -> tuple[list[Name], Ints]:
    """The names that the columns spell, in order of appearance, and each row's place among them."""
    if table.is_mapping:
        codes, keys = pd.factorize(table.frame.index.get_level_values(0))
        return [table.designs[place] for place in keys], codes
    if not columns:
        return list(table.designs), np.zeros(len(table), np.int64)
    first, codes = _labels(table, columns[0])
    if len(columns) == 1:
        return first, codes
    names: list[tuple[Name, ...]] = [(label,) for label in first]
    for column in columns[1:]:
        labels, places = _labels(table, column)
        codes, pairs = pd.factorize(codes * len(labels) + places)
        names = [(*names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    return list(names), codes


def _labels(table: Table, column: Column) -> tuple[list[Name], Ints]:
    codes, cells = pd.factorize(column.cells)
    _checks.design_count(max(len(cells), 2))  # too many are refused before they are spelled
    formulas = column.holds(lambda cell: isinstance(cell, Uncalculated))
    fill_in = "Fill in the name on every row, or delete a row that is no replication."
    for rows, cure in ((column.blanks, fill_in), (formulas, RECALCULATE)):
        if rows.any():
            place = table.place(np.flatnonzero(rows))
            raise TableError(f"Column {column.name!r} names no design at {place}. {cure}")
    return _spelled(table, cells.tolist()), codes


def _spelled(table: Table, cells: list[Any]) -> list[Name]:
    """Names as they were meant, from cells as they were saved."""
    if table.saved and not table.verbatim:
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in cells]
    return typed(list(map(str, cells)), table.notation.decimal) if table.untyped else cells


def _unnumbered(column: Column) -> Flags:
    """The rows that hold neither a whole number among numbers, nor a name among names."""
    if column.cells.dtype.kind in "biu":
        return np.zeros(len(column.cells), bool)
    return column.values % 1 != 0 if column.numeric else column.blanks


def _runs(table: Table, column: Column) -> Any:
    """Each row's run: a whole number, or else a name."""
    rows = np.flatnonzero(_unnumbered(column))
    if len(rows):
        cell = column.cell(rows[0])
        raise no_run_at(
            column.name, "nothing" if blank(cell) else repr(cell), table.place(rows[:1])
        )
    if column.is_plain and abs(column.cells).max() < _LARGEST_NUMBER:
        return column.cells.to_numpy(np.int64)
    codes, cells = pd.factorize(column.cells)
    if column.numeric and abs(column.values).max() < _LARGEST_NUMBER:
        return np.array([_whole_number(cell, column) for cell in cells], np.int64)[codes]
    return np.array([tidy(str(cell)) for cell in cells.tolist()], object)[codes]


def no_run_at(heading: Hashable, what: str, place: str) -> TableError:
    return TableError(
        f"Column {heading!r} has {what} at {place}, where a replication's name or whole number is "
        f"needed. Fill it in, or give {option('replication', False)} if each row is a run of its "
        "own."
    )


def _whole_number(cell: Any, column: Column) -> int:
    """Integers are taken as they are, since a float cannot hold every digit of a long seed."""
    is_integer = isinstance(cell, int) or (isinstance(cell, str) and cell.strip().isdecimal())
    return int(cell if is_integer else column.notation.read(cell) or 0)


def _others(table: Table, columns: Sequence[Column]) -> pd.DataFrame:
    data: dict[str, Any] = {}
    for column in columns:
        name = str(column.name)
        if name in data or column.blanks.all():
            continue
        if column.is_plain:
            data[name] = column.cells.to_numpy(float if column.cells.dtype.kind == "b" else None)
        elif headings.identifies_a_run(name) and not _unnumbered(column).any():
            data[name] = _runs(table, column)
        elif not column.numeric:
            if len(column.cells.cat.categories) <= max(len(table) / 2, SAMPLE):
                labels = [*map(_as_label, column.cells.cat.categories), None]
                data[name] = stored(labels)[column.cells.cat.codes.to_numpy()]
        elif column.words.any():
            place = table.place(np.flatnonzero(column.words))
            text = f"Skipped {column.label}, for text at {place}."
            table.notes.append(Diagnostic("skipped_column", text))
        elif not np.isnan(column.values).all():
            data[name] = column.values
    series = {name: pd.Series(cells, dtype=cells.dtype, copy=False) for name, cells in data.items()}
    return pd.DataFrame(series, pd.RangeIndex(len(table)), copy=False)


def _as_label(cell: Any) -> Any:
    if blank(cell):
        return None
    return tidy(cell) if isinstance(cell, str) else cell


def _failures(table: Table, source: Source | None) -> Flags:
    """The rows that hold a number other than 0, or any text but a word such as "ok".

    Under a heading such as "converged", they are the rows that hold 0 or false.
    """
    none = np.zeros(len(table), bool)
    if source is None:
        return none
    if callable(source):
        return np.asarray(np.nan_to_num(applied(source, table, none)) != 0)
    failed = np.nan_to_num(source.values) != 0
    if source.name in headings.SUCCESS_FLAG:
        failed = source.values == 0
        text = (
            f"By its heading, column {source.name!r} marks the runs that succeeded, so those with "
            "0, false or no there were taken as failed. For the opposite, rename it."
        )
        table.notes.append(Diagnostic("success_column", text))
    in_words = source.holds(lambda cell: headings.says_failed(source.name, cell))
    return np.where(source.words, in_words, failed)


def _output(table: Table, column: Column) -> Floats:
    label = "The value" if column.name is None else f"Column {column.name!r}"
    return _bounded(table.floats(column), table, label)


def _bounded(values: Floats, table: Table, label: str) -> Floats:
    huge = np.flatnonzero((values > LARGEST_OUTPUT) | (values < -LARGEST_OUTPUT))
    if len(huge):
        raise TableError(
            f"{label} comes to {values[huge[0]]} at {table.place(huge[:1])}. Put a finite number "
            f"there, of size up to {LARGEST_OUTPUT:g}, or empty the cell."
        )
    return values


def _is_list(cell: Any) -> bool:
    return isinstance(cell, tuple)


def _lists(table: Table, column: Column) -> tuple[Floats, Any]:
    """Each row's sum and its values, for a statistic of cells that hold any number of them."""
    totals, lists = np.full(len(table), np.nan), np.empty(len(table), object)
    for row, cell in enumerate(column.cells):
        if blank(cell):
            continue
        items = cell if _is_list(cell) else (cell,)
        values = np.array([table.notation.read(item) for item in items], float)
        is_finite = abs(values) <= LARGEST_OUTPUT
        if not is_finite.all():
            raise TableError(
                f"The list at {table.place([row])} holds {items[is_finite.argmin()]!r:.80}. "
                "A statistic needs finite numbers: put one there, or take it out of the list."
            )
        totals[row], lists[row] = values.sum(), values
    return totals, lists


@attrs.frozen(eq=False)
class _Arrays(Mapping[Any, Any]):
    """What a function of the columns is given. A failed run's outputs are empty."""

    table: Table
    failed: Flags

    def __getitem__(self, name: Any) -> Any:
        column = self.table.find(name)
        outputs = column.emptied(self.failed)
        # Text such as "2 desks" may be a name, and stays text.
        if outputs.numeric:
            return self.table.floats(outputs).copy()
        return column.map(lambda cell: cell, object)

    def __contains__(self, name: Any) -> bool:
        return self.table.has(name)

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.headings)

    def __len__(self) -> int:
        return len(self.table.named)


def _called(function: Callable[..., Any]) -> str:
    return f"The function {getattr(function, '__name__', function)}"


def applied(function: Callable[..., Any], table: Table, failed: Flags) -> Floats:
    """A function of the columns, with NaN for the runs that failed."""
    try:
        values = np.asarray(function(_Arrays(table, failed)), dtype=float)
    except Exception as error:
        raise TableError(
            f"{_called(function)}, given an array for each column of {table.source}, failed with "
            f"{type(error).__name__}: {error}"
        ) from error
    if values.shape != (len(table),):
        raise TableError(
            f"{_called(function)} must give a number for each of the {len(table):,} rows of "
            f"{table.source}, not an array of shape {values.shape}."
        )
    return np.where(failed, np.nan, values)

"""The rows of all the tables, laid end to end."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ordinal import _checks
from ordinal._types import Flags, Floats, Ints, Name
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables.cells import blank, key, tidy
from ordinal.tables.parts import LARGEST, Output, Part
from ordinal.tables.table import PERCENT, Column, TableError, quoted

_MOST_TABLES_NAMED = 3


class Covariate(NamedTuple):
    """A column with no role. For text, each value is a place in ``labels``. Empty is NaN."""

    values: Floats
    labels: list[Any] | None = None

    def shown(self, value: float) -> Any:
        """A value as the table has it."""
        if self.labels is not None:
            return self.labels[int(value)]
        return int(value) if float(value).is_integer() else float(value)


def joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class Rows:
    """``names`` are the designs in order of first appearance, and ``designs`` each row's place."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.notes = parts[0].table.notes
        self.names, self.designs = self._designs()
        self.failed: Flags = joined([part.failed for part in parts])
        self.outputs = [
            _joined_output(each) for each in zip(*(p.outputs for p in parts), strict=True)
        ]

    def _designs(self) -> tuple[list[Name], Ints]:
        index: dict[Name, int] = {}
        printed: dict[str, Name] = {}
        every = []
        for part in self.parts:
            first_rows = np.full(len(part.names), len(part.codes))
            np.minimum.at(first_rows, part.codes, np.arange(len(part.codes)))
            places = np.empty_like(first_rows)
            for code in np.argsort(first_rows):
                name = part.names[code]
                if part.table.saved and len(self.parts) > 1:
                    # The 4 of one file is the "4" that stands beside "base" in another.
                    text = str([str(item) for item in name] if isinstance(name, tuple) else name)
                    name = printed.setdefault(text, name)
                places[code] = index.setdefault(name, len(index))
            every.append(places[part.codes])
        if len(index) == 1:
            raise TableError(
                f"There is only one design, {quoted(index)}, in {self.parts[0].table.source}. Add "
                "the replications of another to compare it with."
            )
        _checks.design_count(len(index))
        self._note_similar(list(index))
        return list(index), joined(every)

    def _note_similar(self, names: Sequence[Name]) -> None:
        seen: dict[str, Name] = {}
        for name in names:
            other = seen.setdefault(key(name), name)
            if other is not name:
                text = f"Kept {other!r} and {name!r} apart as two designs, though they look alike."
                self.notes.append(Diagnostic("similar_names", text))
                return

    @cached_property
    def files(self) -> Ints:
        """For each row, the number of its file or table."""
        numbers: dict[str, int] = {}
        by_part = [numbers.setdefault(part.table.source, len(numbers)) for part in self.parts]
        return np.repeat(by_part, [len(part.codes) for part in self.parts])

    def place(self, rows: Ints) -> str:
        """Where these rows are, for a message."""
        starts = np.cumsum([0, *(len(part.codes) for part in self.parts)])
        owners = np.searchsorted(starts, rows, side="right") - 1
        places = (
            self.parts[owner].table.place(np.sort(rows[owners == owner]) - starts[owner])
            for owner in np.unique(owners)[:_MOST_TABLES_NAMED]
        )
        return ", and ".join(dict.fromkeys(places))

    @cached_property
    def spare(self) -> dict[str, list[Column | None]]:
        """By heading, each part's column that has no role."""
        found: dict[str, list[Column | None]] = defaultdict(lambda: [None] * len(self.parts))
        for number, part in enumerate(self.parts):
            for column in part.spare:
                if column.name is None or column.is_empty:
                    continue
                columns = found[str(column.name)]
                columns[number] = columns[number] or column
        return dict(found)

    @cached_property
    def covariates(self) -> dict[str, Covariate]:
        """The spare columns of numbers, and those of text that repeats."""
        found = {}
        for name, columns in self.spare.items():
            present = [column for column in columns if column is not None]
            if any(column.numeric for column in present):
                values = self._numbers(columns)
                if not np.isnan(values).all():
                    found[name] = Covariate(values)
            elif max(len(column.cells) - 1 for column in present) <= len(self.designs) / 2:
                found[name] = self._labels(columns)
        return found

    def _numbers(self, columns: Sequence[Column | None]) -> Floats:
        arrays = []
        for part, column in zip(self.parts, columns, strict=True):
            if column is not None and column.by_row(column.words).any():
                place = part.table.place(np.flatnonzero(column.by_row(column.words)))
                text = f"Skipped {column.label}, for text at {place}."
                self.notes.append(Diagnostic("skipped_column", text))
                column = None
            arrays.append(np.full(len(part.codes), np.nan) if column is None else column.values)
        values = joined(arrays)
        huge = abs(values) > LARGEST
        return np.where(huge, np.nan, values) if huge.any() else values

    def _labels(self, columns: Sequence[Column | None]) -> Covariate:
        index: dict[Hashable, int] = {}
        arrays = []
        for part, column in zip(self.parts, columns, strict=True):
            if column is None:
                arrays.append(np.full(len(part.codes), np.nan))
                continue
            cells = [tidy(cell) if isinstance(cell, str) else cell for cell in column.cells]
            places = [np.nan if blank(c) else index.setdefault(c, len(index)) for c in cells]
            arrays.append(column.by_row(np.array(places, float)))
        return Covariate(joined(arrays), list(index))


def _joined_output(outputs: Sequence[Output]) -> Output:
    units = [unit for unit in dict.fromkeys(output.unit for output in outputs) if unit]
    if len(set(units) - {PERCENT}) > 1:
        raise TableError(
            f"The outputs are in different units, {quoted(units)}. Convert them all to one."
        )
    values = joined([output.values for output in outputs])
    lists = None
    if any(output.lists for output in outputs):
        lists = [own for output in outputs for own in output.by_row]
    return Output(values, outputs[0].name, units[0] if units else None, lists)

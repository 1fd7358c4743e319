"""Tables from xlsx workbooks, through openpyxl."""

import contextlib
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ordinal._text import option, quoted
from ordinal.exports import optional
from ordinal.loop.status import Diagnostic
from ordinal.tables import sheets
from ordinal.tables.cells import Notation, Uncalculated, key
from ordinal.tables.request import Request
from ordinal.tables.sheets import Head
from ordinal.tables.table import BLOCK, SAMPLE, Table, TableError, check_shape, check_size, stored

# The cells that hold something, by column from 0 and then by row from 1. A stray cell in a far
# corner then costs no memory.
Grid: TypeAlias = dict[int, dict[int, Any]]

MOST_UNPACKED_BYTES = 1_000_000_000
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_RECALCULATE_ON_LOAD = re.compile(rb'fullCalcOnLoad="(1|true)"')
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # in a number format, where a % scales nothing


def read(file: IO[bytes], source: str, request: Request, notes: list[Diagnostic]) -> Table:
    with zipfile.ZipFile(file) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
        parts = [name for name in sizes if name.startswith("xl/") and name.endswith(".xml")]
        if not parts:
            raise TableError(
                f"The file {source} is no xlsx workbook. Unpack it, or save it as one."
            )
        check_size(source, sum(sizes.values()), MOST_UNPACKED_BYTES, "unpacked bytes")
        has_formulas = any(_holds(archive, n, _FORMULA) for n in parts if "/worksheets/" in n)
        is_stale = any(_holds(archive, n, _RECALCULATE_ON_LOAD) for n in parts if "workbook" in n)

    with contextlib.ExitStack() as stack:
        values = stack.enter_context(_opened(file, data_only=True))
        formulas = stack.enter_context(_opened(file, data_only=False)) if has_formulas else None

        def grid_of(title: str, most_rows: int | None = None) -> tuple[Grid, frozenset[int]]:
            grid, percent_formats = _grid(values[title], most_rows, source)
            if formulas is not None:
                written, _ = _grid(formulas[title], most_rows, source, "f")
                _mark_uncalculated(grid, written, is_stale)
            return grid, percent_formats

        titles = _candidates(values.worksheets, request, source)
        samples = {title: _dense(grid_of(title, SAMPLE)[0]) for title in titles}
        title, head = _chosen(samples, request, source)
        if request.sheet is None and len(values.worksheets) > 1:
            others = "the others" if len(titles) == len(values.worksheets) else "any hidden one"
            text = f"Read sheet {title!r} of {source}, and skipped {others}."
            notes.append(Diagnostic("skipped_sheets", text))
        grid, percent_formats = grid_of(title)

    rows = sorted({row for cells in grid.values() for row in cells if row > head.start})
    if len(grid) == 1 and rows:  # a blank row amid one column is an empty cell
        rows = list(range(rows[0], rows[-1] + 1))
    columns = {place: stored([grid[place].get(row) for row in rows]) for place in sorted(grid)}
    notation = sheets.notation_of(head, Notation(), request, notes)
    table = sheets.table_under(head, source, pd.DataFrame(columns, index=rows), notation, notes)
    return attrs.evolve(table, percent_formats=percent_formats)


def _holds(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(name) as part:
        return any(map(pattern.search, iter(lambda: part.read(BLOCK), b"")))


@contextlib.contextmanager
def _opened(file: IO[bytes], data_only: bool) -> Iterator[Any]:
    book = optional("openpyxl", "tables").load_workbook(file, read_only=True, data_only=data_only)
    with contextlib.closing(book):
        yield book


def _grid(
    sheet: Any, most_rows: int | None, source: str, only_type: str | None = None
) -> tuple[Grid, frozenset[int]]:
    """A sheet's cells, or those of one of openpyxl's data types. An error value is empty.

    Also the columns in percent format. The majority of a column's numbers decides, so that a
    summary row cannot.
    """
    sheet.reset_dimensions()  # some writers state them wrongly
    grid: Grid = {}
    votes: Counter[int] = Counter()
    width = 0
    for number, row in enumerate(itertools.islice(sheet.rows, most_rows), 1):
        for place, cell in enumerate(row):
            if cell.value is not None and only_type in (None, cell.data_type):
                grid.setdefault(place, {})[number] = np.nan if cell.data_type == "e" else cell.value
                width = max(width, place + 1)
                if cell.data_type == "n":
                    votes[place] += 1 if _shows_percent(cell.number_format) else -1
        if row:
            check_shape(source, number, width)
    return grid, frozenset(place for place, balance in votes.items() if balance > 0)


def _shows_percent(number_format: str) -> bool:
    return "%" in number_format and "%" in _LITERAL_TEXT.sub("", number_format)


def _mark_uncalculated(grid: Grid, formulas: Grid, is_stale: bool) -> None:
    """Put each formula that was never calculated in its cell.

    A library that writes formulas cannot calculate them. It saves no value or a 0 for every one,
    and most ask for the workbook to be calculated when it is opened, which is ``is_stale``.
    """
    places = [(place, row) for place, cells in formulas.items() for row in cells]
    saved = {grid.get(place, {}).get(row) for place, row in places}
    if saved == {None} or (is_stale and saved <= {None, 0}):
        for place, row in places:
            grid.setdefault(place, {})[row] = Uncalculated(formulas[place][row])


def _dense(grid: Grid) -> list[list[Any]]:
    """Rows that each end with their last cell."""
    height = max((max(cells) for cells in grid.values()), default=0)
    rows: list[list[Any]] = [[] for _ in range(height)]
    for place in sorted(grid):
        for number, value in grid[place].items():
            row = rows[number - 1]
            row.extend([None] * (place - len(row)))
            row.append(value)
    return rows


def _candidates(worksheets: list[Any], request: Request, source: str) -> list[str]:
    """The sheet that is named, or else those that are not hidden."""
    if request.sheet is None:
        titles = [sheet.title for sheet in worksheets if sheet.sheet_state == "visible"]
    else:
        titles = [sheet.title for sheet in worksheets if key(sheet.title) == key(request.sheet)]
    if not titles:
        raise _which_sheet([sheet.title for sheet in worksheets], source)
    return titles


def _chosen(samples: dict[str, list[list[Any]]], request: Request, source: str) -> tuple[str, Head]:
    """The one sheet that holds a table, or the one that has the columns asked for."""
    heads = {}
    for title, rows in samples.items():
        try:
            heads[title] = sheets.find_header(rows, request.keys, source)
        except TableError:
            if len(samples) == 1:
                raise
    apt = [title for title, head in heads.items() if request.keys <= set(map(key, head.names))]
    apt = apt or list(heads)
    if len(apt) != 1:
        raise _which_sheet(apt or list(samples), source)
    return apt[0], heads[apt[0]]


def _which_sheet(titles: list[str], source: str) -> TableError:
    return TableError(
        f"Say which sheet of {source} holds the replications: give {option('sheet')} one of "
        f"{quoted(titles)}."
    )

"""What text files and workbooks share: people type in them, above the table and in it."""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

from ordinal._options import option
from ordinal._types import Ints
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.export import unguarded
from ordinal.tables.cells import Notation, blank, tidy
from ordinal.tables.frames import Coded
from ordinal.tables.header import Head
from ordinal.tables.request import Request
from ordinal.tables.table import SAMPLE, Column, Table

_MOST_CELLS_SAMPLED = 20 * SAMPLE


def notation_of(head: Head, usual: Notation, request: Request, notes: list[Diagnostic]) -> Notation:
    """The decimal mark that was given, or that the first rows show, or else the ``usual`` one."""
    if request.decimal:
        return Notation(request.decimal, sure=True)
    designs = {place for place, name in enumerate(head.names) if request.may_name_designs(name)}
    outputs = (cell for row in head.data for place, cell in enumerate(row) if place not in designs)
    cells = list(itertools.islice(outputs, _MOST_CELLS_SAMPLED))
    notation = usual.shown_by(cells)
    ambiguous = [c for c in cells if notation.is_ambiguous(c) and notation.decimal in c]
    if ambiguous:
        other = "." if notation.decimal == "," else ","
        text = (
            f"Took the mark in numbers such as {ambiguous[0]!r} for a decimal one. If it "
            f"separates thousands, give {option('decimal', other)}."
        )
        notes.append(Diagnostic("number_format", text))
    elif notation.sure and notation.decimal == ",":
        notes.append(Diagnostic("number_format", "Numbers were read with decimal commas."))
    return notation


def table_under(
    head: Head,
    source: str,
    columns: Mapping[int, Coded],
    rows: Ints,
    notation: Notation,
    notes: list[Diagnostic],
) -> Table:
    """From the data's ``columns``, by their places from 0, and its ``rows``' numbers from 1."""
    if any(not blank(cell) for row in head.title for cell in row):
        text = f"Skipped what is above row {len(head.title) + 1} of {source} as a title."
        notes.append(Diagnostic("skipped_rows", text))
    if head.header is not None and head.start > head.header + 1:
        notes.append(Diagnostic("skipped_rows", f"Skipped row {head.start} of {source} as units."))
    names = dict(enumerate(map(_heading, head.names)))
    found = [Column.of(names.get(place), *coded, notation) for place, coded in columns.items()]
    return Table(source, found, rows, notes, notation, saved=True)


def _heading(cell: Any) -> Hashable:
    if blank(cell):
        return None
    return unguarded(tidy(cell)) if isinstance(cell, str) else cell

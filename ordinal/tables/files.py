"""Tables from files. pandas and its engines parse them."""

import csv
import importlib
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ordinal.results.export import unguarded
from ordinal.tables import header, text
from ordinal.tables.cells import MISSING, Notation, blank, is_word, key, tidy
from ordinal.tables.frames import coded, from_frame
from ordinal.tables.table import SAMPLE, Column, Table, check_size, listed

MOST_BYTES = 4_000_000_000
MOST_WORKBOOK_BYTES = 1_000_000_000  # unpacked
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or a locked Excel workbook. Save it as xlsx, with no password",
    b"\x1f\x8b": "compressed. Unpack it",
    b"SQLite format": "a database, not a table. Export the replications as CSV",
}


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}: run pip install pandas openpyxl pyarrow, or "
            'pip install ".[tables]" in a clone of ordinal-optimization.'
        ) from error


@attrs.frozen
class Reader:
    """``designs`` and ``asked`` are the keys of the columns named as designs, and at all."""

    designs: frozenset[str]
    asked: frozenset[str]
    encoding: str | None
    decimal: str | None
    sheet: str | None
    notes: list[str]

    def read(self, paths: Sequence[Path]) -> list[Table]:
        for path in paths:
            if not os.path.exists(path):
                raise FileNotFoundError(f"There is no file {os.path.abspath(path)!r}.")
            if not path.is_file():
                raise ValueError(f"{str(path)!r} is not a file. Give the path of each file.")
        size = sum(path.stat().st_size for path in paths)
        check_size(listed(map(str, paths), 3), size, MOST_BYTES, "bytes")
        if len({path.resolve() for path in paths}) < len(paths):
            raise ValueError(f"A file is given twice in {listed(map(str, paths))}. Drop one.")
        return [self._guarded(path, repr(str(path))) for path in paths]

    def _guarded(self, path: Path, source: str) -> Table:
        try:
            with warnings.catch_warnings(action="ignore"):  # of mixed types, and of styles
                return self._one(path, source)
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # each engine has its own errors for a damaged file
            if type(error) is ValueError and source in str(error):
                raise
            cure = "Mend it, or export it again"
            if isinstance(error, UnicodeError):
                cure = "Save it as CSV UTF-8, or give the right encoding="
            elif isinstance(error, PermissionError):
                cure = "Close any program that has it open, and check that you may read it"
            raise ValueError(f"Cannot read {source} ({str(error).strip()}). {cure}.") from error

    def _one(self, path: Path, source: str) -> Table:
        with path.open("rb") as file:
            start = file.read(16)
            for mark, cure in _UNREAD.items():
                if start.startswith(mark):
                    raise ValueError(f"The file {source} is {cure}.")
            file.seek(0)
            if start.startswith(b"PK\x03\x04"):
                return self._workbook(file, source)
            if start.startswith(b"PAR1\x15"):
                _extra("pandas")
                parquet = _extra("pyarrow.parquet").ParquetFile(file)
                check_size(source, parquet.metadata.num_rows * parquet.metadata.num_columns)
                return from_frame(parquet.read().to_pandas(), source, self.decimal, self.notes)
        return self._text(path, source)

    def _workbook(self, file: Any, source: str) -> Table:
        _extra("openpyxl")
        with zipfile.ZipFile(file) as archive:
            parts = {part.filename: part.file_size for part in archive.infolist()}
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in parts):
            raise ValueError(
                f"The file {source} is no xlsx workbook. Unpack it, or save it as one."
            )
        check_size(source, sum(parts.values()), MOST_WORKBOOK_BYTES, "unpacked bytes")
        with _extra("pandas").ExcelFile(file, engine="openpyxl") as book:
            options = {"header": None, "dtype": object, "na_filter": False}
            every = book.sheet_names
            sheets = [s for s in every if self.sheet is None or key(s) == key(self.sheet)]
            found = {}
            for sheet in sheets:
                rows = book.parse(sheet, nrows=SAMPLE, **options).to_numpy().tolist()
                try:
                    found[sheet] = rows, *header.find(rows, self.asked, source)
                except ValueError:
                    if len(sheets) == 1:
                        raise
            apt = [s for s, (rows, top, _) in found.items() if self._has_asked(rows[top or 0])]
            if len(apt := apt or list(found)) != 1:
                raise ValueError(
                    f"Say which sheet of {source} holds the replications: give sheet= one of "
                    f"{listed(apt or every)}."
                )
            if len(sheets) > 1:
                self.notes.append(f"Read sheet {apt[0]!r} of {source}, and skipped the others.")
            rows, top, start = found[apt[0]]
            frame = book.parse(apt[0], **options).iloc[start:]
        notation = self._notation(rows, top, start, Notation())
        return self._table(source, frame, rows, top, start, notation)

    def _text(self, path: Path, source: str) -> Table:
        pandas = _extra("pandas")
        encoding = self.encoding or text.encoding_of(path, source, self.notes)
        with path.open(encoding=encoding, newline="") as file:
            lines = list(itertools.islice(iter(lambda: file.readline(2**24), ""), SAMPLE)) or [""]
            lines[0] = lines[0].removeprefix("\ufeff")
            own = lines[0].startswith("design,replication,")
            separator = "," if own else text.separator_of(lines)
            rows = list(text.records(lines, separator, own))
            top, start = (0, 1) if own else header.find(rows, self.asked, source)
            width = max(map(len, rows[top or 0 :]))
            check_size(source, path.stat().st_size / len("".join(lines)) * len(lines) * width)
            usual = Notation("," if separator == ";" else ".", sure=separator == ",")
            notation = self._notation(rows, top, start, usual)
            names = [] if top is None else rows[top]
            texts = {j for j, name in enumerate(names) if self._is_design(name)}
            for row in rows[start : start + 100]:
                texts |= {j for j, cell in enumerate(row) if is_word(cell)}
            for row in rows[start : start + 1]:  # names that would pass for 4, or for nothing
                texts |= {j for j, cell in enumerate(row) if re.match(r"0\d|NA$|None$", cell)}
            file.seek(0)
            for _ in itertools.islice(text.records(iter(file.readline, ""), separator, own), start):
                pass
            try:
                frame = pandas.read_csv(
                    file,
                    sep=separator,
                    names=range(width + 1),  # one spare, to catch a row that is too long
                    index_col=False,
                    dtype=dict.fromkeys(texts, object),
                    keep_default_na=False,
                    na_values={j: MISSING for j in range(width + 1) if j not in texts},
                    decimal=notation.decimal,
                    float_precision="round_trip",
                    skipinitialspace=not own,
                    skip_blank_lines=False,
                )
            except pandas.errors.ParserError as error:  # which counts from the first row of data
                shifted = re.sub(r"(?<=line )\d+", lambda n: str(int(n[0]) + start), str(error))
                raise csv.Error(shifted.rpartition("error: ")[2]) from error
        table = self._table(source, frame, rows, top, start, notation)
        for column in table.columns[len(names) or width :]:
            if len(long := np.flatnonzero(~column.by_row(column.blanks))):
                raise ValueError(
                    f"There are more cells than the header has in {table.where(long)}. Name every "
                    f"column, and put quotes around any value with {separator!r} in it."
                )
        return attrs.evolve(table, untyped=True, verbatim=own)

    def _has_asked(self, names: Sequence[Any]) -> bool:
        return self.asked <= set(map(key, names))

    def _is_design(self, name: Any) -> bool:
        known = not self.designs and header.DESIGN.fullmatch(key(name))
        return bool(known) or key(name) in self.designs

    def _notation(
        self, rows: header.Rows, top: int | None, start: int, usual: Notation
    ) -> Notation:
        if self.decimal:
            return Notation(self.decimal, sure=True)
        names = {
            j for j, name in enumerate(() if top is None else rows[top]) if self._is_design(name)
        }
        every = (cell for row in rows[start:] for j, cell in enumerate(row) if j not in names)
        cells = list(itertools.islice(every, 20 * SAMPLE))
        notation = usual.shown_by(cells)
        if cell := next((c for c in cells if notation.doubts(c) and notation.decimal in c), None):
            self.notes.append(
                f"Took the mark in numbers such as {cell!r} for a decimal one. If it separates "
                f'thousands, give decimal="{".,".replace(notation.decimal, "")}".'
            )
        elif notation.sure and notation.decimal == ",":
            self.notes.append("Numbers were read with decimal commas.")
        return notation

    def _table(
        self,
        source: str,
        frame: Any,
        rows: header.Rows,
        top: int | None,
        start: int,
        notation: Notation,
    ) -> Table:
        if any(not blank(cell) for row in rows[: start if top is None else top] for cell in row):
            first = (start if top is None else top) + 1
            self.notes.append(f"Skipped what is above row {first} of {source} as a title.")
        if top is not None and start > top + 1:
            self.notes.append(f"Skipped row {start} of {source} as units.")
        names = dict(enumerate(() if top is None else map(_name, rows[top])))
        columns = [Column.of(names.get(j), *coded(cells), notation) for j, cells in frame.items()]
        return Table(source, columns, np.arange(len(frame)) + start + 1, self.notes, notation, True)


def _name(cell: Any) -> Hashable:
    return None if blank(cell) else unguarded(tidy(cell)) if isinstance(cell, str) else cell

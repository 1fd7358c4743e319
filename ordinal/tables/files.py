"""Opens files, and tells their format from their first bytes."""

import io
import os
import reprlib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ordinal._options import option
from ordinal._types import Name
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import delimited, json_files, parquet, workbooks
from ordinal.tables.encodings import encoding_of
from ordinal.tables.request import Request, several
from ordinal.tables.table import Table, TableError, check_size, quoted

MOST_BYTES = 4_000_000_000
_BINARY_READERS = {b"PK\x03\x04": workbooks.read, b"PAR1\x15": parquet.read}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or a locked Excel workbook. Save it as xlsx, with no password",
    b"\x1f\x8b": "compressed. Unpack it",
    b"SQLite format": "a database, not a table. Export the replications as CSV",
}
_LONGEST_MARK = 16


def paths_in(data: Any) -> list[Path]:
    items = () if isinstance(data, io.IOBase) else several(data)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise ValueError(
            "data must be a DataFrame, a mapping from names to outputs, a path or several, not "
            f"{reprlib.repr(data)}."
        )
    return [Path(os.path.expanduser(item)) for item in items]


def names_of(paths: Sequence[Path]) -> list[Name]:
    """The files' stems, their folders' names or their paths: the first that tell all apart."""
    stems = [path.stem for path in paths]
    folders = [path.absolute().parent.name for path in paths]
    for names in (stems, folders):
        if len(set(names)) == len(paths):
            return list(names)
    return [str(path) for path in paths]


def read(paths: Sequence[Path], request: Request, notes: list[Diagnostic]) -> list[Table]:
    for path in paths:
        if not os.path.exists(path):
            raise FileNotFoundError(f"There is no file {os.path.abspath(path)!r}.")
        if not path.is_file():
            raise ValueError(f"{str(path)!r} is not a file. Give the path of each file.")
    size = sum(path.stat().st_size for path in paths)
    check_size(quoted(map(str, paths), 3), size, MOST_BYTES, "bytes")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(f"A file is given twice in {quoted(map(str, paths))}. Drop one.")
    return [_read_or_explain(path, request, notes) for path in paths]


def _read_or_explain(path: Path, request: Request, notes: list[Diagnostic]) -> Table:
    source = repr(str(path))
    try:
        with warnings.catch_warnings(action="ignore"):  # of mixed types, and of styles
            return _read(path, source, request, notes)
    except (TableError, ImportError, MemoryError):
        raise
    except Exception as error:  # each engine has its own errors for a damaged file
        cure = "Mend it, or export it again"
        if isinstance(error, UnicodeError):
            cure = f"Save it as CSV UTF-8, or name its encoding with {option('encoding')}"
        elif isinstance(error, PermissionError):
            cure = "Close any program that has it open, and check that you may read it"
        raise TableError(f"Cannot read {source} ({str(error).strip()}). {cure}.") from error


def _read(path: Path, source: str, request: Request, notes: list[Diagnostic]) -> Table:
    with path.open("rb") as file:
        start = file.read(_LONGEST_MARK)
        file.seek(0)
        for mark, cure in _UNREAD.items():
            if start.startswith(mark):
                raise TableError(f"The file {source} is {cure}.")
        for mark, read_binary in _BINARY_READERS.items():
            if start.startswith(mark):
                return read_binary(file, source, request, notes)
    encoding = request.encoding or encoding_of(path, source, notes)
    read_text = json_files.read if json_files.is_json(path, encoding) else delimited.read
    return read_text(path, encoding, source, request, notes)

"""Tables from JSON and JSON Lines."""

import json
import re
from pathlib import Path
from typing import Any

from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import frames
from ordinal.tables.request import Request
from ordinal.tables.table import Table, TableError, check_shape, check_size

MOST_BYTES = 200_000_000  # Python's objects take about ten times the room of the text
_FIRST_CHARACTERS = 4096
# Not any bracket: NetLogo's and JaamSim's headings begin with one too.
_START = re.compile(r'\ufeff?\s*(\{\s*"|\[\s*\{|\[\s*-?\d[\d.eE+-]*\s*,)')
_SPACE = re.compile(r"\s*")


def is_json(path: Path, encoding: str) -> bool:
    with path.open(encoding=encoding) as file:
        return bool(_START.match(file.read(_FIRST_CHARACTERS)))


def read(
    path: Path, encoding: str, source: str, request: Request, notes: list[Diagnostic]
) -> Table:
    check_size(source, path.stat().st_size, MOST_BYTES, "bytes of JSON")
    documents = _documents(path.read_text(encoding).removeprefix("\ufeff"))
    data = documents if len(documents) > 1 else _unwrapped(documents[0], source)
    if _are_records(data):
        data = [_flattened(record) for record in data]
    return frames.from_outputs(data, source, request.decimal, notes)


def _documents(text: str) -> list[Any]:
    """One document, or one after another as in JSON Lines."""
    decoder = json.JSONDecoder()
    documents = []
    position = _after_space(text, 0)
    while position < len(text):
        document, end = decoder.raw_decode(text, position)
        documents.append(document)
        position = _after_space(text, end)
    return documents


def _after_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _is_by_row(value: Any) -> bool:
    """Whether it is a column as pandas saves one by default, with its index as the keys."""
    return isinstance(value, dict) and all(map(str.isdecimal, value))


def _unwrapped(document: Any, source: str) -> Any:
    """The records or the columns that one document holds."""
    if not isinstance(document, dict):
        return document
    values = list(document.values())
    tables = [value for value in values if _are_records(value)]
    if len(tables) == 1:  # as in {"model": "clinic", "runs": [...]}
        return tables[0]
    if document.keys() - {"index"} == {"columns", "data"}:  # pandas' orient="split"
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    if all(_is_by_row(value) and value.keys() == values[0].keys() for value in values):
        values = [[value[row] for row in values[0]] for value in values]
    if not tables and all(isinstance(value, list) for value in values):
        longest = max(map(len, values))
        check_shape(source, longest, len(values))
        padded = (value + [None] * (longest - len(value)) for value in values)
        return dict(zip(document, padded, strict=True))
    raise TableError(
        f"Cannot tell where the replications are in {source}. Save a list with an object for "
        "each, as pandas' to_json(orient='records') does, or an object on each line."
    )


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested object's fields become columns such as ``config.beds``."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat

"""Tables as DataFrames, CSV and strict JSON."""

import abc
import csv
import importlib
import io
import json
import math
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = dict[str, Any]  # a list or an array a column
File: TypeAlias = str | os.PathLike[str]


def optional(module: str) -> Any:
    """Import a module of the ``plot`` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install the extra with "
            'pip install ".[plot]" in a clone of ordinal-optimization, or run '
            "pip install matplotlib pandas."
        ) from error


def plain(value: Any) -> Any:
    """``value`` in JSON's own types. NaN and infinity become None, and unknown objects text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value)


def _cell(value: Any) -> Any:
    if isinstance(value, numbers.Real | np.bool_):
        return "" if value != value else value
    text = "" if value is None else str(value)
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if formula else text


class Exportable(abc.ABC):
    """Gives a class its ``to_frame``, ``to_csv`` and ``to_json``."""

    __slots__ = ()

    @abc.abstractmethod
    def _table(self) -> Table:
        """The tidy table."""

    def _document(self) -> Any:
        table = self._table()
        return plain(
            [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        )

    def to_frame(self) -> "pd.DataFrame":
        """A tidy DataFrame. This needs the ``plot`` extra."""
        frame: pd.DataFrame = optional("pandas").DataFrame(self._table())
        return frame

    def to_csv(self, path: File | None = None) -> str:
        """The table of `to_frame` as CSV text, also written to ``path`` if given.

        Text that a spreadsheet would run as a formula gets a leading apostrophe. The file is UTF-8,
        with a byte-order mark if it is not all ASCII, so that spreadsheets read it rightly.
        """
        table, buffer = self._table(), io.StringIO()
        rows = [table, *zip(*table.values(), strict=True)]
        csv.writer(buffer).writerows(map(_cell, row) for row in rows)
        text = buffer.getvalue()
        if path is not None:
            Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
        return text

    def to_json(self, path: File | None = None) -> str:
        """Strict JSON text, also written to ``path`` if given. NaN and infinity become null."""
        text = json.dumps(self._document(), allow_nan=False)
        if path is not None:
            Path(path).write_text(text, encoding="ascii")
        return text

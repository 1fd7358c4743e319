"""Finds a text file's encoding and separator."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ordinal.tables.cells import is_word
from ordinal.tables.header import has_numbers

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(path: Path, source: str, notes: list[str]) -> str:
    with path.open("rb") as file:
        start = file.read(400)
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if start[offset::2].count(0) > len(start) / 4:
                return encoding
        file.seek(0)
        while block := file.read(2**20) + file.readline(2**30):
            try:
                block.decode()
            except UnicodeDecodeError as error:
                near = block[max(error.start - 30, 0) : error.start + 30]
                break
        else:
            return "utf-8-sig"
    shown = next(line for line in near.splitlines() if not line.isascii()).decode(
        "cp1252", "replace"
    )
    # Western text has few accents in a row, and none that happen to be valid UTF-8.
    if re.search(rb"[\x80-\xff]{4}", block) or not block.decode(errors="ignore").isascii():
        raise ValueError(
            f"Cannot tell the encoding of {source}, which is not UTF-8 at {shown!r}. Save it as "
            'CSV UTF-8, or name its code page, such as encoding="cp1251" or encoding="gbk".'
        )
    notes.append(
        f"Read {source} in the Western Windows code page. If {shown!r} looks wrong, name "
        'another, such as encoding="cp1250".'
    )
    return "cp1252"


def records(lines: Iterable[str], separator: str, spaces: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=not spaces)


def separator_of(lines: list[str]) -> str:
    """The first separator to cut numbers out of many lines. Commas, being decimal too, go last."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return declared[1]
    counts = {}
    for separator in "\t;|,":
        try:
            rows = list(itertools.islice(records(lines, separator), 200))
        except csv.Error:
            rows = []
        counts[separator] = sum(len(row) > 1 and has_numbers(row) for row in rows)
    separator = next(s for s, count in counts.items() if count >= max(counts.values()) * 2 / 3)
    # Under a header with no comma, lines such as 3,25 are one column.
    one_column = "," not in lines[0] and not any("," in line and is_word(line) for line in lines)
    return ";" if separator == "," and one_column else separator

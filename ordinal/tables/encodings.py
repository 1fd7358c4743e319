"""Finds a text file's encoding."""

import codecs
import re
from pathlib import Path

from ordinal._options import option
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables.table import TableError

BLOCK = 2**20  # bytes or characters that are read at a time
_FIRST_BYTES = 400
_CONTEXT = 30  # bytes shown on each side of a doubtful one
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(path: Path, source: str, notes: list[Diagnostic]) -> str:
    """UTF-8, UTF-16 or UTF-32, or the Western Windows code page. No other is guessed."""
    with path.open("rb") as file:
        start = file.read(_FIRST_BYTES)
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if start[offset::2].count(0) > len(start) / 4:  # the high bytes of ASCII letters
                return encoding
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block := file.read(BLOCK):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return _code_page(error.object, error.start, source, notes)
    return "utf-8-sig"


def _code_page(block: bytes, position: int, source: str, notes: list[Diagnostic]) -> str:
    near = block[max(position - _CONTEXT, 0) : position + _CONTEXT]
    line = next(line for line in near.splitlines() if not line.isascii())
    shown = line.decode("cp1252", "replace")
    # Western text has few accents in a row, and none that happen to be valid UTF-8.
    if re.search(rb"[\x80-\xff]{4}", block) or not block.decode(errors="ignore").isascii():
        raise TableError(
            f"Cannot tell the encoding of {source}, which is not UTF-8 at {shown!r}. Save it as "
            f"CSV UTF-8, or name its code page, such as {option('encoding', 'cp1251')} or "
            f"{option('encoding', 'gbk')}."
        )
    text = (
        f"Read {source} in the Western Windows code page. If {shown!r} looks wrong, name "
        f"another, such as {option('encoding', 'cp1250')}."
    )
    notes.append(Diagnostic("encoding", text))
    return "cp1252"

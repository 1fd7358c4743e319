"""What one cell holds: a number as people write it, a name, or nothing."""

import ast
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from ordinal.results.export import unguarded

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None")
_SPELLED = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf, "-inf": -math.inf}
_SPELLED |= {word.lower(): math.nan for word in MISSING}
_NUMBER = {
    decimal: re.compile(
        rf"([-+−]?)[$€£¥]?\s?(?=[{decimal}]?\d)"
        rf"(\d*|[1-9]\d{{0,2}}(?:(?:{group}\d\d)*(?:{group}\d{{3}})+))"
        rf"(?:[{decimal}](\d*))?([eE][-+]?\d+)?\s?([%$€£¥]?)"
    )
    for decimal, group in ((".", "[,'’ \xa0\u202f]"), (",", "[.'’ \xa0\u202f]"))
}
_EITHER_WAY = re.compile(r"[^\d.,]*[1-9]\d{0,2}[.,]\d{3}\D*")


def blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def number(cell: Any, decimal: str) -> float | None:
    """The number in a cell. NaN if it is empty or says that it is, and None if it is text."""
    if not isinstance(cell, str):
        if not isinstance(cell, float | numbers.Real | np.bool_ | Decimal):
            return math.nan if cell is None else None
        try:
            return float(cell)
        except OverflowError:
            return math.inf
    if not (found := _NUMBER[decimal].fullmatch(text := cell.strip())):
        return _SPELLED.get(text.lower())
    sign, whole, fraction, exponent, unit = found.groups("")
    if not whole.isdecimal():
        whole = re.sub(r"\D", "", whole)
    if unit == "%":
        exponent = f"e{int(exponent[1:6] or 0) - 2}"
    return float(f"{sign.replace('−', '-')}{whole}.{fraction}{exponent}")


def is_word(cell: Any) -> bool:
    return number(cell, ".") is None and number(cell, ",") is None


@attrs.frozen
class Notation:
    """A table's decimal mark. Unless it is ``sure``, 1,234 and 1.234 may mean either thing."""

    decimal: str = "."
    sure: bool = False

    def shown_by(self, cells: Iterable[Any]) -> "Notation":
        """The mark that most of the cells need, or this one if they need none."""
        texts = (cell for cell in cells if isinstance(cell, str))
        votes = sum((number(text, ",") is None) - (number(text, ".") is None) for text in texts)
        return Notation("." if votes > 0 else ",", sure=True) if votes else self

    def doubts(self, cell: Any) -> bool:
        return not self.sure and isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(cell))

    def read(self, cell: Any) -> float | None:
        """As `number`, but thousands are not read on a guess."""
        return (
            None if self.doubts(cell) and self.decimal not in cell else number(cell, self.decimal)
        )


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("\ufeff", "").split())


def key(name: Any) -> str:
    """What two spellings of one name share."""
    return tidy(str(name)).casefold()


def typed(texts: list[str], decimal: str) -> list[Any]:
    """Names as numbers or tuples, if all print just as they were written. So "004" stays text."""
    names = []
    for text in texts:
        code = text.replace(decimal, ".") if re.fullmatch(r"-?\d+,\d+", text) else text
        try:
            plain = re.fullmatch(r"-?\d[\d.]*(e[-+]\d+)?|True|False|\([^\\]*\)", code)
            name = ast.literal_eval(code) if plain else None
            hash(name)
        except (ValueError, SyntaxError, TypeError):
            name = None
        if name is None or repr(name) != code:
            return [unguarded(text) for text in texts]
        names.append(name)
    return names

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
_EITHER_WAY = re.compile(r"[^\d.,]*[1-9]\d{0,2}[.,]\d{3}\D*")  # such as 1,234
_LITERAL = re.compile(r"-?\d[\d.]*(e[-+]\d+)?|True|False|\([^\\]*\)")
_LONGEST_LITERAL = 1000  # characters; Python's parser can exhaust its stack on more


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Its groups are the sign, the whole part, the fraction, the exponent and a closing symbol."""
    group = f"[{thousands}'’ \xa0\u202f]"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d\d)*(?:{group}\d{{3}})+"  # in India, by twos as well
    return re.compile(
        rf"([-+−]?)[$€£¥]?\s?(?=[{decimal}]?\d)"
        rf"(\d*|{grouped})(?:[{decimal}](\d*))?([eE][-+]?\d+)?"
        r"\s?([%$€£¥]?)"
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Uncalculated(str):
    """The formula in a workbook's cell that was saved without its value."""


def blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def number(cell: Any, decimal: str) -> float | None:
    """The number in a cell. NaN if it is empty or says that it is, and None if it is text."""
    if isinstance(cell, str):
        return _number_in(cell.strip(), decimal)
    if cell is None:
        return math.nan
    if isinstance(cell, np.timedelta64):  # which NumPy counts among its integers
        return None
    if not isinstance(cell, float | numbers.Real | np.bool_ | Decimal):
        return None
    try:
        return float(cell)
    except OverflowError:
        return math.inf


def _number_in(text: str, decimal: str) -> float | None:
    found = _NUMBER[decimal].fullmatch(text)
    if not found:
        return _SPELLED.get(text.lower())
    sign, whole, fraction, exponent, symbol = found.groups("")
    if not whole.isdecimal():
        whole = re.sub(r"\D", "", whole)
    if symbol == "%":  # by the exponent, as a division would round twice
        exponent = f"e{int(exponent[1:6] or 0) - 2}"
    return float(f"{sign.replace('−', '-')}{whole}.{fraction}{exponent}")


def is_word(cell: Any) -> bool:
    """Whether a cell is no number, with either decimal mark."""
    return number(cell, ".") is None and number(cell, ",") is None


@attrs.frozen
class Notation:
    """A table's decimal mark. Unless it is ``sure``, 1,234 and 1.234 may mean either thing."""

    decimal: str = "."
    sure: bool = False

    def shown_by(self, cells: Iterable[Any]) -> "Notation":
        """The mark that most of the cells need, or this one if they need none."""
        texts = [cell for cell in cells if isinstance(cell, str)]
        with_points = sum(number(text, ".") is not None for text in texts)
        with_commas = sum(number(text, ",") is not None for text in texts)
        if with_points == with_commas:
            return self
        return Notation("." if with_points > with_commas else ",", sure=True)

    def is_ambiguous(self, cell: Any) -> bool:
        return not self.sure and isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(cell))

    def read(self, cell: Any) -> float | None:
        """As `number`, but thousands are not read on a guess."""
        if self.is_ambiguous(cell) and self.decimal not in cell:
            return None
        return number(cell, self.decimal)


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("\ufeff", "").split())


def key(name: Any) -> str:
    """What two spellings of one name share."""
    return tidy(str(name)).casefold()


def typed(texts: list[str], decimal: str) -> list[Any]:
    """Names as numbers or tuples, if all print just as they were written. So "004" stays text."""
    names = []
    for text in texts:
        name = _literal(text, decimal)
        if name is None:
            return [unguarded(text) for text in texts]
        names.append(name)
    return names


def _literal(text: str, decimal: str) -> Any:
    code = text.replace(decimal, ".") if re.fullmatch(r"-?\d+,\d+", text) else text
    if len(code) > _LONGEST_LITERAL or not _LITERAL.fullmatch(code):
        return None
    try:
        name = ast.literal_eval(code)
        hash(name)
    except (ValueError, SyntaxError, TypeError):
        return None
    return name if repr(name) == code else None

"""Users' names as printable text, for any layer's messages."""

from collections.abc import Callable, Sequence

import numpy as np

from ordinal._types import Name

_MOST_NAMED = 5
_IN_A_SENTENCE = 120  # characters of a name


def as_text(value: object, form: Callable[[object], str] = str) -> str:
    """``form(value)``, but with NumPy's numbers as plain numbers, however deep they lie."""
    text = form(value)
    if "np." not in text:
        return text
    with np.printoptions(legacy="1.25"):
        return form(value)


def one_line(value: object, width: int = 60) -> str:
    """Any name as printable text of at most ``width`` characters. A long one loses its middle."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in as_text(value))
    if len(text) <= width:
        return text
    tail = (width - 3) // 2
    return f"{text[: width - 3 - tail]}...{text[-tail:]}"


def called(name: Name) -> str:
    text = one_line(name, _IN_A_SENTENCE)
    return f'"{text}"' if isinstance(name, str) else f"design {text}"


def listed(names: Sequence[Name], most: int = _MOST_NAMED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(called, names[:most])) + more


def roughly(value: float) -> float:
    """To two significant digits."""
    return float(f"{value:.2g}")

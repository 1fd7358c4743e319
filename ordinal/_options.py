"""How a message names an option: as Python's argument, or as the command's.

A message calls `option` as it is composed, so no finished sentence is ever edited. The spelling in
force is a context variable, as the locale is for ``gettext``.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeAlias

from ordinal._text import as_text

Spelling: TypeAlias = Callable[[str, object], str]


def _as_argument(name: str, value: object) -> str:
    return f"{name}=" if value is None else f"{name}={as_text(value, repr)}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_argument)


def option(name: str, value: object = None) -> str:
    """The option as its user would write it, with a value or without.

    >>> option("top", 2), option("metric")
    ('top=2', 'metric=')
    """
    return _spelling.get()(name, value)


@contextlib.contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    """Have the messages composed within this block name options in another way."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)

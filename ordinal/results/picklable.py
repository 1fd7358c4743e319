"""The base of the classes that are pickled as plain data."""

from typing import Any


class Picklable:
    """Give attrs ``getstate_setstate=False``, or it replaces `__setstate__` with its own."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        from ordinal.results import pickles  # it imports the subclasses

        return pickles.reduced(self)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Only the pickles of releases 0.1 and 0.2 come this way."""
        from ordinal.results import old_pickles

        old_pickles.upgrade(self, attributes)

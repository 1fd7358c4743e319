"""Replications that failed, and what their loss means for the answer."""

from collections.abc import Iterator

from ordinal._text import called, one_line
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.result import Result

_MOST_CHARACTERS = 2000  # of a model's own message


def skipped_failures(result: Result) -> Iterator[Diagnostic]:
    if not result.failures:
        return
    first = result.failures[0]
    yield Diagnostic(
        "failures",
        f"{len(result.failures):,} replications failed and were skipped. Skipping can bias a "
        "mean, if failures go with good or bad outputs. See result.failures; the first, of "
        f"{called(first.design)}, was: {one_line(first.message, _MOST_CHARACTERS)}",
    )

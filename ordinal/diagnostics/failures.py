"""Replications that failed, and what their loss means for the answer."""

from collections.abc import Iterator

from ordinal._text import called
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.result import Result


def skipped_failures(result: Result) -> Iterator[Diagnostic]:
    if not result.failures:
        return
    first = result.failures[0]
    yield Diagnostic(
        "failures",
        f"{len(result.failures):,} replications failed and were skipped. Skipping can bias a "
        "mean, if failures go with good or bad outputs. See result.failures; the first, of "
        f"{called(first.design)}, was: {first.message}",
    )

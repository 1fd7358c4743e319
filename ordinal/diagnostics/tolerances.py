"""A limit's tolerance that is so wide that it was probably meant in other units."""

from collections.abc import Iterator

from ordinal._text import one_line
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.result import Result


def wide_tolerances(result: Result) -> Iterator[Diagnostic]:
    """A limit of 0 gives no scale to judge by."""
    for limit in result.limits:
        if 0 < abs(limit.limit) <= limit.tolerance:
            yield Diagnostic(
                "wide_tolerance",
                f"The tolerance of {limit.tolerance:g} on {one_line(limit.field)} is as large as "
                f"its limit of {limit.limit:g}, so a design that misses the limit by far may be "
                "chosen. A tolerance is in the field's own units: for a percentage, write it as "
                f'"{limit.tolerance:g}%".',
            )

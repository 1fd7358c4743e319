"""Runs that a table has lost, or that failed and are still counted in it."""

from collections.abc import Iterator

import numpy as np

from ordinal._options import option
from ordinal.diagnostics import failures
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.result import Result
from ordinal.tables import Replications
from ordinal.tables.failure_signs import Sign
from ordinal.tables.replications import by_name


def check_failures(runs: Replications, result: Result) -> Iterator[Diagnostic]:
    for sign in runs.signs:
        yield _failure_codes(runs, result, sign)
    if failures.could_change_answer(result, runs.lost):
        cure = (
            "Run them again, or fill in the value that a failure really has. If nothing was lost, "
            f"give {option('failed', False)}."
        )
        yield failures.lost_runs(result, runs.lost, cure)


def _failure_codes(runs: Replications, result: Result, sign: Sign) -> Diagnostic:
    suspect = {design: sign.rows[runs.of(design)] for design in range(len(runs.names))}
    counts = np.array([np.count_nonzero(rows) for rows in suspect.values()])
    which = f"({by_name(runs.names, counts)})"
    if sign.sentinel is None:
        seen = f"Column {sign.column!r} marks some runs as failed {which}"
        cure = f"To leave them out, give {option('failed', sign.column)}."
    else:
        label = "The outputs have" if sign.column is None else f"Column {sign.column!r} has"
        seen = f"{label} {sign.sentinel:.0f} far from all other values {which}, as for failed runs"
        cure = "Empty those cells, or fill in the value that a failure really has."
    return Diagnostic(
        "failure_codes",
        f"{seen}, and they were counted as results. {cure} If they are results, give "
        f"{option('failed', False)}.",
        withholds=failures.could_change_answer(result, runs.lost, suspect),
    )

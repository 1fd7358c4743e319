"""Runs that a table has lost, or that failed and are still counted in it."""

from collections.abc import Iterator

import numpy as np

from ordinal._options import option
from ordinal.diagnostics import dependence, failures
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.result import Result
from ordinal.tables import Replications, headings
from ordinal.tables.failure_signs import Sign
from ordinal.tables.replications import by_name

_EFFECT_CHANCE = 0.005  # of a false alarm


def check_failures(runs: Replications, result: Result) -> Iterator[Diagnostic]:
    for sign in runs.signs:
        if not _is_plain_output(runs, sign):
            yield _failure_codes(runs, result, sign)
    if failures.could_change_answer(result, runs.lost):
        cure = (
            "Run them again, or fill in the value that a failure really has. If nothing was lost, "
            f"give {option('failed', False)}."
        )
        yield failures.lost_runs(result, runs.lost, cure)


def _is_plain_output(runs: Replications, sign: Sign) -> bool:
    """A flag such as "failed" may be about the system, if those runs' outputs are like the rest."""
    is_flag = sign.column in headings.FAILURE_FLAG or sign.column in headings.SUCCESS_FLAG
    if sign.sentinel is not None or not is_flag:
        return False
    groups = [sign.rows[runs.of(design)].astype(np.int64) for design in range(len(runs.names))]
    if any(own.all() for own in groups):
        return False
    chances = (dependence.chance_of_group_effect(each, groups) for each in runs.by_measure)
    return min(chances) >= _EFFECT_CHANCE


def _is_bad_outcome(runs: Replications, result: Result, sign: Sign) -> bool:
    """A robot's "success" is a result, and the runs that lack it already count against a design."""
    if sign.sentinel is not None or sign.column not in headings.SUCCESS_FLAG:
        return False
    excess = np.concatenate([values - values.mean() for values in runs.values])[sign.rows].sum()
    return bool(excess < 0 if result.maximize else excess > 0)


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
    could_mislead = failures.could_change_answer(result, runs.lost, suspect)
    return Diagnostic(
        "failure_codes",
        f"{seen}, and they were counted as results. {cure} If they are results, give "
        f"{option('failed', False)}.",
        withholds=could_mislead and not _is_bad_outcome(runs, result, sign),
    )

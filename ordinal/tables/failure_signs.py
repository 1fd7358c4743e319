"""Finds rows that look like failed runs, though nobody has said so."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ordinal._types import Flags, Floats
from ordinal.tables import headings
from ordinal.tables.cells import key
from ordinal.tables.parts import says_failed
from ordinal.tables.rows import Covariate, Rows

_SENTINELS = (-1, -9, -99, -999, -9999, -99999)
_LARGE_SENTINELS = (9999, 99999, 999999, 1e9, 2**31 - 1)
_FAR_ABOVE = 10  # times the largest other output
_LEAST_DISTINCT = 5  # with fewer, as in wins and losses, -1 is an outcome like the others
_FAILURE_WORD = re.compile(
    r"fail|error|exception|crash|abort|kill|cancel|interrupt|preempt|pruned|diverg|invalid|"
    r"time[d _-]*out|\boom|memory|running|incomplete"
)


class Sign(NamedTuple):
    """Rows that may be failed runs: by a column of their own, or by a sentinel in an output."""

    rows: Flags
    column: str | None
    sentinel: float | None = None


def find(rows: Rows) -> Iterator[Sign]:
    for name, covariate in rows.covariates.items():
        flagged = _flagged(name, covariate) if headings.reports_failure(name) else None
        if flagged is not None and flagged.any() and not flagged.all():
            yield Sign(flagged, name)
    for output in rows.outputs:
        sentinel = _sentinel(output.values)
        if sentinel is not None:
            yield Sign(output.values == sentinel, output.name, sentinel)


def _flagged(name: str, covariate: Covariate) -> Flags | None:
    values = covariate.values
    if covariate.labels is not None:
        bad = [_is_failure(name, label) for label in covariate.labels]
        return np.isin(values, np.flatnonzero(bad))
    codes = np.nan_to_num(values)
    if name in headings.SUCCESS_FLAG or name in headings.FAILURE_FLAG:
        mark = 0 if name in headings.SUCCESS_FLAG else 1
        return values == mark if np.isin(codes, (0, 1)).all() else None
    is_code = name in headings.EXIT_CODE or (key(name) == "status" and np.median(codes) == 0)
    return codes != 0 if is_code and not (codes % 1).any() else None


def _is_failure(heading: str, word: object) -> bool:
    """A status may be that of a customer or a machine, so it needs a word that means failure."""
    if heading in headings.STATUS and not _FAILURE_WORD.search(key(word)):
        return False
    return says_failed(heading, word)


def _sentinel(values: Floats) -> float | None:
    """A customary code for "no value", if it stands well apart from all the other outputs."""
    least, greatest = np.fmin.reduce(values), np.fmax.reduce(values)
    if least in _SENTINELS:
        others = np.unique(values[values > least])
        # Among whole numbers that go down to 0 or 1, a -1 is just the next.
        is_apart = others[:1] > 1 if not (others % 1).any() else others[:1] >= 0
        if len(others) >= _LEAST_DISTINCT and is_apart.all():
            return float(least)
    if greatest in _LARGE_SENTINELS:
        others = np.unique(values[values < greatest])
        if len(others) >= _LEAST_DISTINCT and _FAR_ABOVE * abs(others).max() < greatest:
            return float(greatest)
    return None

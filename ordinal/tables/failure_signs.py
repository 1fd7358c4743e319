"""Finds rows that look like failed runs, though nobody has said so."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ordinal._types import Flags, Floats
from ordinal.tables import headings
from ordinal.tables.cells import key
from ordinal.tables.rows import Covariate, Rows

_SENTINELS = (-1, -9, -99, -999, -9999, -99999)
_LARGE_SENTINELS = (9999, 99999, 999999, 1e9, 2**31 - 1)
_FAR_ABOVE = 10  # times the largest other output
_LEAST_DISTINCT = 5  # with fewer, as in wins and losses, -1 is an outcome like the others
_FAILURE_WORD = re.compile(r"fail|error|crash|abort|kill|time[d _-]*out|cancel|oom|exception")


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
    values = np.nan_to_num(covariate.values, nan=-1 if covariate.labels else 0)
    if covariate.labels is None:
        is_flag = name in headings.FAILURE_FLAG and np.isin(values, (0, 1)).all()
        is_code = name in headings.EXIT_CODE and not (values % 1).any()
        return values != 0 if is_flag or is_code else None
    labels = [key(label) for label in covariate.labels]
    bad = [bool(_FAILURE_WORD.search(label)) or label == "yes" for label in labels]
    return np.isin(values, np.flatnonzero(bad))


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

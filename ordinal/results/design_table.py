"""A result's leading designs as rows of text."""

import numpy as np

from ordinal._types import Floats
from ordinal.results.findings import Findings
from ordinal.results.text_tables import one_line
from ordinal.results.wording import numbers, short, with_interval

_MOST_ROWS = 12
_MOST_FIELDS = 4


def field_means(result: Findings) -> dict[str, Floats]:
    """The mean of each other field of the outputs, one a design, leaving NaN out."""
    means: dict[str, Floats] = {}
    for design, name in enumerate(result.names):
        for key, column in result.metrics[name].items():
            known = column[~np.isnan(column)]
            if key not in means:
                means[key] = np.full(len(result.names), np.nan)
            with np.errstate(all="ignore"):
                means[key][design] = known.sum() / np.float64(len(known))
    return means


def table(result: Findings) -> tuple[list[list[str]], list[str]]:
    """The leading designs' rows under a header, and the lines that follow them."""
    fields = field_means(result)
    for limit in result.limits:
        fields.pop(limit.field, None)
    shown = list(fields)[:_MOST_FIELDS]
    order = result.ranking
    rows = [["design", "replications", "mean", "95% interval", "share"]]
    rows[0] += ["gain"] * (result.gains is not None)
    rows[0] += [one_line(key, 20) for key in (*(each.field for each in result.limits), *shown)]
    total = max(result.total, 1)
    for design in order[:_MOST_ROWS].tolist():
        mean, low, high = numbers(result.means[design], *result.intervals[design])
        count = result.counts[design]
        interval = "-" if low == "-" else f"{low} to {high}"
        row = [one_line(result.names[design]), f"{count:,}", mean, interval, f"{count / total:.1%}"]
        if result.gains is not None:
            today = result.names[design] == result.baseline
            row.append("baseline" if today else with_interval(*result.gains[design]))
        for limit in result.limits:
            mark = " " if limit.within[design] else "*"
            row.append(with_interval(limit.means[design], *limit.intervals[design]) + mark)
        rows.append(row + [short(fields[key][design], 4) for key in shown])
    outside = not all(limit.within[order[:_MOST_ROWS]].all() for limit in result.limits)
    after = ["* outside the limit"] * outside
    if len(order) > _MOST_ROWS:
        rest = result.counts[order[_MOST_ROWS:]]
        after.append(f"... and {len(rest):,} more designs, with {rest.sum():,} replications.")
    if len(fields) > len(shown):
        after.append(f"... and {len(fields) - len(shown):,} more fields, in to_frame().")
    return rows, after

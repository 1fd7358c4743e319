"""A result in plain words and a table."""

import math

import numpy as np

from ordinal._types import Floats, Name
from ordinal.results.findings import Findings
from ordinal.results.text_tables import one_line

_MOST_ROWS = 12
_MOST_NAMED = 5
_MOST_FIELDS = 4
_ENDINGS = {
    "budget": "The budget ran out",
    "callback": "The callback ended the run",
    "interrupted": "The run was interrupted",
    "error": "An error ended the run",
    "running": "The run is unfinished",
}
_PROMISES = {
    "proved": " This promise is proved, for outputs within the stated bounds.",
    "calibrated": " This promise is calibrated by simulation, not proved.",
}


def called(name: Name) -> str:
    return f'"{one_line(name)}"' if isinstance(name, str) else f"design {one_line(name)}"


def listed(names: "list[Name] | tuple[Name, ...]") -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(called, names[:_MOST_NAMED])) + more


def verdict(result: Findings, remaining: int | None) -> list[str]:
    if not result.total:
        return [f"{_ENDINGS.get(result.stopped_by, 'The run ended')}, with no output so far."]
    best = result.names.index(result.best)
    opening = "Choose" if result.certified else "The best so far is"
    lines = [
        f"{opening} {called(result.best)}: it has the {'highest' if result.maximize else 'lowest'} "
        f"mean, {_numbers(result, best)[0]}, of {len(result.names):,} designs after "
        f"{result.total:,} replications."
    ]
    ending = _ENDINGS.get(result.stopped_by, "The run ended")
    if result.certified and result.delta is not None and result.alpha is not None:
        lines.append(
            f"Certified: with {100 * (1 - result.alpha):.10g}% confidence it is the best, or less "
            f"than {result.delta:g} worse.{_PROMISES.get(result.guarantee or '', '')}"
        )
    elif result.certified:
        lines.append(f"Certified: the stopping rule ({one_line(result.stopped_by)}) passed.")
    elif remaining == 0 and result.stopped_by not in _ENDINGS:
        lines.append("Not certified. The stopping rule passed, but a premise of it has failed.")
    elif np.isnan(result.trajectory.statistics).all():
        lines.append(f"Not certified. {ending}, and no stopping rule was checked.")
    else:
        pause = ":" if result.stopped_by == "running" else ", and"
        lines.append(f"Not certified. {ending}{pause} the stopping rule has not passed.")
        if remaining:
            rounded = float(f"{remaining:.2g}")
            lines[-1] += f" Roughly {rounded:,.0f} more replications would settle it."
    rivals = result.contenders[1:]
    if rivals:
        by = f", by less than {result.delta:g}" if result.certified and result.delta else ""
        lines.append(f"Could still be better{by}: {listed(rivals)}.")
    return lines + list(result.notes)


def _numbers(result: Findings, design: int) -> list[str]:
    """A design's mean and interval, to two significant digits of the interval's half-width."""
    mean, (low, high) = result.means[design], result.intervals[design]
    half = (high - low) / 2
    if not half > 0:
        return [_short(mean), _short(low), _short(high)]
    place = math.floor(math.log10(half)) - 1
    if -7 < place < 10:
        return [f"{x:,.{max(-place, 0)}f}" for x in (mean, low, high)]
    digits = max(math.floor(math.log10(max(abs(mean), half))) - place, 1)
    return [f"{x:.{min(digits, 16)}e}" for x in (mean, low, high)]


def _short(value: float, digits: int = 10) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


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
    shown = list(fields)[:_MOST_FIELDS]
    order = result.ranking
    rows = [["design", "replications", "mean", "95% interval", "share"]]
    rows[0] += [one_line(key, 20) for key in shown]
    total = max(result.total, 1)
    for design in order[:_MOST_ROWS].tolist():
        mean, low, high = _numbers(result, design)
        count = result.counts[design]
        interval = "-" if low == "-" else f"{low} to {high}"
        row = [one_line(result.names[design]), f"{count:,}", mean, interval, f"{count / total:.1%}"]
        rows.append(row + [_short(fields[key][design], 4) for key in shown])
    after = []
    if len(order) > _MOST_ROWS:
        rest = result.counts[order[_MOST_ROWS:]]
        after.append(f"... and {len(rest):,} more designs, with {rest.sum():,} replications.")
    if len(fields) > len(shown):
        after.append(f"... and {len(fields) - len(shown):,} more fields, in to_frame().")
    return rows, after

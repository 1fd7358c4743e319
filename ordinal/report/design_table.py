"""A result's leading designs, and how each stands, as rows of text."""

import enum
from collections.abc import Iterator

import numpy as np

from ordinal._text import one_line
from ordinal._types import Floats, Ints
from ordinal.report.text_tables import Marked, Words
from ordinal.report.wording import alike, labels, mean_of
from ordinal.results.findings import Findings

_MOST_FIELDS = 4


class Status(enum.Enum):
    """How a design stands: the words for a certified result, and for any other."""

    CHOSEN = "chosen", "best so far"
    CLOSE = "too close to call", "in contention"
    BEHIND = "ruled out", "behind so far"
    OUTSIDE = "outside a limit", "outside so far"
    UNSEEN = "no output", "no output yet"

    def words(self, result: Findings) -> str:
        return self.value[not result.certified]


def statuses(result: Findings, designs: Ints) -> list[Status]:
    chosen, contenders = set(result.selected), set(result.contenders)

    def status(design: int) -> Status:
        if not result.counts[design]:
            return Status.UNSEEN
        if result.names[design] in chosen:
            return Status.CHOSEN
        if not all(limit.within[design] for limit in result.limits):
            return Status.OUTSIDE
        return Status.CLOSE if result.names[design] in contenders else Status.BEHIND

    return [status(design) for design in designs.tolist()]


def baseline_of(result: Findings) -> int | None:
    return None if result.baseline is None else result.names.index(result.baseline)


def leading(result: Findings, most: int) -> Ints:
    """The ``most`` designs that a reader would ask about, in the order of the ranking.

    Beside the best are the baseline, and the nearest of those that only a limit keeps out.
    """
    ranking, size = result.ranking, len(result.selected)
    wanted = np.zeros(len(ranking), dtype=bool)
    if result.limits and size:
        means = result.means[ranking] * (-1 if result.maximize else 1)
        tempting = size + np.flatnonzero(means[size:] < means[size - 1])
        wanted[tempting[: min(most // 3, max(most - size - 1, 0))]] = True
    if (today := baseline_of(result)) is not None:
        wanted |= ranking == today
    wanted[np.flatnonzero(~wanted)[: most - wanted.sum()]] = True
    return ranking[wanted]


def is_exact(intervals: Floats) -> bool:
    return bool((intervals[:, 0] == intervals[:, 1]).all())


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


def table(result: Findings, most: int = 12, width: int = 60) -> tuple[list[list[str]], list[str]]:
    """The rows of ``most`` designs under a header, and the lines that follow them."""
    shown, fields = leading(result, most), field_means(result)
    for key in (result.metric, *(limit.field for limit in result.limits)):
        fields.pop(key or "", None)
    stands, counts = statuses(result, shown), result.counts[shown]
    today, others = baseline_of(result), list(fields)[:_MOST_FIELDS]
    columns = [
        ["design", *labels(result.names, shown, width)],
        [Words("status"), *(each.words(result) for each in stands)],
        *_answer(result, shown, today),
        *_limits(result, shown),
    ]
    for key, label in zip(others, labels(others, range(len(others)), 24), strict=True):
        columns.append([label, *map(alike(fields[key][shown]), fields[key][shown])])
    columns.append(["replications", *(f"{count:,}" for count in counts)])
    columns.append(["share", *(f"{count / max(result.total, 1):.1%}" for count in counts)])
    header, *rows = map(list, zip(*columns, strict=True))
    each = zip(rows, stands, strict=True)
    rows = [Marked(row) if stand is Status.CHOSEN else row for row, stand in each]

    after = ["* outside the limit"] * (Status.OUTSIDE in stands)
    if hidden := len(result.names) - len(shown):
        chosen = len(result.selected) - stands.count(Status.CHOSEN)
        after.append(
            f"... and {hidden:,} more design{'s' * (hidden > 1)}, "
            f"with {result.total - counts.sum():,} replications."
            + f" The choice includes {chosen:,} of them."
            * bool(chosen)
        )
    if more := len(fields) - len(others):
        after.append(f"... and {more:,} more field{'s' * (more > 1)}, in to_frame().")
    return [header, *rows], after


def _answer(result: Findings, shown: Ints, today: int | None) -> Iterator[list[str]]:
    means, spans = result.means[shown], result.intervals[shown]
    form = alike(means, spans)
    yield [mean_of(result.metric, 24), *map(form, means)]
    if not is_exact(spans):
        cells = ("-" if np.isnan(low) else f"{form(low)} to {form(high)}" for low, high in spans)
        yield ["95% interval", *cells]
    if result.gains is not None:
        gains = _with_intervals(result.gains[shown, 0], result.gains[shown, 1:])
        each = zip(shown, gains, strict=True)
        yield ["gain over baseline", *("baseline" if j == today else text for j, text in each)]


def _limits(result: Findings, shown: Ints) -> Iterator[list[str]]:
    for limit in result.limits:
        means = limit.means[shown]
        outside = ~limit.within[shown] & ~np.isnan(means)
        marks = np.where(outside, "* ", "").tolist()  # in front, so that the figures stay in line
        cells = zip(marks, _with_intervals(means, limit.intervals[shown]), strict=True)
        sign = "<=" if limit.kind == "at most" else ">="
        yield [f"{one_line(limit.field, 24)} {sign} {limit.limit:g}", *map("".join, cells)]


def _with_intervals(means: Floats, spans: Floats) -> list[str]:
    form = alike(means, spans)
    return [
        form(mean) + f" ({form(low)} to {form(high)})" * bool(high > low)
        for mean, (low, high) in zip(means, spans, strict=True)
    ]

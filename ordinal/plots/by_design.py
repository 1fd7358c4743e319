"""Figures with a row for each leading design."""

from typing import TYPE_CHECKING

import numpy as np

from ordinal import _checks
from ordinal._text import listed
from ordinal._types import Floats, Ints, Name
from ordinal.plots import canvas
from ordinal.plots.canvas import COLOURS, GREY, STYLES
from ordinal.report.design_table import Status, baseline_of, is_exact, leading, statuses
from ordinal.report.wording import alike, mean_of
from ordinal.results.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ordinal.results.result import Result

_MOST_ROWS = 20
_FAR = 15  # times the span of the first two intervals
_LEAST_ZOOM = 3


def means(result: Findings, *, delta: float | None = None, ax: "Axes | None" = None) -> "Axes":
    """Draw the leading designs' means, with their 95% intervals.

    Parameters
    ----------
    result : Result
        What a run found.
    delta
        The smallest difference that matters, which is shaded behind the last design chosen. The
        default is that of the run's stopping rule.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ordinal
    >>> result = ordinal.select_best([ordinal.Normal(m, 1) for m in range(3)], budget=90, rng=1)
    >>> ax = ordinal.plots.means(result, delta=0.5)
    """
    canvas.check_drawable(result)
    delta = result.delta if delta is None else _checks.positive("delta", delta)
    shown = leading(result, _MOST_ROWS)
    spans = result.intervals[shown]
    ax = _rows(result, shown, ax, canvas.objective(result) + _intervals(spans))
    zone: list[float] = []
    if delta is not None and result.selected:
        last = result.means[result.ranking[len(result.selected) - 1]]
        zone = [last, last - delta if result.maximize else last + delta]
    _points(ax, result, shown, result.means[shown], spans, zone)
    if zone:
        label = f"less than {delta:g} worse"
        ax.axvspan(zone[0], zone[1], color=COLOURS[0], alpha=0.12, linewidth=0, label=label)
    return canvas.legend(ax, result)


def differences(result: "Result", *, against: Name = None, ax: "Axes | None" = None) -> "Axes":
    """Draw how much better or worse than one design the others are, with 95% intervals.

    In a paired run these intervals are often far narrower than those of `means`.

    Parameters
    ----------
    result
        What a run found.
    against
        The name of the design to compare with. The default is the baseline, or without one the
        first design of the ranking.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If there is no such design, or if any design has fewer than two outputs.
    """
    canvas.check_drawable(result)
    if against is None:
        against = result.names[result.ranking[0]] if result.baseline is None else result.baseline
    if against not in result.names:
        raise ValueError(f"There is no design {against!r}. There are {listed(result.names)}.")
    shown, anchor = leading(result, _MOST_ROWS), result.names.index(against)
    if anchor not in shown:
        shown = np.append(shown[:-1], anchor)
    pairs = [(against, result.names[design]) for design in shown]
    gains = np.array([result.difference(*pair[:: -1 if result.maximize else 1]) for pair in pairs])
    what = canvas.literal(f"gain in {mean_of(result.metric or 'output')} (right is better)")
    ax = _rows(result, shown, ax, what + _intervals(gains[:, 1:]))
    _points(ax, result, shown, gains[:, 0], gains[:, 1:], [0])
    name = canvas.wrapped(result.names, shown, 26)[shown.tolist().index(anchor)]
    name = "the baseline" if anchor == baseline_of(result) else name
    ax.axvline(0, color="black", linewidth=1, zorder=1, label=f"level with\n{name}")
    return canvas.legend(ax, result)


def replications(result: Findings, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the replications that each leading design had, and its share of them all.

    Parameters
    ----------
    result : Result
        What a run found.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    canvas.check_drawable(result)
    shown = leading(result, _MOST_ROWS)
    counts = result.counts[shown]
    rest = f", and the rest had {result.total - counts.sum():,} replications"
    ax = _rows(result, shown, ax, f"replications, and share of all {result.total:,}", rest)
    for status, rows in _groups(result, shown).items():
        bars = ax.barh(rows, counts[rows], 0.6, color=STYLES[status][0], label=status.words(result))
        texts = [f"{count:,} ({count / result.total:.1%})" for count in counts[rows]]
        ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.set_xlim(0, 1.3 * max(counts.max(), 1))
    canvas.whole_x(ax)
    return canvas.legend(ax, result)


def _intervals(spans: Floats) -> str:
    return "" if is_exact(spans) else ", with 95% interval"


def _rows(result: Findings, shown: Ints, ax: "Axes | None", xlabel: str, rest: str = "") -> "Axes":
    if len(shown) < len(result.names):
        xlabel += f"\n{len(shown)} of {len(result.names):,} designs are shown{rest}"
    ax, today = canvas.axes(ax, xlabel), baseline_of(result)
    each = zip(canvas.wrapped(result.names, shown, 38), shown, strict=True)
    texts = [text + " (baseline)" * bool(design == today) for text, design in each]
    ax.set_yticks(range(len(shown)), texts, fontsize="small")
    ax.set_ylim(len(shown) - 0.5, -0.5)
    lines = 1 + max(text.count("\n") for text in texts)
    canvas.set_height(ax, max(2.4, 0.9 + len(shown) * (0.08 + 0.14 * lines)))
    return ax


def _groups(result: Findings, shown: Ints) -> dict[Status, Ints]:
    """The rows of each status that occurs."""
    stands = statuses(result, shown)
    return {s: np.flatnonzero([each is s for each in stands]) for s in Status if s in stands}


def _points(
    ax: "Axes", result: Findings, shown: Ints, centres: Floats, spans: Floats, kept: list[float]
) -> None:
    ax.grid(axis="y", color=GREY, alpha=0.15)
    ax.set_axisbelow(True)
    for status, rows in _groups(result, shown).items():
        if status is not Status.UNSEEN:
            colour, marker = STYLES[status]
            ax.hlines(rows, *spans[rows].T, color=colour)
            ax.plot(centres[rows], rows, marker, color=colour, ms=5, label=status.words(result))
    ax.locator_params(axis="x", nbins=6)
    _keep_leaders_in_view(ax, centres, spans, kept)
    canvas.plain_ticks(ax.xaxis)


def _keep_leaders_in_view(ax: "Axes", centres: Floats, spans: Floats, kept: list[float]) -> None:
    """A design that would squash the leaders is written at the edge. Those ``kept`` never are."""
    scale = np.ptp(np.append(spans[:2], kept))
    if is_exact(spans) or not scale > 0:
        return
    near = np.abs(centres - centres[0]) <= _FAR * scale
    ends = np.append(spans[near], [*centres[near], *kept])
    low, high = np.nanmin(ends), np.nanmax(ends)
    if _LEAST_ZOOM * (high - low) > np.ptp(ax.get_xlim()):
        return
    low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
    ax.set_xlim(low, high)
    far = (centres < low) | (centres > high)
    form = alike(centres[far])
    for row in np.flatnonzero(far).tolist():
        value, left = form(centres[row]), centres[row] < low
        ax.text(
            0.02 if left else 0.99,
            row,
            f"← {value}" if left else f"{value} →",
            transform=ax.get_yaxis_transform(),
            ha="left" if left else "right",
            va="center",
            fontsize="small",
            bbox={"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1},
        )

"""The figure of the objective against a limited field."""

import string
from typing import TYPE_CHECKING

import numpy as np

from ordinal._text import listed
from ordinal._types import Ints
from ordinal.plots import canvas
from ordinal.plots.canvas import GREY, STYLES
from ordinal.report.design_table import Status, baseline_of, leading, statuses
from ordinal.report.wording import mean_of
from ordinal.results.findings import Findings, Limited

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 200
_MOST_NAMED = 6
_REACH = 0.065  # from a point to its letter, as a part of the axes


def tradeoff(result: Findings, field: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each design's objective against a limited field, to show what the limit costs.

    Parameters
    ----------
    result : Result
        What a run with ``constraints`` found.
    field
        The name of a limited field, as in ``result.limits``. The default is the first.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    canvas.check_drawable(result)
    limits = _limits_on(result, field)
    across, shown = limits[0], leading(result, _MOST_POINTS)
    xlabel = canvas.literal(f"{mean_of(across.field)}, with 95% intervals")
    if len(shown) < len(result.names):
        xlabel += f"\n{len(shown)} of {len(result.names):,} designs are shown"
    ax = canvas.axes(ax, xlabel, canvas.objective(result))
    stands = statuses(result, shown)
    for status in Status:
        designs = shown[[each is status for each in stands]]
        if len(designs) and status is not Status.UNSEEN:
            (colour, marker), x, y = STYLES[status], across.means[designs], result.means[designs]
            ax.hlines(y, *across.intervals[designs].T, color=colour, linewidth=1, alpha=0.5)
            ax.vlines(x, *result.intervals[designs].T, color=colour, linewidth=1, alpha=0.5)
            layer = 4 if status is Status.CHOSEN else 3
            ax.plot(x, y, marker, color=colour, ms=5, zorder=layer, label=status.words(result))
    _draw_limits(ax, limits)
    ax.margins(0.08)
    _name(ax, result, across, shown)
    canvas.plain_ticks(ax.xaxis)
    canvas.plain_ticks(ax.yaxis)
    canvas.set_height(ax, 4.8)
    return canvas.legend(ax, result)


def _limits_on(result: Findings, field: str | None) -> list[Limited]:
    fields = [limit.field for limit in result.limits]
    if not fields:
        raise ValueError("This run had no limits. Give constraints=[ordinal.AtLeast(...)].")
    if field is not None and str(field) not in fields:
        raise ValueError(f"There is no limit on {field!r}. There are limits on {listed(fields)}.")
    wanted = fields[0] if field is None else str(field)
    return [limit for limit in result.limits if limit.field == wanted]


def _draw_limits(ax: "Axes", limits: list[Limited]) -> None:
    for limit in limits:
        edge = limit.limit + limit.tolerance * (1 if limit.kind == "at most" else -1)
        label = f"limit: {limit.kind} {limit.limit:g}"
        ax.axvline(limit.limit, color="black", linestyle="--", linewidth=1, label=label)
        label = f"tolerance of {limit.tolerance:g}"
        ax.axvspan(limit.limit, edge, color=GREY, alpha=0.2, linewidth=0, label=label)


def _name(ax: "Axes", result: Findings, across: Limited, shown: Ints) -> None:
    """Letter a few points, and give their names in the legend, where long ones have room."""
    designs, today = leading(result, _MOST_NAMED), baseline_of(result)
    designs = designs[result.counts[designs] > 0]
    points = np.column_stack([across.means, result.means])
    size = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    taken = points[shown] / size
    angles = np.radians(np.arange(135, 495, 30))
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    names = canvas.wrapped(result.names, designs, 32)
    for design, name, letter in zip(designs, names, string.ascii_uppercase, strict=False):
        spots = points[design] / size + _REACH * ways
        room = np.nanmin(np.linalg.norm(spots[:, None] - taken, axis=2), axis=1)
        clearest = room.round(4).argmax()
        taken = np.vstack([taken, spots[clearest]])
        ax.annotate(
            letter,
            tuple(points[design]),
            tuple(19 * ways[clearest]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            fontweight="bold",
            arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2},
        )
        label = name + " (baseline)" * bool(design == today)
        ax.plot([], [], "k", linestyle="", marker=rf"$\mathrm{{{letter}}}$", mew=0.3, label=label)

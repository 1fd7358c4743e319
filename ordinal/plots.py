"""Figures of results and studies. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes. With many designs, the
leading ones are named and the others are grey.
"""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ordinal import _checks
from ordinal.results.export import optional
from ordinal.results.result import Result
from ordinal.results.text_tables import one_line
from ordinal.results.trajectory import Trajectory
from ordinal.studies.comparison import Comparison
from ordinal.studies.convergence import Consistency
from ordinal.studies.decay import Decay
from ordinal.theory.allocation import Allocation
from ordinal.theory.populations import Empirical

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["allocations", "means", "rate_functions", "stopping", "study"]

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # colour-blind safe
_GREY = "#999999"
_MOST_ROWS = 20
_MOST_CURVES = 4


def _axes(ax: "Axes | None", xlabel: str, ylabel: str = "") -> "Axes":
    if ax is None:
        ax = optional("matplotlib.pyplot").subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    assert ax is not None
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _label(name: object) -> str:
    """A name as matplotlib must be given it to show it as it is."""
    text = one_line(name, 28).replace("$", r"\$")
    return " " + text if text.startswith("_") else text  # or the legend would leave it out


def _legend(ax: "Axes") -> "Axes":
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def _log_x(ax: "Axes") -> None:
    ticker = optional("matplotlib.ticker")
    ax.set_xscale("log")
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if decades < 2.5 else (1,)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _trajectory(run: Result | Trajectory) -> Trajectory:
    trajectory = run.trajectory if isinstance(run, Result) else run
    if not len(trajectory):
        raise ValueError("This run has not finished its first round, so there is nothing to draw.")
    return trajectory


def allocations(
    run: Result | Trajectory,
    optimal: Allocation | ArrayLike | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """The trajectory of p^(n), with p* as dashed lines if ``optimal`` gives it."""
    trajectory = _trajectory(run)
    totals, shares = trajectory.totals, trajectory.allocations
    order = np.argsort(-shares[-1], kind="stable")
    shown, rest = order[: len(_COLOURS)], order[len(_COLOURS) :]
    behind = np.abs(trajectory.means[-1] - trajectory.means[-1, trajectory.leaders[-1]])
    shown = shown[np.argsort(behind[shown], kind="stable")]  # the colours of the other plots
    if optimal is not None:
        given = optimal.proportions if isinstance(optimal, Allocation) else optimal
        target = _checks.shares(given, len(order))
    ax = _axes(ax, "replications, n", "estimated optimal share, $p^{(n)}$")
    for design, colour in zip(shown, _COLOURS, strict=False):
        ax.plot(
            totals, shares[:, design], ".-", color=colour, label=_label(trajectory.names[design])
        )
        if optimal is not None:
            ax.axhline(target[design], color=colour, linestyle="--", linewidth=1)
    if len(rest):
        label = f"{len(rest):,} more, together"
        ax.plot(totals, shares[:, rest].sum(axis=1), color=_GREY, zorder=1, label=label)
    if optimal is not None:
        ax.plot([], [], "k--", linewidth=1, label="$p^*$")
    if totals[-1] > 20 * totals[0]:
        _log_x(ax)
    ax.set_ylim(bottom=0)
    return _legend(ax)


def means(result: Result, *, delta: float | None = None, ax: "Axes | None" = None) -> "Axes":
    """The leading designs' means with their intervals, and the zone of ``delta`` behind the best.

    ``delta`` defaults to that of the run's stopping rule.
    """
    _trajectory(result)
    delta = result.delta if delta is None else _checks.positive("delta", delta)
    shown = result.ranking[:_MOST_ROWS]
    hidden = len(result.names) - len(shown)
    part = f"; the best {len(shown)} of {len(result.names):,}" if hidden else ""
    ax = _axes(ax, f"mean output, with 95% interval{part}")
    contenders = set(result.contenders)
    kinds = np.array([1 if result.names[design] in contenders else 2 for design in shown])
    kinds[0] = 0
    styles = (("best", _COLOURS[0]), ("in contention", _COLOURS[1]), ("ruled out", _GREY))
    for kind, (label, colour) in enumerate(styles):
        if len(rows := np.flatnonzero(kinds == kind)):
            ax.hlines(rows, *result.intervals[shown[rows]].T, color=colour)
            ax.plot(result.means[shown[rows]], rows, "o", color=colour, label=label)
    best = result.means[shown[0]]
    if delta is not None:
        edge = best - delta if result.maximize else best + delta
        ax.axvspan(
            best, edge, color=_COLOURS[0], alpha=0.12, linewidth=0, label=f"within δ = {delta:g}"
        )
    ax.set_yticks(range(len(shown)), [_label(result.names[design]) for design in shown])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    _keep_leaders_in_view(ax, result, shown, delta or 0)
    return _legend(ax)


def _keep_leaders_in_view(ax: "Axes", result: Result, shown: Any, delta: float) -> None:
    """A design far worse than the leaders is marked at the edge, so as not to squash them."""
    best, leaders = result.means[shown[0]], result.intervals[shown[:2]]
    scale = max(np.ptp(leaders), delta)
    far = np.abs(result.means[shown] - best) > 15 * scale
    if not scale or not far.any():
        return
    ends = np.append(result.intervals[shown[~far]], [best - delta, best + delta])
    ax.set_xlim(ends.min() - 0.05 * np.ptp(ends), ends.max() + 0.05 * np.ptp(ends))
    for row in np.flatnonzero(far).tolist():
        mean = result.means[shown[row]]
        x, text, side = (
            (0, f"← {mean:.4g}", "left") if result.maximize else (1, f"{mean:.4g} →", "right")
        )
        ax.text(x, row, text, transform=ax.get_yaxis_transform(), ha=side, va="center", color=_GREY)


def stopping(run: Result | Trajectory, *, ax: "Axes | None" = None) -> "Axes":
    """The stopping statistic on its way to 1, and where the leader changed."""
    trajectory = _trajectory(run)
    totals, statistics = trajectory.totals, trajectory.statistics
    if np.isnan(statistics).all():
        raise ValueError("This run had no stopping rule. Give stop=ordinal.IndifferenceZone(...).")
    ax = _axes(ax, "replications, n", "stopping statistic")
    ax.plot(totals, statistics, ".-", color=_COLOURS[0], label="statistic")
    if len(changes := np.flatnonzero(np.diff(trajectory.leaders)) + 1):
        ax.plot(totals[changes], statistics[changes], "D", color=_COLOURS[1], label="new leader")
    ax.axhline(1, color="black", linestyle="--", linewidth=1, label="the rule passes")
    ax.set_ylim(bottom=-0.03)
    return _legend(ax)


def rate_functions(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The leading designs' estimated rate functions, against normal ones of the same variance."""
    _trajectory(result)
    curves = [
        (result.names[design], Empirical(result.samples[result.names[design]]))
        for design in result.ranking[:_MOST_CURVES]
    ]
    best, second = curves[0][1], curves[1][1]
    spread = max(best.variance, second.variance) ** 0.5 or 1.0
    reach = max(spread, abs(second.mean - best.mean))
    curves = [(name, each) for name, each in curves if abs(each.mean - best.mean) <= 5 * reach]
    centres = [each.mean for _, each in curves]
    x = np.linspace(min(centres) - reach, max(centres) + reach, 241)
    ax = _axes(ax, "sample mean, x", "rate function, $I^{(n)}(x)$")
    for (name, each), colour in zip(curves, _COLOURS, strict=False):
        ax.plot(x, each.rate(x), color=colour, label=_label(name))
        ax.plot(each.mean, 0, "o", color=colour, clip_on=False)
        if each.variance:
            ax.plot(x, (x - each.mean) ** 2 / (2 * each.variance), ":", color=colour)
    ax.plot([], [], "k:", label="normal")
    ax.set_ylim(0, (reach / spread) ** 2)
    return _legend(ax)


def study(found: Comparison | Consistency | Decay, *, ax: "Axes | None" = None) -> "Axes":
    """The result of any study in `ordinal.studies`."""
    if isinstance(found, Comparison):
        return _comparison(found, _axes(ax, "wrong choices, % of runs, with 95% interval"))
    if isinstance(found, Consistency):
        return _consistency(found, _axes(ax, "n", "largest error: median, and 10% to 90%"))
    if isinstance(found, Decay):
        return _decay(found, _axes(ax, "budget, n", "−log P(false selection) / n"))
    raise TypeError(f"Give the result of a function in ordinal.studies, not {found!r}.")


def _comparison(found: Comparison, ax: "Axes") -> "Axes":
    labels = []
    for row, (name, each) in enumerate(found.methods.items()):
        low, high = each.error_interval
        ax.hlines(row, 100 * low, 100 * high, color=_COLOURS[0])
        ax.plot(100 * each.error, row, "o", color=_COLOURS[0], clip_on=False)
        labels.append(f"{_label(name)}\n{each.replications:,.0f} replications")
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlim=(0, None), ylim=(len(labels) - 0.5, -0.5))
    return ax


def _consistency(found: Consistency, ax: "Axes") -> "Axes":
    for quantity, colour in zip(found.distances, _COLOURS, strict=False):
        low, median, high = (found.quantile(level, quantity) for level in (0.1, 0.5, 0.9))
        label = f"{quantity.replace('_', ' ')}, slope {found.slope(quantity):.2f}"
        if (missing := found.missing(quantity)).any():
            label += f"\n(missing in {missing.max():.1%} at n = {found.sizes[missing.argmax()]:,})"
        ax.plot(found.sizes, median, "o-", color=colour, label=label)
        ax.fill_between(found.sizes, low, high, color=colour, alpha=0.15, linewidth=0)
    _log_x(ax)
    ax.set_yscale("log")
    # A discrete estimate can be exactly right, and its band would then reach down without end.
    medians = np.array([found.quantile(0.5, quantity) for quantity in found.distances])
    if (medians > 1e-12).any():
        ax.set_ylim(medians[medians > 1e-12].min() / 5, np.nanmax(medians) * 5)
    ax.set_title(f"against {found.reference}", fontsize="medium")
    return _legend(ax)


def _decay(found: Decay, ax: "Axes") -> "Axes":
    for (name, rate), colour in zip(found.rates.items(), itertools.cycle(_COLOURS)):
        label = f"{_label(name)}, P down to {found.probabilities[name][-1].value:.0e}"
        ax.plot(found.budgets, found.decay(name), "o-", color=colour, label=label)
        ax.axhline(rate, color=colour, linestyle="--", linewidth=1)
    ax.plot([], [], "k--", linewidth=1, label="the limit, h(p)")
    _log_x(ax)
    return _legend(ax)

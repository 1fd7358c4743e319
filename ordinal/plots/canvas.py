"""What all figures share: axes, colours, labels and legends."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ordinal._types import Name
from ordinal.report.design_table import Status
from ordinal.report.wording import labels, mean_of
from ordinal.results.export import optional
from ordinal.results.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # colour-blind safe
GREY = "#808080"
STYLES = {  # a shape too, for pages printed in black
    Status.CHOSEN: (COLOURS[0], "D"),
    Status.CLOSE: (COLOURS[2], "s"),
    Status.BEHIND: (GREY, "o"),
    Status.OUTSIDE: (COLOURS[1], "X"),
    Status.UNSEEN: (GREY, "."),
}

_OURS = "ordinal-figure"
_FIGURE: dict[str, Any] = {"figsize": (8.5, 4.2), "layout": "constrained", "gid": _OURS}


def axes(ax: "Axes | None", xlabel: str, ylabel: str = "") -> "Axes":
    if ax is None:
        ax = optional("matplotlib.pyplot").subplots(**_FIGURE)[1]
    assert ax is not None
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def set_height(ax: "Axes", inches: float) -> None:
    """Resize the figure, unless it is the user's own."""
    figure: Any = ax.figure
    if figure.get_gid() == _OURS:
        figure.set_figheight(inches)


def svg(draw: Callable[..., object]) -> str:
    """What ``draw(ax=...)`` draws, whatever the user's style, and with no window or pyplot."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": _OURS}
    with optional("matplotlib.style").context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser sets the text
        figure, buffer = optional("matplotlib.figure").Figure(**_FIGURE), io.StringIO()
        draw(ax=figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def literal(text: str) -> str:
    """Text as matplotlib must be given it to show it as it is."""
    text = text.replace("$", r"\$")
    return " " + text if text.startswith("_") else text  # or the legend would leave it out


def wrapped(
    names: Sequence[Name], shown: Iterable[int] | None = None, width: int = 28
) -> list[str]:
    """A different label for each name shown, on about two lines of ``width`` characters at most."""
    texts = labels(names, range(len(names)) if shown is None else shown, 2 * width - 8)
    return [literal(textwrap.fill(text, width) or " ") for text in texts]


def objective(result: Findings) -> str:
    """An axis's label for the objective."""
    what = mean_of(result.metric or "output")
    return literal(f"{what} ({'higher' if result.maximize else 'lower'} is better)")


def legend(ax: "Axes", result: object = None) -> "Axes":
    """The legend, which also says if a result is not certified."""
    unsure = isinstance(result, Findings) and not result.certified
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        alignment="left",
        title="Not certified" if unsure else None,
        title_fontproperties={"weight": "bold", "size": "small"},
    )
    return ax


def plain_ticks(axis: "Axis") -> None:
    """Ticks that are the numbers themselves, with no offset or power written in a corner."""
    low, high = axis.get_view_interval()
    if high - low >= 50 and max(-low, high) < 1e10:
        axis.set_major_formatter("{x:z,.0f}")
    elif isinstance(
        form := axis.get_major_formatter(), optional("matplotlib.ticker").ScalarFormatter
    ):
        form.set_useOffset(False)


def whole_x(ax: "Axes") -> None:
    locator = optional("matplotlib.ticker").MaxNLocator
    ax.xaxis.set_major_locator(locator(6, steps=(1, 2, 5), integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def log_x(ax: "Axes") -> None:
    ticker = optional("matplotlib.ticker")
    ax.set_xscale("log")
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if decades < 2.5 else (1,)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def check_drawable(result: Findings) -> None:
    if not isinstance(result, Findings):
        raise TypeError(f"Give the Result of a run, not a {type(result).__name__}.")
    if not result.total:
        raise ValueError("This run has no output yet, so there is nothing to draw.")

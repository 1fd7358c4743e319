"""A result as one web page that needs no other file, for a reader who did not run it."""

import base64
import html
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ordinal._text import called, listed, one_line
from ordinal._version import __version__
from ordinal.plots import by_design, by_round, canvas
from ordinal.plots.limits import tradeoff
from ordinal.report import design_table
from ordinal.report.text_tables import html_table, tags
from ordinal.report.wording import mean_of
from ordinal.results.findings import Findings

if TYPE_CHECKING:
    from ordinal.results.result import Result

_MOST_ROWS = 200
_LONGEST_NAME = 2000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; margin: .5rem 0 1rem; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem; border-bottom: 1px solid #d5dae1; }
h2, h3, figcaption { break-after: avoid; }
h3 { font-size: 1rem; margin: 0; }
p, ul, dl { max-width: 52rem; margin: .5rem 0; }
.seal { display: inline-block; padding: .1rem .7rem; border-radius: .3rem; font-weight: 600;
  background: #fdecc8; color: #6b4300; }
.certified { background: #d9f0e3; color: #0b5232; }
.answer { font-size: 1.15rem; font-weight: 600; }
table { border-collapse: collapse; font-size: .82rem; }
th, td { padding: .25rem .5rem; border-bottom: 1px solid #e4e8ed; }
th { border-bottom-color: #1c2430; }
summary { cursor: pointer; color: #005a8e; margin: .5rem 0; }
figure { margin: 1.6rem 0; break-inside: avoid; }
img { width: 56rem; max-width: 100%; }
dl { display: grid; grid-template-columns: minmax(6rem, 11rem) minmax(0, 1fr); gap: .2rem 1rem; }
dt { font-weight: 600; }
dd { margin: 0; }
.key, figcaption p { color: #4a5565; font-size: .9rem; }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0; print-color-adjust: exact; }
  table { font-size: 6.5pt; }
  th, td { padding: 1pt 3pt; }
  td { white-space: normal !important; min-width: 0 !important; overflow-wrap: normal !important; }
  td + td { white-space: nowrap !important; }
  details:not([open]) { display: none; }
  tr { break-inside: avoid; }
}
"""


def page(
    result: "Result",
    verdict: Sequence[str],
    *,
    bounds: tuple[float, float] | None = None,
    simulated: bool = True,
) -> str:
    """The page's text. ``bounds`` are the rule's, and ``simulated`` is false for a table of runs.

    Of ``result`` it needs the `Findings`, and ``difference``.
    """
    answer, *reasons = [line for line in verdict if line not in result.notes]
    seal = ("seal certified", "Certified") if result.certified else ("seal", "Not certified")
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"{tags('title', [_question(result)])}<style>{_STYLE}</style></head><body>",
        '<div class="{}">{}</div>'.format(*seal),
        tags("h1", [_question(result)]),
        f'<p class="answer">{html.escape(answer)}</p>{tags("p", reasons)}',
        "<h2>The designs</h2>",
        *_tables(result),
        f'<div class="key">{_terms(_key(result))}</div>',
        *_pictures(result),
        f"<h2>Caveats</h2><ul>{tags('li', _caveats(result))}</ul>",
        "<h2>How to repeat the run</h2>",
        tags("p", [_REPEAT[simulated]]),
        _terms(_settings(result, bounds, simulated)),
        "</body></html>\n",
    ]
    # A failure's message may hold half of a character, which no file could.
    return "\n".join(parts).encode(errors="backslashreplace").decode()


def _question(result: Findings) -> str:
    which = "design has" if result.top == 1 else f"{result.top:,} designs have"
    extreme = "highest" if result.maximize else "lowest"
    within = f" within the limit{'s' * (len(result.limits) > 1)}" * bool(result.limits)
    return f"Which {which} the {extreme} {mean_of(result.metric or 'output', 60)}{within}?"


def _tables(result: Findings) -> Iterator[str]:
    """The leading designs. If that leaves out a design or part of a name, a fold has the rest."""
    rows, after = design_table.table(result)
    yield html_table(rows, [], after)
    more, after = design_table.table(result, _MOST_ROWS, _LONGEST_NAME)
    if more != rows:
        size = len(more) - 1
        which = f"All {size}" if size == len(result.names) else f"The leading {size}"
        yield (
            f"<details><summary>{which} designs, with their names in full</summary>"
            f"{html_table(more, [], after)}</details>"
        )


def _terms(pairs: Iterator[tuple[str, str]]) -> str:
    return f"<dl>{''.join(tags('dt', [term]) + tags('dd', [text]) for term, text in pairs)}</dl>"


def _key(result: Findings) -> Iterator[tuple[str, str]]:
    yield "Replication", "One simulated run of a design. A share is its part of all replications."
    yield "Mean", "The average over a design's replications. Other measures are means too."
    yield (
        "95% interval",
        "The range in which the true mean probably lies. Brackets hold the same.",
    )
    if result.gains is not None:
        yield "Gain", f"How much better the mean is than that of {called(result.baseline)}."
    if result.limits:
        yield "Tolerance", "The smallest miss that matters. A * marks a miss of over half of it."


def _pictures(result: "Result") -> Iterator[str]:
    if not result.total:
        return
    yield "<h2>Pictures</h2>"
    for title, caption, draw in _figures(result):
        try:
            picture = base64.b64encode(canvas.svg(draw).encode()).decode()
        except ImportError:
            yield (
                "<p>The plots are left out, as matplotlib was not installed. To get them, run "
                "<code>pip install matplotlib</code> and write this page again.</p>"
            )
            return
        yield (
            f"<figure><figcaption>{tags('h3', [title])}{tags('p', [caption])}</figcaption>"
            f'<img alt="{html.escape(title)}" src="data:image/svg+xml;base64,{picture}"></figure>'
        )


def _figures(result: "Result") -> Iterator[tuple[str, str, Callable[..., object]]]:
    """The title, the caption and the drawing of each figure that this result has."""
    exact = design_table.is_exact(result.intervals)
    yield (
        "How the designs compare",
        "A point is a design's mean." + " Its line is the 95% interval." * (not exact),
        partial(by_design.means, result),
    )
    for field in dict.fromkeys(limit.field for limit in result.limits):
        yield (
            f"What the limit on {one_line(field)} costs",
            "A point is a design, and the dashed line is the limit.",
            partial(tradeoff, result, field),
        )
    if result.counts.min() > 1 and (result.baseline is not None or not exact):
        yield (
            f"Against the {'leading design' if result.baseline is None else 'baseline'}",
            "A design to the right of the upright line has a better mean."
            + " If its interval crosses that line, the difference may be luck." * (not exact),
            partial(by_design.differences, result),
        )
    yield (
        "Where the replications went",
        "A design with few replications is known less precisely.",
        partial(by_design.replications, result),
    )
    if len(result.trajectory) > 1 and (result.trajectory.statistics > 0).any():
        yield (
            "How the evidence grew",
            "The stopping rule passes when the evidence reaches the dashed line.",
            partial(by_round.stopping, result),
        )


def _caveats(result: Findings) -> Iterator[str]:
    if not result.certified:
        yield "This result is not certified: more replications could change the answer."
    yield from result.notes
    yield (
        "The figures allow for chance in the simulation. They do not allow for any difference "
        "between the model and the real system."
    )
    if result.selected and not design_table.is_exact(result.intervals):
        yield "The intervals are approximate, and being chosen flatters a design's mean a little."


_REPEAT = {
    True: "Run the same model with these settings. Keep the order of the designs, and any other "
    "option that was set, such as the budget or the policy.",
    False: "Give ordinal.analyze the same replications, with these settings.",
}


def _settings(
    result: Findings, bounds: tuple[float, float] | None, simulated: bool
) -> Iterator[tuple[str, str]]:
    yield "Designs", f"{len(result.names):,}: {listed(result.names, 3)}"
    yield "Question", f"{_question(result)} (maximize={result.maximize}, top={result.top})"
    for limit in result.limits:
        bound = f"{limit.kind} {limit.limit:.15g}, with tolerance={limit.tolerance:.15g}"
        yield "Limit", f"{mean_of(limit.field, _LONGEST_NAME)} {bound}"
    if result.baseline is not None:
        yield "Baseline", called(result.baseline)
    met = "the same random events" if result.paired else "random events of their own"
    yield "Pairing", f"Designs met {met} (paired={result.paired})"
    rule = []
    if result.delta is not None:
        rule.append(f"differences below {result.delta:g} do not matter (delta={result.delta:.15g})")
    if result.alpha is not None:
        rule.append(f"{100 * (1 - result.alpha):.10g}% confidence (alpha={result.alpha:.15g})")
    if bounds is not None:
        rule.append("outputs lie within bounds=({:.15g}, {:.15g})".format(*bounds))
    if rule:
        yield "Stopping rule", "; ".join(rule).capitalize()
    failed = f", and {len(result.failures):,} that failed" * bool(result.failures)
    ended = f" (stopped_by={one_line(result.stopped_by)})" * simulated
    yield "Replications", f"{result.total:,}{failed}{ended}"
    if simulated:
        yield "Seed", f"rng={result.seed}"
    yield "Software", f"ordinal-optimization {__version__}, NumPy {np.__version__}"

"""A result as one web page that needs no other file, for a reader who did not run it."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ordinal._text import and_more, called, listed, one_line, printable
from ordinal._version import __version__
from ordinal.inference import fields
from ordinal.inference.fields import bounds_of, question_of
from ordinal.loop.question import OBJECTIVE
from ordinal.loop.status import ANALYSED
from ordinal.report import audience, summary
from ordinal.report.formats import IN_FULL, confidence, given, html_table, tags
from ordinal.report.presentation import MOST_ROWS, Presentation
from ordinal.report.proposal import proposal_table
from ordinal.report.tables import fields_left_out, layout_of
from ordinal.report.verdict import had_rule, verdict

if TYPE_CHECKING:
    from ordinal.results.result import Result

_MOST_SETTINGS = 30
_MOST_OTHER_FIELDS = 2  # what A4 has room for
_STATISTICS = {
    "ratio": "One total over another, each added up over all of a design's replications.",
    "average": "Of all values in all replications, so that a busy replication counts for more.",
    "share": "The part of all values in all replications.",
    "quantile": "Of all values in all replications. The 0.9 quantile is the 90th percentile: 90% "
    "of the values are at most that large.",
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

_MOST_NAMED = 3


class Picture(NamedTuple):
    title: str
    caption: str
    svg: str


class Pictures(NamedTuple):
    decision: Sequence[Picture] = ()  # one, if there is any output
    effects: Sequence[Picture] = ()
    others: Sequence[Picture] = ()


def page(shown: Presentation, title: str | None, pictures: Pictures | None) -> str:
    """The page's text. ``pictures`` is None if none could be drawn, for want of Matplotlib."""
    if title is not None and not isinstance(title, str):
        raise TypeError(f'title must be text, such as "Staffing the clinic", not {title!r}.')
    heading = shown.question.goal.asks(shown) if title is None else one_line(title, IN_FULL)
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    decision, effects, others = pictures or Pictures()
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"{tags('title', [heading])}<style>\n{style}</style></head><body><header>",
        *_first_page(shown, heading, decision),
        "</header>",
        *(["<h2>What each parameter does</h2>", *_figures(effects)] if effects else []),
        *_designs(shown),
        *_figures(others),
        *_method(shown),
        *_for_the_analyst(shown, lacks_matplotlib=pictures is None),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _first_page(shown: Presentation, heading: str, decision: Sequence[Picture]) -> Iterator[str]:
    if shown.result.certified:
        yield '<div class="seal certified">Certified</div>'
    else:
        yield '<div class="seal">Not certified</div>'
    yield tags("h1", [heading])
    answer, caveats = verdict(shown)
    yield f'<div class="verdict">{tags("p", answer)}</div>'
    yield tags("p", summary.warnings(shown))
    if shown.result.total:
        rows, footnotes = proposal_table(shown)
        yield html_table(rows, [], footnotes)
    yield from _figures(decision)
    points = [*_assumptions(shown), *caveats, *summary.remarks(shown)]
    if points:
        yield f"<h2>What this rests on</h2><ul>{tags('li', points)}</ul>"


def _assumptions(shown: Presentation) -> Iterator[str]:
    if fixed := shown.question.fixed:
        yield f"It assumes {_listed(shown, fixed)}."
    constants = fields.constants(shown.result) if shown.result.total > 1 else {}
    in_tables = {*shown.other_keys, *(each.measure.label for each in shown.asked)}
    if same := [(key, given(x)) for key, x in constants.items() if key not in in_tables]:
        yield f"Every replication had {_listed(shown, same)}."
    if shares := [shown.describe(measure) for measure in shown.guessed_shares]:
        yield f"Taken for a share, as it lies between 0 and 1: {'; '.join(shares)}."


def _listed(shown: Presentation, values: Sequence[tuple[str, str]]) -> str:
    texts = [f"{shown.label(key)} = {printable(text)}" for key, text in values[:_MOST_SETTINGS]]
    return and_more(texts, len(values))


def _designs(shown: Presentation) -> Iterator[str]:
    if not shown.has_designs or len(shown.result.names) == 1:
        return
    yield f"<h2>The {shown.candidate}s</h2>"
    table_of, most = layout_of(shown)
    others = shown.other_keys[:_MOST_OTHER_FIELDS]
    first, footnotes = table_of(shown, most, IN_FULL, others)
    yield html_table(first, [], [*footnotes, *fields_left_out(shown, _MOST_OTHER_FIELDS)])
    rows, footnotes = table_of(shown, MOST_ROWS, IN_FULL, others)
    if len(rows) > len(first):
        designs = len(shown.result.names)
        which = f"All {designs}" if designs <= MOST_ROWS else f"The leading {MOST_ROWS}"
        which = "More of the" if shown.result.goal else which
        table = html_table(rows, [], footnotes)
        yield f"<details><summary>{which} designs</summary>{table}</details>"


def _figures(pictures: Sequence[Picture]) -> Iterator[str]:
    for title, caption, svg in pictures:
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
        yield (
            f"<figure><figcaption>{tags('strong', [title])}<br>{html.escape(caption)}</figcaption>"
            f'<img alt="{html.escape(title)}" src="{source}"></figure>'
        )


def _method(shown: Presentation) -> Iterator[str]:
    result = shown.result
    if result.stopped_by == ANALYSED:
        sentences = ["The figures come from replications that had already been run."]
    else:
        sentences = ["The model was run in rounds, and each round was planned from those before."]
    if result.paired:
        sentences.append("All designs met the same random events, which sharpens their comparison.")
    sentences.append(
        "The intervals allow for chance in the simulation, and are approximate. They do not allow "
        "for any difference between the model and the real system."
    )
    yield f"<h2>The method</h2>{tags('p', [' '.join(sentences)])}"
    yield f'<div class="key">{_definitions(_key(shown))}</div>'


def _key(shown: Presentation) -> Iterator[tuple[str, str]]:
    result, what = shown.result, shown.describe(shown.objective.measure)
    if _is_of_long_runs(result):
        yield "Replication", "One batch of a long run, after its warm-up."
    else:
        yield "Replication", "One simulated run of a design."
    if shown.candidate == "finalist":
        yield "Finalist", "One of the most promising designs that a search of many came upon."
    nouns = [each.estimator.noun for each in shown.question.measures]
    for noun, meaning in _STATISTICS.items():
        if noun in nouns:
            yield noun.capitalize(), meaning
    yield "95% interval", "The range in which the true figure probably lies. Brackets hold it."
    if shown.further:
        yield "Front", "The designs that cannot be bettered on one count without loss on another."
    if shown.behind is not None and not shown.objective.exact:
        yield (
            "Behind",
            f"How much worse a design's {what} is. If the interval reaches below 0, the design "
            "may be the better one.",
        )
    if shown.question.goal.compares and not had_rule(result):
        yield "Delta", f"The smallest difference in the {what} that matters."
    for limit, estimate in zip(result.limits, shown.limited, strict=True):
        tolerance = shown.format_of(estimate).of_changes.given(limit.tolerance)
        yield (
            "Tolerance",
            f"The smallest miss that matters in the {shown.describe(estimate.measure)}, which is "
            f"{tolerance}. A * marks a miss of over half of it.",
        )


def _is_of_long_runs(result: Result) -> bool:
    return any(each.code == audience.BATCHES for each in result.diagnostics)


def _for_the_analyst(shown: Presentation, lacks_matplotlib: bool) -> Iterator[str]:
    """The only part of the page that may speak Python."""
    yield "<h2>How to repeat the run</h2>"
    yield tags("p", [instruction(shown.result)])
    yield _definitions(settings(shown))
    if notes := analysts_notes(shown):
        yield f"<h3>Notes for the analyst</h3><ul>{tags('li', notes)}</ul>"
    if lacks_matplotlib:
        yield (
            "<p>The pictures are left out, as matplotlib was not installed. To get them, run "
            "<code>pip install matplotlib</code> and write this page again.</p>"
        )


def _definitions(terms: Iterable[tuple[str, str]]) -> str:
    entries = "".join(tags("dt", [term]) + tags("dd", [text]) for term, text in terms)
    return f"<dl>{entries}</dl>"


# What an analyst needs to repeat a run: its settings, as Python takes them, and its notes.


def instruction(result: Result) -> str:
    if result.stopped_by == ANALYSED:
        return "Give ordinal.analyze the same replications, with these settings."
    if result.search is not None:
        return (
            "Give ordinal.search the same model, space and budget, with these settings and any "
            "other option that was set."
        )
    return (
        "Run the same model with these settings. Keep the order of the designs, and any other "
        "option that was set, such as the budget or the policy."
    )


def settings(shown: Presentation) -> Iterator[tuple[str, str]]:
    """Terms and their values. Fields have their own names here, and not a reader's labels."""
    result = shown.result
    designs = len(result.names)
    if shown.has_designs:
        names = listed(result.names, _MOST_NAMED, IN_FULL)
        yield f"{shown.candidate.capitalize()}s", f"{designs:,}: {names}"
    objective = one_line(shown.objective.measure.description, IN_FULL)
    yield "Objective", f"{objective} (maximize={result.maximize}, top={result.top})"
    for limit, estimate in zip(result.limits, shown.limited, strict=True):
        what = one_line(estimate.measure.description, IN_FULL)
        tolerance = _literal(limit.tolerance)
        yield "Limit", f"{what}: {limit.kind} {given(limit.limit)} (tolerance={tolerance})"
    if result.goal:
        yield "Goal", one_line(repr(result.goal), IN_FULL)
    if _is_of_long_runs(result):
        yield "Long runs", "Each run's rows are one series (steady_state=True)"
    if result.baseline is not None:
        yield "Baseline", called(result.baseline, IN_FULL)
    events = "the same random events" if result.paired else "random events of their own"
    yield "Pairing", f"Designs met {events} (paired={result.paired})"
    if rule := "; ".join(_rule(result)):
        yield "Stopping rule", rule.capitalize()
    replications = f"{result.total:,}"
    if result.failures:
        replications += f", and {len(result.failures):,} that failed"
    if result.search is not None and not result.search.whole:
        replications += f", after {result.search.total:,} of the search"
    if result.stopped_by == ANALYSED:
        yield "Replications", replications
    else:
        yield "Replications", f"{replications} (stopped_by={one_line(result.stopped_by)})"
        yield "Seed", f"rng={result.seed}"
    yield "Software", f"ordinal-optimization {__version__}, NumPy {np.__version__}"


def analysts_notes(shown: Presentation) -> list[str]:
    """The messages that the rest of the page leaves out, or gives in other words."""
    found = []
    for finding in shown.result.diagnostics:
        message = printable(finding.message)
        if finding.code != audience.ADVICE and message != shown.audience.explain(finding):
            found.append(message)
    if shares := [measure.label or OBJECTIVE for measure in shown.guessed_shares]:
        found.append(
            f"The outputs of {listed(shares)} lie between 0 and 1, so they are written as "
            f'percentages. If that is wrong, give a label with the unit, as in "wait (hours)".'
        )
    return found


def _rule(result: Result) -> Iterator[str]:
    if result.delta is not None and question_of(result).goal.compares:
        delta = result.delta
        yield f"differences below {given(delta)} do not matter (delta={_literal(delta)})"
    if result.alpha is not None:
        yield f"{confidence(result.alpha)} (alpha={_literal(result.alpha)})"
    if (bounds := bounds_of(result)) is not None:
        low, high = map(_literal, bounds)
        yield f"outputs lie within bounds=({low}, {high})"


def _literal(value: float) -> str:
    """As Python reads it back."""
    return repr(float(value)).removesuffix(".0")

"""The few lines that a result opens with.

They say what to choose, how sure that is, what is too close to call, and what was assumed. A
finding that withholds the certificate comes before all of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ordinal._text import and_more, called, counted, one_line, plural, printable, roughly
from ordinal._types import Ints
from ordinal.goals.precision import Precision
from ordinal.inference import planning, statuses
from ordinal.inference.fields import bounds_of, question_of, remaining_of
from ordinal.inference.statuses import Status
from ordinal.loop.names import GridName
from ordinal.loop.status import ANALYSED, Diagnostic
from ordinal.report import audience
from ordinal.report.audience import ADVICE, MANAGER, Audience
from ordinal.report.formats import IN_FULL, confidence
from ordinal.report.presentation import TABLE_ROWS, Presentation

if TYPE_CHECKING:
    from ordinal.results.parts import Search
    from ordinal.results.result import Result

_MOST_RIVALS = 3
_WORDS_FOR_RIVALS = 10  # or fewer are named, so that the verdict stays short
_ENDINGS = {
    "budget": "The budget ran out",
    "time_limit": "The time ran out",
    "callback": "The run was ended early",
    "interrupted": "The run was interrupted",
    "never_varies": "The run was ended early",
    "error": "An error ended the run",
    "running": "The run is unfinished",
}

_TOO_FEW = "The replications are too few to show a rare, large output that could change the answer."

_IN_DIGITS = 10**12  # a larger space is written as a power of ten
_MOST_KEYS = 4  # parameters that are named
_FAILURE_WIDTH = 200  # characters


class Verdict(NamedTuple):
    answer: list[str]  # what to choose, and how sure that is
    caveats: list[str]

    @property
    def lines(self) -> list[str]:
        return [*self.answer, *self.caveats]


def verdict(shown: Presentation) -> Verdict:
    result = shown.result
    withheld = list(_withheld(shown))
    scope = [*_of_search(shown), *_messages(result, audience.ROWS_AS_RUNS)]
    if not result.total:
        what = "no output" if result.search is None else "no output from finalists"
        return Verdict([*withheld, f"{_ending(result)}, with {what} so far."], scope)
    answer = shown.question.goal.says(shown)
    if withheld:
        return Verdict([*withheld, answer], [*scope, *_rivals(shown)])
    if result.certified:
        return Verdict([answer, _certificate(shown)], [*scope, *_rivals(shown), *_premise(shown)])
    return Verdict([answer, _not_certified(shown)], [*_rivals(shown), *advice(shown), *scope])


def _messages(result: Result, code: str) -> list[str]:
    return [printable(each.message) for each in result.diagnostics if each.code == code]


def _withheld(shown: Presentation) -> Iterator[str]:
    findings = [each for each in shown.result.diagnostics if each.withholds]
    for reason in dict.fromkeys(map(shown.audience.explain, findings)):
        yield f"Not certified. {reason}"


def _certificate(shown: Presentation) -> str:
    result = shown.result
    goal = shown.question.goal
    warnings = sum(map(audience.is_warning, result.diagnostics))
    pointer = f" See the {plural('warning', warnings)} below." if warnings else ""
    if result.alpha is None or (result.delta is None and goal.compares):
        return f"Certified: the stopping rule ({one_line(result.stopped_by)}) passed.{pointer}"
    promise = goal.promises(shown, shown.number.of_changes.given(result.delta or 0))
    return f"Certified: with {confidence(result.alpha)} {promise}.{pointer}"


def _premise(shown: Presentation) -> Iterator[str]:
    result = shown.result
    if result.guarantee == "calibrated":
        sentences = _messages(result, audience.RARE_EVENTS)
        if sentences and result.stopped_by != ANALYSED and shown.audience.larger_samples:
            sentences.append(shown.audience.larger_samples)
        yield " ".join(["This is calibrated by simulation, not proved.", *sentences])
    elif result.guarantee == "proved" and (bounds := bounds_of(result)):
        low, high = map(shown.number.given, bounds)
        yield f"This is proved, if every output lies between {low} and {high}."
    elif result.guarantee == "proved":
        yield "This is proved."


def _not_certified(shown: Presentation) -> str:
    result = shown.result
    if not len(result.trajectory):
        text = f"Not certified. {_ending(result)}, and the first round is not complete"
        if untried := np.count_nonzero(result.counts == 0):
            text += f": there is no output of {untried:,} of the {len(result.names):,} designs"
        return f"{text}."
    if not had_rule(result):
        if isinstance(result.goal, Precision):
            return "No precision was asked for."
        if result.stopped_by == ANALYSED:
            return "Not certified, as no delta was given: the smallest difference that matters."
        return f"Not certified. {_ending(result)}, and no stopping rule was checked."
    if remaining_of(result) == 0 and result.stopped_by not in _ENDINGS:
        return "Not certified. These replications cannot support a promise, for the reason below."
    if isinstance(result.goal, Precision):
        question = f"a precision of {result.goal.in_words(shown)}"
    elif result.delta is None:
        return f"Not certified. {_ending(result)}, and the stopping rule has not passed."
    else:
        parts = [shown.the_limits] if result.limits else []
        if shown.question.goal.compares:
            delta = shown.number.of_changes.given(result.delta)
            parts.append("the front" if shown.further else f"a difference of {delta}")
        question = " and ".join(parts)
    if result.stopped_by == ANALYSED:
        return f"Not certified. The data do not yet settle {question}."
    return f"Not certified. {_ending(result)}, and the data do not yet settle {question}."


def _ending(result: Result) -> str:
    return _ENDINGS.get(result.stopped_by, "The run ended")


def _rivals(shown: Presentation) -> Iterator[str]:
    """One line on the designs that could take the place of a choice."""
    result, sentences = shown.result, []
    if result.goal:  # its table shows how close the others are
        return
    tied = shown.having(Status.TIED)
    if len(tied):
        with_whom = "it" if len(result.selected) == 1 else "the last of them"
        sentences.append(f"Tied with {with_whom}: {_few_names(shown, tied)}.")
    close = shown.having(Status.CLOSE)
    if not result.certified:  # a design outside a limit may yet come within it
        outside = shown.having(Status.OUTSIDE)
        close = np.append(close, outside[statuses.contending(result)[outside]])
    if len(close):
        opening = "Too close to call" if result.certified else "Not yet ruled out"
        sentences.append(f"{opening}: {_few_names(shown, close)}.")
    if sentences:
        yield " ".join(sentences)


def _few_names(shown: Presentation, designs: Ints) -> str:
    for most in range(_MOST_RIVALS, 0, -1):
        text = shown.names(designs, most)
        if len(text.split()) <= _WORDS_FOR_RIVALS:
            break
    return text


# For a result that is not certified: what it does settle, and what to run next.


def advice(shown: Presentation) -> Iterator[str]:
    """The last lines of a verdict that more replications could certify."""
    result = shown.result
    if not len(result.trajectory):
        return
    if not had_rule(result):
        if shown.question.goal.compares:
            yield from _each_delta(shown)
        return
    remaining = remaining_of(result)
    if remaining == 0:
        return
    margins = np.ptp(result.intervals, axis=1) / 2
    if isinstance(result.goal, Precision) and (
        cure := result.goal.out_of_reach(result.means, margins)
    ):
        yield cure
    calibrated = result.guarantee == "calibrated"
    if calibrated and result.delta and planning.lacks_only_least_sample(result, result.delta):
        yield _TOO_FEW
    if longer := _messages(result, audience.LONGER_RUNS):
        yield from longer
    elif result.stopped_by == ANALYSED and shown.audience is not MANAGER:
        yield from _next_step(shown)
    elif remaining:
        more = f"{_roughly(remaining)} more {plural('replication', remaining)}"
        yield f"Roughly {more} would settle it."


def as_diagnostics(result: Result) -> list[Diagnostic]:
    """The advice, for a program that reads the ``notes`` of an analysis."""
    if result.certified or any(each.withholds for each in result.diagnostics):
        return []
    return [Diagnostic(ADVICE, line) for line in advice(Presentation(result, Audience()))]


def had_rule(result: Result) -> bool:
    """Whether a stopping rule has looked at the replications."""
    return result.delta is not None or not np.isnan(result.trajectory.statistics).all()


def wider_delta(shown: Presentation) -> Iterator[str]:
    """What is settled where the run's own delta is not, once nothing more is being run."""
    result, given = shown.result, shown.number.of_changes.given
    ended = result.stopped_by in ("budget", "time_limit", ANALYSED)
    if result.certified or not ended or result.guarantee != "calibrated":
        return
    if not question_of(result).goal.compares:
        return
    if any(each.withholds for each in result.diagnostics):
        return
    found = planning.settled(result)
    if found and found.least and result.delta and found.least > result.delta:
        yield f"{_already_settled(found.alpha)} of {given(found.least)} or more."


def _each_delta(shown: Presentation) -> Iterator[str]:
    """The least delta that the data would certify, and the cost of smaller ones."""
    result, given = shown.result, shown.number.of_changes.given
    found = planning.settled(result)
    if found is None:
        return
    # Of deltas that cost the same, the smallest is kept.
    delta_by_cost = {_roughly(cost): delta for delta, cost in found.costs.items()}
    prices = ", ".join(f"{n} for a delta of {given(delta)}" for n, delta in delta_by_cost.items())
    if found.least is not None and prices:
        yield (
            f"{_already_settled(found.alpha)} of {given(found.least)} or more. Smaller ones would "
            f"take more replications: roughly {prices}."
        )
    elif found.least is not None:
        yield f"{_already_settled(found.alpha)} as small as {given(found.least)}."
    elif prices:
        if planning.lacks_only_least_sample(result, min(found.costs)):
            yield _TOO_FEW
        yield "The data settle no useful difference yet."
        yield f"That takes more replications: roughly {prices}."


def _already_settled(alpha: float) -> str:
    return f"With {confidence(alpha)}, the data already settle a difference"


def _next_step(shown: Presentation) -> Iterator[str]:
    """The replications to add. The whole forecast is given only if these are just a part of it."""
    result = shown.result
    counts = result.next_replications()
    if not counts:
        return
    step, remaining = sum(counts.values()), remaining_of(result) or 0
    if roughly(remaining) > step:
        opening = (
            f"Settling it may take {_roughly(remaining)} more replications. As that forecast is "
            f"rough, run {step:,} of them first"
        )
    else:
        opening = f"Run {step:,} more next"
    if result.paired:
        seeds = "Go on from each design's last replication number, with one seed for each number"
    else:
        seeds = "Use new seeds"
    yield f"{opening}: {_by_design(counts, shown.audience)}."
    yield f"{seeds}, add the rows, and analyse again."


def _by_design(counts: dict[object, int], audience: Audience) -> str:
    """The largest counts by name, and the rest in sum."""
    names = sorted(counts, key=counts.__getitem__, reverse=True)
    named, rest = names[:TABLE_ROWS], names[TABLE_ROWS:]
    text = ", ".join(f"{counts[name]:,} of {called(name, IN_FULL)}" for name in named)
    if rest:
        text += f", and {sum(counts[name] for name in rest):,} of {counted(len(rest), 'other')}"
        if audience.all_counts:
            text += f", listed by {audience.all_counts}"
    return text


def _roughly(count: int) -> str:
    return f"{roughly(count):,.0f}"


# The sentences about a search: what its certificate covers, and how much it tried.


def _of_search(shown: Presentation) -> Iterator[str]:
    search = shown.result.search
    if search is None:
        return
    if not shown.result.total:
        if search.leader is not None:
            yield (
                f"The search had tried {_tried(search)}. Its most promising design, which has not "
                f"been checked, is {called(search.leader, IN_FULL)}."
            )
        return
    yield " ".join([*_scope(search, shown.result.certified), *_edges(shown, search)])
    if idle := search.idle.get(str(shown.result.best)):
        yield (
            f"At the choice, {_few_keys(shown, idle)} made no difference: other values gave the "
            "same outputs on a few seeds, though a rare event could still set them apart."
        )


def _scope(search: Search, certified: bool) -> Iterator[str]:
    what = "The certificate" if certified else "The comparison"
    if search.whole:
        failing = len(search.names) - int(search.finalists.sum())
        but = f", but for {counted(failing, 'design')} that always failed" if failing else ""
        yield f"{what} covers the whole space{but}."
        return
    yield (
        f"{what} is among these finalists, not the whole space: the search tried "
        f"{_tried(search)} in {search.total:,} replications more, and a longer one may do better."
    )


def _tried(search: Search) -> str:
    tried = len(search.names)
    if search.size is None:
        return f"{counted(tried, 'design')} of a continuous space"
    if search.size >= _IN_DIGITS:
        digits, exponent = f"{Decimal(search.size):.0e}".split("e+")
        return f"{tried:,} of about {digits} × 10^{exponent} designs"
    if search.size_is_exact:
        return f"{tried:,} of {search.size:,} designs"
    return f"{tried:,} of about {roughly(search.size):,.0f} designs"


def _edges(shown: Presentation, search: Search) -> Iterator[str]:
    choices = [name for name in shown.result.selected if isinstance(name, GridName)]
    keys = list(dict.fromkeys(key for name in choices for key in search.on_edge(name)))
    keys = [key for key in keys if key not in search.idle.get(str(shown.result.best), ())]
    if not keys:
        return
    which = "The choice" if len(choices) == 1 else "A choice"
    named = _few_keys(shown, keys)
    yield f"{which} is on the edge of the range of {named}: a better design may lie beyond."


def _few_keys(shown: Presentation, keys: list[str]) -> str:
    return and_more([shown.label(key) for key in keys[:_MOST_KEYS]], len(keys))


def failed_trials(shown: Presentation) -> Iterator[str]:
    search = shown.result.search
    if search is None or search.failure is None:
        return
    text = f"Of the search's replications, {search.failures.sum():,} failed and were skipped."
    if shown.audience is not MANAGER:  # an exception's message is for the analyst
        text += f" The first: {one_line(search.failure, _FAILURE_WIDTH).rstrip('.')}."
    yield text

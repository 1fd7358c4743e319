"""A result in plain words."""

from collections.abc import Iterator

import numpy as np

from ordinal._text import called, listed, one_line, roughly
from ordinal.report.wording import numbers, with_interval
from ordinal.results.findings import ANALYSED, Findings, Limited

_MOST_CHOICES = 12
_MOST_RULED_OUT = 3
_ENDINGS = {
    "budget": "The budget ran out",
    "time_limit": "The time ran out",
    "callback": "The callback ended the run",
    "interrupted": "The run was interrupted",
    "error": "An error ended the run",
    "running": "The run is unfinished",
}
_PROMISES = {
    "proved": " This promise is proved, for outputs within the stated bounds.",
    "calibrated": " This promise is calibrated by simulation, not proved.",
}


def verdict(result: Findings, remaining: int | None) -> list[str]:
    if not result.total:
        return [f"{_ENDINGS.get(result.stopped_by, 'The run ended')}, with no output so far."]
    lines = [_choice(result), _certificate(result, remaining)]
    for limit in result.limits:
        lines += _limit(result, limit)
    lines += _gain(result)
    if rivals := result.contenders[len(result.selected) :]:
        lines.append(f"{_still(result)}: {listed(rivals)}.")
    return lines + list(result.notes)


def _choice(result: Findings) -> str:
    first, size = result.ranking[0], len(result.selected)
    effort = f"of {len(result.names):,} designs after {result.total:,} replications."
    limits = "the limit" + "s" * (len(result.limits) > 1)
    if not size:
        opening = "No design meets" if result.certified else "So far no design meets"
        return f"{opening} {limits}, {effort} The nearest is {called(result.names[first])}."
    extreme = "highest" if result.maximize else "lowest"
    within = f" within {limits}" * bool(result.limits)
    if result.top == 1:
        opening = "Choose" if result.certified else "The best so far is"
        mean = numbers(result.means[first], *result.intervals[first])[0]
        return (
            f"{opening} {called(result.best)}: it has the {extreme} mean{within}, {mean}, {effort}"
        )
    opening = "Choose" if result.certified else "The best so far are"
    reason = f"they have the {size:,} {extreme} means{within}"
    if size < result.top:
        reason = (
            f"only {size:,} of the {result.top:,} asked for {'are' if size > 1 else 'is'}{within}"
        )
    return f"{opening} {listed(result.selected, _MOST_CHOICES)}: {reason}, {effort}"


def _certificate(result: Findings, remaining: int | None) -> str:
    if result.certified and result.delta is not None and result.alpha is not None:
        confidence, kind = 100 * (1 - result.alpha), _PROMISES.get(result.guarantee or "", "")
        return f"Certified: with {confidence:.10g}% confidence {_promise(result)}.{kind}"
    if result.certified:
        return f"Certified: the stopping rule ({one_line(result.stopped_by)}) passed."
    if result.stopped_by == ANALYSED:
        return _unsettled(result, remaining)
    if remaining == 0 and result.stopped_by not in _ENDINGS:
        return "Not certified. The stopping rule passed, but a premise of it has failed."
    ending = _ENDINGS.get(result.stopped_by, "The run ended")
    if np.isnan(result.trajectory.statistics).all():
        return f"Not certified. {ending}, and no stopping rule was checked."
    pause = ":" if result.stopped_by == "running" else ", and"
    return f"Not certified. {ending}{pause} the stopping rule has not passed.{_cost(remaining)}"


def _unsettled(result: Findings, remaining: int | None) -> str:
    if remaining == 0:
        return "Not certified. These replications cannot support a promise, for the reason below."
    if result.delta is None:
        return "Not certified, as no delta was given: the smallest difference that matters to you."
    limits = "the limit" + "s" * (len(result.limits) > 1) + " and " if result.limits else ""
    open_question = f"{limits}a difference of {result.delta:g}"
    return f"Not certified. The data do not yet settle {open_question}.{_cost(remaining)}"


def _cost(remaining: int | None) -> str:
    if not remaining:
        return ""
    return f" Roughly {roughly(remaining):,.0f} more replications would settle it."


def _promise(result: Findings) -> str:
    delta, size = f"{result.delta:g}", len(result.selected)
    if not result.limits:
        if size == 1:
            return f"it is the best, or less than {delta} worse"
        return f"each is among the best {size:,}, or less than {delta} worse than the last of those"
    if not size:
        return "every design misses a limit"
    kept = f"{'it' if size == 1 else 'each'} misses no limit by its tolerance or more"
    if size < result.top:
        return f"{kept}, and every other design misses a limit"
    return f"{kept}, and no other design that meets every limit is {delta} or more better"


def _limit(result: Findings, limit: Limited) -> Iterator[str]:
    def standing(design: int) -> str:
        return with_interval(limit.means[design], *limit.intervals[design])

    field, size = one_line(limit.field), len(result.selected)
    chosen = result.ranking[: max(size, 1)]
    nearest = chosen[np.argmax(limit.means[chosen] * (1 if limit.kind == "at most" else -1))]
    yield (
        f"{field} must be {limit.kind} {limit.limit:g} (tolerance {limit.tolerance:g}): "
        f"{called(result.names[nearest])} has {standing(nearest)}"
        f"{', the nearest to it of those chosen' * (size > 1)}."
    )
    # The designs that would have had a place but for this limit, the nearest to it first.
    means, out = result.means * (-1 if result.maximize else 1), ~limit.within
    if size == result.top:
        out &= means < means[chosen].max()
    designs = np.flatnonzero(out & ~np.isnan(means))
    designs = designs[np.argsort(np.abs(limit.means[designs] - limit.limit), kind="stable")]
    if size and len(designs):
        named = [f"{called(result.names[j])} with {standing(j)}" for j in designs[:_MOST_RULED_OUT]]
        more = f"; and {len(designs) - len(named):,} more" * (len(designs) > len(named))
        opening = "Ruled out by" if result.certified else "So far outside the limit on"
        despite = f", despite a {'higher' if result.maximize else 'lower'} mean" * (
            size == result.top
        )
        yield f"{opening} {field}{despite}: {'; '.join(named)}{more}."


def _gain(result: Findings) -> Iterator[str]:
    if result.gains is None or not result.selected:
        return
    today, name = result.names.index(result.baseline), called(result.baseline)
    gain, low, high = result.gains[result.ranking[0]]
    if today == result.ranking[0]:
        yield f"The baseline, {name}, is itself the first choice."
    elif not np.isnan(gain):
        figures = numbers(*((gain, low, high) if gain >= 0 else (-gain, -high, -low)))
        interval = " (95% interval {1} to {2})".format(*figures) * bool(high > low)
        missed = [one_line(limit.field) for limit in result.limits if not limit.within[today]]
        yield (
            f"Against the baseline, {name}, the mean of {called(result.best)} is {figures[0]} "
            f"{'better' if gain >= 0 else 'worse'}{interval}."
            + f" The baseline is outside the limit on {', '.join(missed)}."
            * bool(missed)
        )


def _still(result: Findings) -> str:
    if result.limits:
        return "Too close to call" if result.certified else "Not yet ruled out"
    by = f", by less than {result.delta:g}" if result.certified and result.delta else ""
    return f"Could still be better{by}"

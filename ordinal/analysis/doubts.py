"""Signs that a table's rows are not what the analysis takes them for."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ordinal._text import listed
from ordinal._types import Floats
from ordinal.diagnostics import repeats
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.settings import Settings
from ordinal.results.result import Result
from ordinal.tables import Replications

NO_EVENT = "no_event"  # the one fault that more replications can cure

_COPY_ODDS = math.log(1e6)  # against a design's first outputs coming again by chance
_MOST_RESTARTS = 20  # places tried in each design
_LEADERS = 8  # designs that are looked at for pairing
_LEAST_SHARED = 6
_LEAST_SCORE = 3.3  # standard errors, which independent outputs reach about once in 2,000
_LEAST_CORRELATION = 0.25


def faults(runs: Replications, settings: Settings, gaps: int) -> Iterator[Diagnostic]:
    """The reasons to certify nothing."""
    outputs = [(values, *fields) for values, fields in zip(runs.values, runs.fields, strict=True)]
    varied = np.array([[each.min() < each.max() for each in own] for own in outputs])
    noisy = np.flatnonzero(varied.any(axis=0))
    if not len(noisy):
        binary = all(each[0] in (0, 1) for own in outputs for each in own)
        cause = "The event may be too rare to have shown yet. If not, the" if binary else "The"
        yield Diagnostic(
            NO_EVENT if binary else "never_varies",
            f"Every replication of a design gave the same output. {cause} seed was probably "
            "fixed, which makes them one replication. Run each with its own seed.",
            withholds=True,
        )
    elif stuck := [
        runs.names[design]
        for design in np.flatnonzero(~varied.any(axis=1))
        if any(repeats.looks_continuous(outputs[design][field][0]) for field in noisy)
    ]:
        yield Diagnostic(
            "never_varies",
            f"Every replication gave the same output for {listed(stuck)}, so the seed was "
            "probably fixed. Run each with its own seed. If a design really has no randomness, "
            "round its output to six significant digits.",
            withholds=True,
        )
    # An exact objective shows nothing, so each design is judged by its first output that varies.
    telling = (own[field] for own, field in zip(outputs, varied.argmax(axis=1), strict=True))
    if copied := [name for name, each in zip(runs.names, telling, strict=True) if _copied(each)]:
        yield Diagnostic(
            "repeats",
            f"The outputs of {listed(copied)} repeat in the same order, so they are not "
            "independent. Rows may have been added twice, or later runs may have used the first "
            "seeds again. Remove the copies, and give each replication its own seed.",
            withholds=True,
        )
    if settings.bounds and (runs.left_out or gaps):
        yield Diagnostic(
            "skipped",
            "Nothing is proved while replications are missing, as they may be the best or the "
            "worst. Fill them in, or leave out bounds= for the calibrated promise.",
            withholds=True,
        )


def _copied(values: Floats) -> bool:
    return _starts_again(values) or repeats.repeats_in_order(values)


def _starts_again(values: Floats) -> bool:
    """Whether the first outputs come again, as when later runs begin at the first seed.

    This shows in far fewer outputs than a copy from anywhere does.
    """
    if len(values) < 6:
        return False
    again = (values[1:-2] == values[0]) & (values[2:-1] == values[1]) & (values[3:] == values[2])
    for start in (np.flatnonzero(again)[:_MOST_RESTARTS] + 1).tolist():
        later = values[start : 2 * start]
        length = int(np.append(later == values[: len(later)], False).argmin())
        if len(np.unique(values[:length])) < 3:
            continue
        rest = repeats.excerpt(np.delete(values, slice(start, start + length)))
        counts = np.unique(rest, return_counts=True)[1]
        tie = (counts @ (counts - 1) + 2) / (len(rest) * (len(rest) - 1) + 2)  # its chance
        if -length * math.log(tie) > _COPY_ODDS + math.log(len(values)):
            return True
    return False


def of_pairing(runs: Replications, result: Result, gaps: int) -> Iterator[str]:
    """How the replications were paired, or that they look as if they could be."""
    if not result.paired:
        if correlation := _correlation(runs, result):
            how = "in the same place" if runs.numbers is None else "with the same number"
            yield (
                f"These data look paired: replications {how} rise and fall together across "
                f"designs, with a rank correlation of {correlation:.2f}. If they used the same "
                "random numbers, give paired=True, which usually needs fewer replications."
            )
        return
    if runs.replication is None:
        yield "There are no replication numbers, so each design's rows were paired in order."
    if gaps:
        yield (
            f"In {gaps:,} place{'s' * (gaps > 1)}, a design skips a replication number that "
            "another has. Two designs were paired on the numbers that both have."
        )


def _correlation(runs: Replications, result: Result) -> float | None:
    """The rank correlation of neighbours among the leading designs, if it is beyond chance."""
    found, weights = [], []
    for one, other in pairwise(result.ranking[:_LEADERS].tolist()):
        x, y = runs.values[one], runs.values[other]
        if runs.numbers is not None:
            numbers = runs.numbers[one], runs.numbers[other]
            _, ours, theirs = np.intersect1d(*numbers, assume_unique=True, return_indices=True)
            x, y = x[ours], y[theirs]
        both = [_ranks(repeats.excerpt(each)) for each in (x[: len(y)], y[: len(x)])]
        if len(both[0]) >= _LEAST_SHARED and all(map(_telling, both)):
            found.append(np.arctanh(np.clip(np.corrcoef(both[0], both[1])[0, 1], -0.99, 0.99)))
            weights.append(len(both[0]) - 3)
    if not found:
        return None
    pooled = float(np.average(found, weights=weights))
    clear = pooled * math.sqrt(sum(weights) / 1.06) > _LEAST_SCORE
    return math.tanh(pooled) if clear and math.tanh(pooled) > _LEAST_CORRELATION else None


def _ranks(values: Floats) -> Floats:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[codes])


def _telling(ranks: Floats) -> bool:
    """Sorted outputs agree by design, and those that are nearly all one value by luck."""
    steps = np.diff(ranks)
    return bool(steps.min() < 0 < steps.max() and (ranks != np.median(ranks)).sum() >= 4)

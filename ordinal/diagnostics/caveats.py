"""Signs in the outputs that a result deserves doubt."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ordinal._text import listed, roughly
from ordinal._types import Floats, Name
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.estimation import View
from ordinal.loop.ledger import Ledger
from ordinal.results.findings import ANALYSED
from ordinal.results.result import Result
from ordinal.theory.populations import Empirical

_LEAST_IN_TAIL = 100
_SMALL_GAIN = 2


def remarks(result: Result, view: View | None) -> Iterator[Diagnostic]:
    """What a reader should know, though nothing is amiss."""
    if view is None:
        return
    labels = ["the objective", *(limit.field for limit in result.limits)]
    spans = [result.intervals, *(limit.intervals for limit in result.limits)]
    for label, field, span in zip(labels, view.fields, spans, strict=True):
        if field.exact:
            yield Diagnostic(
                "exact", f"No design's value of {label} ever varied, so it was taken as exact."
            )
        elif (span[:, 0] == span[:, 1]).any():
            yield Diagnostic(
                "no_width",
                f"Some intervals of {label} have no width, as its outputs never varied. An event "
                f"rarer than about 1 in {max(result.counts.min() / 3, 1):,.0f} replications could "
                "still move a mean.",
            )
    if (gain := result.pairing_gain) is None:
        return
    if not view.estimates.comparisons(result.delta or 0).paired.any():
        yield Diagnostic(
            "pairing_gain", "Pairing gained nothing here, as the answer rests on the limits alone."
        )
    elif gain < _SMALL_GAIN:
        how = "in your model" if result.stopped_by == ANALYSED else "with ordinal.Streams(rng)"
        yield Diagnostic(
            "pairing_gain",
            f"Pairing gained little: a factor of about {gain:.1f} in replications. If you have "
            f"not yet, give each source of randomness its own stream, {how}, so that designs meet "
            "the same events.",
        )
    else:
        times = f"{roughly(gain):,g}"
        yield Diagnostic(
            "pairing_gain",
            f"Pairing gained a factor of about {times} in replications, on the close calls.",
        )


def heavy_tails(result: Result, ledger: Ledger) -> Iterator[Diagnostic]:
    if result.guarantee == "proved":
        return
    leading = result.ranking[: min(result.top, 20) + 2].tolist()
    heavy = [result.names[design] for design in leading if _heavy_tailed(ledger.samples(design))]
    if heavy:
        yield Diagnostic(
            "heavy_tail",
            f"The outputs of {listed(heavy)} have a very heavy tail, perhaps of infinite "
            "variance, so the intervals and any certificate may be too confident. Cap the "
            "output and give bounds=, or compare another measure.",
        )


def resampled(names: Iterable[Name], samplers: Iterable[object]) -> Diagnostic | None:
    """For a run with a stopping rule: drawing rows again adds no knowledge of their source."""
    each = zip(names, samplers, strict=True)
    if not (found := [name for name, sampler in each if isinstance(sampler, Empirical)]):
        return None
    return Diagnostic(
        "resampled",
        f"The outputs of {listed(found)} are drawn from Empirical data, so any promise is about "
        "those rows only, and not about the system that they came from. To learn what the rows "
        "say of that system, use ordinal.analyze.",
        withholds=False,
    )


def _heavy_tailed(values: Floats) -> bool:
    """Whether either tail's generalized Pareto shape is above 1/2, where variance is infinite.

    The shape is 0 for an exponential tail and 1/a for a Pareto tail of index a. It is estimated by
    probability-weighted moments, from the excesses of the outermost 5√n outputs.
    """
    if len(values) < _LEAST_IN_TAIL:
        return False
    size = int(5 * math.sqrt(len(values)))
    ends = np.partition(values, (size, -size - 1))
    for excess in (ends[size] - ends[:size], ends[-size:] - ends[-size - 1]):
        excess = np.sort(excess[excess > 0])
        # Few distinct values are a lattice or a rare event, on which the estimator means nothing.
        if len(np.unique(excess)) >= size / 2:
            weighted = np.mean(excess * np.linspace(1, 0, len(excess)))
            shape = 2 - excess.mean() / (excess.mean() - 2 * weighted)
            if shape > 0.5 + 10 / len(values):  # the last term allows for a small sample's noise
                return True
    return False

"""Signs in the outputs that a result deserves doubt."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ordinal._types import Floats, Name
from ordinal.loop.ledger import Batch
from ordinal.loop.rounds import Doubt
from ordinal.loop.tally import View
from ordinal.results.result import Result
from ordinal.results.verdict import ANALYSED
from ordinal.results.wording import called, listed, roughly
from ordinal.theory.populations import Empirical

_LEAST_IN_TAIL = 100
_SMALL_GAIN = 2


def remarks(result: Result, view: View | None) -> Iterator[str]:
    """What a reader should know, though nothing is amiss."""
    if view is None:
        return
    labels = ["the objective", *(limit.field for limit in result.limits)]
    spans = [result.intervals, *(limit.intervals for limit in result.limits)]
    for label, field, span in zip(labels, view.fields, spans, strict=True):
        if field.exact:
            yield f"No design's value of {label} ever varied, so it was taken as exact."
        elif (span[:, 0] == span[:, 1]).any():
            yield (
                f"Some intervals of {label} have no width, as its outputs never varied. An event "
                f"rarer than about 1 in {max(result.counts.min() / 3, 1):,.0f} replications could "
                "still move a mean."
            )
    if (gain := result.pairing_gain) is None:
        return
    if not view.estimates.comparisons(result.delta or 0).paired.any():
        yield "Pairing gained nothing here, as the answer rests on the limits alone."
    elif gain < _SMALL_GAIN:
        how = "in your model" if result.stopped_by == ANALYSED else "with ordinal.Streams(rng)"
        yield (
            f"Pairing gained little: a factor of about {gain:.1f} in replications. If you have "
            f"not yet, give each source of randomness its own stream, {how}, so that designs meet "
            "the same events."
        )
    else:
        times = f"{roughly(gain):,g}"
        yield f"Pairing gained a factor of about {times} in replications, on the close calls."


def caveats(result: Result, batches: Sequence[Batch]) -> Iterator[str]:
    if result.failures:
        first = result.failures[0]
        yield (
            f"{len(result.failures):,} replications failed and were skipped. Skipping can bias a "
            "mean, if failures go with good or bad outputs. See result.failures; the first, of "
            f"{called(first.design)}, was: {first.message}"
        )
    if result.guarantee != "proved":
        leading = (batches[design] for design in result.ranking[: min(result.top, 20) + 2])
        heavy = [result.names[b.design] for b in leading if _heavy_tailed(b.successes(b.values))]
        if heavy:
            yield (
                f"The outputs of {listed(heavy)} have a very heavy tail, perhaps of infinite "
                "variance, so the intervals and any certificate may be too confident. Cap the "
                "output and give bounds=, or compare another measure."
            )


def resampled(names: Iterable[Name], samplers: Iterable[object]) -> Doubt | None:
    """For a run with a stopping rule: drawing rows again adds no knowledge of their source."""
    each = zip(names, samplers, strict=True)
    if not (found := [name for name, sampler in each if isinstance(sampler, Empirical)]):
        return None
    return Doubt(
        "resampled",
        f"The outputs of {listed(found)} are drawn from Empirical data, so any promise is about "
        "those rows only, and not about the system that they came from. To learn what the rows "
        "say of that system, use ordinal.analyze.",
        fatal=False,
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

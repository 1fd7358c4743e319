"""Whether a table's replications can be paired as they stand, and whether they look paired."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ordinal._options import option
from ordinal._text import counted
from ordinal._types import Floats
from ordinal.diagnostics import dependence
from ordinal.diagnostics.repeats import excerpt
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results.result import Result
from ordinal.tables import Replications

_MOST_EXAMINED = 8  # designs
_LOG_ODDS_OF_SORTING = math.log(1e4)  # which five rows in order cannot reach, and eight do
_LEAST_SHARED = 6  # replications
_LEAST_OFF_MEDIAN = 4  # outputs; samples that are nearly all one value agree by luck
_LEAST_Z = 3.3  # which independent outputs reach about once in 2,000
_LEAST_CORRELATION = 0.25  # less is not worth pairing for
_MOST_CORRELATION = 0.99  # keeps Fisher's transformation finite
_RANK_VARIANCE = 1.06  # of that transformation, for Spearman's correlation, over n − 3


def _aligned(runs: Replications, one: int, other: int) -> tuple[Floats, Floats]:
    """Two designs' objectives on the replications that both have."""
    first, second = runs.values[one], runs.values[other]
    if runs.numbers is None:
        return first[: len(second)], second[: len(first)]
    numbers = runs.numbers[one], runs.numbers[other]
    _, ours, theirs = np.intersect1d(*numbers, assume_unique=True, return_indices=True)
    return first[ours], second[theirs]


def refuse_sorted(runs: Replications) -> None:
    """Sorted outputs rise together whatever their random numbers, which fakes a gain."""
    designs = range(min(len(runs.names), _MOST_EXAMINED))
    keys = {"their outputs": [[each[design] for design in designs] for each in runs.by_measure]}
    for heading, covariate in runs.covariates.items():
        columns = [covariate.values[runs.of(design)] for design in designs]
        if runs.replication is None and _goes_with_outputs(columns, runs):
            keys[repr(heading)] = [columns]
    for name, candidates in keys.items():
        if any(map(_are_sorted, candidates)):
            raise ValueError(
                f"The rows are in order of {name}, so their order cannot say which runs shared "
                f"random numbers. Name a column of seeds with {option('replication')}, or leave "
                f"out {option('paired', True)}."
            )


def _are_sorted(columns: list[Floats]) -> bool:
    """One sorted column of a wide table keeps its rows together, but two do not."""
    odds = [dependence.log_odds_of_sorting(column) for column in columns]
    if sum(each > 0 for each in odds) < 2:
        return False
    # A rare event in the last row sorts all paired designs at once, so tied ones do not add up.
    untied = [len(np.unique(column)) == len(column) for column in columns]
    return max(float(np.dot(odds, untied)), *odds) > _LOG_ODDS_OF_SORTING


def _goes_with_outputs(columns: list[Floats], runs: Replications) -> bool:
    """A clock does not, and an input that the designs share is alike in all of them."""
    if np.array_equal(columns[0][: len(columns[1])], columns[1][: len(columns[0])]):
        return False
    if not _are_sorted(columns) or any(np.isnan(column).any() for column in columns):
        return False
    correlation = _rank_correlation(list(zip(columns, runs.values, strict=False)))
    return correlation is not None


def check_pairing(runs: Replications, result: Result, gaps: int) -> Iterator[Diagnostic]:
    """How the replications were paired, or that they look as if they could be."""
    if not result.paired:
        yield from _looks_paired(runs, result)
        return
    if runs.replication is None:
        yield Diagnostic(
            "in_order",
            "There are no replication numbers, so each design's rows were paired in order.",
        )
    if gaps:
        yield Diagnostic(
            "pairing_gaps",
            f"In {counted(gaps, 'place')}, a design skips a replication number that another has. "
            "Two designs were paired on the numbers that both have.",
        )


def _looks_paired(runs: Replications, result: Result) -> Iterator[Diagnostic]:
    neighbours = pairwise(result.ranking[:_MOST_EXAMINED].tolist())
    pairs = [_aligned(runs, *designs) for designs in neighbours]
    correlation = _rank_correlation(
        [pair for pair in pairs if not any(map(dependence.is_sorted, pair))]
    )
    if correlation is not None and correlation > _LEAST_CORRELATION:
        how = "in the same place" if runs.numbers is None else "with the same number"
        yield Diagnostic(
            "looks_paired",
            f"These data look paired: replications {how} rise and fall together across designs, "
            f"with a rank correlation of {correlation:.2f}. If they used the same random numbers, "
            f"give {option('paired', True)}, which usually needs fewer replications.",
        )


def _rank_correlation(pairs: list[tuple[Floats, Floats]]) -> float | None:
    """Spearman's correlations, pooled by Fisher's transformation, if that is beyond chance."""
    transformed, weights = [], []
    for pair in pairs:
        if len(pair[0]) < _LEAST_SHARED:
            continue
        first, second = (dependence.midranks(excerpt(values)) for values in pair)
        if min(_off_median(first), _off_median(second)) < _LEAST_OFF_MEDIAN:
            continue
        correlation = np.corrcoef(first, second)[0, 1]
        transformed.append(np.arctanh(np.clip(correlation, -_MOST_CORRELATION, _MOST_CORRELATION)))
        weights.append(len(first) - 3)
    if not weights:
        return None
    pooled = float(np.average(transformed, weights=weights))
    is_clear = abs(pooled) * math.sqrt(sum(weights) / _RANK_VARIANCE) > _LEAST_Z
    return math.tanh(pooled) if is_clear else None


def _off_median(ranks: Floats) -> int:
    return int(np.count_nonzero(ranks != np.median(ranks)))

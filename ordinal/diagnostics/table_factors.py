"""Finds a column by which a design's outputs cluster: a run, a day or a swept setting.

Many outputs go with other outputs, and that is no fault. So a column counts only if its heading or
its pattern shows that its values were chosen, not drawn.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ordinal._options import option
from ordinal._types import Floats, Ints
from ordinal.diagnostics import dependence
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import Replications, headings

_EFFECT_CHANCE = 3e-4  # of a false alarm, for each column that was chosen but moves nothing
_EFFECT_CHANCE_OF_RUNS = 0.02  # rows that share a run are suspect already
_INTERACTION_CHANCE = 0.05
_REVERSAL_CHANCE = 0.005
_LOG_ODDS_OF_PLAN = math.log(500)  # which two designs reach, with 80 rows at each of two values
_LOG_ODDS_IN_BLOCKS = math.log(20)  # the same, where the order of the rows is evidence too
_ROUND_COUNT = 10  # the two counts of a flag too often share a smaller divisor
_FIRST_ROWS = 4000  # if these seldom repeat, the column is an output
_LEAST_FILL = 0.25  # of the commonest value's count; drawn counts have rare values in their tails
_FEW_CHANGES = 0.25  # of those between neighbouring rows in a random order
_MOST_SETTINGS = 6
_LEAST_AT_SETTING = 10  # rows


class Factor(NamedTuple):
    """``groups`` has each examined design's rows as levels from 0, and ``levels`` their values."""

    heading: str
    levels: Floats
    groups: list[Ints]

    @property
    def counts(self) -> list[Ints]:
        """For each design, the rows at each of its levels."""
        every = (np.bincount(own) for own in self.groups)
        return [counts[counts > 0] for counts in every]


def find(
    runs: Replications, designs: Sequence[int], samples: Sequence[Floats], is_sorted: bool
) -> tuple[Factor, Diagnostic] | None:
    """The first column that withholds the certificate, or else the first that deserves a note.

    ``is_sorted`` says that the rows were sorted by an output, so that their order shows no plan.
    """
    found = []
    are_runs = are_whole_runs(runs, designs)
    for heading, covariate in runs.covariates.items():
        factor = _factor(heading, [covariate.values[runs.of(design)] for design in designs])
        if factor is None:
            continue
        finding = _judged(runs, factor, samples, is_sorted, are_runs)
        if finding is not None:
            found.append((factor, finding))
    return max(found, key=lambda each: each[1].withholds, default=None)


def are_whole_runs(runs: Replications, designs: Sequence[int]) -> bool:
    """Whether each row has a run's number or a seed of its own."""
    for heading, covariate in runs.covariates.items():
        if heading in headings.RUN or heading in headings.SEED:
            columns = (covariate.values[runs.of(design)] for design in designs)
            if all(len(np.unique(column)) == len(column) for column in columns):
                return True
    return headings.identifies_a_run(runs.replication)


def _factor(heading: str, columns: Sequence[Floats]) -> Factor | None:
    """None unless the column varies within some design, and its values repeat there."""
    firsts = [column[:_FIRST_ROWS] for column in columns]
    if 2 * sum(len(np.unique(first)) for first in firsts) > sum(map(len, firsts)):
        return None
    if not any(np.fmin.reduce(column) < np.fmax.reduce(column) for column in columns):
        return None
    levels, codes = np.unique(np.concatenate(columns), return_inverse=True)
    ends = np.cumsum([len(column) for column in columns])
    return Factor(heading, levels, np.split(codes, ends[:-1]))


def _judged(
    runs: Replications, factor: Factor, samples: Sequence[Floats], is_sorted: bool, are_runs: bool
) -> Diagnostic | None:
    heading = factor.heading
    is_text = runs.covariates[heading].labels is not None
    is_run = heading in headings.RUN or heading in headings.SEED
    is_run |= not are_runs and heading in headings.REPLICATION
    threshold = _EFFECT_CHANCE_OF_RUNS if is_run else _EFFECT_CHANCE
    if dependence.chance_of_group_effect(samples, factor.groups) >= threshold:
        return None
    if is_run:
        return _clustered(runs, factor)
    if any(sign.column == heading and sign.sentinel is None for sign in runs.signs):
        return None  # it marks failed runs, which have a check of their own
    may_be_run = not are_runs and (heading in headings.BATCH or (is_text and _is_nested(factor)))
    in_blocks = not is_sorted and _comes_in_blocks(factor)
    is_planned = _log_odds_of_plan(factor) > _LOG_ODDS_OF_PLAN
    is_planned |= in_blocks and not _may_be_sorted_counts(factor)
    if may_be_run or is_planned:
        # Designs that met each value equally often, and differ alike at each, are ranked rightly.
        is_harmless = _is_balanced(factor) and (
            dependence.chance_of_interaction(samples, factor.groups) >= _INTERACTION_CHANCE
        )
        if may_be_run and not is_harmless:
            return _clustered(runs, factor)
        return _pooled(runs, factor, withholds=not is_harmless)
    # What is left may as well be an output, so it withholds only if it turns the answer round.
    looks_chosen = in_blocks if is_text else _has_chosen_values(factor)
    if (looks_chosen or in_blocks or is_text) and _reverses(factor, samples):
        return _pooled(runs, factor, withholds=looks_chosen or in_blocks)
    return _pooled(runs, factor, withholds=False) if looks_chosen else None


def _reverses(factor: Factor, samples: Sequence[Floats]) -> bool:
    """Whether the leading design changes places with another, once like is compared with like."""
    return any(
        dependence.chance_of_reversal([samples[0], values], [factor.groups[0], own])
        < _REVERSAL_CHANCE / len(samples)
        for values, own in zip(samples[1:], factor.groups[1:], strict=True)
    )


def _is_nested(factor: Factor) -> bool:
    """Whether no two designs share a value, as with the names of runs or of their files."""
    return sum(map(len, factor.counts)) == len(factor.levels)


def _log_odds_of_plan(factor: Factor) -> float:
    """Against drawn values having counts as equal or as round as these."""
    return dependence.log_odds_of_multiples(factor.counts, _ROUND_COUNT)


def _is_well_filled(factor: Factor) -> bool:
    return all(counts.min() >= _LEAST_FILL * counts.max() for counts in factor.counts)


def _may_be_sorted_counts(factor: Factor) -> bool:
    """Counts of events start at 0 and follow each other, as do the codes of flags and words."""
    is_count = factor.levels[0] == 0 and (np.diff(factor.levels) == 1).all()
    return bool(is_count and _log_odds_of_plan(factor) < _LOG_ODDS_IN_BLOCKS)


def _comes_in_blocks(factor: Factor) -> bool:
    """A runs test."""
    changes = sum(np.count_nonzero(np.diff(own)) for own in factor.groups)
    expected = sum(counts.sum() - counts @ counts / counts.sum() for counts in factor.counts)
    return bool(changes < _FEW_CHANGES * expected and _is_well_filled(factor))


def _has_chosen_values(factor: Factor) -> bool:
    """Such as 10 and 90: few, all common, and neither counts nor a sum that may be 0."""
    if len(factor.levels) > _MOST_SETTINGS or not _is_well_filled(factor):
        return False
    is_common = all(counts.min() >= _LEAST_AT_SETTING for counts in factor.counts)
    return is_common and 0 not in factor.levels and bool((np.diff(factor.levels) != 1).any())


def _is_balanced(factor: Factor) -> bool:
    """Whether the designs' shares of each level differ by less than a share's standard error."""
    shares = [np.bincount(own, minlength=len(factor.levels)) / len(own) for own in factor.groups]
    return bool(np.ptp(shares, axis=0).max() < 0.5 / math.sqrt(min(map(len, factor.groups))))


def _as_runs(heading: str) -> str:
    return f"give {option('replication', heading)} and {option('reduce', 'mean')}"


def _as_setting(runs: Replications, factor: Factor) -> str:
    value = runs.covariates[factor.heading].shown(factor.levels[0])
    cure = f"keep one value, as with {option('where', {factor.heading: value})}"
    if runs.design:
        cure += f", or compare them all with {option('design', [*runs.design, factor.heading])}"
    return cure


def _clustered(runs: Replications, factor: Factor) -> Diagnostic:
    return Diagnostic(
        "clustered",
        f"Outputs with the same {factor.heading!r} are alike, so they are not independent "
        f"replications. To make one replication of each, {_as_runs(factor.heading)}. If it is a "
        f"setting, {_as_setting(runs, factor)}.",
        withholds=True,
    )


def _pooled(runs: Replications, factor: Factor, withholds: bool) -> Diagnostic:
    harm = "so each mean is an average over its values"
    if not _is_balanced(factor):
        harm = "and the designs did not have the same mix of its values"
    elif withholds:
        harm = "and the differences between the designs change with it"
    return Diagnostic(
        "pooled_setting",
        f"Column {factor.heading!r} varies within a design and moves the outputs, {harm}. If it "
        f"is a setting, {_as_setting(runs, factor)}. If it marks the rows of one run, "
        f"{_as_runs(factor.heading)}.",
        withholds,
    )

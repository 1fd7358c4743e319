"""Signs that a table's rows are not independent replications: steps, folds, customers or copies."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ordinal._options import option
from ordinal._text import listed
from ordinal._types import Floats
from ordinal.diagnostics import dependence, table_factors
from ordinal.diagnostics.repeats import excerpt
from ordinal.diagnostics.table_factors import Factor
from ordinal.diagnostics.table_pairing import aligned
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.question import Question
from ordinal.tables import Replications, headings

COPIES = "copies"

_MOST_EXAMINED = 20  # designs, the leading ones, so that the checks take a bounded time
_LEAST_STEPS = 5
_EVEN_STEPS = 0.8  # of the moves to the next row; the rest start another run
_STEP_ROUNDING = 1e-6
_LOG_ODDS_OF_SORTING = math.log(20)  # a rare flag is often in order by chance
_LOG_ODDS_OF_COPIES = math.log(1e5)


def check_rows(runs: Replications, question: Question) -> Iterator[Diagnostic]:
    """The findings end with the first that withholds the certificate, as the rest would echo it."""
    means = [
        measure.sign * np.array([values.mean() for values in by_design])
        for measure, by_design in zip(question.measures, runs.by_measure, strict=True)
    ]
    ranking = question.goal.answer(means, np.arange(len(runs.names))).ranking
    designs = ranking[:_MOST_EXAMINED].tolist()
    plain = _folds(runs, designs) or _steps(runs, designs)
    if plain is not None:
        yield plain
        return
    noted = set()
    for index, by_design in enumerate(runs.by_measure):
        samples = [by_design[design] for design in designs]
        if not any(map(np.ptp, samples)):
            continue
        for finding in _of_measure(runs, designs, samples, question.paired and index == 0):
            if finding.withholds or finding.code not in noted:
                yield finding
            if finding.withholds:
                return
            noted.add(finding.code)


def _of_measure(
    runs: Replications, designs: Sequence[int], samples: Sequence[Floats], paired: bool
) -> Iterator[Diagnostic]:
    keys = [_sort_keys(runs, design) for design in designs]
    # Sorting by a column of few values leaves blocks, as a swept setting does.
    is_sorted = all(any(2 * len(np.unique(key)) > len(key) for key in own) for own in keys)
    is_sorted |= all(map(dependence.is_nearly_sorted, samples))
    factor = None
    if found := table_factors.find(runs, designs, samples, is_sorted):
        factor, finding = found
        yield finding
    if finding_of_copies := _copies(runs, designs, samples):
        yield finding_of_copies
    correlation = _serial_correlation(samples, any(keys), factor)
    if correlation is not None and (not paired or _differences_follow(runs, designs)):
        yield Diagnostic(
            "serial_correlation",
            f"Each output follows the one before it, with a correlation of {correlation:.2f}, so "
            f"the rows are probably the steps or customers of a few runs. {_cure()}",
            withholds=True,
        )


def _cure() -> str:
    return (
        "Each design needs several whole runs: name the column that tells them apart with "
        f"{option('replication')}, and make one value of each, as with {option('reduce', 'mean')}."
    )


def _folds(runs: Replications, designs: Sequence[int]) -> Diagnostic | None:
    """Folds are sound only once those of each data set are made into one replication."""
    suspects = [runs.replication]
    if runs.replication in headings.PERIOD or headings.identifies_a_run(runs.replication):
        suspects += runs.combined
    for heading, covariate in runs.covariates.items():
        own = covariate.values[runs.of(designs[0])]
        if heading in headings.FOLD and own.min() < own.max() and not (own % 1).any():
            suspects.append(heading)
    folds = [heading for heading in suspects if heading in headings.FOLD]
    if not folds:
        return None
    return Diagnostic(
        "folds",
        f"Column {folds[0]!r} shows cross-validation. Folds share their data, and so do its "
        "repeats, so they say nothing of how another data set would differ. With several data "
        f"sets, name their column with {option('replication')} and give "
        f"{option('reduce', 'mean')}. If it means something else, rename it.",
        withholds=True,
    )


def _steps(runs: Replications, designs: Sequence[int]) -> Diagnostic | None:
    """One run's level is lost in its steps' noise, so only the heading can show this."""
    if runs.replication is not None:
        return None
    for heading, covariate in runs.covariates.items():
        for design in designs if headings.counts_within_a_run(heading) else ():
            # A bare "time" may number whole runs, but not beside a running total.
            is_total = dependence.is_sorted(runs.values[design])
            if heading in headings.CLOCK and not is_total:
                continue
            if _counts_evenly(covariate.values[runs.of(design)]):
                return Diagnostic(
                    "steps",
                    f"There is a row for each {heading!r}, and those of one run are not "
                    f"independent replications. {_cure()} If each row is a whole run, give "
                    f"{option('replication', heading)}.",
                    withholds=True,
                )
    return None


def _counts_evenly(values: Floats) -> bool:
    """Whether they go up by even steps, or would if the rows were in order."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _LEAST_STEPS:
        return False
    step = np.median(np.diff(levels))
    in_order = levels if counts.min() == counts.max() and len(levels) > 2 * _LEAST_STEPS else values
    is_step = np.isclose(np.diff(in_order), step, rtol=_STEP_ROUNDING, atol=0)
    return bool(is_step.mean() >= _EVEN_STEPS)


def _sort_keys(runs: Replications, design: int) -> list[Floats]:
    """The outputs by which a design's rows may have been sorted."""
    columns = [runs.values[design], *runs.fields[design]]
    for heading, covariate in runs.covariates.items():
        if not headings.identifies_a_run(heading):
            columns.append(covariate.values[runs.of(design)])
    return [
        column
        for column in map(excerpt, columns)
        if dependence.log_odds_of_sorting(column) > _LOG_ODDS_OF_SORTING
        and not _counts_evenly(column)
    ]


def _serial_correlation(
    samples: Sequence[Floats], has_sort_key: bool, factor: Factor | None
) -> float | None:
    """Neither sorting nor a setting that is already noted may pass for it."""
    found = []
    for index, values in enumerate(map(excerpt, samples)):
        if dependence.is_nearly_sorted(values):
            continue
        ranks = dependence.distinct_ranks(values)
        if factor is not None:
            groups = excerpt(factor.groups[index].astype(float)).astype(np.int64)
            ranks = dependence.within_groups(ranks, groups)
        correlation = dependence.lag_one(ranks)
        if has_sort_key:  # which leaves a trend in whatever goes with them
            correlation = min(correlation, dependence.lag_one_about_trend(ranks), key=lambda c: c.z)
        found.append(correlation)
    return dependence.serial_correlation(found)


def _differences_follow(runs: Replications, designs: Sequence[int]) -> bool:
    """Paired designs may share a drift, such as the seasons, that their differences lack."""
    differences = [np.subtract(*aligned(runs, designs[0], other)) for other in designs[1:]]
    ranks = (dependence.distinct_ranks(excerpt(each)) for each in differences)
    return dependence.serial_correlation([dependence.lag_one(each) for each in ranks]) is not None


def _copies(
    runs: Replications, designs: Sequence[int], samples: Sequence[Floats]
) -> Diagnostic | None:
    counts = [np.unique(values, return_counts=True)[1] for values in samples]
    if dependence.log_odds_of_multiples(counts) > _LOG_ODDS_OF_COPIES:
        copied = [design for design, own in zip(designs, counts, strict=True) if own.min() > 1]
    else:
        copied = []
        for index, (design, own) in enumerate(zip(designs, counts, strict=True)):
            if own.max() == 1:
                continue
            elsewhere = np.concatenate(
                [excerpt(x) for x in (*samples[:index], *samples[index + 1 :])]
            )
            is_multiplied = dependence.log_odds_of_multiples([own]) > _LOG_ODDS_OF_COPIES
            if is_multiplied or dependence.has_continuous_ties(samples[index], elsewhere):
                copied.append(design)
    if not copied:
        return None
    return Diagnostic(
        COPIES,
        f"The same outputs come again and again for {listed([runs.names[d] for d in copied])}, so "
        "many rows are copies: a run's result may stand on several rows, or runs may share a "
        "seed. Give each run its own seed and one row, or name the column that tells the runs "
        f"apart with {option('replication')} and give {option('reduce', 'last')}.",
        withholds=True,
    )

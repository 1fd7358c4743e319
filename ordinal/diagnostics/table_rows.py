"""Signs that a table's rows are not independent replications: steps, folds, customers or copies."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ordinal._options import option
from ordinal._text import listed
from ordinal._types import Floats
from ordinal.diagnostics import dependence, table_factors
from ordinal.diagnostics.outputs import follows_closely, serial_correlation
from ordinal.diagnostics.repeats import excerpt
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.question import Question
from ordinal.loop.rounds import Rounds
from ordinal.tables import Replications, headings

COPIES = "copies"

_MOST_EXAMINED = 20  # designs, the leading ones, so that the checks take a bounded time
_LEAST_STEPS = 5
_EVEN_STEPS = 0.8  # of the moves to the next row; the rest start another run
_STEP_ROUNDING = 1e-6
_EVEN_FOLDS = 0.8  # the rarest fold's count, over the commonest's
_LOG_ODDS_OF_SORTING = math.log(20)  # a rare flag is often in order by chance
_LOG_ODDS_OF_COPIES = math.log(1e5)


def check_rows(runs: Replications, rounds: Rounds) -> Iterator[Diagnostic]:
    """The findings end with the first that withholds the certificate, as the rest would echo it."""
    noted = set()
    for finding in _findings(runs, rounds):
        if finding is None:
            continue
        if finding.withholds:
            yield finding
            return
        if finding.code not in noted:
            noted.add(finding.code)
            yield finding


def _findings(runs: Replications, rounds: Rounds) -> Iterator[Diagnostic | None]:
    """Those that can name a column come first."""
    designs = _leading(runs, rounds.settings)
    yield _folds(runs, designs)
    yield _steps(runs, designs)
    keys = [_sort_keys(runs, design) for design in designs]
    # Sorting by a column of few values leaves blocks, as a swept setting does.
    by_fine_key = all(any(2 * len(np.unique(key)) > len(key) for key in own) for own in keys)
    levels = None
    for by_design in runs.by_measure:
        samples = [by_design[design] for design in designs]
        if not any(map(np.ptp, samples)):
            continue
        is_sorted = by_fine_key or all(map(dependence.is_nearly_sorted, samples))
        if found := table_factors.find(runs, designs, samples, is_sorted):
            factor, finding = found
            levels = levels or dict(zip(designs, factor.groups, strict=True))
            yield finding
        yield _copies(runs, designs, samples)
    yield serial_correlation(rounds, designs, any(keys), levels)


def _leading(runs: Replications, question: Question) -> list[int]:
    means = [
        measure.sign * np.array([values.mean() for values in by_design])
        for measure, by_design in zip(question.measures, runs.by_measure, strict=True)
    ]
    ranking = question.goal.answer(means, np.arange(len(runs.names))).ranking
    return [int(design) for design in ranking[:_MOST_EXAMINED]]


def _folds(runs: Replications, designs: Sequence[int]) -> Diagnostic | None:
    """Folds are sound only once those of each data set are made into one replication."""
    suspects = [runs.replication]
    if runs.replication in headings.BATCH or headings.identifies_a_run(runs.replication):
        suspects += runs.combined
    for heading, covariate in runs.covariates.items():
        if heading in headings.FOLD and _numbers_folds(covariate.values[runs.of(designs[0])]):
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


def _numbers_folds(values: Floats) -> bool:
    """Folds are numbered from 0 or 1, and each comes as often as the others, but for lost runs."""
    levels, counts = np.unique(values, return_counts=True)
    is_numbering = len(levels) > 1 and levels[0] in (0, 1) and np.median(np.diff(levels)) == 1
    return bool(is_numbering and counts.min() + 1 >= _EVEN_FOLDS * counts.max())


def _steps(runs: Replications, designs: Sequence[int]) -> Diagnostic | None:
    """One run's level is lost in its steps' noise, so only the heading can show this."""
    if runs.replication is not None or table_factors.are_whole_runs(runs, designs):
        return None
    for heading, covariate in runs.covariates.items():
        for design in designs if headings.counts_within_a_run(heading) else ():
            # A bare "time" may number whole runs, but not beside a running total or a level.
            if heading in headings.CLOCK and not _drifts(runs.values[design]):
                continue
            steps = covariate.values[runs.of(design)]
            if not _counts_evenly(steps):
                continue
            otherwise = "rename the column"
            if len(np.unique(steps)) == len(steps):
                otherwise = f"give {option('replication', heading)}"
            return Diagnostic(
                "steps",
                f"There is a row for each {heading!r}, and those of one run are not independent "
                "replications. Each design needs several whole runs: name the column that tells "
                f"them apart with {option('replication')}, and make one value of each, as with "
                f"{option('reduce', 'mean')}. If each row is a whole run, {otherwise}.",
                withholds=True,
            )
    return None


def _drifts(values: Floats) -> bool:
    return dependence.is_sorted(values) or follows_closely(values)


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

"""`analyze`, the way in for replications that have already been run."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ordinal import _checks
from ordinal._text import called, option
from ordinal._types import Floats, Ints, Name
from ordinal.diagnostics.conclusion import conclude
from ordinal.diagnostics.failures import failures_in_table
from ordinal.diagnostics.long_runs import check_long_runs, longer_runs
from ordinal.diagnostics.outputs import NO_EVENT, check_outputs
from ordinal.diagnostics.rows import COPIES, check_pairing, check_rows, refuse_sorted
from ordinal.errors import warn_user
from ordinal.estimates.limits import Limit
from ordinal.goals.base import Goal, Objective
from ordinal.goals.precision import Precision
from ordinal.loop.ledger import UNFINISHED, Batch
from ordinal.loop.question import OBJECTIVE, Question, check_top, checked_goal
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings
from ordinal.loop.status import ANALYSED, Diagnostic
from ordinal.report import verdict
from ordinal.results.result import Result
from ordinal.stopping.precision import ALPHA, Precise
from ordinal.stopping.rules import IndifferenceZone
from ordinal.tables.cells import key
from ordinal.tables.request import Metric

if TYPE_CHECKING:
    from ordinal.tables.replications import Replications

_IF_EXACT = (
    "If no design has any randomness, the ranking is exact and needs no certificate. If only some "
    "have none, round their outputs to six significant digits."
)
_SEED = 0  # it only breaks exact ties
_MOST_GAPS = 5_000_000  # that pairing may leave, or as many as there are replications


def analyze(
    data: Any,
    *,
    design: Hashable | Sequence[Hashable] = None,
    metric: Metric = None,
    replication: Hashable = None,
    reduce: str | None = None,
    where: Mapping[Hashable, Any] | Callable[[Mapping[Any, Any]], Any] | None = None,
    failed: Metric = None,
    delta: float | None = None,
    alpha: float = 0.05,
    maximize: bool = False,
    paired: bool = False,
    goal: Goal | None = None,
    top: int = 1,
    constraints: Iterable[Limit] = (),
    baseline: Name = None,
    bounds: tuple[float, float] | None = None,
    precision: float | None = None,
    relative_precision: float | None = None,
    steady_state: bool = False,
    wide: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Say which design is best, from replications that you already have, and what to run next.

    You may add replications and call this again as often as you like, with the same ``delta``.
    The promise allows for that.

    Parameters
    ----------
    data
        A DataFrame, a mapping from names to outputs, or the path of a CSV, TSV, xlsx, Parquet or
        JSON file, or several paths, or `Result.outputs`.
        xlsx and Parquet need the ``tables`` extra.
    design
        The column that names each row's design, or several. Like the next two, it is guessed if
        there is only one candidate.
    metric
        The objective: a column, or a function of a mapping from column names to arrays. It may be a
        `Ratio`, `Average`, `Share` or `Quantile` of those, over all the rows of all replications.
    replication
        The column that numbers or names the runs, or False if each row is a run, in order.
    reduce
        ``"mean"``, ``"sum"``, ``"last"``, ``"min"`` or ``"max"``: how to make one value of a
        replication's rows, where it has one for each step, customer or agent.
    where
        Keeps the rows that hold a value in a column, as in ``{"load": 90}``, or one of a list, or
        one in a range, as in ``{"arrived": Between(100, math.inf)}``. A function says true for the
        rows to keep, given one column's numbers as a value here, or all the columns in place of
        the mapping.
    failed
        A column that is true or not 0 for a run that failed, or a function like ``metric``. Those
        runs are left out, and count as lost. Under a heading such as ``success``, ``ok`` or
        ``converged`` it is the other way round, and a note says so: those that are false or 0
        failed. False says that no run failed, whatever the signs.
    delta
        The smallest difference in means that matters. Without it nothing is certified, and the
        notes say what difference the data already settle, and what smaller ones would cost.
    alpha
        The chance of certifying a choice that is ``delta`` or more worse than the best.
    maximize, goal, top, constraints, baseline
        As for `select_best`. The field of a limit or a `Front` may be whatever ``metric`` may. A
        goal's scenarios are among the ``design`` columns, and `Feasible` needs no ``delta``.
        ``baseline`` may also be a design's name as it prints.
    paired
        Whether replications with the same number used the same random numbers in every design.
    bounds
        ``(low, high)``, if every output is sure to lie within them. The promise is then proved.
    precision, relative_precision
        These ask the question of `estimate` instead, and how many more runs it takes. The table may
        then hold one design.
    steady_state
        True says that each run's rows are a series, in the table's order, from a system that never
        stops. Its warm-up is cut, and long batches of the rest count as replications. With no
        column of runs, each design has one run, or one in each file.
    wide
        True says that each column of numbers is a design, where that cannot be told.
    encoding, decimal, sheet
        A text file's encoding, the decimal mark, and the name of a workbook's sheet.

    Returns
    -------
    Result
        Its ``stopped_by`` is ``"data"``, and its ``notes`` say what was guessed or left out.

    Raises
    ------
    ValueError
        For data that cannot be read in just one way. It names the place and the cure.

    Examples
    --------
    >>> import ordinal
    >>> waits = {"one desk": [6.1, 4.9, 7.2, 5.5, 6.4], "two desks": [5.2, 4.1, 5.9, 4.4, 5.3]}
    >>> result = ordinal.analyze(waits, delta=0.5)
    >>> result.best, result.certified
    ('two desks', False)
    >>> sorted(result.next_replications())
    ['one desk', 'two desks']
    """
    # Check what can be checked before a large file is read.
    alpha = _checks.probability("alpha", alpha)
    top = _checks.whole("top", top)
    if delta is None and bounds is not None:
        raise ValueError(
            f"{option('bounds', bounds)} serve only to prove a promise. Give {option('delta')} too."
        )
    if steady_state and bounds is not None:
        raise ValueError(
            f"Nothing can be proved of batches, which are only nearly independent. Leave out "
            f"{option('bounds', bounds)}, or {option('steady_state', True)}."
        )
    limits = Question(
        names=(0, 1), maximize=maximize, paired=paired, constraints=constraints
    ).constraints
    goal = checked_goal(goal)
    check_top(goal, top)
    rule = None if delta is None else IndifferenceZone(delta, alpha, bounds)
    stop: IndifferenceZone | Precise | None = rule
    if (accuracy := Precision(precision, relative_precision)).is_stated:
        unused = {
            "goal": goal != checked_goal(None),
            "delta": rule,
            "alpha": alpha != ALPHA,
            "top": top > 1,
            "constraints": limits,
        }
        _refuse_beside_precision([name for name, given in unused.items() if given])
        goal, stop = accuracy, Precise(accuracy.wanted)
    elif rule is None and limits and not goal.compares:
        stop = IndifferenceZone(limits[0].tolerance, alpha)  # any delta will do
    asked: list[Limit | Objective] = [*limits, *goal.objectives]

    from ordinal.tables.replications import read  # pandas is slow to import

    runs = read(
        data,
        design=design,
        metric=metric,
        fields=[each.field for each in asked],
        replication=replication,
        reduce=reduce,
        where=None if callable(where) else where,
        keep=where if callable(where) else None,
        failed=failed,
        paired=bool(paired),
        alone=not goal.compares,
        steady_state=steady_state,
        wide=wide,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    spelled = zip(asked, runs.headings[1:], strict=True)
    fields = [each.field if heading is None else heading for each, heading in spelled]
    settings = Settings(
        names=runs.names,
        metric=metric if runs.headings[0] is None else runs.headings[0],
        maximize=maximize,
        paired=paired and len(runs.names) > 1,  # one design has nothing to be paired with
        columns=_columns(runs, goal),
        goal=goal.with_fields(fields[len(limits) :]),
        top=top,
        constraints=[
            attrs.evolve(x, field=field) for x, field in zip(limits, fields, strict=False)
        ],
        baseline=_among(runs.names, baseline),
        stop=stop,
        initial=2,
        budget=sum(map(len, runs.values)),  # all spent, so that no round is planned
    )
    if rule is not None:
        _check_bounds(runs, rule)
    _check_percentages(runs, settings, delta or accuracy.precision)
    measures = zip(settings.measures, runs.in_percent, strict=True)
    percentages = [measure.label for measure, in_percent in measures if in_percent]
    percentages += sorted(runs.rows.percentages)  # of the fields that were not asked about
    settings = attrs.evolve(settings, percentages=tuple(percentages))
    return _judged(runs, settings, alpha)


def _refuse_beside_precision(given: list[str]) -> None:
    if given:
        raise ValueError(
            f"A precision asks for each design's 95% interval, and chooses nothing. Leave out "
            f"{', '.join(map(option, given))}, or the precision."
        )


def _columns(runs: "Replications", goal: Goal) -> tuple[str, ...]:
    """The design's columns, spelled as the goal spells its scenarios."""
    spellings = {key(name): name for name in goal.parameters}
    return tuple(spellings.get(key(column), str(column)) for column in runs.request.design)


def _among(names: Sequence[Name], given: Name) -> Name:
    """The design that is meant, where a file or a command line has turned 4 into "4" or back."""
    if given is None or given in names:
        return given
    for form in (str, _bare):
        found = [name for name in names if form(name) == form(given)]
        if len(found) == 1:
            return found[0]
    return given


def _bare(name: object) -> str:
    """So that "2,fifo" on a command line is the design (2, 'fifo')."""
    return key(name).replace(" ", "").strip("()").replace("'", "")


def _check_bounds(runs: "Replications", rule: IndifferenceZone) -> None:
    if rule.bounds is None:
        return
    low, high = rule.bounds
    for name, values in zip(runs.names, runs.values, strict=True):
        outside = values[(values < low) | (values > high)]
        if len(outside):
            raise ValueError(
                f"For design {name!r}, the output {float(outside[0])!r} is outside "
                f"{option('bounds', rule.bounds)}. Widen them."
            )


def _check_percentages(runs: "Replications", question: Question, delta: float | None) -> None:
    """A cell's 30% is 0.3, so a bare 5 beside it would be 500%, and would decide nothing."""

    def check(what: str, number: float, heading: Hashable, samples: Iterable[Floats]) -> None:
        if abs(number) >= 1 and all(abs(values).max() < abs(number) for values in samples):
            raise ValueError(
                f"{heading!r} is written in percent, so {what} of {number:g} means "
                f"{100 * number:g}%, which is above all its values. For {number:g}%, give "
                f"{number / 100:g}."
            )

    if delta is not None and runs.in_percent[0]:
        check(
            "a delta" if question.goal.compares else "a precision",
            delta,
            question.measures[0].label or OBJECTIVE,
            runs.values,
        )
    others = zip(question.asked, runs.measures[1:], runs.in_percent[1:], strict=True)
    for asked, samples, in_percent in others:
        if in_percent and isinstance(asked, Limit):
            if asked.limit != 1:  # "at most 100%" is a limit that people do set
                check("a limit", asked.limit, asked.field, samples)
            check("a tolerance", asked.tolerance, asked.field, samples)
        elif in_percent and isinstance(asked, Objective):
            check("a delta", asked.delta, asked.field, samples)


def _judged(runs: "Replications", settings: Settings, alpha: float) -> Result:
    """Put the replications to the stopping rule, as one round of a run, and check them."""
    if settings.paired and not runs.long_runs:
        refuse_sorted(runs)
    rounds = Rounds(settings, _SEED)
    gaps = 0
    for batch in _batches(runs, settings):
        rounds.add(batch)
        gaps += len(batch.errors)
    of_rows = [] if runs.long_runs else check_rows(runs, rounds)
    # A log's rows also repeat, but the table can name their cause better than the outputs can.
    is_explained = any(finding.withholds and finding.code != COPIES for finding in of_rows)
    is_repeated = not is_explained and check_outputs(rounds, _IF_EXACT)
    for finding in of_rows:
        if finding.withholds and not is_repeated:
            rounds.warn(finding)
    if settings.bounds and (runs.lost.any() or gaps):
        rounds.warn(_nothing_proved())
    rounds.advance()
    rounds.halt(ANALYSED)
    result = conclude(rounds, attrs.evolve(rounds.status(), alpha=alpha), warn=True)

    of_answer = [*failures_in_table(runs, result), *check_long_runs(runs, result)]
    for finding in of_answer:
        if finding.withholds:
            warn_user(finding.message)
    # Steps rise and fall together across designs, as paired runs do.
    of_pairing = check_pairing(runs, result, gaps) if result.paired or not is_explained else ()
    notes = [finding for finding in of_rows if not finding.withholds]
    result = _with(result, [*of_answer, *notes, *of_pairing])
    result = _with(result, list(longer_runs(runs, result)))
    diagnostics = (*verdict.as_diagnostics(result), *result.diagnostics, *runs.diagnostics)
    return attrs.evolve(result, diagnostics=diagnostics)


def _with(result: Result, found: list[Diagnostic]) -> Result:
    """The result with these findings. More of the same rows cannot mend a failed premise."""
    diagnostics = (*result.diagnostics, *found)
    withholding = {finding.code for finding in diagnostics if finding.withholds}
    result = attrs.evolve(
        result, diagnostics=diagnostics, certified=result.certified and not withholding
    )
    if withholding - {NO_EVENT}:
        return attrs.evolve(result, remaining=0, wanted=np.zeros_like(result.counts))
    return result


def _nothing_proved() -> Diagnostic:
    return Diagnostic(
        "skipped",
        "Nothing is proved while replications are missing, as they may be the best or the worst. "
        f"Fill them in, or leave out {option('bounds')} for the calibrated promise.",
        withholds=True,
    )


def _batches(runs: "Replications", question: Question) -> list[Batch]:
    """Paired replications of one number get one place, and a design that lacks it a gap."""
    places = _places(runs) if question.paired else None
    others = runs.other_fields()
    batches = []
    for design, values in enumerate(runs.values):
        extras = {}
        measures = zip(question.measures, runs.measures, runs.summaries, strict=True)
        for measure, own, summaries in measures:
            if measure.column is not None:
                extras[measure.column] = (summaries or own)[design]
        for heading, column in others.items():
            extras.setdefault(heading, column[runs.of(design)])
        batch = Batch(design, 0, values, extras)
        if places is not None and places[design][-1] >= len(values):
            batch = _with_gaps(batch, places[design])
        batches.append(batch)
    return batches


def _with_gaps(batch: Batch, places: Ints) -> Batch:
    def spread(column: Floats) -> Floats:
        wider = np.full((places[-1] + 1, *column.shape[1:]), np.nan)
        wider[places] = column
        return wider

    values = spread(batch.values)
    extras = {key: spread(column) for key, column in batch.extras.items()}
    errors = dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), UNFINISHED)
    return Batch(batch.design, 0, values, extras, errors)


def _places(runs: "Replications") -> list[Ints] | None:
    """For each design, the ranks of its numbers among all the numbers in use."""
    if runs.numbers is None:
        return None
    used, holders = np.unique(np.concatenate(runs.numbers), return_counts=True)
    places = [np.searchsorted(used, numbers) for numbers in runs.numbers]
    cure = (
        f"Give {option('replication')} a column that is alike for runs on the same random "
        f"numbers, or leave out {option('paired', True)}."
    )
    if not runs.is_combined:
        cure += f" To pair the rows in order, give {option('replication', False)}."
    for name, own in zip(runs.names, places, strict=True):
        if holders[own].max() == 1:
            raise ValueError(
                f"No other design has any of the values of {runs.replication!r} that "
                f"{called(name)} has, so it cannot be paired. {cure}"
            )
    gaps = sum(int(own[-1]) + 1 - len(own) for own in places)
    if gaps > max(_MOST_GAPS, holders.sum()):
        raise ValueError(
            f"The designs share few replication numbers: pairing would leave {gaps:,} gaps. {cure}"
        )
    return places

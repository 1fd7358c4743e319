"""`analyze`: its arguments, and the question that they put to a table."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from ordinal import _checks, tables
from ordinal._options import option
from ordinal._types import Floats, Name
from ordinal.analysis.one_round import judge
from ordinal.estimates.limits import Limit
from ordinal.loop.question import Question
from ordinal.loop.settings import Settings
from ordinal.results.result import Result
from ordinal.stopping.rules import IndifferenceZone
from ordinal.tables.cells import key
from ordinal.tables.request import Metric
from ordinal.tables.table import PERCENT


def analyze(
    data: Any,
    *,
    design: Hashable | Sequence[Hashable] = None,
    metric: Metric = None,
    replication: Hashable = None,
    reduce: str | None = None,
    where: Mapping[Hashable, Any] | None = None,
    failed: Metric = None,
    delta: float | None = None,
    alpha: float = 0.05,
    maximize: bool = False,
    paired: bool = False,
    top: int = 1,
    constraints: Iterable[Limit] = (),
    baseline: Name = None,
    bounds: tuple[float, float] | None = None,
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
        JSON file, or several paths, or `Result.outputs`. Files need the ``tables`` extra.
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
        Keeps the rows that hold a value in a column, as in ``{"load": 90}``, or one of a list.
    failed
        A column that is true or not 0 for a run that failed, or a function like ``metric``. Those
        runs are left out, and count as lost. False says that no run failed, whatever the signs.
    delta
        The smallest difference in means that matters. Without it nothing is certified, and the
        notes say what difference the data already settle, and what smaller ones would cost.
    alpha
        The chance of certifying a choice that is ``delta`` or more worse than the best.
    maximize, top, constraints, baseline
        As for `select_best`. A limit's field may be whatever ``metric`` may.
        ``baseline`` may also be a design's name as it prints.
    paired
        Whether replications with the same number used the same random numbers in every design.
    bounds
        ``(low, high)``, if every output is sure to lie within them. The promise is then proved.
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
    rule = None if delta is None else IndifferenceZone(delta, alpha, bounds)
    asked = Question(names=(0, 1), maximize=maximize, paired=paired, constraints=constraints)

    runs = tables.read(
        data,
        design=design,
        metric=metric,
        fields=[limit.field for limit in asked.constraints],
        replication=replication,
        reduce=reduce,
        where=where,
        failed=failed,
        paired=asked.paired,
        wide=wide,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    limits = [
        limit if heading is None else attrs.evolve(limit, field=heading)
        for limit, heading in zip(asked.constraints, runs.field_names, strict=True)
    ]
    settings = Settings(
        names=runs.names,
        metric=metric if runs.metric is None else runs.metric,
        maximize=maximize,
        paired=paired,
        top=top,
        constraints=limits,
        baseline=_among(runs.names, baseline),
        stop=rule,
        initial=2,
        budget=sum(map(len, runs.values)),  # all spent, so that no round is planned
    )
    if rule is not None:
        _check_bounds(runs, rule)
    _check_percentages(runs, limits, rule)
    return judge(runs, settings, alpha)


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


def _check_bounds(runs: tables.Replications, rule: IndifferenceZone) -> None:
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


def _check_percentages(
    runs: tables.Replications, limits: Sequence[Limit], rule: IndifferenceZone | None
) -> None:
    """A cell's 30% is 0.3, so a bare 5 beside it would be 500%, and would decide nothing."""

    def check(what: str, number: float, heading: Hashable, samples: Iterable[Floats]) -> None:
        if abs(number) >= 1 and all(abs(values).max() < abs(number) for values in samples):
            raise ValueError(
                f"Column {heading!r} is written in percent, so {what} of {number:g} means "
                f"{100 * number:g}%, which is above all its values. For {number:g}%, give "
                f"{number / 100:g}."
            )

    if rule is not None and runs.units[0] == PERCENT:
        check("a delta", rule.delta, runs.metric, runs.values)
    for index, limit in enumerate(limits):
        if runs.units[index + 1] == PERCENT:
            samples = [fields[index] for fields in runs.fields]
            if limit.limit != 1:  # "at most 100%" is a limit that people do set
                check("a limit", limit.limit, limit.field, samples)
            check("a tolerance", limit.tolerance, limit.field, samples)

"""Puts a table of replications to the stopping rule, as one round of a run."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from ordinal import _checks, tables
from ordinal._types import Name
from ordinal.analysis import advice, doubts
from ordinal.analysis.batches import batches_of
from ordinal.diagnostics.conclusion import conclude
from ordinal.diagnostics.outputs import NO_EVENT, check_outputs
from ordinal.estimates.limits import Limit
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.question import Question
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings
from ordinal.results.findings import ANALYSED
from ordinal.results.result import Result
from ordinal.stopping.rules import IndifferenceZone
from ordinal.tables.cells import key
from ordinal.tables.parts import Metric

_SEED = 0  # it only breaks exact ties


def analyze(
    data: Any,
    *,
    design: Hashable | Sequence[Hashable] = None,
    metric: Metric = None,
    replication: Hashable = None,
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
        A DataFrame, a mapping from names to outputs, or the path of a CSV, TSV, xlsx or Parquet
        file, or several paths. Files need the ``tables`` extra.
    design
        The column that names each row's design, or several. Like the next two, it is guessed if
        there is only one candidate.
    metric
        The objective: a column, or a function of a mapping from column names to arrays.
    replication
        The column of replication numbers, or False to take each design's rows in order.
    delta
        The smallest difference in means that matters. Without it nothing is certified, and the
        notes say what difference the data already settle, and what smaller ones would cost.
    alpha
        The chance of certifying a choice that is ``delta`` or more worse than the best.
    maximize, top, constraints, baseline
        As for `select_best`. A limit's field is a column or a function, like ``metric``.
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
    alpha, top = _checks.probability("alpha", alpha), _checks.whole("top", top)
    wide = _checks.flag("wide", wide)
    if delta is None and bounds is not None:
        raise ValueError(f"bounds={bounds} serve only to prove a promise. Give delta= as well.")
    rule = None if delta is None else IndifferenceZone(delta, alpha, bounds)
    asked = Question(names=(0, 1), maximize=maximize, paired=paired, constraints=constraints)

    runs = tables.read(
        data,
        design=design,
        metric=metric,
        replication=replication,
        fields=[limit.field for limit in asked.constraints],
        wide=wide,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    limits = zip(asked.constraints, runs.field_names, strict=True)
    settings = Settings(
        maximize=maximize,
        paired=paired,
        names=runs.names,
        stop=rule,
        initial=2,
        budget=sum(map(len, runs.values)),  # all spent, so that no round is planned
        top=top,
        constraints=[
            each if name is None else attrs.evolve(each, field=name) for each, name in limits
        ],
        baseline=_among(runs.names, baseline),
        metric=metric if callable(metric) else runs.metric,
    )
    return _judged(runs, settings, alpha)


def _among(names: Sequence[Name], given: Name) -> Name:
    """The design that is meant, where a file or a command line has turned 4 into "4" or back."""
    if given is None:
        return None
    for same in (lambda x: x, str, lambda x: key(x).replace(" ", "").strip("()").replace("'", "")):
        if len(found := [name for name in names if same(name) == same(given)]) == 1:
            return found[0]
    return given


def _judged(runs: tables.Replications, settings: Settings, alpha: float) -> Result:
    for name, values in zip(runs.names, runs.values, strict=True):
        if outside := settings.out_of_bounds(values):
            raise ValueError(f"For design {name!r}, {outside[1].partition('. ')[0]}. Widen them.")
    rounds, batches = Rounds(settings, _SEED), batches_of(runs, settings)
    for batch in batches:
        rounds.add(batch)
    gaps = sum(len(batch.errors) for batch in batches)
    faults = check_outputs(rounds)
    if settings.bounds and (runs.left_out or gaps):
        missing = Diagnostic(
            "skipped",
            "Nothing is proved while replications are missing, as they may be the best or the "
            "worst. Fill them in, or leave out bounds= for the calibrated promise.",
            withholds=True,
        )
        faults.append(missing)
        rounds.warn(missing)
    rounds.advance()
    rounds.halt(ANALYSED)
    assert rounds.view is not None

    standing = rounds.status()
    futile = any(doubt.code != NO_EVENT for doubt in faults)  # to run more of the same
    note = None if futile else advice.reworded(standing.note)
    result = conclude(rounds, attrs.evolve(standing, alpha=alpha, note=note), warn=True)
    if futile:
        result = attrs.evolve(result, remaining=0, wanted=np.zeros_like(result.counts))
        first = []
    elif settings.stop is None:
        first = [] if faults else advice.differences(rounds.view.estimates, alpha)
    else:
        first = advice.next_step(result, rounds.view.estimates)
    last = [*doubts.of_pairing(runs, result, gaps), *runs.notes]
    before = [Diagnostic("next_step", text) for text in first]
    after = [Diagnostic("reading", text) for text in last]
    return attrs.evolve(result, diagnostics=(*before, *result.diagnostics, *after))

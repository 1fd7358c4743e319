"""Gathers rows into each design's replications, and counts those that were lost."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ordinal._checks import LARGEST_OUTPUT
from ordinal._text import counted, option, quoted, tallied
from ordinal._types import Flags, Floats, Ints, Name
from ordinal.estimates.statistics import Statistic
from ordinal.loop.ledger import stacked
from ordinal.loop.status import Diagnostic
from ordinal.tables import headings
from ordinal.tables.cells import as_numbers
from ordinal.tables.layouts import rows_of
from ordinal.tables.long_runs import LongRuns, batched
from ordinal.tables.request import REDUCTIONS, Request
from ordinal.tables.rows import Rows, no_run_at
from ordinal.tables.sources import tables_in
from ordinal.tables.table import TableError

_LONGEST_GAP = 10  # a longer jump may start a new batch, as from 30 to 101
_MOST_COLUMNS_NAMED = 6


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Replications:
    """Outputs by design, each design's in order of replication number, or else as they came.

    Attributes
    ----------
    names
        The designs, in order of first appearance. The next four attributes follow them.
    measures
        For the objective and then each limited field: each design's values, at least two and all
        finite. Those of a statistic are its value within each replication.
    summaries
        Likewise, each design's summaries for a statistic, and None for any other measure.
    numbers
        Each design's replication numbers, or None if there are none. If there are none and an empty
        cell left a gap, they are the rows' places from 1, so that later rows still pair rightly.
    lost
        How many of each design's replications failed, have an empty cell, or are missing from its
        numbers.
    others
        The columns with no role, with a row for each replication. `of` picks out one design's.
    rows
        The rows from which the replications were made, in order. Their frame's column
        ``replication`` gives each one's row in ``others``.
    headings, replication
        The columns of the measures and of the runs, as the table spells them. None stands for
        anything but a column.
    in_percent
        For each measure, whether its cells were written with a percent sign.
    long_runs
        For each design, how its runs were cut, if the replications are batches of them.
    diagnostics
        What was guessed, skipped or counted.
    """

    names: tuple[Name, ...]
    measures: list[list[Floats]]
    summaries: list[list[Floats] | None]
    numbers: list[Ints] | None
    lost: Ints
    others: pd.DataFrame
    rows: Rows
    request: Request
    headings: list[Hashable]
    replication: Hashable
    in_percent: list[bool]
    long_runs: list[LongRuns]
    diagnostics: tuple[Diagnostic, ...]
    _bounds: Ints

    @property
    def values(self) -> list[Floats]:
        """Each design's values of the objective."""
        return self.measures[0]

    @property
    def is_combined(self) -> bool:
        """Whether some replication has several rows."""
        return len(self.rows.frame) > len(self.others)

    def of(self, design: int) -> slice:
        return slice(self._bounds[design], self._bounds[design + 1])

    def other_fields(self) -> dict[str, Floats]:
        """The other columns of numbers, with NaN for a cell that is empty or too large."""
        found = {}
        for name, cells in self.others.select_dtypes("number").items():
            values = cells.to_numpy(float, copy=True)
            huge = abs(values) > LARGEST_OUTPUT
            found[str(name)] = np.where(huge, np.nan, values) if huge.any() else values
        return found


class _Numbering(NamedTuple):
    """Each row's replication, and the heading of the column that gives it, if any."""

    numbers: Ints
    heading: Hashable
    names: Sequence[str] | None = None  # by number, if the column holds names
    renumbered: bool = False


class _Measured(NamedTuple):
    """The objective or a limited field, by replication."""

    values: Floats  # NaN where there is none
    summaries: Floats | None = None
    heading: Hashable = None
    in_percent: bool = False


def read(data: Any, **options: Any) -> Replications:
    """Read replications by design. ``options`` are those of a `Request`.

    Anything that cannot be read in just one way raises a `ValueError` that names the place and the
    cure.

    Examples
    --------
    >>> read({"one desk": [4.5, 6.0], "two desks": [2.0, 2.5]}).names
    ('one desk', 'two desks')
    """
    request = Request(**options)
    with np.errstate(all="ignore"):
        rows, request = rows_of(tables_in(data, request), request)
        if len(rows.names) == 1 and not request.alone:
            raise TableError(
                f"There is only one design, {quoted(rows.names)}, in {rows.tables[0].source}. Add "
                f"the replications of another to compare it with, or give {option('precision')} "
                "to estimate its mean."
            )
        numbering = _numbering(rows, request)
        rows = _in_order(rows, numbering, request)
        long_runs: list[LongRuns] = []
        if request.steady_state:
            rows, long_runs = batched(rows, request)
        return _gathered(rows, numbering, request, long_runs)


def _numbering(rows: Rows, request: Request) -> _Numbering | None:
    """None if each row is a replication, in the table's order."""
    if request.steady_state:
        return _numbering_of_long_runs(rows, request)
    if "run" in rows.frame:
        found = _numbered_by(rows.frame["run"], rows.counter)
        if rows.counts_rows:
            return _across_files(rows, found)
        if request.paired and request.replication is None and not request.combines_rows:
            return _other_seeds(rows, found.numbers) or found
        return found
    if request.replication is False:
        return None
    if request.combines_rows:
        return _of_runs(rows, request)
    _refuse_logs(rows)
    return _for_pairing(rows) if request.paired else None


def _numbering_of_long_runs(rows: Rows, request: Request) -> _Numbering:
    """Where each run is a series. With no column of runs, a design has one in each file."""
    found = None
    if "run" in rows.frame:
        found = _numbered_by(rows.frame["run"], rows.counter)
    elif request.replication is None:
        guesses = _under(rows, headings.RUN, headings.REPLICATION, headings.SEED)
        usable = (each for each in guesses if _has_several_rows(rows, each))
        found = next((_guessed(rows, each) for each in usable), None)
    if found is not None and _has_several_rows(rows, found):
        return _across_files(rows, found)
    files = rows.frame["file"]
    if len(rows.tables) > 1:  # so that each design's first file is paired with the others' first
        files = files.groupby(rows.frame["design"]).rank(method="dense")
    return _Numbering(files.to_numpy(np.int64), None, renumbered=True)


def _has_several_rows(rows: Rows, found: _Numbering) -> bool:
    """Whether a run has several rows. Otherwise its numbers only count the rows."""
    numbers = found.numbers[rows.frame["design"].to_numpy() == 0]
    return len(pd.unique(numbers)) < len(numbers)


def _numbered_by(runs: "pd.Series[Any]", heading: Hashable) -> _Numbering:
    if runs.dtype.kind in "iuf":
        return _Numbering(runs.to_numpy(np.int64), heading)
    codes, cells = pd.factorize(runs)
    names = sorted(set(map(str, cells)), key=_natural_order)
    return _Numbering(pd.Index(names).get_indexer(pd.Index(map(str, cells)))[codes], heading, names)


def _natural_order(name: str) -> tuple[list[Any], str]:
    """So that day_2 comes before day_10."""
    pieces = re.split(r"(\d{1,30})", name)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], name


def _unusable(runs: "pd.Series[Any]") -> Any:
    return (runs % 1 != 0) | (runs.abs() >= 2**63) if runs.dtype.kind == "f" else runs.isna()


def _under(rows: Rows, *kinds: headings.Heading) -> Iterator[_Numbering]:
    """The other columns with such headings that could number the rows, in that order."""
    for kind in kinds:
        for name, cells in rows.others.items():
            if name in kind and not _unusable(cells).any() and cells.nunique() > 1:
                yield _numbered_by(cells, name)


def _guessed(rows: Rows, found: _Numbering, why: str = "as the only candidate") -> _Numbering:
    text = f"Took column {found.heading!r} for the replication, {why}."
    rows.note(Diagnostic("guessed_column", text))
    return found


def _by_run(rows: Rows, numbers: Ints) -> list[Any]:
    """The keys that group the rows by replication."""
    return [rows.frame["design"], numbers]


def _varying(cells: Any, keys: Any) -> Any:
    """Whether each group of rows holds more than one value, in each of these columns."""
    return cells.groupby(keys).nunique() > 1


def _across_files(rows: Rows, found: _Numbering) -> _Numbering:
    """Where a design's numbers start again in another file, each file follows the last."""
    files = rows.frame["file"]
    if len(rows.tables) == 1 or not _varying(files, _by_run(rows, found.numbers)).any():
        return found
    numbers = found.numbers.copy()
    for file in range(1, len(rows.tables)):
        numbers[files == file] += numbers[files < file].max() + 1 - numbers[files == file].min()
    return _Numbering(numbers, found.heading, renumbered=True)


def _of_runs(rows: Rows, request: Request) -> _Numbering | None:
    """For rows that are to be combined: a run's own number, its seed, or its file."""
    kinds = [headings.RUN, headings.REPLICATION, headings.SEED]
    for found in _under(rows, *(reversed(kinds) if request.paired else kinds)):
        return _guessed(
            rows, found if found.heading in headings.SEED else _across_files(rows, found)
        )
    has_lists = any(isinstance(name, str) and name.startswith("lists") for name in rows.frame)
    if request.reduce is None and (has_lists or not request.pools_values):
        return None
    if len(rows.tables) > len(rows.names):
        rows.note(Diagnostic("guessed_layout", "Took each file for one replication."))
        return _Numbering(rows.frame["file"].to_numpy(np.int64), None, renumbered=True)
    varying = rows.others.columns[_varying(rows.others, rows.frame["design"]).any()]
    choices = f", one of {quoted(varying)}" if len(varying) else ", after adding one"
    text = (
        f"Say which rows belong to one run: give {option('replication')} the column that tells "
        f"the runs apart{choices}."
    )
    if request.reduce is None:
        text += f" Only if each row is a whole run, give {option('replication', False)}."
    raise TableError(text)


def _is_shared(rows: Rows, found: _Numbering) -> bool:
    """Whether every design has some number that another has too."""
    designs = rows.frame["design"]
    holders = designs.groupby(found.numbers).transform("nunique")
    return designs[holders > 1].nunique() == len(rows.names)


def _repeats(rows: Rows, found: _Numbering) -> bool:
    return bool(pd.MultiIndex.from_arrays(_by_run(rows, found.numbers)).has_duplicates)


def _for_pairing(rows: Rows) -> _Numbering | None:
    """A column of seeds or runs that the designs share, or None to pair the rows in order."""
    for found in _under(rows, headings.SEED, headings.REPLICATION, headings.RUN):
        if _is_shared(rows, found) and not _repeats(rows, found):
            return _other_seeds(rows, found.numbers) or _guessed(rows, found)
    designs = rows.frame["design"]
    return _other_seeds(rows, np.asarray(designs.groupby(designs).cumcount()))


def _other_seeds(rows: Rows, numbers: Ints) -> _Numbering | None:
    """Seeds that would pair the rows otherwise than these numbers. They are used, or refused."""
    for name, seeds in rows.others.items():
        if name not in headings.SEED or not _varying(seeds, rows.frame["design"]).any():
            continue  # one seed for each design may only be where its runs' seeds begin
        if not _varying(seeds, numbers).any():
            continue
        if (unusable := _unusable(seeds)).any():
            raise no_run_at(name, "no whole number", rows.place(unusable))
        return _guessed(rows, _numbered_by(seeds, name), "as runs are paired on their seeds")
    return None


def _refuse_logs(rows: Rows) -> None:
    """Ask how to combine the rows, if each run has one for every step or agent."""
    numeric = rows.others.select_dtypes("number")
    within = [name for name in numeric if headings.counts_within_a_run(name)]
    for found in _under(rows, headings.RUN, headings.REPLICATION, headings.SEED) if within else ():
        runs = numeric[within].groupby(_by_run(rows, _across_files(rows, found).numbers))
        if runs.ngroups == len(rows.names) and found.heading in headings.SEED:
            continue  # one seed for each design may only be where its runs' seeds begin
        # A last step differs between two batches' runs too, but only a log starts alike.
        is_log = (runs.min().nunique() == 1) & (runs.max() > runs.min()).any()
        if is_log.any():
            raise TableError(
                f"The {len(numeric):,} rows are those of {runs.ngroups:,} runs: each "
                f"{found.heading!r} has a row for each {is_log.idxmax()!r}. Give "
                f"{option('replication', found.heading)} and say how to make one value of a "
                f"run's rows, as with {option('reduce', 'last')} or {option('reduce', 'mean')}."
            )


def _in_order(rows: Rows, numbering: _Numbering | None, request: Request) -> Rows:
    """Sorted by design, run and perhaps step, with a column that counts the replications.

    Ties keep the table's order.
    """
    keys = ["design"]
    if numbering is not None:
        rows.frame["run"] = numbering.numbers
        keys.append("run")
        steps = [name for name in rows.others.select_dtypes("number") if name in headings.STEP]
        if request.reduce == "last" and len(steps) == 1:
            rows.frame["step"] = rows.others[steps[0]].fillna(-np.inf)
            keys.append("step")
    columns = [rows.frame[name].to_numpy() for name in reversed(keys)]
    if not _are_in_order(columns):
        rows = rows.take(np.lexsort(columns))
    is_first = np.ones(len(rows.frame), bool)
    if numbering is not None:
        designs, runs = rows.frame["design"].to_numpy(), rows.frame["run"].to_numpy()
        is_first[1:] = (designs[1:] != designs[:-1]) | (runs[1:] != runs[:-1])
    rows.frame["replication"] = is_first.cumsum(dtype=np.int32) - 1
    if numbering is not None and not is_first.all():
        _check_combinable(rows, numbering, request)
    return rows


def _are_in_order(keys: list[Any]) -> bool:
    """Whether `numpy.lexsort` would leave the rows as they are."""
    follows = True
    for column in keys:
        follows = (column[1:] > column[:-1]) | ((column[1:] == column[:-1]) & follows)
    return bool(np.all(follows))


def _first_marked(rows: Rows, replications: Any) -> Flags:
    """The rows of the first replication that is marked."""
    return np.asarray(rows.frame["replication"] == np.argmax(replications))


def _check_combinable(rows: Rows, numbering: _Numbering, request: Request) -> None:
    """Refuse to make one replication of rows that may be of several."""
    replications = rows.frame["replication"]

    def refusal(marked: Any, cure: str) -> TableError:
        own = _first_marked(rows, marked)
        design, run = (rows.frame[name][own].iloc[0] for name in ("design", "run"))
        repeating = rows.others.nunique() <= len(own) / 2  # or it is an output
        shown = run if numbering.names is None else repr(numbering.names[run])
        noun = "Seed" if numbering.heading in headings.SEED else "Replication"
        return TableError(
            f"{noun} {shown} of design {rows.names[design]!r} occurs {own.sum():,} times, at "
            f"{rows.place(own)}. {_differences(rows.others.loc[own, repeating], request)}{cure}"
        )

    if len(rows.tables) > 1 and (in_several := _varying(rows.frame["file"], replications)).any():
        otherwise = "" if request.combines_rows else f", or give {option('replication', False)}"
        raise refusal(
            in_several,
            f"If each file numbers its own runs, renumber them{otherwise}. If the files hold "
            "different designs, tell them apart by name.",
        )
    if not request.combines_rows:
        raise refusal(
            np.bincount(replications) > 1,
            "If the rows are the steps, customers or parts of one run, say how to make one value "
            f"of them: give {option('reduce')} one of {quoted(REDUCTIONS)}. If they are separate "
            "runs, renumber them, and if a run was repeated, keep one.",
        )
    # Mesa, for one, gives the same "iteration" to a run at every value of a swept setting. The
    # runs of one day or one data set, though, may well be averaged.
    if numbering.heading in headings.REPLICATION or numbering.heading in headings.RUN:
        for name, cells in rows.others.items():
            is_run = name in headings.RUN or name in headings.SEED
            if is_run and (mixed := _varying(cells, replications)).any():
                cure = f"give {option('replication', name)}"
                raise refusal(mixed, f"To take each {name!r} for a run of its own, {cure}.")
    if "step" in rows.frame:
        _refuse_several_last(rows, request)


def _differences(own: pd.DataFrame, request: Request) -> str:
    """The sentences that name the columns which tell one replication's rows apart."""
    counts = {name: cells.astype(object).value_counts() for name, cells in own.items()}
    even = [name for name, each in counts.items() if len(each) > 1 and each.nunique() == 1]
    if not even:
        return ""
    text = f"They differ in {quoted(even, _MOST_COLUMNS_NAMED)}. "
    settings = [name for name in even if not headings.counts_within_a_run(name)]
    settings = [name for name in settings if not headings.identifies_a_run(name)]
    # Simio, for one, exports a row for each statistic of each object.
    kinds = [name for name in settings if own[name].dtype.kind not in "iuf"] or settings[:1]
    if not kinds:
        return text
    where = {name: own[name].dropna().tolist()[0] for name in kinds}
    text += f"If that is a setting or a kind of row, keep one, as with {option('where', where)}"
    return text + (f", or add it to {option('design')}. " if request.design else ". ")


def _refuse_several_last(rows: Rows, request: Request) -> None:
    """With a row for each agent at each step, the last row is just one agent's."""
    replications, steps = rows.frame["replication"], rows.frame["step"]
    is_last = steps == steps.groupby(replications).transform("last")
    for measure, (output, *_) in request.by_measure(range(len(rows.headings))):
        undecided = _varying(rows.frame[output].where(is_last), replications)
        if undecided.any() and not isinstance(measure, Statistic):
            own = _first_marked(rows, undecided) & is_last
            raise TableError(
                f"A replication's last step has several outputs, as at {rows.place(own)}. Keep "
                f"that step with {option('where')} and give {option('reduce', 'mean')} or "
                f"{option('reduce', 'sum')}, or keep one of its rows."
            )


def _gathered(
    rows: Rows, numbering: _Numbering | None, request: Request, long_runs: list[LongRuns]
) -> Replications:
    frame, replications = rows.frame, rows.frame["replication"]
    is_combined = replications.iloc[-1] + 1 < len(frame)
    firsts = frame[~replications.duplicated()] if is_combined else frame
    designs = firsts["design"].to_numpy()
    others = _combined_others(rows, request) if is_combined else rows.others
    measured = list(_measured(rows, request, is_combined))

    failed = np.zeros(len(firsts), bool)
    failed[replications[frame["failed"]]] = True
    empty = np.any([np.isnan(each.values) for each in measured], axis=0) & ~failed
    kept = ~failed & ~empty
    _check_counts(rows, firsts, failed, empty)
    lost = _left_out(rows, firsts[failed], "as failed")
    lost += _left_out(rows, firsts[empty], "for an empty cell")
    if request.failed is False:
        lost[:] = 0
    elif long_runs:
        lost += _lost_batches(rows, numbering, request, long_runs)
    elif not _expects_gaps(rows, request, is_combined):
        lost += _missing(rows, firsts, numbering, request)

    numbers = _places(designs, kept) if numbering is None else firsts["run"].to_numpy()
    if not kept.all():
        others = others[kept].reset_index(drop=True)
        rows = rows.take(kept[replications])
        rows.frame["replication"] = (kept.cumsum() - 1)[rows.frame["replication"]]
    bounds = np.searchsorted(designs[kept], np.arange(len(rows.names) + 1))

    def by_design(array: Any) -> list[Any]:
        return np.split(array if bounds[-1] == len(array) else array[kept], bounds[1:-1])

    return Replications(
        names=tuple(rows.names),
        measures=[by_design(each.values) for each in measured],
        summaries=[None if m.summaries is None else by_design(m.summaries) for m in measured],
        numbers=None if numbers is None else by_design(numbers),
        lost=lost,
        others=others,
        rows=rows,
        request=request,
        headings=[each.heading for each in measured],
        replication=None if numbering is None else numbering.heading,
        in_percent=[each.in_percent for each in measured],
        long_runs=long_runs,
        diagnostics=tuple(dict.fromkeys(rows.tables[0].notes)),
        bounds=bounds,
    )


def _reduced(cells: "pd.Series[Any]", replications: Any, reduce: str) -> "pd.Series[Any]":
    """Empty cells are skipped. A replication that has no others gives NaN."""
    groups = cells.astype(float).groupby(replications)
    if reduce == "sum":
        return groups.sum(min_count=1)
    if reduce == "mean":  # a constant must stay exact, or its rounding errors would pass for noise
        return groups.mean().clip(groups.min(), groups.max())
    return groups.agg(reduce)


def _combined_others(rows: Rows, request: Request) -> pd.DataFrame:
    """The columns that are constant in each replication, and the other outputs reduced."""
    replications = rows.frame["replication"]
    sizes = np.bincount(replications)
    combined, differing = {}, []
    for name, cells in rows.others.items():
        is_number = cells.dtype.kind in "iuf"
        groups = as_numbers(cells).groupby(replications)
        spans = groups.max() - groups.min()
        if not (spans > 0).any():
            combined[name] = cells.groupby(replications).last()
            continue
        differing.append(name)
        numbers_rows = headings.counts_within_a_run(name) or (spans + 1 == sizes).all()
        if request.reduce is not None and is_number and not numbers_rows:
            combined[name] = _reduced(cells, replications, request.reduce)

    text = f"Made {counted(len(sizes), 'replication')} of {len(replications):,} rows"
    text += "." if request.reduce is None else f", by the {request.reduce} of each one's values."
    empty = rows.frame[list(range(len(rows.headings)))].isna().any(axis=1) & ~rows.frame["failed"]
    if empty.any():
        text += f" Skipped the empty cells of {counted(int(empty.sum()), 'row')}."
    if differing:
        text += f" A replication's rows differ in {quoted(differing, _MOST_COLUMNS_NAMED)}."
    rows.note(Diagnostic("reduced", text))
    return pd.DataFrame(combined, pd.RangeIndex(len(sizes)))


def _measured(rows: Rows, request: Request, is_combined: bool) -> Iterator[_Measured]:
    """The objective and then each limited field."""
    replications = rows.frame["replication"]
    for measure, outputs in request.by_measure(range(len(rows.headings))):
        if isinstance(measure, Statistic):
            yield _summarized(measure, outputs, rows, request)
            continue
        (output,) = outputs
        cells = rows.frame[output]
        if (
            is_combined
            and request.reduce is None
            and (differ := _varying(cells, replications)).any()
        ):
            raise TableError(
                f"{_label(rows, output)} differs among the rows of one replication, as at "
                f"{rows.place(_first_marked(rows, differ))}. Ask for a statistic of it too, or "
                f"give {option('reduce')} one of {quoted(REDUCTIONS)}."
            )
        if is_combined:
            cells = _reduced(cells, replications, request.reduce or "last")
        values = cells.to_numpy(float, copy=True)  # the result must not share the caller's memory
        yield _Measured(values, None, rows.headings[output], rows.in_percent[output])


def _label(rows: Rows, output: int) -> str:
    heading = rows.headings[output]
    return "The output" if heading is None else f"Column {heading!r}"


def _summarized(
    statistic: Statistic, outputs: list[int], rows: Rows, request: Request
) -> _Measured:
    frame, replications = rows.frame, rows.frame["replication"].to_numpy()
    filled = frame[outputs].notna().all(axis=1).to_numpy()
    sizes = np.bincount(replications[filled], minlength=replications[-1] + 1)
    # Those who were never served have no wait, and are often the ones who waited longest.
    partly = (sizes > 0) & (sizes < np.bincount(replications))
    partly[replications[frame["failed"]]] = False
    if partly.any() and request.failed is not False:
        raise TableError(
            f"{_label(rows, outputs[0])} lacks some of a replication's values, as at "
            f"{rows.place(_first_marked(rows, partly) & ~filled)}, and the statistic of the rest "
            f"may be biased. Fill them in, or keep only the rows that count with "
            f"{option('where')}. If those rows are not meant to have a value, give "
            f"{option('failed', False)}."
        )
    fields = [frame[output].to_numpy()[filled] for output in outputs]
    if any(f"lists {output}" in frame for output in outputs):
        lists = [frame.get(f"lists {n}", frame[n]).fillna(frame[n])[filled] for n in outputs]
        summaries = _summaries_of_lists(statistic, [each.to_numpy() for each in lists], sizes)
    else:
        summaries = _summaries_of_rows(statistic, fields, sizes)
    values = np.where(sizes > 0, statistic.of_each(summaries), np.nan)
    in_percent = len(outputs) == 1 and rows.in_percent[outputs[0]]  # a ratio has a unit of its own
    return _Measured(values, summaries, in_percent=in_percent)


def _summaries_of_rows(statistic: Statistic, fields: Sequence[Floats], sizes: Ints) -> Floats:
    """The fields list each replication's values in turn, and ``sizes`` says how many each has."""
    starts = np.cumsum(sizes) - sizes
    # Replications with equally many rows are summarized in one call.
    by_size = np.argsort(sizes, kind="stable")
    blocks = []
    for alike in np.split(by_size, np.flatnonzero(np.diff(sizes[by_size])) + 1):
        own = starts[alike, None] + np.arange(sizes[alike[0]])
        blocks.append(statistic.summarize(*(field[own] for field in fields)))
    return stacked(blocks)[np.argsort(by_size)]


def _summaries_of_lists(statistic: Statistic, fields: Sequence[Any], sizes: Ints) -> Floats:
    by_replication = zip(*(np.split(field, np.cumsum(sizes)[:-1]) for field in fields), strict=True)
    values = ([np.hstack([[], *cells]) for cells in own] for own in by_replication)
    return stacked([statistic.summarize(*own)[None] for own in values])


def _check_counts(rows: Rows, firsts: pd.DataFrame, failed: Flags, empty: Flags) -> None:
    """``firsts`` has the first row of each replication."""
    designs = firsts["design"].to_numpy()
    kept = ~failed & ~empty
    short = np.flatnonzero(np.bincount(designs[kept], minlength=len(rows.names)) < 2)
    if not len(short):
        return
    own = designs == short[0]
    found = "no values"
    if (own & kept).any():
        found = f"only one replication, at {rows.place(_first_marked(rows, own & kept))}"
    cure = "Each needs at least two: run more, remove it, or mend its name."
    if (own & failed).any():
        found += f", as {np.count_nonzero(own & failed):,} are marked as failed"
        cure = "Each needs at least two. Check that the mark is 0 or false for a good run."
    elif (own & empty).any():
        found += f", as the cells are empty at {rows.place(firsts.index[own & empty])}"
        cure = "Each needs at least two. Fill them in, with 0 if that is meant."
    others = f" Among the others, {len(short) - 1:,} more fell short." if len(short) > 1 else ""
    raise TableError(f"Design {rows.names[short[0]]!r} has {found}.{others} {cure}")


def _left_out(rows: Rows, firsts: pd.DataFrame, reason: str) -> Ints:
    """Note these replications, and count each design's."""
    counts = np.bincount(firsts["design"], minlength=len(rows.names))
    if len(firsts):
        text = (
            f"Left out {counted(len(firsts), 'replication')} {reason} "
            f"({tallied(rows.names, counts)}), as at {rows.place(firsts.index)}. If they would "
            "have been among the best or the worst, the rest are biased."
        )
        rows.note(Diagnostic("left_out", text))
    return counts


def _places(designs: Ints, kept: Flags) -> Ints | None:
    """Each replication's place in its design, from 1, if leaving some out makes a gap."""
    leaves_a_gap = ~kept[:-1] & kept[1:] & (designs[1:] == designs[:-1])
    if not leaves_a_gap.any():
        return None
    return np.arange(len(designs)) - np.searchsorted(designs, designs) + 1


def _lost_batches(
    rows: Rows, numbering: _Numbering | None, request: Request, long_runs: list[LongRuns]
) -> Ints:
    """Those that the failed and the missing runs would have had."""
    lost = np.array([each.failed for each in long_runs])
    if not any(table.thinned for table in rows.tables):
        runs = [(design, run) for design, each in enumerate(long_runs) for run in each.numbers]
        lost += _missing(rows, pd.DataFrame(runs, columns=["design", "run"]), numbering, request)
    return np.asarray(lost * [each.batches(each.used).max() for each in long_runs])


def _expects_gaps(rows: Rows, request: Request, is_combined: bool) -> bool:
    """A filter may leave gaps in the numbers, and so does a replication with no customers."""
    return any(table.thinned for table in rows.tables) or (request.pools_values and is_combined)


def _missing(
    rows: Rows, firsts: pd.DataFrame, numbering: _Numbering | None, request: Request
) -> Ints:
    """Note how many replications each design's numbers skip, and count them."""
    counts = np.zeros(len(rows.names), np.int64)
    if numbering is None:
        numbering = next(_under(rows, headings.RUN, headings.SEED), None)
        if numbering is None or _repeats(rows, numbering):
            return counts
        firsts = firsts[["design"]].assign(run=numbering.numbers).sort_values(["design", "run"])
    if numbering.names is None and not numbering.renumbered:
        is_counter = numbering.heading in headings.REPLICATION or numbering.heading in headings.RUN
        # After a filter, gaps count only if some design has none, as with seeds.
        is_counter &= request.keep is None and all(map(headings.reports_failure, request.where))
        counts = _gaps(firsts["design"].to_numpy(), firsts["run"].to_numpy(), is_counter)
    if counts.any():
        text = (
            f"The runs' numbers skip {counts.sum():,} ({tallied(rows.names, counts)}). If those "
            "runs were lost, the rest may be biased."
        )
        rows.note(Diagnostic("missing_numbers", text))
    return counts


def _gaps(designs: Ints, numbers: Ints, is_counter: bool) -> Ints:
    """By design. The runs are in order of design and number."""
    counts = np.bincount(designs)
    if is_counter and np.diff(np.sort(numbers)).all():
        # One count runs through all the designs. Its span may show that each had as many runs.
        if np.ptp(numbers) + 1 == counts.max() * len(counts):
            return np.asarray(counts.max() - counts)
        # Otherwise a gap belongs to the design around it.
        order = np.argsort(numbers)
        designs, numbers = designs[order], numbers[order]
    steps = np.diff(numbers)
    steps[designs[1:] != designs[:-1]] = 0
    stride = max(int(np.gcd.reduce(steps)), 1)
    places = np.flatnonzero(steps > stride)
    gaps = steps[places] // stride - 1
    # Seeds and dates need not follow each other, unless one design shows that they do.
    if not is_counter and len(np.unique(designs[places])) == len(counts):
        return np.zeros_like(counts)
    # A long gap is a loss too, if other designs have the numbers at both its ends.
    ends = np.array([numbers[places] + stride, numbers[places + 1] - stride])
    lost = np.isin(ends, numbers).all(axis=0) | (gaps < _LONGEST_GAP)
    return np.bincount(designs[places[lost]], gaps[lost], len(counts)).astype(np.int64)

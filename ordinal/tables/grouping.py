"""Groups rows into replications, or says why those of one number cannot be one replication."""

from collections.abc import Hashable, Sequence

import numpy as np

from ordinal._options import option
from ordinal._types import Floats, Ints
from ordinal.estimates.statistics import Statistic
from ordinal.tables import headings
from ordinal.tables.groups import REDUCTIONS, Groups
from ordinal.tables.numbering import Numbering
from ordinal.tables.request import Request
from ordinal.tables.rows import Rows
from ordinal.tables.table import TableError, quoted

_MOST_COLUMNS_NAMED = 3
_MOST_SETTINGS = 20  # more rows than this are customers or steps


def grouped(
    rows: Rows, numbering: Numbering | None, request: Request, design: Sequence[Hashable]
) -> Groups:
    """The rows of each replication. ``design`` holds the headings that name the designs."""
    if numbering is None:
        return Groups.by(rows.designs, None)
    steps = _steps(rows) if request.reduce == "last" else None
    groups = Groups.by(rows.designs, numbering.numbers, steps)
    if groups.are_single:
        return groups
    in_several_files = groups.vary(rows.files.astype(float))
    if in_several_files.any():
        raise _in_several_files(rows, numbering, groups.rows_of_first(in_several_files), request)
    if not request.combines_rows:
        raise _repeated(rows, numbering, groups.rows_of_first(groups.sizes > 1), design)
    _refuse_several_runs(rows, numbering, groups, design)
    if steps is not None:
        _refuse_several_last(rows, groups, steps, request)
    return groups


def _steps(rows: Rows) -> Floats | None:
    """The column that puts a run's rows in order, if there is just one."""
    found = [
        covariate.values
        for name, covariate in rows.covariates.items()
        if name in headings.STEP and covariate.labels is None
    ]
    return np.nan_to_num(found[0], nan=-np.inf) if len(found) == 1 else None


def _occurs(rows: Rows, numbering: Numbering, own: Ints) -> str:
    number = numbering.shown(numbering.numbers[own[0]])
    name = rows.names[rows.designs[own[0]]]
    return (
        f"Replication {number} of design {name!r} occurs {len(own):,} times, at {rows.place(own)}."
    )


def _in_several_files(rows: Rows, numbering: Numbering, own: Ints, request: Request) -> TableError:
    cure = "If each file numbers its own runs, renumber them"
    if not request.combines_rows and len(np.unique(rows.files[own])) == len(own):
        cure += f", or give {option('replication', False)}"
    return TableError(
        f"{_occurs(rows, numbering, own)} {cure}. If the files hold different designs, tell them "
        "apart by name."
    )


def _differing(rows: Rows, own: Ints) -> dict[str, int]:
    """The columns of few values that differ among these rows, each with its number of values."""
    levels = {name: len(np.unique(each.values[own])) for name, each in rows.covariates.items()}
    return {
        name: count
        for name, count in levels.items()
        if count > 1 and len(np.unique(rows.covariates[name].values)) <= len(rows.designs) / 2
    }


def _a_value(rows: Rows, name: str, own: Ints) -> object:
    covariate = rows.covariates[name]
    return covariate.shown(np.fmin.reduce(covariate.values[own]))


def _as_setting(rows: Rows, name: str, own: Ints, design: Sequence[Hashable]) -> str:
    value = _a_value(rows, name, own)
    cure = f"To keep the rows of one value, give {option('where', {name: value})}."
    if design:
        cure += f" To compare the values, give {option('design', [*design, name])}."
    return cure


def _repeated(
    rows: Rows, numbering: Numbering, own: Ints, design: Sequence[Hashable]
) -> TableError:
    """Where a column tells the rows apart, it is named as the cause."""
    differing = _differing(rows, own)
    runs = [name for name in differing if headings.identifies_a_run(name)]
    causes = [name for name, count in differing.items() if count == len(own) and name not in runs]
    sentences = [_occurs(rows, numbering, own)]
    if causes:
        sentences.append(f"There is a row for each value of {quoted(causes, _MOST_COLUMNS_NAMED)}.")
    sentences.append(
        "If the rows are the steps, customers or parts of one run, say how to make one value of "
        f"them: give {option('reduce')} one of {quoted(REDUCTIONS)}."
    )
    if runs:
        replication = option("replication", runs[0])
        sentences.append(f"If {runs[0]!r} tells the runs apart, give {replication} too.")
    kinds = [name for name in differing if rows.covariates[name].labels and name not in runs]
    if kinds and not causes:
        # Simio, for one, exports a row for each statistic of each object.
        where = {name: _a_value(rows, name, own) for name in kinds}
        sentences.append(
            f"If they are of different kinds, keep one, as with {option('where', where)}."
        )
    if not causes:
        if design:
            sentences.append(
                f"If they belong to different designs, give {option('design')} every column that "
                "sets them apart."
            )
        sentences.append("If they are separate runs, renumber them.")
    elif len(own) <= _MOST_SETTINGS and not any(map(headings.counts_within_a_run, causes)):
        sentences.append(_as_setting(rows, causes[0], own, design))
    return TableError(" ".join(sentences))


def _refuse_several_runs(
    rows: Rows, numbering: Numbering, groups: Groups, design: Sequence[Hashable]
) -> None:
    """Mesa, for one, gives the same ``iteration`` to a run at every value of a swept setting.

    The runs of one day or one data set, though, may well be averaged.
    """
    if not headings.identifies_a_run(numbering.heading) or numbering.heading in headings.SEED:
        return
    for name, covariate in rows.covariates.items():
        if name not in headings.RUN and name not in headings.SEED:
            continue
        mixed = groups.vary(covariate.values)
        if not mixed.any():
            continue
        own = groups.rows_of_first(mixed)
        codes = np.unique(covariate.values[own], return_inverse=True)[1]
        runs = Groups.by(np.zeros_like(codes), codes)
        text = (
            f"{_occurs(rows, numbering, own)} Those rows are of {len(runs.starts):,} runs, by "
            f"column {name!r}. To take each for a replication, give {option('replication', name)}."
        )
        for setting in _differing(rows, own):
            is_constant = not runs.vary(rows.covariates[setting].values[own]).any()
            if is_constant and not headings.identifies_a_run(setting):
                text += f" They differ in {setting!r}. {_as_setting(rows, setting, own, design)}"
                break
        raise TableError(text)


def _refuse_several_last(rows: Rows, groups: Groups, steps: Floats, request: Request) -> None:
    """With a row for each agent at each step, the last row is just one agent's."""
    is_last = steps == groups.spread(groups.last(steps))
    for measure, outputs in request.by_measure(rows.outputs):
        undecided = groups.vary(np.where(is_last, outputs[0].values, np.nan))
        if undecided.any() and not isinstance(measure, Statistic):
            own = groups.rows_of_first(undecided)
            own = own[is_last[own]]
            raise TableError(
                f"A replication's last step has several outputs, as at {rows.place(own)}. Keep "
                f"that step with {option('where')} and give {option('reduce', 'mean')} or "
                f"{option('reduce', 'sum')}, or keep one of its rows."
            )

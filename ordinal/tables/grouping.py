"""Groups rows into replications, or says why those of one number cannot be one replication."""

from collections.abc import Hashable, Sequence

import numpy as np

from ordinal._options import option
from ordinal._types import Floats, Ints
from ordinal.tables import headings
from ordinal.tables.groups import REDUCTIONS, Groups
from ordinal.tables.numbering import Numbering
from ordinal.tables.request import Request
from ordinal.tables.rows import Rows
from ordinal.tables.table import TableError, quoted

_MOST_COLUMNS_NAMED = 3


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
        raise _in_several_files(rows, numbering, groups.rows(in_several_files.argmax()), request)
    if not request.combines_rows:
        raise _repeated(rows, numbering, groups.rows((groups.sizes > 1).argmax()), design)
    _refuse_several_runs(rows, numbering, groups, design)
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


def _settings(rows: Rows, names: Sequence[str], own: Ints, design: Sequence[Hashable]) -> str:
    """The cure for rows that differ in the settings ``names``."""
    first = rows.covariates[names[0]]
    value = first.shown(np.fmin.reduce(first.values[own]))
    cure = f"To keep the rows of one value, give {option('where', {names[0]: value})}."
    if design:
        cure += f" To compare the values, give {option('design', [*design, *names])}."
    return cure


def _repeated(
    rows: Rows, numbering: Numbering, own: Ints, design: Sequence[Hashable]
) -> TableError:
    """Where a column tells the rows apart, it is named as the cause."""
    levels = {name: len(np.unique(each.values[own])) for name, each in rows.covariates.items()}
    causes = [
        name
        for name, each in rows.covariates.items()
        if levels[name] > 1 and len(np.unique(each.values)) <= len(rows.designs) / 2
    ]
    runs = [name for name in causes if headings.identifies_a_run(name)]
    telling = [name for name in causes if levels[name] == len(own) and name not in runs]
    settings = [name for name in telling if not headings.counts_within_a_run(name)]
    sentences = [_occurs(rows, numbering, own)]
    if telling:
        sentences.append(
            f"There is a row for each value of {quoted(telling, _MOST_COLUMNS_NAMED)}."
        )
    sentences.append(
        "If the rows are the steps, customers or parts of one run, say how to make one value of "
        f"them: give {option('reduce')} one of {quoted(REDUCTIONS)}."
    )
    if runs:
        sentences.append(
            f"If {runs[0]!r} tells the runs apart, give {option('replication', runs[0])}."
        )
    if settings:
        sentences.append(_settings(rows, settings[:1], own, design))
    elif not telling:
        if design:
            sentences.append(
                f"If they belong to different designs, give {option('design')} every column that "
                "sets them apart."
            )
        sentences.append("If they are separate runs, renumber them.")
    return TableError(" ".join(sentences))


def _refuse_several_runs(
    rows: Rows, numbering: Numbering, groups: Groups, design: Sequence[Hashable]
) -> None:
    """Mesa, for one, gives the same ``iteration`` to a run at every value of a swept setting."""
    for name, covariate in rows.covariates.items():
        if name not in headings.RUN and name not in headings.SEED:
            continue
        mixed = groups.vary(covariate.values)
        own = groups.rows(mixed.argmax())
        runs = Groups.by(np.zeros(len(own), np.int64), covariate.values[own].astype(np.int64))
        if not mixed.any() or runs.are_single:  # whole runs, such as a study's, may be averaged
            continue
        settings = [
            other
            for other, each in rows.covariates.items()
            if not headings.identifies_a_run(other)
            and len(np.unique(each.values[own])) > 1
            and not runs.vary(each.values[own]).any()
        ]
        cure = _settings(rows, settings[:1], own, design) if settings else ""
        raise TableError(
            f"{_occurs(rows, numbering, own)} Those rows are of {len(runs.starts):,} runs, by "
            f"column {name!r}. To take each for a replication, give "
            f"{option('replication', name)}. {cure}".strip()
        )

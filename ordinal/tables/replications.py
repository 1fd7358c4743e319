"""Gathers the rows of all tables into each design's replications."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ordinal._text import counted
from ordinal._types import Flags, Floats, Ints, Name
from ordinal.loop.diagnostic import Diagnostic
from ordinal.tables import combining, failure_signs, grouping, headings, numbering
from ordinal.tables.failure_signs import Sign
from ordinal.tables.groups import Groups
from ordinal.tables.request import Request
from ordinal.tables.rows import Covariate, Rows
from ordinal.tables.table import TableError

_MOST_DESIGNS_NAMED = 5


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Replications:
    """Outputs by design, each design's in order of replication number, or else as they came.

    Attributes
    ----------
    names
        The designs, in order of first appearance. The next four attributes follow them.
    values
        Each design's objective values: at least two, and all finite.
    fields
        Each design's finite values of the fields asked for, in the order asked.
    numbers
        Each design's replication numbers, or None if there are none. If there are none and an empty
        cell left a gap, they are the rows' places from 1, so that later rows still pair rightly.
    lost
        How many of each design's replications failed, have an empty cell, or are missing from its
        numbers.
    summaries
        For the objective and then each field: each design's summaries if it is a statistic, whose
        ``values`` or ``fields`` are then its value within each replication.
    covariates, signs
        The columns with no role, and the signs of failed runs among those that were kept. Their
        arrays run through all the designs, and `of` picks out one design's.
    combined
        The headings of the columns that vary among the rows of one replication.
    metric, field_names, design, replication
        The columns used, as the table spells them. None stands for anything but a column.
        ``design`` is a tuple, empty if the names came from headers, files or a mapping.
    units
        Of the objective and then of each field, where the cells were written with one.
    diagnostics
        What was guessed, skipped or counted.
    """

    names: tuple[Name, ...]
    values: tuple[Floats, ...]
    fields: tuple[tuple[Floats, ...], ...]
    numbers: tuple[Ints, ...] | None
    summaries: tuple[tuple[Floats, ...] | None, ...]
    lost: Ints
    covariates: Mapping[str, Covariate]
    signs: tuple[Sign, ...]
    combined: tuple[str, ...]
    metric: Hashable
    field_names: tuple[Hashable, ...]
    design: tuple[Hashable, ...]
    replication: Hashable
    units: tuple[str | None, ...]
    diagnostics: tuple[Diagnostic, ...]
    _bounds: Ints

    @property
    def by_measure(self) -> list[tuple[Floats, ...]]:
        """For the objective and then each field, each design's values."""
        return [self.values, *zip(*self.fields, strict=True)]

    def of(self, design: int) -> slice:
        return slice(self._bounds[design], self._bounds[design + 1])

    def others(self, design: int) -> dict[str, Floats]:
        """A design's other columns of numbers, with NaN for an empty cell."""
        own = self.of(design)
        return {n: each.values[own] for n, each in self.covariates.items() if each.labels is None}


def gather(rows: Rows, request: Request, design: Sequence[Hashable]) -> Replications:
    """``design`` holds the headings of the columns that name the designs."""
    numbered = numbering.of(rows, request)
    groups = grouping.grouped(rows, numbered, request, design)
    missing = np.zeros(len(rows.names), np.int64)
    if request.failed is not False and not _expects_gaps(request, groups):
        missing = numbering.missing(rows, numbered, groups)
    measures = combining.measured(rows, groups, request)
    failed = groups.count(rows.failed) > 0
    empty = np.logical_or.reduce([np.isnan(each.values) for each in measures]) & ~failed
    kept = ~failed & ~empty
    _check_counts(rows, groups, failed, empty)

    lost = _left_out(rows, groups, failed, "as failed")
    lost += _left_out(rows, groups, empty, "for an empty cell")
    lost += _missing(rows, missing)
    if request.failed is False:
        lost[:] = 0
    signs = []
    if request.failed is None:
        signs = [_by_replication(sign, groups, request) for sign in failure_signs.find(rows)]

    designs = groups.first(rows.designs)
    numbers = _places(designs, kept) if numbered is None else groups.first(numbered.numbers)
    bounds = np.searchsorted(designs[kept], np.arange(len(rows.names) + 1))
    covariates = combining.covariates(rows, groups, request)

    def remaining(array: NDArray[Any]) -> NDArray[Any]:
        return array if bounds[-1] == len(array) else array[kept]

    def by_design(array: NDArray[Any]) -> tuple[Any, ...]:
        return tuple(np.split(remaining(array), bounds[1:-1]))

    values, *fields = (by_design(each.values) for each in measures)
    return Replications(
        names=tuple(rows.names),
        values=values,
        fields=tuple(tuple(field[index] for field in fields) for index in range(len(values))),
        numbers=None if numbers is None else by_design(numbers),
        summaries=tuple(None if m.summaries is None else by_design(m.summaries) for m in measures),
        lost=lost,
        covariates={
            n: each._replace(values=remaining(each.values)) for n, each in covariates.items()
        },
        signs=tuple(s._replace(rows=s.rows[kept]) for s in signs if s.rows[kept].any()),
        combined=tuple(combining.varying(rows, groups)),
        metric=measures[0].heading,
        field_names=tuple(each.heading for each in measures[1:]),
        design=tuple(design),
        replication=None if numbered is None else numbered.heading,
        units=tuple(each.unit for each in measures),
        diagnostics=tuple(dict.fromkeys(rows.notes)),
        bounds=bounds,
    )


def _expects_gaps(request: Request, groups: Groups) -> bool:
    """A filter leaves gaps in the numbers, and so does a replication with no customers.

    But the gaps that a filter on exit codes leaves are failed runs.
    """
    is_filtered = not all(map(headings.reports_failure, request.where))
    return is_filtered or (request.pools_values and not groups.are_single)


def _by_replication(sign: Sign, groups: Groups, request: Request) -> Sign:
    """A sentinel among a log's early rows says nothing of its last."""
    if sign.sentinel is not None and request.reduce == "last":
        return sign._replace(rows=groups.last(sign.rows))
    return sign._replace(rows=groups.count(sign.rows) > 0)


def _places(designs: Ints, kept: Flags) -> Ints | None:
    """Each replication's place in its design, from 1, if leaving some out makes a gap."""
    leaves_a_gap = ~kept[:-1] & kept[1:] & (designs[1:] == designs[:-1])
    if not leaves_a_gap.any():
        return None
    return np.arange(len(designs)) - np.searchsorted(designs, designs) + 1


def by_name(names: Sequence[Name], counts: Ints) -> str:
    """As in "2 of 'a', 1 of 'b'"."""
    designs = np.flatnonzero(counts)
    shown = [f"{counts[each]:,} of {names[each]!r}" for each in designs[:_MOST_DESIGNS_NAMED]]
    if len(designs) > _MOST_DESIGNS_NAMED:
        shown.append("more of others")
    return ", ".join(shown)


def _left_out(rows: Rows, groups: Groups, dropped: Flags, reason: str) -> Ints:
    """Note these replications, and count each design's."""
    first_rows = groups.order[groups.starts[dropped]]
    counts = np.bincount(rows.designs[first_rows], minlength=len(rows.names))
    if len(first_rows):
        text = (
            f"Left out {counted(len(first_rows), 'replication')} {reason} "
            f"({by_name(rows.names, counts)}), as at {rows.place(first_rows)}. If they would have "
            "been among the best or the worst, the rest are biased."
        )
        rows.notes.append(Diagnostic("left_out", text))
    return counts


def _missing(rows: Rows, counts: Ints) -> Ints:
    if counts.any():
        text = (
            f"The runs' numbers skip {counts.sum():,} ({by_name(rows.names, counts)}). If those "
            "runs were lost, the rest may be biased."
        )
        rows.notes.append(Diagnostic("missing_numbers", text))
    return counts


def _check_counts(rows: Rows, groups: Groups, failed: Flags, empty: Flags) -> None:
    designs = groups.first(rows.designs)
    kept = ~failed & ~empty
    short = np.flatnonzero(np.bincount(designs[kept], minlength=len(rows.names)) < 2)
    if not len(short):
        return
    own = designs == short[0]
    found = "no values"
    if (own & kept).any():
        found = f"only one replication, at {rows.place(groups.rows_of_first(own & kept))}"
    cure = "Each needs at least two: run more, remove it, or mend its name."
    if (own & failed).any():
        found += f", as {np.count_nonzero(own & failed):,} are marked as failed"
        cure = "Each needs at least two. Check that the mark is 0 or false for a good run."
    elif (own & empty).any():
        first_rows = groups.order[groups.starts[own & empty]]
        found += f", as the cells are empty at {rows.place(first_rows)}"
        cure = "Each needs at least two. Fill them in, with 0 if that is meant."
    others = f" Among the others, {len(short) - 1:,} more fell short." if len(short) > 1 else ""
    raise TableError(f"Design {rows.names[short[0]]!r} has {found}.{others} {cure}")

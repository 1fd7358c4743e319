"""Gathers the rows of all tables by design, and checks that they can be compared."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ordinal import _checks
from ordinal._types import Floats, Ints, Name
from ordinal.tables.cells import key
from ordinal.tables.parts import Part
from ordinal.tables.table import listed


@attrs.frozen(eq=False)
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
    others
        Each design's other numeric columns, by name, with NaN for an empty cell.
    numbers
        Each design's replication numbers, or None if there are none. If there are none and an empty
        cell left a gap, they are the rows' places from 1, so that later rows still pair rightly.
    metric, field_names, design, replication
        The columns used, as the table spells them. None stands for a function or for no column.
        ``design`` is a tuple, empty if the names came from headers, files or a mapping.
    left_out
        The number of replications that were left out for an empty cell.
    notes
        Sentences that say what was guessed, skipped or counted.
    """

    names: tuple[Name, ...]
    values: tuple[Floats, ...] = attrs.field(repr=False)
    fields: tuple[tuple[Floats, ...], ...] = attrs.field(repr=False)
    others: tuple[Mapping[str, Floats], ...] = attrs.field(repr=False)
    numbers: tuple[Ints, ...] | None = attrs.field(repr=False)
    metric: Hashable
    field_names: tuple[Hashable, ...]
    design: tuple[Hashable, ...]
    replication: Hashable
    left_out: int
    notes: tuple[str, ...]


def _joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _located(parts: Sequence[Part], rows: Ints) -> list[tuple[Part, Ints]]:
    """Rows of the parts laid end to end, as rows of each part."""
    starts = np.cumsum([0, *(len(part.codes) for part in parts)])
    owners = np.searchsorted(starts, rows, side="right") - 1
    return [(parts[i], rows[owners == i] - starts[i]) for i in np.unique(owners)[:3]]


def _where(parts: Sequence[Part], rows: Ints) -> str:
    places = (part.table.where(own) for part, own in _located(parts, rows))
    return ", and ".join(dict.fromkeys(places))


def _repeated(parts: Sequence[Part], rows: Ints, name: Name, number: int) -> ValueError:
    (part, own), *elsewhere = _located(parts, rows)
    causes = [
        column.name
        for column in part.spare
        if column.name is not None
        and len({column.cell(row) for row in own}) == len(rows)
        and len(column.levels()[0]) <= len(part.codes) / 2
    ]
    if causes and not elsewhere:
        cure = (
            f"There is a row for each value of {listed(causes, 3)}. Keep the rows of one value, "
            "combine them into one row, or add that column to design=."
        )
    else:
        cure = (
            "If the rows belong to different designs, give design= every column that sets them "
            "apart. If they are separate runs, renumber them or give replication=False."
        )
    return ValueError(
        f"Replication {number} of design {name!r} occurs {len(rows):,} times, at "
        f"{_where(parts, rows)}. {cure}"
    )


def _names(parts: Sequence[Part], notes: list[str]) -> tuple[list[Name], Ints]:
    index: dict[Name, int] = {}
    printed: dict[str, Name] = {}
    every = []
    for part in parts:
        first = np.full(len(part.names), len(part.codes))
        np.minimum.at(first, part.codes, np.arange(len(part.codes)))
        places = np.empty_like(first)
        for i in np.argsort(first):
            name = part.names[i]
            if part.table.saved and len(parts) > 1:  # 4 in one file is "4" beside "base" in another
                text = str([str(item) for item in name] if isinstance(name, tuple) else name)
                name = printed.setdefault(text, name)
            places[i] = index.setdefault(name, len(index))
        every.append(places[part.codes])
    if len(index) == 1:
        raise ValueError(
            f"There is only one design, {listed(index)}, in {parts[0].table.source}. Add the "
            "replications of another to compare it with."
        )
    _checks.design_count(len(index))
    seen: dict[str, Name] = {}
    for name in index:
        if (twin := seen.setdefault(key(name), name)) is not name:
            notes.append(
                f"Kept {twin!r} and {name!r} apart as two designs, though they look alike."
            )
            break
    return list(index), _joined(every)


def gather(parts: Sequence[Part], notes: list[str], **columns: Any) -> Replications:
    names, codes = _names(parts, notes)
    outputs = [_joined(each) for each in zip(*(part.outputs for part in parts), strict=True)]
    given = [part.numbers for part in parts if part.numbers is not None]
    numbers = None
    if len(given) == len(parts):
        numbers = _joined(given)
        order = np.lexsort((numbers, codes))
        codes, numbers = codes[order], numbers[order]
        if (again := (codes[1:] == codes[:-1]) & (numbers[1:] == numbers[:-1])).any():
            code, number = codes[again.argmax()], numbers[again.argmax()]
            raise _repeated(
                parts, order[(codes == code) & (numbers == number)], names[code], number
            )
    else:
        order = np.argsort(codes, kind="stable")
        codes = codes[order]

    empty = np.logical_or.reduce([np.isnan(values) for values in outputs])[order]
    if empty.any():
        lost = np.bincount(codes[empty])
        shown = [f"{lost[i]:,} of {names[i]!r}" for i in np.flatnonzero(lost)[:6]]
        shown[5:] = ["more of others"] * len(shown[5:])
        notes.append(
            f"Left out {empty.sum():,} replication{'s' * int(empty.sum() > 1)} for an empty cell "
            f"({', '.join(shown)}), as at {_where(parts, np.sort(order[empty]))}. If those are "
            "runs that failed, the rest may be biased."
        )
        if numbers is None and (empty[:-1] & ~empty[1:] & (codes[1:] == codes[:-1])).any():
            numbers = np.arange(len(codes)) - np.searchsorted(codes, codes) + 1
        order, codes = order[~empty], codes[~empty]
        numbers = None if numbers is None else numbers[~empty]

    counts = np.bincount(codes, minlength=len(names))
    if len(few := np.flatnonzero(counts < 2)):
        rows = order[codes == few[0]]
        raise ValueError(
            f"Design {names[few[0]]!r} has "
            + (f"only one replication, at {_where(parts, rows)}" if len(rows) else "no values")
            + (f", and {len(few) - 1:,} more have fewer than two" if len(few) > 1 else "")
            + ". Each needs at least two, a row for each: run more, remove it, or mend its name."
        )

    def split(array: NDArray[Any]) -> tuple[Any, ...]:
        return tuple(np.split(array, counts.cumsum()[:-1]))

    values, *fields = (split(array[order]) for array in outputs)
    others = {
        name: split(_joined([_other(part, name) for part in parts])[order])
        for name in dict.fromkeys(name for part in parts for name in part.others)
    }
    return Replications(
        tuple(names),
        values,
        tuple(tuple(field[i] for field in fields) for i in range(len(names))),
        tuple({name: each[i] for name, each in others.items()} for i in range(len(names))),
        None if numbers is None else split(numbers),
        left_out=int(empty.sum()),
        notes=tuple(dict.fromkeys(notes)),
        **columns,
    )


def _other(part: Part, name: str) -> Floats:
    return part.others[name] if name in part.others else np.full(len(part.codes), np.nan)

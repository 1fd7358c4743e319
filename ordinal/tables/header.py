"""Finds the header among a sheet's first rows, and knows what headers and footers say."""

import re
import statistics
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

from ordinal.tables.cells import blank, is_word, key, number

Rows: TypeAlias = Sequence[Sequence[Any]]

_ID = r"[ _.-]*(name|number|num|nr|no|id|index|#)?\.?"
DESIGN = re.compile(rf"(design|scenario|alternative|config|configuration|policy|variant){_ID}")
REPLICATION = re.compile(rf"(rep|replication|replicate|repetition|iteration|trial){_ID}|run ?#?")
COUNTER = re.compile(r"#|n|no\.?|nr\.?|id|index|day|week|seed|sample|obs|run[ _]?(id|no|number)")
REMARKS = re.compile(r"(remark|comment|note)s?|date|time ?stamp")
SUMMARY = re.compile(
    r"\b(mean|average|avg|median|totals?|sum|count|min(imum)?|max(imum)?|sd|std|stdev|stddev|"
    r"deviation|variance|ci|half.?width|summary|mittelwert|summe|moyenne|media|média|promedio)\b"
)
_UNIT = re.compile(r"\(.*\)|\[.*\]|[-%$€£#]|units?|m?s|sec(ond)?s?|min(ute)?s?|h|hours?|days?|kg")


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not blank(cell)]


def has_numbers(row: Sequence[Any]) -> bool:
    return not all(map(is_word, _filled(row)))


def _is_units(row: Sequence[Any]) -> bool:
    return bool(_filled(row)) and all(_UNIT.fullmatch(key(cell)) for cell in _filled(row))


def find(rows: Rows, asked: Collection[str], source: str) -> tuple[int | None, int]:
    """The index of the header, None for a bare column of numbers, and that of the first data."""
    used = [i for i, row in enumerate(rows) if _filled(row)]
    if used and key(_filled(rows[used[0]])[0]).startswith("behaviorspace results"):
        labels = {key(rows[i][0]) for i in used}
        if labels & {"[steps]", "[total steps]", "[reporter]", "[all run data]", "[final value]"}:
            raise ValueError(
                f"Cannot read {source}, which is NetLogo's spreadsheet form, with a column for "
                "each run. Export the table form: choose Table output in BehaviorSpace."
            )
    data = {i for i in used if has_numbers(rows[i])}
    if not data:
        raise _no_table(source, "it has no rows of numbers")
    width = statistics.median_high(len(_filled(rows[i])) for i in data)
    units = {i for i in used[1:] if i - 1 in used and _is_units(rows[i])}
    used = [i for i in used if i not in units]

    ranks = {}
    for place, i in enumerate(used[:100]):
        row, below = rows[i], used[place + 1 : place + 3]
        keys = [key(cell) for cell in _filled(row) if is_word(cell)]
        known = sum(
            k in asked or bool(DESIGN.fullmatch(k) or REPLICATION.fullmatch(k)) for k in keys
        )
        size = len(_filled(row))
        if (known or i not in data) and size > width / 2 and i < max(data):
            # A row that shares a name with the data under it is data, however bad.
            shared = (
                a == b for j in below for a, b in zip(row, rows[j], strict=False) if is_word(a)
            )
            if not any(shared):
                ranks[i] = (data.issuperset(below), min(size, width), known, -i)
    if ranks:
        header = rows.index(rows[max(ranks, key=ranks.__getitem__)])  # the first, if repeated
    else:
        header, *rest = (i for i in sorted(data) if len(_filled(rows[i])) >= width - 1)
        if width == 1 and len(data) > len(used) / 2:
            return None, header
        if not _names_numbers(rows[header], [rows[i] for i in rest]):
            raise _no_table(source, "no row names the columns in words")
    body = [i for i in used if i > header]
    if len(data.intersection(body)) < len(body) / 2:
        raise _no_table(source, "most of its lines are text")
    return header, header + 1 + (header + 1 in units)


def _names_numbers(row: Sequence[Any], below: Rows) -> bool:
    """Whether a row with numbers is a header, as in "Day, 8, 9", or "8, 9" above fractions."""

    def whole(cells: Sequence[Any]) -> bool:
        return all((number(cell, ".") or 0.5) % 1 == 0 or key(cell) == "0" for cell in cells)

    columns = [[r[j] for r in below if j < len(r) and not blank(r[j])] for j in range(len(row))]
    pairs = [(cell, under) for cell, under in zip(row, columns, strict=True) if under]
    if any(is_word(cell) and not any(map(is_word, under[:2])) for cell, under in pairs):
        return True
    names = _filled(row)
    distinct = len(set(names)) == len(names)
    return distinct and whole(names) and not all(whole(under) for _, under in pairs)


def _no_table(source: str, reason: str) -> ValueError:
    return ValueError(
        f"What {source} holds is not a table of replications: {reason}. Save a header row, then a "
        "row for each replication, as CSV, TSV, xlsx or Parquet."
    )

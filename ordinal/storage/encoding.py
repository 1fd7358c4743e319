"""Outputs and rounds, to and from the blobs of a checkpoint's tables."""

import json
from typing import Any

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.loop.history import Row, Solution
from ordinal.loop.ledger import NOTHING, Batch

_FLOAT = "<f8"
# Most batches have one of these as their details, and so need no JSON encoder.
_NO_DETAILS = "{}"
_BLOCK_ONLY = '{"block": true}'
_HEAD = 5  # the numbers with which a round starts


def _packed(*parts: Any) -> bytes:
    return np.concatenate(parts, axis=None).astype(_FLOAT, copy=False).tobytes()


def encode_batch(batch: Batch) -> tuple[int, int, str, bytes]:
    """The design, the first replication's number, the details and the data."""
    if not (batch.extras or batch.errors):
        text = _BLOCK_ONLY if batch.block else _NO_DETAILS
        return batch.design, batch.start, text, batch.values.astype(_FLOAT, copy=False).tobytes()
    details = {
        "fields": list(batch.extras),
        "widths": {key: column.shape[1] for key, column in batch.extras.items() if column.ndim > 1},
        "errors": batch.errors,
        "block": batch.block,
    }
    text = json.dumps({key: value for key, value in details.items() if value})
    return batch.design, batch.start, text, _packed(batch.values, *batch.extras.values())


def decode_batch(design: int, start: int, text: str, data: bytes) -> Batch:
    numbers = np.frombuffer(data, _FLOAT)
    if text in (_NO_DETAILS, _BLOCK_ONLY):
        return Batch(design, start, numbers, block=text == _BLOCK_ONLY)
    details = json.loads(text)
    values, extras = _columns(numbers, details.get("fields", []), details.get("widths", {}))
    errors = {int(number): message for number, message in details.get("errors", {}).items()}
    block = details.get("block", False)
    return Batch(design, start, values, extras or NOTHING, errors or NOTHING, block)


def _columns(
    numbers: Floats, fields: list[str], widths: dict[str, int]
) -> tuple[Floats, dict[str, Floats]]:
    """The objective and the other fields. One that has a width has a row for each replication."""
    per_replication = 1 + sum(widths.get(key, 1) for key in fields)
    size = len(numbers) // per_replication
    extras, start = {}, size
    for key in fields:
        column = numbers[start : start + size * widths.get(key, 1)]
        extras[key] = column.reshape(size, widths[key]) if key in widths else column
        start += len(column)
    return numbers[:size], extras


def encode_row(row: Row) -> bytes:
    """The size is negated to tell this from a row of format 1, which starts with a count."""
    head = [-row.size, len(row.designs), len(row.selected), row.leader, row.statistic]
    solution = row.solution or ()
    return _packed(head, row.designs, row.attempts, row.counts, row.selected, *solution)


def decode_row(data: bytes) -> Row:
    numbers = np.frombuffer(data, _FLOAT)
    if numbers[0] >= 0:
        return _row_of_format_1(numbers)
    negated_size, changed, chosen, leader = _whole(numbers[: _HEAD - 1]).tolist()
    statistic = float(numbers[_HEAD - 1])
    changes_end = _HEAD + 3 * changed
    selected_end = changes_end + chosen
    designs, attempts, counts = _whole(numbers[_HEAD:changes_end]).reshape(3, changed)
    selected = _whole(numbers[changes_end:selected_end])
    row = Row(-negated_size, designs, attempts, counts, leader, statistic, selected)
    if len(numbers) > selected_end:
        means, allocation = numbers[selected_end:-1].reshape(2, row.size)
        row.solution = Solution(means, allocation, float(numbers[-1]))
    return row


def _row_of_format_1(numbers: Floats) -> Row:
    """It lists every design, changed or not."""
    attempts, counts, means, allocation = numbers[:-3].reshape(4, -1)
    rate, leader, statistic = numbers[-3:].tolist()
    size = len(means)
    row = Row(size, np.arange(size), _whole(attempts), _whole(counts))
    if leader >= 0:
        row.leader = int(leader)
        row.selected = np.array([row.leader])
        row.statistic = statistic
        row.solution = Solution(means, allocation, rate)
    return row


def _whole(numbers: Floats) -> Ints:
    return numbers.astype(np.int64)

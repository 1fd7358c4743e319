"""The checkpoint's SQLite format. docs/checkpoint-format.md describes it."""

import contextlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import quote

import attrs
import numpy as np

from ordinal._types import Floats
from ordinal.errors import CheckpointError
from ordinal.loop.history import Row, Solution
from ordinal.loop.ledger import NOTHING, Batch

APPLICATION_ID = 0x4F52444C  # "ORDL"
VERSION = 2
_WAIT_FOR_READERS = 60.0
_PLAIN = ("{}", '{"block": true}')  # the details of most batches
_TABLES = (
    "state (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "outputs (design INTEGER, start INTEGER, details TEXT NOT NULL, data BLOB NOT NULL, "
    "checksum INTEGER NOT NULL, PRIMARY KEY (design, start))",
    "rounds (number INTEGER PRIMARY KEY, data BLOB NOT NULL, checksum INTEGER NOT NULL)",
)


class Stored(NamedTuple):
    state: dict[str, Any]
    batches: list[Batch]
    rows: list[Row]


def _checksum(cells: Sequence[Any]) -> int:
    total = 0
    for cell in cells:
        total = zlib.crc32(cell if isinstance(cell, bytes) else f"{cell}\n".encode(), total)
    return total


def _pack(*columns: Any) -> bytes:
    return np.concatenate(columns).astype("<f8", copy=False).tobytes()


def _encode_batch(batch: Batch) -> tuple[Any, ...]:
    if not (batch.extras or batch.errors):
        data = batch.values.astype("<f8", copy=False).tobytes()
        return batch.design, batch.start, _PLAIN[batch.block], data
    details = {"fields": list(batch.extras), "errors": batch.errors, "block": batch.block}
    text = json.dumps({key: value for key, value in details.items() if value})
    return batch.design, batch.start, text, _pack(batch.values, *batch.extras.values())


def _decode_batch(design: int, start: int, text: str, data: bytes) -> Batch:
    if text in _PLAIN:
        return Batch(design, start, np.frombuffer(data, "<f8"), block=text == _PLAIN[True])
    details = json.loads(text)
    fields = details.get("fields", [])
    values, *columns = np.frombuffer(data, "<f8").reshape(1 + len(fields), -1)
    errors = {int(number): message for number, message in details.get("errors", {}).items()}
    extras = dict(zip(fields, columns, strict=True))
    return Batch(
        design, start, values, extras or NOTHING, errors or NOTHING, details.get("block", False)
    )


def _encode_row(row: Row) -> bytes:
    head = [-row.size, len(row.designs), len(row.selected), row.leader, row.statistic]
    means, allocation, rate = row.solution or ((), (), None)
    solved = (means, allocation, [rate]) if row.solution else ()
    return _pack(head, row.designs, row.attempts, row.counts, row.selected, *solved)


def _decode_row(data: bytes) -> Row:
    numbers = np.frombuffer(data, "<f8")
    if numbers[0] >= 0:
        return _row_of_version_1(numbers)
    size, changed, chosen, leader = (numbers[:4] * [-1, 1, 1, 1]).astype(np.int64).tolist()
    end = 5 + 3 * changed + chosen
    designs, attempts, counts, selected = np.split(
        numbers[5:end].astype(np.int64), [changed, 2 * changed, 3 * changed]
    )
    row = Row(size, designs, attempts, counts, leader, float(numbers[4]), selected)
    if len(numbers) > end:
        means, allocation = numbers[end:-1].reshape(2, size)
        row.solution = Solution(means, allocation, float(numbers[-1]))
    return row


def _row_of_version_1(numbers: Floats) -> Row:
    """It lists every design, changed or not."""
    attempts, counts, means, allocation = numbers[:-3].reshape(4, -1)
    rate, leader, statistic = numbers[-3:].tolist()
    size = len(means)
    row = Row(size, np.arange(size), attempts.astype(np.int64), counts.astype(np.int64))
    if leader < 0:
        return row
    solution, first = Solution(means, allocation, rate), int(leader)
    return attrs.evolve(
        row, leader=first, statistic=statistic, selected=np.array([first]), solution=solution
    )


def _uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share's server goes in the path."""
    text = path.as_posix()
    if path.drive:
        text = text.replace("//?/UNC/", "//", 1).removeprefix("//?/")
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


class CheckpointFile:
    """One connection. Every failure comes out as a `CheckpointError`."""

    def __init__(self, path: Path, create: bool) -> None:
        self._path = path
        with self._explained():
            self._db = sqlite3.connect(
                f"{_uri(path.resolve())}?mode={'rwc' if create else 'rw'}",
                uri=True,
                timeout=_WAIT_FOR_READERS,
                isolation_level=None,
                check_same_thread=False,
            )

    def close(self) -> None:
        self._db.close()

    def read(self) -> Stored | None:
        """One consistent view of the file, or None if nothing was ever written to it."""
        with self._transaction("BEGIN"):
            if not self._one("PRAGMA page_count") and not self._path.stat().st_size:
                return None
            if self._one("PRAGMA application_id") != APPLICATION_ID:
                raise self._foreign()
            if (version := self._one("PRAGMA user_version")) > VERSION:
                raise CheckpointError(
                    f"{self._path} has the newer format version {version}, and this ordinal reads "
                    f"up to {VERSION}. Upgrade ordinal-optimization."
                )
            if (finding := self._one("PRAGMA quick_check(1)")) != "ok":
                raise self._damaged(finding)
            state, outputs, rounds = (
                self._db.execute(f"SELECT * FROM {table}").fetchall()
                for table in ("state", "outputs ORDER BY design, start", "rounds ORDER BY number")
            )
        if any(_checksum(row[:-1]) != row[-1] for row in (*state, *outputs, *rounds)):
            raise self._damaged("a checksum does not match")
        facts = {key: json.loads(value) for key, value, _ in state}
        if "targets" not in facts:
            raise self._damaged("rows are missing")
        stored = Stored(
            facts,
            [_decode_batch(*row[:-1]) for row in outputs],
            [_decode_row(data) for _, data, _ in rounds],
        )
        if not _complete(stored) or (version > 1 and "settings" not in stored.state):
            raise self._damaged("rows are missing")
        return stored

    def write(
        self, state: Mapping[str, Any], batches: Sequence[Batch], rows: Mapping[int, Row]
    ) -> None:
        """Store all of this or none of it."""
        tables: dict[str, list[tuple[Any, ...]]] = {
            "state": [(key, json.dumps(value)) for key, value in state.items()],
            "outputs": [_encode_batch(batch) for batch in batches],
            "rounds": [(number, _encode_row(row)) for number, row in rows.items()],
        }
        with self._transaction("BEGIN IMMEDIATE"):
            if not self._one("PRAGMA application_id"):
                self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                for table in _TABLES:
                    self._db.execute(f"CREATE TABLE {table}")
            if "settings" in state:  # all that a version 1 file lacks comes with these
                self._db.execute(f"PRAGMA user_version = {VERSION}")
            for table, records in tables.items():
                if records:
                    self._db.executemany(
                        f"INSERT OR REPLACE INTO {table} VALUES (?{', ?' * len(records[0])})",
                        [(*cells, _checksum(cells)) for cells in records],
                    )

    def _one(self, query: str) -> Any:
        return self._db.execute(query).fetchone()[0]

    @contextlib.contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._explained():
            try:
                self._db.execute(begin)
                yield
                self._db.execute("COMMIT")
            finally:
                self._db.rollback()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise self._damaged(str(error)) from error
            cure = {
                sqlite3.SQLITE_FULL: "Free some disk space",
                sqlite3.SQLITE_IOERR: "The disk may be full: free some space",
                sqlite3.SQLITE_BUSY: "Close the other program that has it open",
            }.get(code, "Check that the path is a file that you may write to")
            raise CheckpointError(
                f"The checkpoint {self._path} cannot be used: {error}. What it holds is safe. "
                f"{cure}, and repeat the call."
            ) from error

    def _foreign(self) -> CheckpointError:
        return CheckpointError(
            f"{self._path} is not an ordinal checkpoint, and was left as it is. Give another path."
        )

    def _damaged(self, finding: str) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self._path} is damaged ({finding}), and was left as it is. Restore "
            "a copy of it, or give another path to start afresh."
        )


def _complete(stored: Stored) -> bool:
    if not {"identity", "targets", "standing", "rounds"} <= set(stored.state):
        return False
    closed = np.zeros(len(stored.state["targets"]), dtype=np.int64)
    for row in stored.rows:
        closed[row.designs] = row.attempts
    ends, held = closed.tolist(), [0] * len(closed)
    for batch in stored.batches:
        held[batch.design] += len(batch.values) * (batch.start < ends[batch.design])
    return len(stored.rows) == stored.state["rounds"] and held == ends

"""Keeps a run in a file as it goes, and takes it up again."""

import contextlib
import itertools
import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ordinal._types import Ints, Seed
from ordinal.diagnostics.conclusion import conclude
from ordinal.errors import CheckpointError
from ordinal.loop.history import Row
from ordinal.loop.ledger import Batch
from ordinal.loop.rounds import Rounds, RunStatus
from ordinal.loop.settings import Settings, checked_seed
from ordinal.models.outputs import Metric, Reading
from ordinal.results.export import File
from ordinal.results.result import Result
from ordinal.storage import metric_check
from ordinal.storage.descriptions import (
    as_name,
    storable,
    stored_names,
    stored_question,
    stored_settings,
)
from ordinal.storage.file_format import CheckpointFile, Stored
from ordinal.storage.mismatches import mismatches

_AMID_A_ROUND = ("interrupted", "error", "time_limit")
_VERSION_1 = {"top": 1, "constraints": []}
_DELAY = 0.2  # seconds that a finished replication may wait for others to be written with


class Checkpoint:
    """The one writer of a file. It is the `Journal` of the `Rounds` that it opens."""

    def __init__(self, path: File) -> None:
        self._path = Path(path).expanduser()
        self._guard = threading.Lock()
        self._waiting: list[Batch] = []
        self._timer: threading.Timer | None = None
        self._written_at = -math.inf
        self._rows_written = 0
        self._unwritten: dict[str, Any] = {}
        self._closed = False
        if not self._path.parent.is_dir() or self._path.is_dir():
            raise CheckpointError(
                f"checkpoint={str(path)!r} must name a file in a folder that exists."
            )
        import filelock  # slow to import, and of no use to a worker

        self._lock = filelock.FileLock(f"{self._path.resolve()}.lock", thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            raise CheckpointError(
                f"Another run is writing to {self._path}. Wait for it, close() its Experiment, or "
                "give another path. ordinal.load can read the file meanwhile."
            ) from None
        except OSError as error:
            raise CheckpointError(
                f"{self._path} cannot be written ({error}). Give another path."
            ) from error
        try:
            self._file = CheckpointFile(self._path, create=True)
        except BaseException:
            self._unlock()
            raise

    def open(
        self, settings: Settings, rng: Seed, metric: Metric, driver: str, check_metric: bool
    ) -> Rounds:
        """The stored run, or a new one. Nothing is written until its `Rounds.resume`."""
        stored = self._file.read()
        seed = stored.state["identity"]["seed"] if stored and rng is None else checked_seed(rng)
        identity: dict[str, Any] = {
            "names": stored_names(settings.names),
            "seed": seed,
            "metric": {"function": getattr(metric, "__name__", type(metric).__name__)}
            if callable(metric)
            else storable(metric),
            "maximize": settings.maximize,
            "paired": settings.paired,
            "driver": driver,
        }
        if len({as_name(name) for name in identity["names"]}) < len(settings.names):
            raise CheckpointError("Two designs' names have the same text. Name them with strings.")
        rounds = Rounds(settings, seed)
        self._unwritten = {
            "identity": identity,
            "settings": stored_settings(settings, identity["names"]),
        }
        if callable(metric):
            self._unwritten["metric"] = metric_check.fingerprint(metric)
        rounds.journal = self
        if stored is None:
            return rounds
        was = {"paired": False, **stored.state["identity"]}
        if found := mismatches(was, identity, settings.names):
            raise CheckpointError(
                f"{self._path} holds another experiment: {'; and '.join(found)}. Repeat the "
                "original call, or give another path."
            )
        if check_metric and callable(metric):
            self._compare_metric(Reading(metric, {}, settings.names), stored)
        self._check_fields(settings, stored)
        _restore(rounds, stored)
        self._rows_written = len(stored.rows)
        if driver == "select_best":
            self._fit_budget(rounds, stored)
        return rounds

    def _compare_metric(self, reading: Reading, stored: Stored) -> None:
        if change := metric_check.change(reading, stored.batches, stored.state.get("metric")):
            raise CheckpointError(
                f"{self._path} was written with another metric: {change}. Repeat the original "
                "call, give another path, or pass verify=False if the metric means the same."
            )

    def _check_fields(self, settings: Settings, stored: Stored) -> None:
        """A limit may be new, if the outputs so far have its field."""
        for label, batch in itertools.product(settings.labels, stored.batches):
            column = batch.extras.get(label, np.full(len(batch.values), np.nan))
            if not np.isfinite(batch.successes(column)).all():
                raise CheckpointError(
                    f"{self._path} holds replications of design {settings.names[batch.design]!r} "
                    f"with no number for the limited field {label!r}. Limit a field that the "
                    "outputs had, or give another path."
                )

    def _fit_budget(self, rounds: Rounds, stored: Stored) -> None:
        """A budget below what is spent or begun adds nothing: a round cut short would have gaps."""
        ledger, settings, known = rounds.ledger, rounds.settings, len(stored.state["targets"])
        begun = int((rounds.targets if ledger.has_fresh else ledger.held)[:known].sum())
        joining = settings.initial * (len(settings.names) - known)
        if settings.budget is None or settings.budget >= begun + joining:
            return
        if joining:
            raise CheckpointError(
                f"{self._path} has spent or begun {begun:,} replications, and the new designs need "
                f"{joining:,} for their first round. Raise budget={settings.budget} to at least "
                f"{begun + joining}."
            )
        # Only another question or another rule is worth judging anew.
        was, now = stored.state.get("settings", {}), self._unwritten["settings"]
        keys = ("top", "constraints", "stop")[: 2 if settings.stop is None else 3]
        same = all(was.get(key, _VERSION_1.get(key)) == now[key] for key in keys)
        if same or ledger.has_fresh:
            rounds.journal = None
            rounds.keep(_standing(rounds, stored) if same else RunStatus("budget"))

    def add(self, batch: Batch) -> None:
        with self._guard:
            self._waiting.append(batch)
            if time.monotonic() - self._written_at >= _DELAY:
                self._write({})
            elif self._timer is None:
                self._timer = threading.Timer(_DELAY, self._write_later)
                self._timer.daemon = True
                self._timer.start()

    def mark(self, rows: list[Row], targets: Ints, standing: RunStatus) -> None:
        with self._guard:
            state = {
                "targets": targets.tolist(),
                "standing": attrs.asdict(standing, recurse=False),
                "rounds": len(rows),
            }
            # The last row is written again, as a resumed run may judge it by another rule.
            changed = range(max(self._rows_written - 1, 0), len(rows))
            self._write(state, {number: rows[number] for number in changed})
            self._rows_written = len(rows)

    def store(self, batch: Batch) -> None:
        with self._guard:
            self._file.write({}, [batch], {})

    def flush(self) -> None:
        with self._guard:
            if self._waiting:
                self._write({})

    def _write_later(self) -> None:
        self._timer = None
        # The batches stay in line, and the run's own next write meets the error and raises it.
        with contextlib.suppress(CheckpointError):
            self.flush()

    def _write(self, state: dict[str, Any], rows: dict[int, Row] | None = None) -> None:
        if not self._closed:  # a closed Experiment may still close its last round, in memory
            self._file.write({**self._unwritten, **state}, self._waiting, rows or {})
        self._unwritten, self._waiting, self._written_at = {}, [], time.monotonic()

    def close(self) -> None:
        with self._guard:
            if not self._closed:
                self._closed = True
                self._file.close()
                self._unlock()

    def _unlock(self) -> None:
        with contextlib.suppress(OSError):
            Path(self._lock.lock_file).unlink()
        self._lock.release()


@contextlib.contextmanager
def opened(
    settings: Settings,
    rng: Seed,
    metric: Metric,
    path: File | None,
    driver: str,
    check_metric: bool = False,
) -> Iterator[Rounds]:
    """A new run, or the one stored at ``path``, which is held until the block ends."""
    if path is None:
        yield Rounds(settings, checked_seed(rng))
        return
    with contextlib.closing(Checkpoint(path)) as checkpoint:
        rounds = checkpoint.open(settings, rng, metric, driver, check_metric)
        for design, name in enumerate(settings.names if settings.bounds else ()):
            if outside := settings.out_of_bounds(rounds.ledger.samples(design)):
                raise ValueError(f"In the checkpoint, for design {name!r}, {outside[1]}.")
        yield rounds


def _restore(rounds: Rounds, stored: Stored) -> None:
    rounds.restore(stored.batches, stored.rows, stored.state["targets"] if stored.batches else [])
    rounds.diagnostics = {each.code: each for each in RunStatus(**stored.state["standing"]).doubts}


def load(path: File) -> Result:
    """The `Result` in a checkpoint. It needs no models, and works while the run goes on.

    Parameters
    ----------
    path
        The file that was given as ``checkpoint``.

    Raises
    ------
    CheckpointError
        If the file is empty, damaged, of a newer format, or no checkpoint.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no checkpoint at {path}. Check the path.")
    with contextlib.closing(CheckpointFile(path, create=False)) as file:
        stored = file.read()
    if stored is None:
        raise CheckpointError(f"{path} is empty. If a run is just starting there, try again.")
    identity = stored.state["identity"]
    # Rules and policies are only described in the file, and the stored standing speaks for them.
    rounds = Rounds(stored_question(identity | stored.state.get("settings", {})), identity["seed"])
    _restore(rounds, stored)
    return conclude(rounds, _standing(rounds, stored))


def _standing(rounds: Rounds, stored: Stored) -> RunStatus:
    standing = RunStatus(**stored.state["standing"])
    if rounds.ledger.has_fresh and standing.stopped_by not in _AMID_A_ROUND:
        return attrs.evolve(standing, stopped_by="running", certified=False)
    return standing

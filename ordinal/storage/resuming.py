"""Refuses a call whose replications would not mean the same as the stored ones."""

from pathlib import Path

import numpy as np

from ordinal.errors import CheckpointError
from ordinal.estimates.statistics import Statistic
from ordinal.loop.ledger import Batch
from ordinal.loop.question import Measure
from ordinal.loop.settings import Settings
from ordinal.models.outputs import Reading
from ordinal.storage import metric_check, state
from ordinal.storage.file_format import Stored
from ordinal.storage.mismatches import mismatches


def check_identity(path: Path, stored: Stored, identity: state.Json, settings: Settings) -> None:
    if found := mismatches(state.identity_in(stored.state), identity, settings.names):
        raise CheckpointError(
            f"{path} holds another experiment: {'; and '.join(found)}. Repeat the original call, "
            "or give another path."
        )


def check_metric(path: Path, stored: Stored, settings: Settings) -> None:
    if not callable(settings.metric):
        return
    reading = Reading(settings.metric, {}, settings.names)
    if change := metric_check.change(reading, stored.batches, stored.state.get("metric")):
        raise CheckpointError(
            f"{path} was written with another metric: {change}. Repeat the original call, give "
            "another path, or pass verify=False if the metric means the same."
        )


def check_statistics(path: Path, stored: Stored, settings: Settings) -> None:
    label = metric_check.changed_statistic(settings, stored.state.get("statistics", {}))
    if label is not None and stored.batches:
        raise CheckpointError(
            f"{path} was written with another function for the {label}: its code or its constants "
            "differ. Repeat the original call, give another path, or pass verify=False if the "
            "function means the same."
        )


def check_limited_fields(path: Path, stored: Stored, settings: Settings) -> None:
    """A limit may be new, if the outputs so far have its field, or its statistic's summaries."""
    for limit, measure in zip(settings.constraints, settings.measures[1:], strict=True):
        summarized = isinstance(limit.field, Statistic)
        lacking = (batch for batch in stored.batches if not _has(batch, measure, summarized))
        if (batch := next(lacking, None)) is None:
            continue
        if summarized:
            what = f"that were not summarized for the {measure.label}"
            cure = "Single values are not stored, so repeat the original limit"
        else:
            what = f"with no number for the limited field {measure.label!r}"
            cure = "Limit a field that the outputs had"
        raise CheckpointError(
            f"{path} holds replications of design {settings.names[batch.design]!r} {what}. "
            f"{cure}, or give another path."
        )


def _has(batch: Batch, measure: Measure, summarized: bool) -> bool:
    """Whether each successful replication has a number for a measure, or else a summary."""
    if len(batch.errors) == len(batch.values):
        return True
    column = batch.extras.get(str(measure.column))
    if column is None or column.ndim != (2 if summarized else 1):
        return False
    numbers = column[:, 0] if summarized else column
    return bool(np.isfinite(batch.successes(numbers)).all())

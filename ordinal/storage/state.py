"""A run's identity, settings and status, to and from the JSON of a checkpoint's ``state`` table."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from ordinal.errors import CheckpointError
from ordinal.estimates.limits import AtLeast, AtMost, Limit
from ordinal.estimates.statistics import Statistic
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.question import Question
from ordinal.loop.settings import Settings
from ordinal.loop.status import RunStatus
from ordinal.results.pickles import field_from
from ordinal.storage.names import as_name, storable, stored_names

Json: TypeAlias = dict[str, Any]

_LIMITS = {"AtLeast": AtLeast, "AtMost": AtMost}
_DEEPEST = 6  # levels of a description, as a user's rule may refer to itself
# Format 1 knew one question, and did not store it.
_FORMAT_1_QUESTION = {"paired": False, "top": 1, "constraints": [], "baseline": None}


def identity_of(settings: Settings, seed: int, driver: str) -> Json:
    """What a call must match to continue a stored run."""
    names = stored_names(settings.names)
    if len({as_name(name) for name in names}) < len(names):
        raise CheckpointError("Two designs' names have the same text. Name them with strings.")
    return {
        "names": names,
        "seed": seed,
        "metric": _metric_identity(settings),
        "maximize": settings.maximize,
        "paired": settings.paired,
        "driver": driver,
    }


def _metric_identity(question: Question) -> Any:
    metric = question.metric
    if isinstance(metric, Statistic):
        return {"statistic": question.objective}
    if callable(metric):
        return {"function": getattr(metric, "__name__", type(metric).__name__)}
    return storable(metric)


def identity_in(state: Mapping[str, Any]) -> Json:
    return {"paired": _FORMAT_1_QUESTION["paired"], **state["identity"]}


def settings_of(settings: Settings, names: list[Any]) -> Json:
    """Every option but the names, which are given as they are stored."""
    options = attrs.asdict(settings, recurse=False)
    del options["names"], options["baseline"]
    options["metric"] = settings.question.metric  # with labels in place of functions
    options["constraints"] = settings.question.constraints
    stored = {key: _described(value) for key, value in options.items()}
    stored["baseline"] = None
    if settings.baseline is not None:
        stored["baseline"] = names[settings.names.index(settings.baseline)]
    return stored


def settings_in(state: Mapping[str, Any]) -> Json:
    if "settings" in state:
        return dict(state["settings"])
    metric = state["identity"]["metric"]
    was_a_function = isinstance(metric, dict)
    return {**_FORMAT_1_QUESTION, "metric": None if was_a_function else metric}


def question_in(state: Mapping[str, Any]) -> Question:
    """Rules and policies are only described in the file, so the question is all that is rebuilt."""
    identity, settings = identity_in(state), settings_in(state)
    return Question(
        names=as_name(identity["names"]),
        maximize=identity["maximize"],
        paired=identity["paired"],
        metric=field_from(as_name(settings["metric"])),
        top=settings["top"],
        constraints=[_limit(description) for description in settings["constraints"]],
        baseline=as_name(settings["baseline"]),
    )


def _limit(description: Json) -> Limit:
    fields = description["fields"]
    kind = _LIMITS[description["type"]]
    return kind(field_from(fields["field"]), fields["limit"], tolerance=fields["tolerance"])


def _described(value: Any, depth: int = _DEEPEST) -> Any:
    """A plain value as itself, and anything else as its type and its declared fields."""
    if value is None or isinstance(value, str | int | float | np.generic):
        return storable(value)
    if isinstance(value, tuple | list | np.ndarray) and depth and np.iterable(value):
        return [_described(each, depth - 1) for each in value]
    if inspect.isroutine(value):
        return {"function": getattr(value, "__name__", "")}
    keys = _declared_fields(value) if depth else []
    fields = {key: _described(getattr(value, key, None), depth - 1) for key in keys}
    return {"type": type(value).__name__, "fields": fields}


def _declared_fields(value: Any) -> list[str]:
    if attrs.has(type(value)):
        return list(attrs.fields_dict(type(value)))
    if dataclasses.is_dataclass(value):
        return [each.name for each in dataclasses.fields(value)]
    return []


def standing_of(status: RunStatus) -> Json:
    """The format calls a run's status its ``standing``, and its diagnostics ``doubts``."""
    return {
        "stopped_by": status.stopped_by,
        "certified": status.certified,
        "guarantee": status.guarantee,
        "delta": status.delta,
        "alpha": status.alpha,
        "note": status.note,
        "remaining": status.remaining,
        "bounds": status.bounds,
        "doubts": [[each.code, each.message, each.withholds] for each in status.diagnostics],
    }


def status_in(state: Mapping[str, Any]) -> RunStatus:
    standing = state["standing"]
    bounds = standing.get("bounds")
    return RunStatus(
        stopped_by=standing["stopped_by"],
        certified=standing["certified"],
        guarantee=standing["guarantee"],
        delta=standing["delta"],
        alpha=standing["alpha"],
        note=standing["note"],
        remaining=standing["remaining"],
        bounds=None if bounds is None else tuple(bounds),
        diagnostics=diagnostics_in(state),
    )


def diagnostics_in(state: Mapping[str, Any]) -> tuple[Diagnostic, ...]:
    """Release 0.2 wrote its codes with spaces."""
    return tuple(
        Diagnostic._make([code.replace(" ", "_"), message, withholds])
        for code, message, withholds in state["standing"].get("doubts", ())
    )

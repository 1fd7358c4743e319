"""A run's identity, settings and status, to and from the JSON of a checkpoint's ``state`` table."""

import dataclasses
import inspect
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from ordinal._types import Name
from ordinal.errors import CheckpointError
from ordinal.estimates.limits import AtLeast, AtMost, Limit
from ordinal.estimates.statistics import Statistic
from ordinal.loop.names import GridName
from ordinal.loop.question import Question
from ordinal.loop.settings import Settings
from ordinal.loop.status import Diagnostic, RunStatus
from ordinal.results.pickles import field_from, goal_data, goal_from

Json: TypeAlias = dict[str, Any]

_LIMITS = {"AtLeast": AtLeast, "AtMost": AtMost}
_DEEPEST = 6  # levels of a description, as a user's rule may refer to itself
# Format 1 knew one question, and did not store it.
_FORMAT_1_QUESTION = {"paired": False, "top": 1, "constraints": [], "baseline": None}

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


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
    for key in ("names", "columns", "percentages", "goal", "baseline"):
        del options[key]
    options["metric"] = settings.question.metric  # with labels in place of functions
    options["constraints"] = settings.question.constraints
    stored = {key: _described(value) for key, value in options.items()}
    stored["goal"] = goal_data(settings.question.goal)
    stored["baseline"] = storable(settings.baseline)  # None, or a plan
    if settings.baseline is not None and settings.baseline in settings.names:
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
        fixed=as_name(settings.get("fixed", [])),
        maximize=identity["maximize"],
        paired=identity["paired"],
        metric=field_from(as_name(settings["metric"])),
        goal=goal_from(settings.get("goal")),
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


# Designs' names in JSON's types, the same in every process that makes them alike.


def _stable_text(name: Any) -> str:
    """An object's text without its memory address, which differs from process to process."""
    text = str(name)
    if not _ADDRESS.search(text):
        return text
    if inspect.isfunction(name):
        return name.__qualname__
    if text == object.__repr__(name) and inspect.isfunction(type(name).__init__):
        return _constructor_call(name)
    return _ADDRESS.sub("", text)


def _constructor_call(instance: Any) -> str:
    """Such as ``Scenario(beds=4)``, from the simple attributes that bear its parameters' names."""
    arguments = []
    for key in inspect.signature(type(instance).__init__).parameters:
        value = getattr(instance, key, None)
        if isinstance(value, str | int | float | np.generic):
            arguments.append(f"{key}={storable(value)!r}")
    return f"{type(instance).__name__}({', '.join(arguments)})"


def storable(name: Any, as_text: Callable[[Any], str] = _stable_text) -> Any:
    """A name in JSON's types. One of any other type is stored as its text."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, GridName):
        return {"text": str(name), "grid": {key: _storable_value(x) for key, x in name.items()}}
    if isinstance(name, tuple):
        return [storable(part, as_text) for part in name]
    if isinstance(name, float) and not math.isfinite(name):
        return str(name)
    if isinstance(name, frozenset):  # its own text follows the hash seed
        members = sorted(_ADDRESS.sub("", repr(member)) for member in name)
        return "{" + ", ".join(members) + "}"
    if name is None or isinstance(name, str | int | float):
        return name
    return as_text(name)


def _storable_value(value: Any) -> Any:
    """A grid's value may be a list, which comes back as a tuple, or a dict."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_storable_value(each) for each in value]
    if isinstance(value, Mapping):
        return {"dict": [[storable(key), _storable_value(each)] for key, each in value.items()]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if callable(value):
        value = getattr(value, "__name__", value)
    return storable(value)


def as_name(stored: Any) -> Any:
    """Undoes `storable`, as far as can be."""
    match stored:
        case {"text": text, "grid": values}:
            return GridName(text, tuple(values), tuple(map(as_name, values.values())))
        case {"dict": items}:
            return dict(map(as_name, items))
        case {"float": text}:
            return float(text)
        case list():
            return tuple(map(as_name, stored))
    return stored


def stored_names(names: Sequence[Name]) -> list[Any]:
    """Names that differed only by their addresses are told apart by their positions."""
    stored = [storable(name) for name in names]
    uses = Counter(map(as_name, stored))
    for design, name in enumerate(names):
        if uses[as_name(stored[design])] > 1 and _ADDRESS.search(str(name)):
            stored[design] = f"{stored[design]} #{design}"
    return stored


def same_but_for_address(stored: Any, name: Name) -> bool:
    """Whether a file of format 1, which kept addresses, meant this name."""
    was = repr(stored)
    given = repr(storable(name, as_text=str))
    return bool(_ADDRESS.search(was)) and _ADDRESS.sub("", was) == _ADDRESS.sub("", given)

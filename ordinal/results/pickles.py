"""Pickles results as versioned plain data: built-in types, NumPy arrays and the designs' names.

A pickle names one thing in this package, `restore`, which must keep its place and its arguments.
To change the data, raise `VERSION` and have `restore` bring older data up to it.

Releases 0.1 and 0.2 pickled attribute by attribute. Their attributes are turned into version 1.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from ordinal._types import Floats, Name, read_only
from ordinal.estimates.limits import AtLeast, AtMost
from ordinal.estimates.quantiles import Quantile
from ordinal.estimates.statistics import Average, Ratio, Share, Statistic
from ordinal.goals.base import Goal
from ordinal.goals.feasible import Feasible
from ordinal.goals.for_each import ForEach
from ordinal.goals.front import Front
from ordinal.goals.precision import Precision
from ordinal.goals.worst_case import WorstCase
from ordinal.loop.history import Row, Solution
from ordinal.loop.ledger import NOTHING, Batch
from ordinal.loop.names import GridName
from ordinal.loop.question import Question
from ordinal.loop.status import Diagnostic
from ordinal.results.parts import Failure, Search, limited

VERSION = 2  # version 1 had no goals

Data: TypeAlias = dict[str, Any]
Attributes: TypeAlias = Mapping[str, Any]  # of an object, the private ones included

_LIMITS = {"at most": AtMost, "at least": AtLeast}
_GOALS: dict[str, Any] = {
    kind.__name__: kind for kind in (Feasible, ForEach, Front, Precision, WorstCase)
}
_STATISTICS = {"Average": Average, "Quantile": Quantile, "Ratio": Ratio, "Share": Share}
# The fields of a result that are plain as they are.
_PLAIN = (
    *("counts", "means", "intervals", "ranking", "pairing_gain", "seed"),
    *("stopped_by", "certified", "guarantee", "delta", "alpha"),
)
_PRIVATE = ("remaining", "wanted", "bounds", "blocks")


# Release 0.2 kept a finding as its sentence alone. These words mark those for which it
# withheld a certificate.
_WITHHOLDING = {
    "so they are one design": "same_samplers",
    "seeds its generator with the same number": "never_varies",
    "seed was probably fixed": "never_varies",
    "Every seed of 2**31 or more": "clipped_seeds",
    "repeat in the same order": "repeats",
    "Nothing is proved": "skipped",
    "The workers do not run the same model": "workers_differ",
}
_CLASSES: dict[str, Any] = {}  # by kind


class Picklable:
    """Give attrs ``getstate_setstate=False``, or it replaces `__setstate__` with its own."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        if Picklable in cls.__bases__:
            _CLASSES[cls.__name__.lower()] = cls

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self).__name__.lower()
        writers = {"result": _result_data, "trajectory": _trajectory_data, "outputs": _outputs_data}
        return restore, (kind, VERSION, writers[kind](_attributes(self)))

    def __setstate__(self, attributes: Attributes) -> None:
        """Only the pickles of releases 0.1 and 0.2 come this way."""
        kind = type(self).__name__.lower()
        writers = {"result": _old_result, "trajectory": _old_trajectory, "outputs": _outputs_data}
        for name, value in _attributes(restore(kind, 1, writers[kind](attributes))).items():
            object.__setattr__(self, name, value)


def _attributes(instance: Any) -> Attributes:
    return attrs.asdict(instance, recurse=False)


def restore(kind: str, version: int, data: Data) -> Any:
    """The result, trajectory or outputs that were pickled as ``data``."""
    if version > VERSION:
        raise ValueError(
            f"This pickled {kind} has the newer format version {version}, and this ordinal reads "
            f"up to {VERSION}. Upgrade ordinal-optimization."
        )
    builders = {"result": _result, "trajectory": _trajectory, "outputs": _outputs}
    return builders[kind](data)


def _result_data(result: Attributes) -> Data:
    history = _attributes(result["trajectory"])
    return {
        **{key: result[key] for key in _PLAIN},
        **{key: result[f"_{key}"] for key in _PRIVATE},
        "question": _question_data(result["_question"]),
        "batches": _batches_data(result["_batches"]),
        "rounds": [_row_data(row) for row in history["_rows"]],
        "selected": _names_data(result["selected"]),
        "contenders": _names_data(result["contenders"]),
        "gains": result["gains"],
        "limits": [(each.means, each.intervals, each.within) for each in result["limits"]],
        "further": result.get("_further", ()),
        "failures": [
            (_name_data(each.design), each.replication, each.message) for each in result["failures"]
        ],
        "diagnostics": [tuple(each) for each in result["diagnostics"]],
        "search": _search_data(result.get("search")),
    }


def _result(data: Data) -> Any:
    question = _question(data["question"])
    batches = _batches(data["batches"])
    rows = tuple(_row(*row) for row in data["rounds"])
    selected = _names(data["selected"])
    return _CLASSES["result"](
        **{key: data[key] for key in (*_PLAIN, *_PRIVATE)},
        question=question,
        names=question.names,
        maximize=question.maximize,
        paired=question.paired,
        top=question.top,
        baseline=question.baseline,
        metric=question.objective,
        batches=batches,
        trajectory=_CLASSES["trajectory"](question.names, rows, question, data["seed"], batches),
        selected=selected,
        best=selected[0] if selected else None,
        contenders=_names(data["contenders"]),
        gains=None if data["gains"] is None else read_only(data["gains"]),
        further=data.get("further", ()),
        limits=limited(question, data["limits"]),
        failures=tuple(Failure(_name(design), *rest) for design, *rest in data["failures"]),
        diagnostics=tuple(map(Diagnostic._make, data["diagnostics"])),
        search=_search(data.get("search")),
    )


def _search_data(search: Search | None) -> Data | None:
    if search is None:
        return None
    data = attrs.asdict(search, recurse=False)
    return data | {"names": _names_data(search.names), "leader": _name_data(search.leader)}


def _search(data: Data | None) -> Search | None:
    if data is None:
        return None
    fields: Data = data | {"names": _names(data["names"]), "leader": _name(data["leader"])}
    return Search(**fields)


def _trajectory_data(trajectory: Attributes) -> Data:
    return {
        "question": _question_data(trajectory["_question"]),
        "batches": _batches_data(trajectory["_batches"]),
        "rounds": [_row_data(row) for row in trajectory["_rows"]],
        "seed": trajectory["_seed"],
    }


def _trajectory(data: Data) -> Any:
    question = _question(data["question"])
    rows = tuple(_row(*row) for row in data["rounds"])
    return _CLASSES["trajectory"](
        question.names, rows, question, data["seed"], _batches(data["batches"])
    )


def _outputs_data(outputs: Attributes) -> Data:
    return {
        "names": _names_data(outputs["_names"]),
        "batches": _batches_data(outputs["_batches"]),
        "blocks": outputs["blocks"],
    }


def _outputs(data: Data) -> Any:
    return _CLASSES["outputs"](_names(data["names"]), _batches(data["batches"]), data["blocks"])


def _question_data(question: Question) -> Data:
    """A result's question has labels in place of the user's functions."""
    return {
        "names": _names_data(question.names),
        # A question from release 0.2's pickles has none of these four.
        "fixed": getattr(question, "fixed", ()),
        "columns": getattr(question, "columns", ()),
        "percentages": getattr(question, "percentages", ()),
        "goal": goal_data(getattr(question, "goal", None)),
        "metric": _field_data(question.metric),
        "maximize": question.maximize,
        "paired": question.paired,
        "top": question.top,
        "baseline": _name_data(question.baseline),
        "constraints": [
            (limit.words, _field_data(limit.field), limit.limit, limit.tolerance)
            for limit in question.constraints
        ],
    }


def _question(data: Data) -> Question:
    return Question(
        names=_names(data["names"]),
        columns=data.get("columns", ()),
        percentages=data.get("percentages", ()),
        fixed=data.get("fixed", ()),
        goal=goal_from(data.get("goal")),
        metric=field_from(data["metric"]),
        maximize=data["maximize"],
        paired=data["paired"],
        top=data["top"],
        baseline=_name(data["baseline"]),
        constraints=[
            _LIMITS[kind](field_from(field), limit, tolerance=tolerance)
            for kind, field, limit, tolerance in data["constraints"]
        ],
    )


def goal_data(goal: Goal | None) -> Data | None:
    """In JSON's types, as checkpoints and `Result.to_json` have it too. The usual goal is None."""
    fields: Data
    match goal:
        case Front():
            sides = {"minimize": goal.minimize, "maximize": goal.maximize}
            fields = {
                side: [[_field_data(field), delta] for field, delta in deltas.items()]
                for side, deltas in sides.items()
            }
        case WorstCase() | ForEach():
            fields = {"parameters": list(goal.parameters)}
        case Precision():
            fields = {"precision": goal.precision, "relative_precision": goal.relative_precision}
        case Feasible():
            fields = {}
        case _:
            return None
    return {"type": type(goal).__name__, "fields": fields}


def goal_from(data: Data | None) -> Goal | None:
    """Undoes `goal_data`."""
    if data is None:
        return None
    kind, fields = _GOALS[data["type"]], data["fields"]
    if kind is Front:
        fields = {side: {field_from(x): delta for x, delta in own} for side, own in fields.items()}
    goal: Goal = kind(*fields["parameters"]) if "parameters" in fields else kind(**fields)
    return goal


def _field_data(field: Any) -> Any:
    """A label as it is, and a statistic as its class's name and its attributes."""
    if not isinstance(field, Statistic):
        return field
    return {"type": type(field).__name__, "fields": attrs.asdict(field)}  # type: ignore[arg-type]


def field_from(data: Any) -> Any:
    """Undoes `_field_data`. Checkpoints describe a statistic in the same form."""
    if not isinstance(data, dict):
        return data
    return _STATISTICS[data["type"]](**data["fields"])


def _batches_data(batches: Sequence[Batch]) -> list[tuple[Any, ...]]:
    """A result has one batch for each design, which starts at replication 0."""
    return [(batch.values, batch.extras or None, batch.errors or None) for batch in batches]


def _batches(data: Iterable[tuple[Any, ...]]) -> tuple[Batch, ...]:
    return tuple(
        Batch(design, 0, values, extras or NOTHING, errors or NOTHING)
        for design, (values, extras, errors) in enumerate(data)
    )


def _row_data(row: Row) -> tuple[Any, ...]:
    solution = None if row.solution is None else tuple(row.solution)
    changes = row.designs, row.attempts, row.counts
    return row.size, *changes, row.leader, row.statistic, row.selected, solution


def _row(*data: Any) -> Row:
    *fields, solution = data
    row = Row(*fields)
    if solution is not None:
        row.solution = Solution(*solution)
    return row


def _name_data(name: Name) -> Any:
    """A grid's name becomes a dict, which no name can be."""
    if isinstance(name, GridName):
        return {"text": str(name), "grid": dict(name.items())}
    return name


def _name(data: Name | Data) -> Name:
    if isinstance(data, dict):
        return GridName(data["text"], tuple(data["grid"]), tuple(data["grid"].values()))
    return data


def _names_data(names: Iterable[Name]) -> list[Any]:
    return [_name_data(name) for name in names]


def _names(data: Iterable[Any]) -> tuple[Name, ...]:
    return tuple(_name(each) for each in data)


def _old_result(result: Attributes) -> Data:
    diagnostics = [_diagnostic(note, result["certified"]) for note in result["notes"]]
    if "_question" in result:  # release 0.2
        return _result_data({**result, "diagnostics": diagnostics})
    return _first_result_data(result) | {"diagnostics": diagnostics}


def _diagnostic(note: str, certified: bool) -> Diagnostic:
    for words, code in _WITHHOLDING.items():
        if words in note and not certified:
            return Diagnostic._make([code, note, True])
    return Diagnostic("note", note)


def _old_trajectory(trajectory: Attributes) -> Data:
    if "_question" in trajectory:  # release 0.2
        return _trajectory_data(trajectory)
    return _first_trajectory_data(trajectory)


def _first_question(names: tuple[Any, ...], maximize: bool) -> Data:
    """Release 0.1 chose the one best of unpaired designs."""
    return {
        "names": list(names),
        "metric": None,
        "maximize": maximize,
        "paired": False,
        "top": 1,
        "baseline": None,
        "constraints": [],
    }


def _first_trajectory_data(trajectory: Attributes) -> Data:
    """Release 0.1 kept whole arrays, with a row for each round."""
    names = trajectory["names"]
    everyone = np.arange(len(names))
    rounds = []
    for number, leader in enumerate(trajectory["leaders"]):
        counts = trajectory["counts"][number]
        statistic = trajectory["statistics"][number]
        solution = tuple(trajectory[key][number] for key in ("means", "allocations", "rates"))
        selected = np.array([leader])
        rounds.append((len(names), everyone, counts, counts, leader, statistic, selected, solution))
    # Every round has its solution, so nothing is worked out from the outputs, the sign or the seed.
    return {"question": _first_question(names, False), "batches": [], "rounds": rounds, "seed": 0}


def _first_result_data(result: Attributes) -> Data:
    names, best = result["names"], result["best"]
    signed_means = -result["means"] if result["maximize"] else result["means"]
    loses_ties = np.array([name != best for name in names])
    history = _trajectory_data(_attributes(result["trajectory"]))
    unchanged = ("counts", "means", "intervals", "contenders", "seed", "stopped_by", "certified")
    return {
        **{key: result[key] for key in (*unchanged, "guarantee", "delta", "alpha")},
        **dict.fromkeys(("gains", "pairing_gain", "wanted", "bounds")),
        "question": _first_question(names, result["maximize"]),
        "batches": _first_batches(result),
        "rounds": history["rounds"],
        "ranking": np.lexsort((loses_ties, signed_means)),
        "selected": [best] if result["counts"].any() else [],
        "limits": [],
        "failures": [(each.design, each.replication, each.message) for each in result["failures"]],
        "remaining": result["_remaining"],
        "blocks": np.array(result["_blocks"], dtype=np.int64).reshape(-1, 3),
    }


def _first_batches(result: Attributes) -> list[tuple[Any, ...]]:
    errors: dict[Any, dict[int, str]] = {name: {} for name in result["names"]}
    for failure in result["failures"]:
        errors[failure.design][failure.replication] = failure.message
    batches = []
    for name, failed in errors.items():
        values = _with_failures(result["samples"][name], sorted(failed))
        fields = result["metrics"][name].items()
        extras = {key: _with_failures(column, sorted(failed)) for key, column in fields}
        batches.append((values, extras, failed))
    return batches


def _with_failures(successes: Floats, failed: list[int]) -> Floats:
    """Release 0.1 kept only the successes. This puts a NaN at each failed replication's number."""
    successes_before = np.array(failed, dtype=np.intp) - np.arange(len(failed))
    return np.insert(successes, np.minimum(successes_before, len(successes)), np.nan)

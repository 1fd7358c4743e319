"""Opens the results of releases 0.1 and 0.2, which were pickled attribute by attribute.

The attributes are turned into version 1 of the plain data in `pickles`, and restored from that.
"""

from typing import Any

import attrs
import numpy as np

from ordinal._types import Floats
from ordinal.loop.diagnostic import Diagnostic
from ordinal.results import pickles
from ordinal.results.pickles import Attributes, Data
from ordinal.results.result import Result
from ordinal.results.trajectory import Trajectory

_VERSION = 1  # of the data made here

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


def upgrade(blank: Any, attributes: Attributes) -> None:
    """Fill the empty object that pickle has made."""
    if isinstance(blank, Result):
        restored = pickles.restore("result", _VERSION, _result_data(attributes))
    elif isinstance(blank, Trajectory):
        restored = pickles.restore("trajectory", _VERSION, _trajectory_data(attributes))
    else:
        restored = pickles.restore("outputs", _VERSION, pickles.outputs_data(attributes))
    for name, value in attrs.asdict(restored, recurse=False).items():
        object.__setattr__(blank, name, value)


def _result_data(result: Attributes) -> Data:
    diagnostics = [_diagnostic(note, result["certified"]) for note in result["notes"]]
    if "_question" in result:  # release 0.2
        return pickles.result_data({**result, "diagnostics": diagnostics})
    return _first_result_data(result) | {"diagnostics": diagnostics}


def _diagnostic(note: str, certified: bool) -> Diagnostic:
    for words, code in _WITHHOLDING.items():
        if words in note and not certified:
            return Diagnostic._make([code, note, True])
    return Diagnostic("note", note)


def _trajectory_data(trajectory: Attributes) -> Data:
    if "_question" in trajectory:  # release 0.2
        return pickles.trajectory_data(trajectory)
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
    history = pickles.trajectory_data(attrs.asdict(result["trajectory"], recurse=False))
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

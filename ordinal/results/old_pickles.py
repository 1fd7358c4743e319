"""Lets results that were pickled before the modules moved be opened. Importing this does so."""

import sys
import types
from typing import Any

import numpy as np

from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.history import Row, Solution
from ordinal.loop.ledger import Batch, Span
from ordinal.loop.settings import Settings
from ordinal.results.findings import Failure
from ordinal.results.result import Result
from ordinal.results.trajectory import Trajectory


def _as_trajectory(state: dict[str, Any]) -> Trajectory:
    names, everyone = state["names"], np.arange(len(state["names"]))
    keys = ("counts", "leaders", "statistics", "means", "allocations", "rates")
    rows = tuple(
        Row(len(names), everyone, n, n, leader, statistic, np.array([leader]), Solution(*solved))
        for n, leader, statistic, *solved in zip(*(state[key] for key in keys), strict=True)
    )
    return Trajectory(names, rows, Settings.asking(names=names), 0, ())


def _as_result(state: dict[str, Any]) -> Result:
    names, best, maximize = state["names"], state["best"], state["maximize"]
    samples, metrics, batches = state.pop("samples"), state.pop("metrics"), []
    errors: dict[Any, dict[int, str]] = {name: {} for name in names}
    for failure in state["failures"]:
        errors[failure.design][failure.replication] = failure.message
    for design, name in enumerate(names):
        failed = np.array(sorted(errors[name]), dtype=np.intp)
        places = np.minimum(failed - np.arange(len(failed)), len(samples[name]))
        values, *others = (
            np.insert(x, places, np.nan) for x in (samples[name], *metrics[name].values())
        )
        extras = dict(zip(metrics[name], others, strict=True))
        batches.append(Batch(design, 0, values, extras, errors[name]))
    state["_blocks"] = np.array(state["_blocks"], dtype=np.int64).reshape(-1, 3)
    state["diagnostics"] = tuple(Diagnostic("note", text) for text in state.pop("notes"))
    behind = np.array([name != best for name in names])
    return Result(
        **{key.lstrip("_"): value for key, value in state.items()},
        ranking=np.lexsort((behind, state["means"] * (-1 if maximize else 1))),
        selected=(best,) if state["counts"].any() else (),
        top=1,
        metric=None,
        limits=(),
        baseline=None,
        gains=None,
        paired=False,
        pairing_gain=None,
        batches=tuple(batches),
        question=Settings.asking(names=names, maximize=maximize),
        bounds=None,
        wanted=None,
    )


def _stand_in(kind: type, rebuild: Any) -> type:
    """A class whose instances turn into ``kind`` when pickle gives them their state."""

    def become(self: Any, state: dict[str, Any]) -> None:
        new = rebuild(state)
        object.__setattr__(self, "__class__", kind)
        self.__setstate__(new.__getstate__())

    return type(kind.__name__, (kind,), {"__slots__": (), "__setstate__": become})


def _provide(module: str, **members: type) -> None:
    sys.modules[module] = types.ModuleType(module)
    vars(sys.modules[module]).update(members)


_provide("ordinal.result", Result=_stand_in(Result, _as_result), Failure=Failure)
_provide("ordinal.trajectory", Trajectory=_stand_in(Trajectory, _as_trajectory))
_provide("ordinal.outputs", Span=Span)

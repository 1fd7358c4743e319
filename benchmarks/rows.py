"""How often `analyze` nags an ordinary table, and how often it is misled by one that is not."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ordinal
from benchmarks.harness import Plan, header, row

Generator = np.random.Generator

_ALARMS = {
    *("steps", "serial_correlation", "clustered", "pooled_setting", "folds"),
    *("copies", "repeats", "lost_runs", "failure_codes", "missing_numbers"),
}

# Each makes outputs from standard normal draws, so that other columns can go with them.
_OUTPUTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: 10 + z,
    "lognormal": np.exp,
    "rounded": lambda z: np.round(10 + z, 1),
    "0/1": lambda z: 1.0 * (z > 0.5),
    "rare 0/1": lambda z: 1.0 * (z > 2),
    "counts": lambda z: np.floor(np.exp(1 + z / 2)),
    "scores from -1": lambda z: np.floor(np.exp(1 + z / 2)) - 1,
    "sevenths": lambda z: np.round(3.5 + 1.5 * z).clip(0, 7) / 7,
    "logs of counts": lambda z: np.log(np.ceil(np.exp(2 + z / 2))),
    "mostly 0": lambda z: np.maximum(z - 1, 0),
}


def _ordinary(rng: Generator, output: Callable[[np.ndarray], np.ndarray]) -> pd.DataFrame:
    """Independent runs, with other outputs that go with the metric and columns that do not."""
    designs = rng.integers(2, 7)
    size = rng.choice([10, 30, 100, 400])
    design = np.arange(designs).repeat(size)
    z = rng.normal(size=len(design)) + 0.3 * design

    def related() -> np.ndarray:
        return 0.8 * z + 0.6 * rng.normal(size=len(z))

    return pd.DataFrame(
        {
            "policy": design,
            "seed": np.tile(np.arange(size), designs),
            "y": output(z),
            "cost": 100 + related(),
            "breakdowns": np.floor(np.exp(related() / 2)),
            "late": related() > 0.5,
            "outcome": np.where(related() > 0, "busy", "quiet"),
            "worker": np.arange(len(z)) % 4,
            "exit_code": 0,
        }
    )


def _with_empty_cells(table: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    return table.assign(y=table.y.mask(rng.random(len(table)) < 0.005))


# The table as it is saved, and the options that go with it.
_ARRANGEMENTS: dict[str, tuple[Callable[[pd.DataFrame, Generator], pd.DataFrame], dict]] = {
    "as run": (lambda table, rng: table, {}),
    "shuffled": (lambda table, rng: table.sample(frac=1, random_state=rng), {}),
    "sorted": (lambda table, rng: table.sort_values("y"), {}),
    "sorted by cost": (lambda table, rng: table.sort_values("cost"), {}),
    "sorted by a count": (lambda table, rng: table.sort_values("breakdowns"), {}),
    "sorted, paired on seeds": (lambda table, rng: table.sort_values("y"), {"paired": True}),
    "1 in 200 empty": (_with_empty_cells, {}),
}


def _analyzed(table: pd.DataFrame, **options: Any) -> ordinal.Result | None:
    """None for a refusal."""
    try:
        with warnings.catch_warnings(action="ignore", category=ordinal.ReliabilityWarning):
            return ordinal.analyze(table, **{"design": "policy", "metric": "y", **options})
    except ValueError:
        return None


def _alarms(result: ordinal.Result | None) -> set[str]:
    if result is None:
        return {"refusal"}
    return _ALARMS.intersection(finding.code for finding in result.diagnostics)


def false_alarms(plan: Plan) -> None:
    """False alarms of `analyze` on ordinary tables, in percent.

    Each table has 2 to 6 designs with 10, 30, 100 or 400 independent runs each. Beside the metric
    are a cost, a count, a flag and a word that all go with it, and a seed, a worker and an exit
    code that do not. Delta is half the metric's standard deviation. An alarm is a refusal, or any
    finding of dependence, copies, a pooled setting or failed runs, even one that withholds nothing.
    """
    runs = plan.runs(150)
    header("outputs", *_ARRANGEMENTS, "all")
    rates = np.zeros((len(_OUTPUTS), len(_ARRANGEMENTS)))
    for place, (name, output) in enumerate(_OUTPUTS.items()):
        rng = np.random.default_rng(plan.seed_for(name))
        for column, (arrange, options) in enumerate(_ARRANGEMENTS.values()):
            for _ in range(runs):
                table = arrange(_ordinary(rng, output), rng)
                result = _analyzed(table, delta=table.y.std() / 2 or 1, **options)
                rates[place, column] += 100 * bool(_alarms(result)) / runs
        row(name, *(f"{rate:.1f}" for rate in rates[place]), f"{rates[place].mean():.2f}")
    row("all", *(f"{rate:.2f}" for rate in rates.mean(axis=0)), f"{rates.mean():.2f}")


class _Trap(NamedTuple):
    """``rows`` gives one design's columns. Design "a" is better than "b" by just over delta."""

    rows: Callable[[Generator, str], dict[str, Any]]
    delta: float
    cure: dict[str, Any] | None = None


_MEANS = {"a": 10.0, "b": 10.5}


def _steps(rng: Generator, name: str) -> dict[str, Any]:
    levels = rng.normal(_MEANS[name], 2, 4).repeat(200)
    steps = {"[run number]": np.arange(4).repeat(200), "[step]": np.tile(np.arange(200), 4)}
    return {**steps, "y": rng.normal(levels)}


def _patients(rng: Generator, name: str) -> dict[str, Any]:
    """Three days of a single-server queue, by Lindley's recursion."""
    service = {"a": 8.0, "b": 8.4}[name]
    gaps = rng.exponential(10, (3, 300))
    walk = np.cumsum(rng.exponential(service, (3, 300)) - gaps, axis=1)
    waits = walk - np.minimum.accumulate(np.minimum(walk, 0), axis=1)
    return {"Day": np.arange(3).repeat(300), "arrival": gaps.cumsum(), "y": waits.ravel()}


def _bare_patients(rng: Generator, name: str) -> dict[str, Any]:
    return {key: column for key, column in _patients(rng, name).items() if key != "Day"}


def _shuffled_clusters(rng: Generator, name: str) -> dict[str, Any]:
    order = rng.permutation(400)
    levels = rng.normal(_MEANS[name], 2, 5).repeat(80)
    return {"tag": np.arange(5).repeat(80)[order], "y": rng.normal(levels, 2)[order]}


def _shuffled_copies(rng: Generator, name: str) -> dict[str, Any]:
    return {"y": rng.choice(rng.normal(_MEANS[name], 2, 8), 300)}


def _rounded_copies(rng: Generator, name: str) -> dict[str, Any]:
    return {"y": rng.permutation(rng.normal(_MEANS[name], 2, 10).round(1).repeat(30))}


def _unequal_loads(rng: Generator, name: str) -> dict[str, Any]:
    loads = np.repeat([10, 90], {"a": [97, 203], "b": [191, 109]}[name])
    return {"load": loads, "y": rng.normal(_MEANS[name] + loads / 10)}


def _times(rng: Generator, name: str, share: float) -> tuple[np.ndarray, np.ndarray]:
    """The slowest ``share`` of the runs of "b" fail, and its times are far the more spread."""
    if name == "a":
        return rng.normal(10, 1, 1000), np.zeros(1000, bool)
    times = 4.5 + 6 * rng.exponential(size=1000)
    return times, times > 4.5 - 6 * np.log(share)


def _timeouts(share: float) -> Callable[[Generator, str], dict[str, Any]]:
    def rows(rng: Generator, name: str) -> dict[str, Any]:
        times, failed = _times(rng, name, share)
        return {"y": np.where(failed, np.nan, times)}

    return rows


def _missing_rows(rng: Generator, name: str) -> dict[str, Any]:
    times, failed = _times(rng, name, 0.2)
    return {"Rep": np.flatnonzero(~failed), "y": times[~failed]}


def _sentinels(rng: Generator, name: str) -> dict[str, Any]:
    times, failed = _times(rng, name, 0.2)
    return {"y": np.where(failed, -1, times)}


def _exit_codes(rng: Generator, name: str) -> dict[str, Any]:
    times, failed = _times(rng, name, 0.2)
    return {"exit_code": failed.astype(int), "y": np.where(failed, times / 1000, times)}


_TRAPS = {
    "steps of 4 runs": _Trap(_steps, 0.45, {"reduce": "mean"}),
    "patients of 3 days": _Trap(_patients, 2, {"replication": "Day", "reduce": "mean"}),
    "the same, with no column of days": _Trap(_bare_patients, 2),
    "5 clusters, shuffled": _Trap(
        _shuffled_clusters, 0.45, {"replication": "tag", "reduce": "mean"}
    ),
    "uneven copies of 8 runs, shuffled": _Trap(_shuffled_copies, 0.45),
    "even copies of 10 rounded runs, shuffled": _Trap(_rounded_copies, 0.45),
    "two loads in unequal numbers": _Trap(_unequal_loads, 0.45, {"where": {"load": 90}}),
    **{
        f"the slowest {share:.1%} empty": _Trap(_timeouts(share), 0.45)
        for share in (0.005, 0.01, 0.02, 0.05, 0.2)
    },
    "the slowest 20% missing": _Trap(_missing_rows, 0.45),
    "the slowest 20% as -1": _Trap(_sentinels, 0.45),
    "the slowest 20% exit early": _Trap(_exit_codes, 0.45, {"failed": "exit_code"}),
}


def _is_wrong(result: ordinal.Result | None) -> bool:
    return result is not None and result.certified and result.best == "b"


def _is_wrong_unchecked(table: pd.DataFrame, delta: float) -> bool:
    """Whether the same rule passes "b" on the same rows, whatever any check says."""
    experiment = ordinal.Experiment(list(_MEANS), stop=ordinal.IndifferenceZone(delta))
    with warnings.catch_warnings(action="ignore", category=ordinal.ReliabilityWarning):
        for name, outputs in table.dropna().groupby("policy").y:
            experiment.tell(name, outputs.to_numpy())
        result = experiment.result()
    return result.stopped_by == "indifference_zone" and result.best == "b"


def misleading(plan: Plan) -> None:
    """Wrong certificates of `analyze` on tables whose rows are not all independent runs.

    Of two designs, one is worse by just over delta, and alpha is 5%. "Unchecked" is the stopping
    rule alone, taking each row for a run. "Noticed" is a refusal or a finding. For the last column,
    the call has the options that the message names. All are in percent.
    """
    runs = plan.runs(200)
    header("the table has", "wrong, unchecked", "noticed", "wrong", "wrong with the cure")
    for title, trap in _TRAPS.items():
        rng = np.random.default_rng(plan.seed_for(title))
        counts = np.zeros(4)
        for _ in range(runs):
            designs = [pd.DataFrame({"policy": name, **trap.rows(rng, name)}) for name in _MEANS]
            table = pd.concat(designs, ignore_index=True)
            result = _analyzed(table, delta=trap.delta)
            cured = trap.cure and _analyzed(table, delta=trap.delta, **trap.cure)
            counts += [
                _is_wrong_unchecked(table, trap.delta),
                bool(_alarms(result)),
                _is_wrong(result),
                _is_wrong(cured),
            ]
        cells = [f"{100 * count / runs:.1f}" for count in counts]
        row(title, *cells[:3], cells[3] if trap.cure else "")


SECTIONS = {"rows-ordinary": false_alarms, "rows-misleading": misleading}

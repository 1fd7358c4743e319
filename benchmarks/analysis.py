"""The loop that an analyst runs by hand: analyse, run what it says, add the rows, analyse again."""

import warnings
from collections.abc import Iterator
from functools import cache, partial

import attrs
import loky
import numpy as np
from scipy import stats

import ordinal
from benchmarks.harness import Plan, header, row
from benchmarks.problems import Problem, goals, paired
from benchmarks.problems.copula import Field, plain_samplers
from ordinal.loop.question import Question

_BLOCK = 256  # replications drawn from one stream
_MOST_TURNS = 100


def _slippage(family: str, best: float, delta: float, size: int, spread: float = 0) -> Problem:
    """Every rival is just delta behind, so that any other choice is an error."""
    field = Field(family, [best] + [best + delta] * (size - 1), spread)
    return Problem(plain_samplers(field, 0.7), field.means, delta)


@cache
def _cases() -> dict[str, tuple[Problem, bool, int]]:
    """Each problem, whether it is paired, and the replications of each design at the start."""
    return {f"{name}|{pair}|{first}": (each, pair, first) for name, each, pair, first in _listed()}


def _listed() -> Iterator[tuple[str, Problem, bool, int]]:
    waits = Field("exponential", [1, 1] + [1.25] * 4)
    both = {
        "2 normal": _slippage("normal", 0, 0.2, 2, 1),
        "10 normal": _slippage("normal", 0, 0.4, 10, 1),
        "2 lognormal": _slippage("lognormal", 1, 0.25, 2, 1),
        "5 mostly zero": _slippage("zero_inflated", 1, 0.6, 5, 0.2),
        "top 3 of 12 normal": goals.TOP["top_slippage"],
        "top 2 of 6 exponential": Problem(plain_samplers(waits, 0.7), waits.means, 0.25, top=2),
        "on a limit, normal": goals.LIMITS["on_the_limit"],
        "on two limits, skewed": goals.LIMITS["on_two_limits"],
        "top 3 within a limit": goals.BOTH["shortlist"],
    }
    for name, problem in both.items():
        yield from ((name, problem, pair, 10) for pair in (False, True))
    yield from ((name, paired.HARD[name], True, 10) for name in ("busy_days", "noisy_storm"))
    for name in ("2 normal", "10 normal", "5 mostly zero"):
        yield name, both[name], False, 3
    yield "2 normal", both["2 normal"], False, 30


def _draw(problem: Problem, design: int, count: int, entropy: list[int]) -> object:
    """A design's first ``count`` outputs, the same at every turn."""
    sampler = problem.samplers[design]
    blocks = [
        sampler(np.random.default_rng([*entropy, block]), _BLOCK)
        for block in range(-(-count // _BLOCK))
    ]
    if not problem.limits:
        return np.concatenate(blocks)[:count]
    return {key: np.concatenate([each[key] for each in blocks])[:count] for key in blocks[0]}


def _broken(problem: Problem, chosen: list[int]) -> bool:
    """Whether the promise failed, by the true means."""
    question = Question(names=range(len(problem.means)), **problem.question)
    means = [problem.means, *(limit.means for limit in problem.limits)]
    truth = [each.sign * np.array(own) for each, own in zip(question.measures, means, strict=True)]
    return question.goal.score(truth, chosen, problem.delta).wrong


def _by_hand(case: str, seed: int, run: int) -> tuple[bool, bool, int, int]:
    problem, pair, first = _cases()[case]
    counts, turns = dict.fromkeys(range(len(problem.means)), first), 0
    while True:
        data = {j: _draw(problem, j, n, [seed, run, 0 if pair else j]) for j, n in counts.items()}
        with warnings.catch_warnings(action="ignore", category=ordinal.ReliabilityWarning):
            result = ordinal.analyze(
                data, delta=problem.delta, **problem.question | {"paired": pair}
            )
        if not (more := result.next_replications()) or turns == _MOST_TURNS:
            wrong = result.certified and _broken(problem, list(result.selected))
            return wrong, result.certified, turns, result.total
        counts, turns = {j: n + more.get(j, 0) for j, n in counts.items()}, turns + 1


def _automatic(case: str, seed: int, run: int) -> int:
    problem, pair, first = _cases()[case]
    options = {"stop": ordinal.IndifferenceZone(problem.delta), "initial": first, "verify": False}
    with warnings.catch_warnings(action="ignore", category=ordinal.ReliabilityWarning):
        return attrs.evolve(problem, paired=pair).select(rng=seed + run, **options).total


def loop(plan: Plan) -> None:
    """Analyse, run `next_replications()`, and analyse again until certified, at alpha = 5%. A turn
    is one batch of further runs. The last column is against `select_best`, from fewer runs."""
    header(
        *("problem", "paired", "first", "runs", "wrong, % (95% interval)", "uncertified"),
        *("turns: median, 95%, most", "replications", "÷ select_best"),
    )
    pool = loky.get_reusable_executor(None if plan.workers == -1 else plan.workers or 1)
    for case, (problem, pair, first) in _cases().items():
        size = plan.runs(500 if len(problem.means) < 10 else 250, problem)
        seed = plan.seed_for(case)
        found = pool.map(partial(_by_hand, case, seed), range(size), chunksize=10)
        wrong, certified, turns, totals = np.array(list(found)).T
        automatic = list(pool.map(partial(_automatic, case, seed), range(min(size, 15))))
        low, high = stats.binomtest(int(wrong.sum()), size).proportion_ci()
        row(
            case.partition("|")[0],
            "yes" if pair else "no",
            first,
            f"{size:,}",
            f"{100 * wrong.mean():.1f} ({100 * low:.1f} to {100 * high:.1f})",
            size - certified.sum(),
            ", ".join(f"{each:.0f}" for each in np.quantile(turns, [0.5, 0.95, 1])),
            f"{totals.mean():,.0f}",
            f"{totals.mean() / np.mean(automatic):.2f}",
        )


SECTIONS = {"analysis": loop}

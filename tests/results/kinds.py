"""A small result of each kind."""

from functools import cache

import pytest

import ordinal
from ordinal import AtMost, IndifferenceZone, Normal, select_best

QUICK = AtMost("wait", 2.5, tolerance=0.3)


def verdict_of(result):
    """The lines that are printed above the table."""
    return str(result).partition("\n\n")[0].splitlines()


def desks(sizes):
    return {n: lambda rng, n=n: {"wages": 1000 * n, "wait": rng.normal(9 / n, 0.3)} for n in sizes}


@cache
def exact():
    """Four desks are the fewest that are quick enough, and today there are 36."""
    question = {"metric": "wages", "constraints": [QUICK], "baseline": 36}
    return select_best(desks(range(1, 37)), stop=IndifferenceZone(1), rng=7, **question)


@cache
def none_qualifies():
    question = {"metric": "wages", "constraints": [QUICK]}
    return select_best(desks([1, 2]), stop=IndifferenceZone(1), rng=1, **question)


@cache
def shortlist():
    """Paired, uncertified and of one round."""
    designs = {"a": Normal(0, 1), "b": Normal(5, 2), "c": Normal(5.1, 3), "d": Normal(9, 1)}
    return select_best(designs, top=2, maximize=True, paired=True, budget=40, rng=1)


@cache
def percentile():
    """Nothing in it is a mean but the wages, which are not asked about."""

    def day(rng, agents):
        waits = rng.exponential(12 / agents, rng.poisson(30))
        return {"waits": waits, "wages": 160 * agents, "calls": len(waits)}

    limits = [
        AtMost(ordinal.Ratio("wages", "calls"), 25, tolerance=1),
        ordinal.AtLeast(ordinal.Share("waits", at_most=5), 0.6, tolerance=0.05),
    ]
    question = {"metric": ordinal.Quantile("waits", 0.9), "constraints": limits}
    plans = ordinal.grid(day, agents=[2, 3, 4, 6])
    return select_best(plans, stop=IndifferenceZone(1), baseline="agents=3", rng=1, **question)


@cache
def interrupted(after):
    left = iter(range(after))

    def model(rng):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return {"y": rng.normal(), "wait": rng.random()}

    with pytest.raises(ordinal.Interrupted) as caught:
        select_best([model] * 3, metric="y", constraints=[QUICK], baseline=2, budget=99, rng=1)
    return caught.value.result

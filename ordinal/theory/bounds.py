"""Bounds that hold at every sample size (Section 4)."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ordinal import _checks
from ordinal.theory.allocation import false_selection_rate
from ordinal.theory.populations import Population, members_of


def false_selection_bound(
    populations: Iterable[Population],
    budget: float,
    proportions: ArrayLike | None = None,
    *,
    maximize: bool = False,
) -> float:
    """An upper bound on the chance of a wrong choice: the paper's Lemma 2.

    It needs the true populations, and shares that are fixed in advance. With rates estimated from
    the same samples it does not hold.

    Parameters
    ----------
    populations
        One for each design, such as `Normal` or `Empirical`.
    budget
        The replications of all designs together.
    proportions
        Each design's share of them. The default is equal shares.
    maximize
        Whether the largest mean is best.
    """
    members = members_of(populations)
    shares = np.ones(len(members)) if proportions is None else proportions
    rate = false_selection_rate(members, shares, maximize=maximize)
    return min(1.0, (len(members) - 1) * math.exp(-_checks.positive("budget", budget) * rate))


def required_samples(d: int, delta: float, alpha: float) -> int:
    """The replications in all that `FixedSample` takes for outputs between 0 and 1.

    Parameters
    ----------
    d
        The number of designs, over which they are spread equally.
    delta, alpha
        The chance of then choosing a design that is ``delta`` or more worse than the best is at
        most ``alpha``.
    """
    d = _checks.whole("d", d, 2)
    delta = _checks.probability("delta", delta)
    alpha = _checks.probability("alpha", alpha)
    return math.ceil(d * math.log(alpha / (d - 1)) / math.log1p(-delta * delta))

"""Doubts a design that looks calmer than those near it. docs/method.md has the formula."""

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.theory.point_masses import Atoms

_PRIOR_WEIGHT = 3.5  # replications' worth of the pooled variance, per unit of kurtosis
_CREDIT = 0.9  # the part of a design's own variance that counts towards the pooled one
_OWN_PART = 0.01  # a design far noisier than the leaders is smoothed on its own scale


class Pooled:
    """The ``variance``, ``skewness`` and ``kurtosis`` of the leading ``designs`` together."""

    def __init__(self, atoms: Atoms, counts: Ints, order: Ints) -> None:
        self.designs = leading = _leading(atoms, order)
        counts, variances = counts[leading], atoms.variances[leading]
        self.variance = float((counts / counts.sum()) @ variances)

        def moment(order: int) -> float:
            scales = (variances * (counts.sum() / (counts @ variances))) ** (order / 2)
            return float(counts @ (atoms.standard_moment(order)[leading] * scales) / counts.sum())

        self.skewness = moment(3) if self.variance else 0.0
        self.kurtosis = max(moment(4), 3.0) if self.variance else 3.0


def added_variances(variances: Floats, counts: Ints, pooled: Pooled) -> Floats:
    prior = _PRIOR_WEIGHT * pooled.kurtosis
    missing = pooled.variance - _CREDIT * np.minimum(pooled.variance, variances)
    return prior * np.maximum(missing, _OWN_PART * variances) / (counts + prior)


def _leading(atoms: Atoms, order: Ints) -> Ints:
    """The designs whose spread is pooled: the best three, or more until one shows a spread.

    Pooling all would let one overloaded rival swamp the variance. So would an overloaded third,
    which is left out: one far noisier than the first two, and mostly outside their range. A third
    that is like them but for a rare large output stays, as it shows what they may hide.
    """
    variances = atoms.variances[order]
    if len(order) > 2 and variances[2] > 10 * variances[:2].max() > 0:
        return order[: 3 if atoms.share_within(order[2], order[:2]) >= 0.25 else 2]
    return order[: max(3, int((variances > 0).argmax()) + 1)]

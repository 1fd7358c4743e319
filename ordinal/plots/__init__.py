"""Figures of results and studies. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes. Of many designs, only those
that bear on the choice are named.
"""

from ordinal.plots.by_design import differences, means, replications
from ordinal.plots.by_field import tradeoff
from ordinal.plots.by_round import allocations, stopping
from ordinal.plots.of_studies import study
from ordinal.plots.search import search
from ordinal.plots.tails import rate_functions

__all__ = [
    "allocations",
    "differences",
    "means",
    "rate_functions",
    "replications",
    "search",
    "stopping",
    "study",
    "tradeoff",
]

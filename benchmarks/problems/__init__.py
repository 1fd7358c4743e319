"""Selection problems with known means."""

from benchmarks.problems import flow_line, goals, paired
from benchmarks.problems.families import jackpot, lognormal, pareto, student, zero_inflated
from benchmarks.problems.new import NEW
from benchmarks.problems.problem import Limit, Problem
from benchmarks.problems.reference import FRESH, HIDDEN_GAIN, HOSTILE, REFERENCE

__all__ = [
    "FRESH",
    "HIDDEN_GAIN",
    "HOSTILE",
    "NEW",
    "REFERENCE",
    "Limit",
    "Problem",
    "flow_line",
    "goals",
    "jackpot",
    "lognormal",
    "paired",
    "pareto",
    "student",
    "zero_inflated",
]

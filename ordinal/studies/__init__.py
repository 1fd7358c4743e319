"""Studies of the method itself: comparisons, consistency and error rates."""

from ordinal.studies.comparison import compare
from ordinal.studies.convergence import adaptive_consistency, consistency
from ordinal.studies.decay import error_decay, false_selection_probability

__all__ = [
    "adaptive_consistency",
    "compare",
    "consistency",
    "error_decay",
    "false_selection_probability",
]

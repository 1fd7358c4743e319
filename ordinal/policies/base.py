"""What a policy must provide."""

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from ordinal.estimates.snapshot import Estimates
from ordinal.stopping.base import Assessment


@runtime_checkable
class Policy(Protocol):
    """Splits the next round. It must keep no state, so that a run can be resumed."""

    def allocate(self, estimates: Estimates, size: int, assessment: Assessment | None) -> ArrayLike:
        """Each design's share of the next ``size`` replications.

        Shares that add up to more than 1 are scaled down, so counts will do too. Shares that add
        up to less make a smaller round. ``assessment`` is None if there is no stopping rule.
        """


def zone(assessment: Assessment | None) -> float:
    """The indifference zone that the run must resolve, or 0."""
    return 0.0 if assessment is None else assessment.delta or 0.0

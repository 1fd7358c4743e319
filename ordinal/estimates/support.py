"""The values that a field has taken, over all designs."""

from typing import NamedTuple, Self

import numpy as np

from ordinal._types import Floats, Ints

_TOLERANCE = 1e-9  # of the squared range, within which a variance is the largest possible
_LEAST_OF_EACH = 1.5  # times that each of two values is seen: twice, less room for rounding


class Support(NamedTuple):
    """The range of a field's outputs, and what it says of those not yet seen.

    Attributes
    ----------
    jump
        If the outputs may be those of a yes-or-no event, the distance between its two values.
        Otherwise 0.
    complete
        Whether the outputs are taken to have no values but those two.
    """

    low: float
    high: float
    jump: float
    complete: bool

    @classmethod
    def of(cls, low: float, high: float, counts: Ints, means: Floats, variances: Floats) -> Self:
        """From signed outputs, of which smaller is better."""
        if low == high:
            # The other value is taken to be 0. Outputs that are all 0 show no scale, so their other
            # value is taken to be 1.
            return cls(low, high, abs(low) or 1.0, complete=False)
        width = high - low
        chances = (means - low) / width
        # Bhatia and Davis: a variance reaches this bound only if all outputs are at the two ends.
        slack = chances * (1 - chances) - variances / width / width
        if slack.max() > _TOLERANCE:
            return cls(low, high, 0.0, complete=False)
        # Good and Turing: a value seen only once suggests that there are others to come.
        rarer = min(counts @ chances, counts @ (1 - chances))
        return cls(low, high, width, complete=bool(np.any(variances) and rarer > _LEAST_OF_EACH))

    @property
    def binary(self) -> bool:
        """Whether every output is 0 or one other value."""
        return self.jump > 0 and (self.low == self.high or 0 in (self.low, self.high))

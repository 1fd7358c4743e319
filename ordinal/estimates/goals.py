"""The question asked. Only a goal ranks designs."""

import numpy as np

from ordinal._types import Floats, Ints


class Best:
    """The one design with the least mean."""

    def rank(self, means: Floats, priority: Ints) -> Ints:
        """The designs from best to worst. Of two that tie, the lower ``priority`` comes first."""
        return np.lexsort((priority, means))

    def pairs(self, ranking: Ints) -> Ints:
        """The comparisons that must hold: row 0 must be no worse than row 1."""
        return np.array([np.full(len(ranking) - 1, ranking[0]), np.sort(ranking[1:])])

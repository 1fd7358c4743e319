"""What a stopping rule must provide."""

from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.comparisons import Comparisons
from ordinal.estimates.snapshot import Estimates


@attrs.frozen(eq=False)
class Assessment:
    """A stopping rule's view of one round. Only ``progress`` is required.

    Attributes
    ----------
    progress
        The stopping statistic. The rule passes when it reaches 1.
    guarantee
        The kind of promise a pass carries: ``"proved"`` or ``"calibrated"``.
    delta, alpha
        The promise: less than ``delta`` worse than the best, with probability 1 − ``alpha``.
    evidence, needed
        For each design, the evidence that it does not beat the leader by ``delta``, and how much
        the rule needs, on the scale of −log(probability). The default policy closes the gaps.
    by_comparison
        The same as two rows, with a column for each of ``estimates.comparisons(delta)``. A rule
        that serves ``top`` or ``constraints`` needs this to steer the policy.
    request
        Further replications of each design that the rule insists on. They replace the policy's.
    note
        A caveat for the verdict, in a full sentence.
    """

    progress: float
    guarantee: str | None = attrs.field(default=None, kw_only=True)
    delta: float | None = attrs.field(default=None, kw_only=True)
    alpha: float | None = attrs.field(default=None, kw_only=True)
    evidence: Floats | None = attrs.field(default=None, kw_only=True)
    needed: Floats | None = attrs.field(default=None, kw_only=True)
    by_comparison: Floats | None = attrs.field(default=None, kw_only=True)
    request: Ints | None = attrs.field(default=None, kw_only=True)
    note: str | None = attrs.field(default=None, kw_only=True)

    def of(self, comparisons: Comparisons) -> Floats | None:
        """Each comparison's evidence and need as two rows, if the rule gave them in either form."""
        if self.by_comparison is not None or self.evidence is None or self.needed is None:
            return self.by_comparison
        return np.array([self.evidence, self.needed], dtype=float)[:, comparisons.designs[1]]


def assessed(
    progress: float, comparisons: Comparisons, evidence: Floats, needed: Floats, **rest: Any
) -> Assessment:
    """An assessment in both forms, from each comparison's evidence and need."""
    both = np.array([evidence, needed])
    by_design = comparisons.by_design(both, needed - evidence)
    never_rivals = np.isnan(by_design[1])
    by_design[0, never_rivals] = np.inf
    by_design[1, never_rivals] = needed.min()
    return Assessment(
        progress, evidence=by_design[0], needed=by_design[1], by_comparison=both, **rest
    )


@runtime_checkable
class StoppingRule(Protocol):
    """Decides after each round whether to stop.

    Only ``assess`` is required. A rule may also have a ``name``, which becomes
    ``Result.stopped_by``; ``bounds``, outside which an output is an error; and
    ``forecast(estimates, assessment)``, the replications of each design that it still needs. It
    must keep no state, so that a run can be resumed.
    """

    def assess(self, estimates: Estimates) -> Assessment: ...

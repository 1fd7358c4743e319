"""What a stopping rule must provide."""

from typing import Protocol, runtime_checkable

import attrs

from ordinal._types import Floats, Ints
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
    request: Ints | None = attrs.field(default=None, kw_only=True)
    note: str | None = attrs.field(default=None, kw_only=True)


@runtime_checkable
class StoppingRule(Protocol):
    """Decides after each round whether to stop.

    A rule may also have a ``name``, which becomes ``Result.stopped_by``; ``bounds``, outside
    which an output is an error; and ``forecast(estimates, assessment)``, the replications that it
    still needs. It must keep no state, so that a run can be resumed.
    """

    def assess(self, estimates: Estimates) -> Assessment: ...

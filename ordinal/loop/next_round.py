"""Sizes the next round, and has the stopping rule or the policy split it."""

import math

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.estimates.snapshot import Estimates
from ordinal.loop.rounding import shared_out
from ordinal.loop.settings import Settings
from ordinal.stopping.base import Assessment

# Rounding error must not add a replication to a product that is a whole number.
_GROWTH_ROUNDING = 1e-9
_SHARE_ROUNDING = 1e-6


def next_round(
    settings: Settings,
    estimates: Estimates,
    assessment: Assessment | None,
    spent: int,
    priority: Ints,
) -> Ints:
    """Each design's further replications, after ``spent`` in all. ``priority`` breaks ties."""
    room = math.inf if settings.budget is None else settings.budget - spent
    size = max(math.ceil(settings.growth * spent - _GROWTH_ROUNDING), settings.min_round)
    size = int(min(size, room))

    request = None if assessment is None else assessment.request
    if request is not None and np.any(request):
        shares = _checked(request, settings.stop, len(priority))
        size = max(size, int(np.count_nonzero(shares)))  # one for each design that is asked for
        size = int(min(size, math.ceil(shares.sum()), room))
    else:
        answer = settings.policy.allocate(estimates, size, assessment)
        shares = _checked(answer, settings.policy, len(priority))
        asked = math.ceil(min(shares.sum(), 1) * size - _SHARE_ROUNDING)
        size = min(max(asked, settings.min_round), size)
    return shared_out(size, shares, priority)


def _checked(answer: object, source: object, designs: int) -> Floats:
    shares = np.asarray(answer, dtype=float)
    if shares.shape == (designs,) and shares.min() >= 0 and 0 < shares.sum() < np.inf:
        return shares
    raise ValueError(
        f"{source!r} asked for {answer!r}. It must give {designs} finite numbers of at least 0, "
        "one a design, not all 0."
    )

"""The log-MGFs of many populations, evaluated together."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from ordinal._types import Floats, Ints

# Below this many standard deviations, θΛ′ − Λ cancels and its series is the more exact.
_SMALL_TILT = 1e-5
# A rare extreme can change the variance at a small tilt. Beyond this part, the series is not used.
_STEADY_VARIANCE = 1e-3


class Tilted(NamedTuple):
    """Populations reweighted by exp(θx). Nothing here depends on where they are centred."""

    shift: Floats  # Λ′(θ) − μ
    variance: Floats  # Λ″(θ)
    rate: Floats  # I(Λ′(θ)) = θΛ′(θ) − Λ(θ)


Kernel: TypeAlias = Callable[[Floats], Tilted]


@attrs.frozen(eq=False)
class Stack:
    """Row i describes population i. ``bind(rows)`` gives a kernel that takes one tilt a row."""

    means: Floats
    variances: Floats
    reach: Floats  # shape (2, d): how far the support extends below and above the mean
    domain: Floats  # shape (2, d): how far θ may go below and above 0
    bind: Callable[[Ints], Kernel]

    def kernel(self, rows: Ints) -> Kernel:
        """Like ``bind``, and exact for the smallest tilts too."""
        direct = self.bind(rows)
        at_zero = self.variances[rows]

        def tilt(theta: Floats) -> Tilted:
            tilted = direct(theta)
            small = theta * theta * at_zero < _SMALL_TILT**2
            if not small.any():
                return tilted
            shift, variance, rate = tilted
            small &= np.abs(variance - at_zero) <= _STEADY_VARIANCE * at_zero
            # Integrate a variance that is linear in θ, once for the shift and twice for the rate.
            return Tilted(
                np.where(small, theta * (at_zero + variance) / 2, shift),
                variance,
                np.where(small, theta * theta * (at_zero + 2 * variance) / 6, rate),
            )

        return tilt

    def negated(self) -> "Stack":
        """The populations of −X."""

        def bind(rows: Ints) -> Kernel:
            kernel = self.bind(rows)

            def tilt(theta: Floats) -> Tilted:
                shift, variance, rate = kernel(-theta)
                return Tilted(-shift, variance, rate)

            return tilt

        return Stack(-self.means, self.variances, self.reach[::-1], self.domain[::-1], bind)

    def smoothed(self, added: Floats) -> "Stack":
        """The populations plus independent normal noise of positive variances ``added``."""

        def bind(rows: Ints) -> Kernel:
            kernel, noise = self.bind(rows), added[rows]

            def tilt(theta: Floats) -> Tilted:
                shift, variance, rate = kernel(theta)
                moved = noise * theta
                return Tilted(shift + moved, variance + noise, rate + moved * theta / 2)

            return tilt

        return Stack(self.means, self.variances + added, unlimited(len(added)), self.domain, bind)


def unlimited(size: int) -> Floats:
    return np.full((2, size), np.inf)


def normal_stack(means: Floats, variances: Floats) -> Stack:
    def bind(rows: Ints) -> Kernel:
        variance = variances[rows]
        return lambda theta: Tilted(variance * theta, variance, variance * theta * theta / 2)

    return Stack(means, variances, unlimited(len(means)), unlimited(len(means)), bind)


def interleave(stacks: list[Stack], places: list[Ints]) -> Stack:
    """One stack in which the rows of ``stacks[k]`` stand at ``places[k]``."""
    order = np.argsort(np.concatenate(places))
    owner = np.repeat(np.arange(len(stacks)), [len(rows) for rows in places])[order]
    within = np.concatenate([np.arange(len(rows)) for rows in places])[order]

    def bind(rows: Ints) -> Kernel:
        masks = [owner[rows] == k for k in range(len(stacks))]
        parts = [
            (mask, stack.bind(within[rows[mask]]))
            for mask, stack in zip(masks, stacks, strict=True)
            if mask.any()
        ]

        def tilt(theta: Floats) -> Tilted:
            out = np.empty((3, len(theta)))
            for mask, kernel in parts:
                out[:, mask] = kernel(theta[mask])
            return Tilted(*out)

        return tilt

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(stack, field) for stack in stacks], axis=-1)[..., order]

    return Stack(joined("means"), joined("variances"), joined("reach"), joined("domain"), bind)

"""A population given by the user's own log-MGF."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.theory.log_mgfs import Kernel, Stack, Tilted
from ordinal.theory.populations import Population

# Central differences of order six.
_OFFSETS = np.arange(-3.0, 4.0)
_FIRST = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_SECOND = np.array([2, -27, 270, -490, 270, -27, 2]) / 180
_CENTRE = 3  # the place of offset 0

_ROUNDING = 1e-12  # a value of Λ below this cannot be told from 0
# Λ(θ) + Λ(−θ) is about (θσ)². Below this it balances the differences' rounding and truncation.
_MOST_CURVE = 8e-6
_LARGEST_STEP = 2.0**100  # with the halvings, it covers a σ from about 1e-33 to 1e57
_MOST_HALVINGS = 300
_STEPS_TO_EDGE = 100  # near a pole at the edge of the domain, the step shrinks with the distance


class LogMGF(Population):
    """A population known by its log-MGF.

    Parameters
    ----------
    function
        Λ(θ) = log E exp(θX), for one number θ. Its derivatives are taken numerically, so centre
        X if its mean is millions of standard deviations from 0.
    domain
        The open interval of θ on which Λ is finite. It must contain 0.
    support
        The least and greatest values X can take, if it has any.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        *,
        domain: tuple[float, float] = (-math.inf, math.inf),
        support: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        if not callable(function):
            raise TypeError(f"LogMGF takes a function of theta, not {function!r}.")
        if not domain[0] < 0 < domain[1]:
            raise ValueError(f"domain must be (low, high) with low < 0 < high, not {domain!r}.")
        self._function, self._domain, self._support = function, domain, support
        if not abs(self._at(0.0)) < _ROUNDING:
            raise ValueError(
                f"A log-MGF is 0 at theta = 0, but this one gives {self._at(0.0)}. "
                "Pass the logarithm of the MGF."
            )
        self._step = self._find_step()
        _, self._mean, self._variance = self._derivatives(0.0)
        if not support[0] < self._mean < support[1]:
            raise ValueError(f"support must contain the mean {self._mean:.6g}, not {support!r}.")

    @property
    def mean(self) -> float:
        return self._mean

    def _at(self, theta: float) -> float:
        try:
            with np.errstate(all="ignore"):
                value = float(self._function(theta))
        except (ArithmeticError, ValueError):  # math.exp and math.log, out of range
            return math.nan
        return value if math.isfinite(value) else math.nan

    def _find_step(self) -> float:
        """The step of the differences: a tilt of about 0.002 standard deviations."""
        to_edge = min(-self._domain[0], self._domain[1])
        step = min(_LARGEST_STEP, to_edge / (_STEPS_TO_EDGE / 2))
        for _ in range(_MOST_HALVINGS):
            curve = self._at(step) + self._at(-step)
            if _ROUNDING < curve < _MOST_CURVE:
                return step
            step /= 2
        raise ValueError(
            "The function is not strictly convex at theta = 0, so it is not the log-MGF of an "
            "output that varies. For a constant c, use Empirical([c])."
        )

    def _derivatives(self, theta: float) -> tuple[float, float, float]:
        """Λ, Λ′ and Λ″."""
        to_edge = min(theta - self._domain[0], self._domain[1] - theta)
        step = min(self._step, to_edge / _STEPS_TO_EDGE)
        if not step > 0:
            return math.nan, math.nan, math.nan
        values = np.array([self._at(point) for point in (theta + step * _OFFSETS).tolist()])
        rises = values - values[_CENTRE]
        first = float(rises @ _FIRST) / step
        second = float(rises @ _SECOND) / step / step
        return values[_CENTRE], first, second

    @classmethod
    def _stack(cls, members: Sequence[Self]) -> Stack:
        means = np.array([member.mean for member in members])

        def bind(rows: Ints) -> Kernel:
            def tilt(theta: Floats) -> Tilted:
                each = map(cls._derivatives, (members[i] for i in rows), theta.tolist())
                value, slope, variance = np.array(list(each)).T
                return Tilted(slope - means[rows], variance, theta * slope - value)

            return tilt

        variances = np.array([member._variance for member in members])  # noqa: SLF001
        supports = np.array([member._support for member in members], dtype=float).T  # noqa: SLF001
        domains = np.array([member._domain for member in members], dtype=float).T  # noqa: SLF001
        return Stack(means, variances, np.abs(supports - means), np.abs(domains), bind)

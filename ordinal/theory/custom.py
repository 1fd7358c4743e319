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
        if not abs(self._at(0.0)) < 1e-12:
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
        """A tilt of about 0.002 standard deviations, where Λ(θ) + Λ(−θ) is near 4e-6."""
        step = min(2.0**100, -self._domain[0] / 50, self._domain[1] / 50)
        for _ in range(300):
            curve = self._at(step) + self._at(-step)
            if 1e-12 < curve < 8e-6:
                return step
            step /= 2
        raise ValueError(
            "The function is not strictly convex at theta = 0, so it is not the log-MGF of an "
            "output that varies. For a constant c, use Empirical([c])."
        )

    def _derivatives(self, theta: float) -> tuple[float, float, float]:
        step = min(self._step, (theta - self._domain[0]) / 100, (self._domain[1] - theta) / 100)
        if not step > 0:
            return math.nan, math.nan, math.nan
        values = np.array([self._at(point) for point in (theta + step * _OFFSETS).tolist()])
        rises = values - values[3]
        return values[3], float(rises @ _FIRST) / step, float(rises @ _SECOND) / step / step

    def _outline(self) -> tuple[float, ...]:
        return self._variance, *self._support, *self._domain

    @classmethod
    def _stack(cls, members: Sequence[Self]) -> Stack:
        means = np.array([member.mean for member in members])

        def bind(rows: Ints) -> Kernel:
            def tilt(theta: Floats) -> Tilted:
                each = map(cls._derivatives, (members[i] for i in rows), theta.tolist())
                value, slope, variance = np.array(list(each)).T
                return Tilted(slope - means[rows], variance, theta * slope - value)

            return tilt

        outline = np.array(list(map(cls._outline, members))).T
        return Stack(means, outline[0], np.abs(outline[1:3] - means), np.abs(outline[3:]), bind)

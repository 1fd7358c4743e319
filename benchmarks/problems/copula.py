"""Samplers with exact means, whose designs are correlated if their generators are in one state.

Every field of every design is a rising function of a standard normal. Part of that normal comes
straight from the generator, and part from a stream that is the design's own.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy.special import log_ndtr, ndtri

from ordinal import vectorized

_MARGINS = {
    "exact": lambda z, mean, _: np.full(len(z), mean),
    "normal": lambda z, mean, sd: mean + sd * z,
    "lognormal": lambda z, mean, s: mean * np.exp(s * z - s * s / 2),
    "exponential": lambda z, mean, _: -mean * log_ndtr(-z),
    "bernoulli": lambda z, mean, _: (z > -ndtri(mean)).astype(float),
    "zero_inflated": lambda z, mean, q: mean / q * np.maximum(np.log(q) - log_ndtr(-z), 0),
}


@attrs.frozen
class Field:
    """One output of all designs.

    `spread` is repeated along the designs. It is the standard deviation of a normal, that of a
    lognormal's logarithm, or the chance that a zero-inflated exponential is not 0. `link` is the
    correlation of the field's normal with the first field's.
    """

    family: str
    means: list[float] = attrs.field(converter=lambda means: [float(each) for each in means])
    spread: Any = 0.0
    link: float = 0.0

    def of(self, design: int) -> tuple[str, float, float, float]:
        spread = float(np.resize(self.spread, len(self.means))[design])
        return self.family, self.means[design], spread, self.link


def correlated_normals(
    design: int, rho: float, rows: int, rng: np.random.Generator, size: int
) -> np.ndarray:
    """Standard normals, of which a share `rho` of the variance is common to paired designs."""
    own = np.random.default_rng([int(rng.integers(1 << 63)), design])
    common = rng.standard_normal((size, rows))
    return (rho**0.5 * common + (1 - rho) ** 0.5 * own.standard_normal((size, rows))).T


def _one(design: int, rho: float, margin: tuple, rng: np.random.Generator, size: int) -> np.ndarray:
    family, mean, spread, _ = margin
    return _MARGINS[family](correlated_normals(design, rho, 1, rng, size)[0], mean, spread)


def _several(
    design: int, rho: float, margins: dict[str, tuple], rng: np.random.Generator, size: int
) -> dict[str, np.ndarray]:
    normals = correlated_normals(design, rho, len(margins), rng, size)
    return {
        name: _MARGINS[family](link * normals[0] + (1 - link**2) ** 0.5 * z, mean, spread)
        for (name, (family, mean, spread, link)), z in zip(margins.items(), normals, strict=True)
    }


def plain_samplers(field: Field, rho: float) -> list[Any]:
    """Samplers of one field, whose normals have correlation `rho` between paired designs."""
    return [vectorized(partial(_one, i, rho, field.of(i))) for i in range(len(field.means))]


def dict_samplers(fields: Mapping[str, Field], rho: float) -> list[Any]:
    """The same for several fields. The first must have no `link`."""
    return [
        vectorized(partial(_several, i, rho, {name: each.of(i) for name, each in fields.items()}))
        for i in range(len(next(iter(fields.values())).means))
    ]

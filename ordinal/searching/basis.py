"""The basis functions of the surrogate, which are laid out around a sampling distribution."""

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.searching.distribution import Distribution

_CENTRES_A_PARAMETER = 15  # radial basis functions of each width
_MOST_CENTRES = 50
_RADIAL_WIDTHS = (0.3, 0.1)  # variances, as shares of the mean squared distance between centres
_COARSE_KNOTS = np.linspace(-2, 2, 5)  # in standard deviations
_FINE_KNOTS = np.linspace(-2, 2, 25)
_BUMP_WIDTH = 1.5  # in squared spacings of the knots, so that neighbours add up to a smooth curve
_MOST_FINE_AXES = 3  # with more parameters, too few trials fall between the knots to fit them
_MOST_INTERACTIONS = 200  # between two choices, and half as many between a choice and a number
_MOST_REPEATED = 40  # designs that have an effect of their own
_LARGEST_EXPONENT = 50  # keeps clear of subnormal numbers, with which matrix products crawl


class Basis:
    """Blocks of functions, from plain to intricate. The regression shrinks each block as one.

    ``typical`` holds draws from the distribution, and ``tried`` the trials in its bulk.
    """

    def __init__(self, distribution: Distribution, typical: Ints, tried: Ints) -> None:
        self._distribution = distribution
        owners, _, chances = distribution.common_levels
        first, second = np.nonzero(owners[:, None] < owners)
        spreads = chances * (1 - chances)
        pairs = _largest(spreads[first] * spreads[second], _MOST_INTERACTIONS)
        self._pairs = first[pairs], second[pairs]
        numbers = max(len(distribution.mean), 1)
        self._with_slopes = _largest(spreads, _MOST_INTERACTIONS // (2 * numbers))
        self._repeated = _most_repeated(tried) if distribution.chances else tried[:0]
        centres = min(_CENTRES_A_PARAMETER * typical.shape[1], _MOST_CENTRES)
        self._centres = self._coordinates(typical[: centres * len(_RADIAL_WIDTHS)])
        self._spread = 2 * max(self._centres.var(axis=0).sum(), 0.5)

    def _coordinates(self, points: Ints) -> Floats:
        return np.hstack(
            [self._distribution.whitened(points), self._distribution.contrasts(points)]
        )

    def blocks(self, points: Ints) -> list[Floats]:
        """Each has a row for every point. The first is the intercept."""
        blocks = [np.ones((len(points), 1))]
        if len(self._distribution.mean):
            blocks += self._of_numbers(points)
        if self._distribution.chances:
            blocks += self._of_choices(points)
        blocks += self._radial(points)
        return [block for block in blocks if block.shape[1]]

    def _of_numbers(self, points: Ints) -> list[Floats]:
        """A quadratic, and a curve for each parameter, which follows lopsided costs."""
        whitened = self._distribution.whitened(points)
        standardized = self._distribution.standardized(points)
        first, second = np.triu_indices(whitened.shape[1])
        blocks = [
            whitened,
            np.square(standardized) - 1,
            whitened[:, first] * whitened[:, second] - (first == second),
            _bumps(standardized, _COARSE_KNOTS),
        ]
        if whitened.shape[1] <= _MOST_FINE_AXES:
            blocks.append(_bumps(standardized, _FINE_KNOTS))
        return blocks

    def _of_choices(self, points: Ints) -> list[Floats]:
        """Main effects, interactions of two choices, and slopes that depend on a choice.

        Higher interactions are left to an effect for each design that has been run repeatedly.
        """
        contrasts = self._distribution.contrasts(points)
        first, second = self._pairs
        whitened = self._distribution.whitened(points)
        slopes = contrasts[:, self._with_slopes, None] * whitened[:, None, :]
        return [
            contrasts,
            contrasts[:, first] * contrasts[:, second],
            slopes.reshape(len(points), -1),
            (points[:, None] == self._repeated).all(axis=2).astype(float),
        ]

    def _radial(self, points: Ints) -> list[Floats]:
        """Gaussian radial basis functions, for all that the other blocks miss."""
        coordinates = self._coordinates(points)
        distances = np.square(coordinates).sum(axis=1)[:, None] - 2 * coordinates @ self._centres.T
        distances += np.square(self._centres).sum(axis=1)
        parts = np.array_split(distances, len(_RADIAL_WIDTHS), axis=1)
        return [
            _bell(part / (width * self._spread))
            for part, width in zip(parts, _RADIAL_WIDTHS, strict=True)
        ]


def _most_repeated(points: Ints) -> Ints:
    distinct, counts = np.unique(points, axis=0, return_counts=True)
    most = _largest(counts, _MOST_REPEATED)
    return np.asarray(distinct[most[counts[most] > 1]])


def _largest(values: Floats | Ints, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]


def _bumps(standardized: Floats, knots: Floats) -> Floats:
    distances = np.square((standardized[:, :, None] - knots) / (knots[1] - knots[0]))
    return _bell(distances.reshape(len(standardized), -1) / _BUMP_WIDTH)


def _bell(squared_distances: Floats) -> Floats:
    return np.asarray(np.exp(-np.minimum(squared_distances, _LARGEST_EXPONENT)))

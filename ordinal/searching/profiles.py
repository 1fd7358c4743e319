"""What the last surrogate says to a reader: how the objective responds, and if it still gained."""

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.searching.space import Point, Region
from ordinal.searching.surrogate import Surrogate

_DRAWS = 100
_LEVELS = 25  # in a profile, at most
_REACH = 0.02  # a profile ends where the trials' weight has fallen to this
_SCAN = 400  # levels that are looked at to find those ends
_CLEAR = 2  # standard errors


def profiles(
    surrogate: Surrogate, region: Region, centre: Point, rng: np.random.Generator
) -> dict[str, Floats]:
    """For each parameter moved alone: rows of (level, change in the objective, standard error)."""
    found = {}
    for column, parameter in enumerate(region.space.parameters):
        points = _line(centre, column, _spread(np.arange(2) * (parameter.count - 1), _SCAN))
        near = surrogate.distribution.relevance(points) >= _REACH
        if parameter.ordered:
            levels = _spread(np.append(points[near, column], centre[column]), _LEVELS)
        else:
            levels = points[:_LEVELS, column]
        points = region.allowed(_line(centre, column, np.union1d(levels, centre[column])))
        objective = surrogate.forecast(np.vstack([centre, points]), _DRAWS, rng).objective
        changes = objective.means[1:, 0] - objective.means[0, 0]
        errors = (objective.errors[1:] - objective.errors[0]).std(axis=1)
        found[parameter.key] = np.column_stack([points[:, column], changes, errors])
    return found


def _spread(levels: Ints, most: int) -> Ints:
    """Evenly spaced levels from the least of these to the greatest."""
    return np.unique(np.linspace(levels.min(), levels.max(), most).round().astype(np.int64))


def _line(centre: Point, column: int, levels: Ints) -> Ints:
    points = np.tile(centre, (len(levels), 1))
    points[:, column] = levels
    return points


def still_improving(
    surrogate: Surrogate,
    earlier: Point,
    latest: Point,
    delta: float | None,
    rng: np.random.Generator,
) -> bool:
    """Whether the latest leader is clearly better than an earlier one, and by ``delta`` or more."""
    points = np.array([earlier, latest])
    if surrogate.distribution.relevance(points)[0] < _REACH:
        return True  # the search has moved so far that the surrogate cannot compare them
    forecast = surrogate.forecast(points, _DRAWS, rng)
    before, after = forecast.scores()
    gain = -np.diff(forecast.expected())[0]
    return bool(gain > max(_CLEAR * np.std(before - after), delta or 0))

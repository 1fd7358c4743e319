"""A local model of how the objective, the limited fields and failures depend on the design."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.loop.question import Question
from ordinal.searching.basis import Basis
from ordinal.searching.distribution import Distribution
from ordinal.searching.regression import Posterior, Regression
from ordinal.searching.robust import robust_fit
from ordinal.searching.trials import Trials

_LEAST_WEIGHT = 0.02  # trials with less are left out, to save time
_FEWEST_ROWS = 20  # the nearest trials are used however far away they are
_MOST_ROWS = 20_000  # bounds the memory of one fit
# The distribution's mean averages many fits, and is nearer the optimum than one fit's best design.
# So a design is charged for its distance from there, by this many of a fit's errors.
_PROXIMITY = 1.8
_PENALTY = 2.0  # times a limit's Lagrange multiplier; above 1, missing the limit never pays
_CAUTION = 1.0  # standard errors held against a design, or the most uncertain would look best
_FAILURE_MARGIN = 0.15  # a chance of failing so far above the usual marks a region to avoid
_MOST_USUAL_FAILURE = 0.35  # or a distribution inside such a region would find it usual


class Prediction(NamedTuple):
    """Of one response, with a row for each point and a column for each draw from the posterior."""

    means: Floats  # one column
    errors: Floats

    def draws(self, inflation: float) -> Floats:
        return self.means + inflation * self.errors


class Forecast(NamedTuple):
    """Smaller is better. An excess is how far a limit is missed, and has a price in objective."""

    objective: Prediction
    excesses: list[Prediction]
    prices: list[float]
    proximal: Floats  # a column of each point's charge for its distance from the mean

    def scores(self, inflation: float = 1) -> Floats:
        """The objective with an exact penalty, in draws whose errors are so many times larger."""
        scores = self.objective.draws(inflation)
        for excess, price in zip(self.excesses, self.prices, strict=True):
            scores = scores + price * np.maximum(excess.draws(inflation), 0)
        return scores

    def expected(self) -> Floats:
        """The scores at the posterior mean."""
        return self.scores(inflation=0)[:, 0]

    def cautious(self) -> Floats:
        errors = self.objective.errors - self.objective.errors.mean(axis=0)
        return np.asarray(self.expected() + _CAUTION * errors.std(axis=1) + self.proximal[:, 0])

    def winners(self, inflation: float) -> Ints:
        """The best row in each draw."""
        return np.asarray((self.scores(inflation) + self.proximal).argmin(axis=0))

    def ranking(self) -> Ints:
        return np.argsort(self.cautious(), kind="stable")


class Surrogate:
    """Fitted to the trials near a distribution, of which ``typical`` holds draws.

    ``error_variance`` is about that of a plain quadratic's scores, were it fitted to those trials.
    """

    def __init__(
        self, question: Question, trials: Trials, distribution: Distribution, typical: Ints
    ) -> None:
        self.distribution = distribution
        self.typical = typical
        self._basis = Basis(distribution, typical, trials.points[distribution.holds(trials.points)])
        regression, near = self._regression(trials.rows(~trials.failed))
        central = regression.weights >= regression.weights.max() / 2
        objective, *limited = (near.response(measure, central) for measure in question.measures)
        self.objective = robust_fit(regression, objective)
        self.limited = [
            robust_fit(regression, response - limit.beyond(0), kept=0)
            for response, limit in zip(limited, question.constraints, strict=True)
        ]
        matrix = np.hstack(self._basis.blocks(typical))
        self._excesses = list(self.limited)
        if trials.failed.any():
            self._excesses.append(self._fit_failures(trials, matrix))

        # A Lagrange multiplier is at most the ratio of the objective's slope to the limit's.
        count = regression.weights.sum()
        objective_spread = np.std(matrix @ self.objective.coefficients) or 1.0
        self._multipliers = []
        noise_variance = self.objective.noise**2
        for fit in self._excesses:
            spread = np.std(matrix @ fit.coefficients) + fit.noise / np.sqrt(count)
            multiplier = float(objective_spread / spread) if spread else 0.0
            self._multipliers.append(multiplier)
            noise_variance += (multiplier * fit.noise) ** 2
        self.error_variance = float(noise_variance * 2 * typical.shape[1] / count)

    def _regression(self, trials: Trials) -> tuple[Regression, Trials]:
        weights = self.distribution.relevance(trials.points)
        count = np.clip(np.count_nonzero(weights > _LEAST_WEIGHT), _FEWEST_ROWS, _MOST_ROWS)
        rows = np.sort(np.argsort(weights, kind="stable")[-count:])
        near = trials.rows(rows)
        weights = np.maximum(weights[rows], _LEAST_WEIGHT)
        return Regression(self._basis.blocks(near.points), weights, near.seeds), near

    def _fit_failures(self, trials: Trials, matrix: Floats) -> Posterior:
        """The excess over a limit on the chance of failing, by a linear probability model."""
        regression, near = self._regression(trials)
        fit = regression.fit(near.failed.astype(float))
        usual = np.clip(np.quantile(matrix @ fit.coefficients, 0.25), 0, _MOST_USUAL_FAILURE)
        fit.coefficients[0] -= usual + _FAILURE_MARGIN
        return fit

    def forecast(
        self, points: Ints, draws: int = 1, rng: np.random.Generator | None = None
    ) -> Forecast:
        """Without ``rng``, every draw is the posterior mean."""
        matrix = np.hstack(self._basis.blocks(points))
        predictions = []
        for fit in (self.objective, *self._excesses):
            shape = (len(fit.root), draws)
            normals = np.zeros(shape) if rng is None else rng.standard_normal(shape)
            means = matrix @ fit.coefficients[:, None]
            predictions.append(Prediction(means, matrix @ (fit.root @ normals)))
        prices = [_PENALTY * multiplier for multiplier in self._multipliers]
        whitened = self.distribution.whitened(points)
        error = np.sqrt(self.error_variance / max(whitened.shape[1], 1))
        proximal = _PROXIMITY * error * np.square(whitened).sum(axis=1, keepdims=True)
        return Forecast(predictions[0], predictions[1:], prices, proximal)

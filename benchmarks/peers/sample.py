"""What the budget peers share: a first stage, running moments, and ways to divide a round."""

from collections.abc import Callable, Iterator

import numpy as np

Draw = Callable[[int, int], np.ndarray]
INITIAL = 10


def first_stage(designs: int, budget: int) -> int:
    """Outputs a design: a fifth of the budget, and at least `INITIAL` if the budget allows."""
    if budget < 2 * designs:
        raise ValueError(f"A budget of {budget} is less than 2 for each of {designs} designs.")
    return min(max(INITIAL, budget // (5 * designs)), budget // designs)


class Sample:
    """The outputs drawn so far, starting with the first stage.

    If a draw has several rows, the moments have the shape (designs, rows).
    """

    def __init__(self, draw: Draw, designs: int, budget: int) -> None:
        size = first_stage(designs, budget)
        outputs = np.array([draw(design, size) for design in range(designs)], dtype=float)
        self._draw, self._budget = draw, budget
        self.counts = np.full(designs, size)
        # Measured from a design's first output, a constant has a variance of exactly 0.
        self._origins = outputs[..., :1].copy()
        outputs -= self._origins
        self._sums = outputs.sum(axis=-1)
        self._products = np.array([each @ each.T for each in outputs])

    def rounds(self, growth: float) -> Iterator[int]:
        """Sizes of rounds, each a share of the outputs so far, until the budget is spent."""
        while (used := int(self.counts.sum())) < self._budget:
            yield min(max(int(growth * used), 2), self._budget - used)

    def add(self, sizes: np.ndarray) -> None:
        for design in sizes.nonzero()[0].tolist():
            outputs = self._draw(design, int(sizes[design])) - self._origins[design]
            self._sums[design] += np.add.reduce(outputs, axis=-1)
            self._products[design] += outputs.dot(outputs.T)
        self.counts += sizes

    @property
    def means(self) -> np.ndarray:
        # One division, so that equal shares of 0/1 outputs tie exactly.
        return ((self._origins[..., 0].T * self.counts + self._sums.T) / self.counts).T

    @property
    def variances(self) -> np.ndarray:
        """A design with no spread is given the mean variance, or next to none if all have none."""
        squares = self._products if self._sums.ndim == 1 else self._products.diagonal(0, 1, 2)
        found = ((squares.T - self._sums.T**2 / self.counts) / (self.counts - 1)).T
        if found.min() > 0:
            return found
        return np.where(found > 0, found, np.maximum(found.mean(axis=0), 1e-30))

    @property
    def covariances(self) -> np.ndarray:
        """Of the rows of each design, with `variances` on the diagonal, and never singular."""
        counts, rows = self.counts[:, None, None], np.arange(self._sums.shape[1])
        found = self._products - self._sums[:, :, None] * self._sums[:, None] / counts
        found *= 0.999 / (counts - 1)
        found[:, rows, rows] = self.variances
        return found


def squared_gaps(gaps: np.ndarray, variances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Gaps² in variances. A tie counts as a tenth of a standard error, to keep weights finite."""
    return np.maximum(gaps * gaps / variances, 0.01 / counts)


def most_starving_first(counts: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Whole replications that raise the lowest ratios of count to weight to one level."""
    order = np.argsort(-weights / counts)
    level = ((counts[order].cumsum() + size) / weights[order].cumsum()).min()
    wanted = np.maximum(level * weights - counts, 0)
    sizes = wanted.astype(int)
    sizes[np.argsort(sizes - wanted)[: size - sizes.sum()]] += 1
    return sizes


def least_first(indices: np.ndarray, size: int) -> np.ndarray:
    """Give `size` replications, one by one, to the design whose index is then the least.

    ``indices[j, k]`` is design j's index after k more replications, and rises with k.
    """
    least = indices.argpartition(size - 1, axis=None)[:size]
    return np.bincount(least // indices.shape[1], minlength=len(indices))

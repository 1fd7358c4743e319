"""A replication's values in a bounded space, and the distribution of many replications' values.

A summary is a row: the number of values, and then the values in order, padded with NaN. Of more
than `MOST_VALUES`, it keeps a stratified sample of that many. docs/method.md states the error.
"""

import math
import zlib

import numpy as np

from ordinal._types import Flags, Floats

MOST_VALUES = 1024

# The strata follow the arcsine scale of the t-digest, so they are narrowest in the tails.
_ARCSINE = np.sin(np.linspace(0, np.pi / 2, MOST_VALUES + 1)) ** 2
_RANK_ROUNDING = 1e-12  # so that 0.9 of 10 values is rank 9, though 0.9 is no exact float


def _edges(counts: Floats) -> Floats:
    """For each count above `MOST_VALUES`, a row of the ranks at which its strata begin and end."""
    spare = counts[..., None] - MOST_VALUES  # every stratum has at least one value
    return np.asarray(np.arange(MOST_VALUES + 1) + np.round(spare * _ARCSINE))


def _thinned(ordered: Floats) -> Floats:
    """One value of each stratum, by systematic sampling with a random start.

    That makes the count below any threshold unbiased, and its error independent between
    replications. The start comes from a checksum, so that the same values give the same summary.
    """
    edges = _edges(np.array(float(len(ordered))))
    start = zlib.crc32(ordered.tobytes()) / 2**32
    ranks = edges[:-1] + np.floor(start * np.diff(edges))
    return ordered[ranks.astype(np.intp)]


def summarize(values: Floats) -> Floats:
    """The summary of the values along the last axis."""
    count = values.shape[-1]
    if count > MOST_VALUES:
        values = np.apply_along_axis(_thinned, -1, np.sort(values))
    summary = np.empty((*values.shape[:-1], 1 + values.shape[-1]))
    summary[..., 0] = count
    summary[..., 1:] = values
    summary[..., 1:].sort()
    return summary


def _weights(summaries: Floats) -> Floats | None:
    """How many values each one that was kept stands for. None if all were kept."""
    counts = summaries[:, 0]
    thinned = counts > MOST_VALUES
    if not thinned.any():
        return None
    weights = np.ones((len(summaries), MOST_VALUES))
    weights[thinned] = np.diff(_edges(counts[thinned]))
    return weights


def counts_where(summaries: Floats, flags: Flags) -> Floats:
    """How many values of each replication are flagged, given a flag for each that was kept."""
    return _weighted_counts(flags, _weights(summaries))


def _weighted_counts(flags: Flags, weights: Floats | None) -> Floats:
    if weights is None:
        return np.asarray(flags.sum(axis=1), dtype=float)
    return np.asarray((flags * weights).sum(axis=1))


def quantile_of_one(summary: Floats, level: float) -> float:
    """A replication's own quantile, or 0 if it has no values."""
    count = summary.item(0)
    rank = level * count * (1 - _RANK_ROUNDING)
    if count > MOST_VALUES:
        return summary.item(int(_edges(np.array(count)).searchsorted(rank)))
    return summary.item(math.ceil(rank))  # with no values, this is the count


class PooledValues:
    """The empirical distribution of all the values of some replications."""

    def __init__(self, summaries: Floats) -> None:
        self.counts: Floats = summaries[:, 0]
        self.total = float(self.counts.sum())
        self._values = summaries[:, 1:]
        self._weights = _weights(summaries)
        self._ranks: Floats | None = None  # of the ordered values, if they have weights
        if self._weights is None:
            self._ordered = np.sort(self._values, axis=None)[: int(self.total)]  # NaN sorts last
        else:
            kept = ~np.isnan(self._values)
            order = self._values[kept].argsort()
            self._ordered = self._values[kept][order]
            self._ranks = self._weights[kept][order].cumsum()

    def quantiles(self, levels: Floats) -> Floats:
        """For each level, the least value that at least this share of the values do not exceed."""
        ranks = levels * self.total * (1 - _RANK_ROUNDING)
        if self._ranks is None:
            places = np.ceil(ranks).astype(np.intp) - 1
        else:
            places = self._ranks.searchsorted(ranks)
        return np.asarray(self._ordered.take(places, mode="clip"))

    def quantile(self, level: float) -> float:
        return float(self.quantiles(np.array(level)))

    def below(self, threshold: float) -> Floats:
        """Each replication's count of values under ``threshold``."""
        return _weighted_counts(self._values < threshold, self._weights)

    def at_most(self, threshold: float) -> Floats:
        return _weighted_counts(self._values <= threshold, self._weights)

    def reaching(self, value: float) -> tuple[int, int]:
        """The replications that have a value at most ``value``, and those with one at least it."""
        lowest = self._values[:, 0]
        highest = np.fmax.reduce(self._values, axis=1)
        return int(np.count_nonzero(lowest <= value)), int(np.count_nonzero(highest >= value))

    def is_tied(self, value: float) -> bool:
        """Whether ``value`` occurs more than once."""
        first = self._ordered.searchsorted(value)
        return bool(self._ordered.searchsorted(value, "right") > first + 1)

    def neighbours(self, value: float) -> tuple[float, float]:
        """The next smaller and the next larger value. Where there is none, ``value`` itself."""
        before = max(int(self._ordered.searchsorted(value)) - 1, 0)
        after = min(int(self._ordered.searchsorted(value, "right")), len(self._ordered) - 1)
        return float(self._ordered[before]), float(self._ordered[after])

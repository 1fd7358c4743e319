import runpy

import numpy as np
from scipy import stats

from tests.helpers import ROOT, assert_within_noise


def erlang(agents, lines):
    """A day's cost and the service level, from the steady state of the M/M/c/K queue."""
    chances = np.cumprod([1, *(4 / np.minimum(np.arange(1, agents + lines + 1), agents))])
    chances /= chances.sum()
    # A caller who finds k others holding waits for k + 1 calls to end.
    in_time = stats.gamma.cdf(1, np.arange(1, lines + 1), scale=4 / agents)
    cost = 160 * agents + 20 * lines + 6 * 480 * chances[-1]
    return cost, chances[:agents].sum() + chances[agents:-1] @ in_time


def test_the_call_centre_agrees_with_erlang():
    result = runpy.run_path(str(ROOT / "examples/call_centre.py"))["choose"]()
    costs, levels = np.array([erlang(**name) for name in result.names]).T
    best = np.where(levels >= 0.8, costs, np.inf).argmin()
    assert result.certified and result.best == result.names[best]
    assert levels[costs.argmin()] < 0.8  # so the limit decides
    for found, truth in ((result, costs), (result.limits[0], levels)):
        assert_within_noise(found.means, truth, np.ptp(found.intervals, axis=1) / 4)
    _, low, high = result.gains[best]
    assert 0 < low < costs[result.names.index(result.baseline)] - costs[best] < high
    assert result.pairing_gain > 2

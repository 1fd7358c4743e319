from functools import partial

import numpy as np
import pytest
from scipy import optimize

from benchmarks import peers
from benchmarks.peers.constrained import normal_scores
from benchmarks.peers.sample import Sample


class Tape:
    """A draw that reads on through given outputs, and counts them."""

    def __init__(self, outputs):
        self.outputs, self.drawn = outputs, np.zeros(len(outputs), dtype=int)

    def __call__(self, design, size):
        assert size > 0
        self.drawn[design] += size
        return self.outputs[design, ..., self.drawn[design] - size : self.drawn[design]]


def normals(means, sds=1.0, size=5000, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*np.shape(means), size))
    return np.array(means)[..., None] + np.array(sds)[..., None] * noise


def steady(means, sds, size):
    """Outputs whose moments are almost exact at every count, with uncorrelated rows."""
    signs = np.tile([[1, -1, 1, -1], [1, 1, -1, -1]], size // 4)
    noise = signs if np.ndim(means) == 2 else signs[0]
    return np.array(means)[..., None] + np.array(sds)[..., None] * noise


def stage_by_stage(outputs, delta, beta):
    """KN++ in the notation of its authors, one stage and one pair at a time."""
    alive, used = list(range(len(outputs))), 9 * len(outputs)
    for r in range(10, outputs.shape[1]):
        used += len(alive)
        eta = ((2 * beta) ** (-2 / (r - 1)) - 1) / 2

        def holds(i, j, r=r, h2=2 * eta * (r - 1)):
            differences = outputs[i, :r] - outputs[j, :r]
            width = delta / (2 * r) * (h2 * differences.var(ddof=1) / delta**2 - r)
            return differences.mean() <= max(0, width)

        alive = [i for i in alive if all(holds(i, j) for j in alive)]
        if len(alive) == 1:
            return alive[0], used


@pytest.mark.parametrize("seed", range(10))
def test_kn_plus_plus_matches_its_plain_statement(seed):
    outputs = np.random.default_rng(seed).normal(np.arange(5)[:, None] / 2, 3, (5, 5000))
    found = peers.kn_plus_plus(Tape(outputs), 5, delta=1, alpha=0.05)
    assert found == stage_by_stage(outputs, 1, 1 - 0.95 ** (1 / 4))


@pytest.mark.parametrize("seed", range(3))
def test_paired_kn_plus_plus_matches_its_plain_statement(seed):
    outputs = normals(np.arange(5) / 2, 3, seed=seed) + normals(0, 50, seed=99)
    found = peers.paired_kn_plus_plus(Tape(outputs), 5, delta=1, alpha=0.4)
    assert found == stage_by_stage(outputs, 1, 0.1)


def test_running_moments_match_numpy():
    outputs = normals([[1e6, 0], [3, -2]])
    sample = Sample(Tape(outputs), 2, 100)
    sample.add(np.array([7, 7]))
    seen = outputs[..., :17]
    assert sample.means == pytest.approx(seen.mean(axis=2))
    assert sample.covariances == pytest.approx(np.array([np.cov(x) for x in seen]), rel=2e-3)


BEST = [peers.equal, peers.ocba_20, peers.eb_tci, peers.sequential_halving]
TOP = [peers.ocba_m, peers.lucb]
WITHIN = [peers.ocba_co, peers.score]
PLAIN = [3, 0, 4, 1, 2]
LIMITED = [[0, 2, -1], [1, -1, 2], [3, -1, -1], [2, -1, -1], [4, 2, 2]]
CASES = [
    *[(peer, PLAIN, 1) for peer in BEST],
    *[(partial(peer, top=2), PLAIN, [1, 3]) for peer in TOP],
    *[(partial(peer, tolerances=[0.1, 0.1]), LIMITED, [3]) for peer in WITHIN],
]


@pytest.mark.parametrize(("peer", "means", "answer"), CASES)
@pytest.mark.parametrize("sd", [0, 0.2])
@pytest.mark.parametrize("budget", [11, 53, 1003])
def test_budget_peers_find_a_clear_answer_within_the_budget(peer, means, answer, sd, budget):
    tape = Tape(normals(means, sd))
    assert peer(tape, 5, budget=budget) == answer
    assert budget - 5 < tape.drawn.sum() <= budget
    assert tape.drawn.min() >= {11: 2, 53: 10, 1003: 40}[budget]


@pytest.mark.parametrize(("peer", "means", "_"), CASES)
def test_budget_peers_bear_ties_and_refuse_a_tiny_budget(peer, means, _):
    for chance in (0, 0.03):
        tape = Tape(1.0 * (np.random.default_rng(1).random((*np.shape(means), 200)) < chance))
        peer(tape, 5, budget=200)
        assert tape.drawn.sum() <= 200
    with pytest.raises(ValueError, match="less than 2"):
        peer(tape, 5, budget=9)


def shares(peer, means, sds, **options):
    tape = Tape(steady(means, sds, 20_000))
    peer(tape, len(means), budget=20_000, **options)
    return tape.drawn / 20_000


def near(*weights):
    return pytest.approx(np.array(weights) / sum(weights), abs=0.01)


def test_ocba_reaches_its_published_ratios():
    assert shares(peers.ocba_20, [0, 1, 2], [1, 1, 3]) == near(1.25, 1, 2.25)


def test_eb_tci_gives_the_leader_half_and_levels_the_rivals():
    own, *rivals = shares(peers.eb_tci, [0, 0.1, 0.14], [1, 1, 1]) * 20_000
    assert own == pytest.approx(4000 / 3 + 16_000 / 2, abs=2)
    rivals = np.array(rivals)
    indices = np.array([0.1, 0.14]) ** 2 / (2 / own + 2 / rivals) + np.log(rivals)
    assert indices[0] == pytest.approx(indices[1], rel=0.02)


def test_sequential_halving_follows_its_schedule():
    tape = Tape(normals(np.arange(8), 0))
    peers.sequential_halving(tape, 8, budget=480)
    assert tape.drawn.tolist() == [140, 140, 60, 60, 20, 20, 20, 20]


def test_ocba_m_reaches_its_published_ratios():
    assert shares(peers.ocba_m, [-1.5, -1, 1, 2], [1, 1, 1, 2], top=2) == near(1 / 2.25, 1, 1, 1)


def test_lucb_levels_the_bounds_on_each_side():
    means = np.array([-0.02, 0, 0.1, 0.12])
    radii = 3 / np.sqrt(20_000 * shares(peers.lucb, means, [1] * 4, top=2, width=3))
    assert np.ptp((means + radii)[:2]) < 0.002
    assert np.ptp((means - radii)[2:]) < 0.002


@pytest.mark.parametrize("peer", WITHIN)
def test_peers_for_limits_weigh_each_design_by_what_rules_it_out(peer):
    found = shares(peer, [[0, -9], [1, -9], [-1, 1]], [[1, 1]] * 3, tolerances=[1e-9])
    assert found[1] == pytest.approx(found[2], abs=0.01)
    assert found[0] / found[1] == pytest.approx(1 if peer is peers.ocba_co else 2**0.5, rel=0.02)
    # With an exact objective, a dearer design keeps its first stage and the others level out.
    found = shares(peer, [[0, 1], [1, -0.5], [2, -0.1]], [[0, 1]] * 3, tolerances=[1e-9])
    assert found == near(1, 4, 5 / 14)


@pytest.mark.parametrize("peer", WITHIN)
@pytest.mark.parametrize(("excess", "answer"), [(0.4, [0]), (0.6, [])])
def test_the_threshold_is_half_the_tolerance(peer, excess, answer):
    tape = Tape(normals([[0, excess], [1, 2]], 0.01))
    assert peer(tape, 2, budget=100, tolerances=[1]) == answer


def test_scores_match_a_general_solver():
    rng = np.random.default_rng(0)
    gaps, roots = rng.normal(size=(20, 3)), rng.normal(size=(20, 3, 6))
    covariances = roots @ roots.transpose(0, 2, 1)
    whiteners = np.linalg.inv(np.linalg.cholesky(covariances))
    wanted = [optimize.nnls(-w, w @ g)[1] ** 2 / 2 for w, g in zip(whiteners, gaps, strict=True)]
    assert normal_scores(gaps, covariances)[0] == pytest.approx(wanted)

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import ordinal
from ordinal import (
    Bernoulli,
    Empirical,
    Gamma,
    LogMGF,
    Normal,
    false_selection_rate,
    optimal_allocation,
)
from ordinal.theory import solver

# Solved by 40-digit bisection on the closed-form rate functions.
REFERENCE = json.loads(Path(__file__).with_name("optimal_allocations.json").read_text())


def populations(case):
    return [getattr(ordinal, kind.title())(*rest) for kind, *rest in case["populations"]]


@pytest.mark.parametrize("newton", [True, False])
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_allocations(name, newton, monkeypatch):
    if not newton:
        monkeypatch.setattr(solver, "by_newton", lambda *_: None)
    found = optimal_allocation(populations(REFERENCE[name]))
    np.testing.assert_allclose(found.proportions, REFERENCE[name]["allocation"], rtol=0, atol=1e-10)
    assert found.rate == pytest.approx(REFERENCE[name]["rate"], rel=1e-10)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_rates(name):
    case = REFERENCE[name]
    members = populations(case)
    for kind, shares in (("gaussian", case["gaussian_allocation"]), ("equal", [1] * len(members))):
        expected = case[f"rate_under_{kind}_allocation"]
        assert false_selection_rate(members, shares) == pytest.approx(expected, rel=1e-10)


def test_pair_rates_match_examples_1_and_2():
    rates = ordinal.pair_rates([Normal(1, 2), Normal(0, 1), Normal(0, 3)], [0.5, 0.2, 0.3])
    assert rates == pytest.approx([1 / (2 * (4 / 0.5 + 1 / 0.2)), math.inf, 0])
    expected = -math.log(0.8**0.3 * 0.5**0.7 + 0.2**0.3 * 0.5**0.7)
    assert false_selection_rate([Bernoulli(0.2), Bernoulli(0.5)], [3, 7]) == pytest.approx(expected)
    assert false_selection_rate([Normal(0, 1), Normal(1, 1)], [1, 0]) == 0


def test_populations_may_come_in_a_mapping():
    found = optimal_allocation({"a": Normal(1, 3), "b": Normal(0, 1)})
    assert (found.best, *found.proportions) == pytest.approx((1, 0.75, 0.25))


def test_chens_ratios_are_a_limit():
    p = optimal_allocation([Normal(0, 1), *[Normal(1, 1), Normal(2, 3)] * 10_000]).proportions
    assert p[1] / p[2] == pytest.approx((1 / 1) ** 2 / (3 / 2) ** 2, rel=0.01)


def brute_rate(samples, shares):
    """h(p) by equation 16, straight from the samples, with the best first."""

    def part(values, share, pull):
        return share * special.logsumexp(pull / share * np.asarray(values), b=1 / len(values))

    return min(
        -optimize.minimize_scalar(
            lambda t, j=j: part(samples[0], shares[0], t) + part(samples[j], shares[j], -t),
            bounds=(0, 60),
            options={"xatol": 1e-9},
        ).fun
        for j in range(1, len(samples))
    )


@pytest.mark.parametrize(
    "samples",
    [
        [np.random.default_rng(k).exponential(1 + k / 2, 40) for k in range(3)],
        [[0, 1, 2, 5], [1, 3, 4], [4.5, 6, 9]],  # the last barely overlaps, and needs no share
        [[0, 0, 0], [0, 1, 1], [0, 0, 1]],  # a constant best needs no share
        [[0, 1, 3], [2], [1, 2, 6]],  # nor does a constant rival
        [[0, 1], [1, 1, 2], [0, 1, 4]],  # ranges that only touch
    ],
)
def test_empirical_matches_brute_force(samples):
    found = optimal_allocation(map(Empirical, samples))
    assert brute_rate(samples, found.proportions + 1e-9) == pytest.approx(found.rate, rel=1e-5)
    grid = np.random.default_rng(0).dirichlet([0.7] * 3, 25)
    nearby = (
        np.abs(found.proportions + 0.01 * (np.eye(3)[:, None] - np.eye(3)).reshape(9, 3)) + 1e-9
    )
    for shares in (*grid, *nearby):
        assert brute_rate(samples, shares / shares.sum()) <= found.rate * (1 + 1e-6)


def test_a_rival_out_of_reach_gets_nothing():
    pair = [Empirical([0, 1, 2]), Empirical([1, 2, 3])]
    found = optimal_allocation([*pair, Empirical([10, 11])])
    assert found.proportions.tolist() == [*optimal_allocation(pair).proportions, 0]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([Normal(0, 1), Normal(0, 2), Normal(1, 1)], "0 and 1 tie for best"),
        ([Empirical([0, 1]), Empirical([2, 3])], "no overlap"),
        ([Normal(0, 1)], "at least two"),
        ([Normal(0, 1)] * 2_000_001, "limit is 2,000,000"),
    ],
)
def test_problems_without_a_solution(members, message):
    with pytest.raises(ValueError, match=message):
        optimal_allocation(members)


def test_own_log_mgfs_mix_with_families():
    case = REFERENCE["mixed"]
    members = populations(case)
    members[0] = LogMGF(lambda t: 1.6 * math.expm1(t))
    members[1] = LogMGF(lambda t: -math.log1p(-t), domain=(-math.inf, 1))
    assert optimal_allocation(members).proportions == pytest.approx(case["allocation"], abs=1e-8)


def test_no_convergence_is_an_error():
    coin = [LogMGF(lambda t, c=c: c * t + math.log(math.cosh(t))) for c in (0, 5)]  # support untold
    with pytest.raises(ArithmeticError, match="LogMGF"):
        optimal_allocation(coin)


@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-12])
def test_a_near_tie_takes_the_gaussian_limit(gap):
    found = optimal_allocation([Gamma(1, 1), Gamma(4, (1 + gap) / 4)])
    assert found.proportions == pytest.approx([2 / 3, 1 / 3], abs=max(gap, 1e-9))


gammas = st.lists(
    st.tuples(st.floats(0.2, 20), st.integers(10, 200)),
    min_size=2,
    max_size=6,
    unique_by=lambda x: x[1],
).map(lambda pairs: [Gamma(shape, mean / 10 / shape) for shape, mean in pairs])


@st.composite
def sample_sets(draw):
    """Multiples of 2⁻¹⁰, so that adding 1e9 loses nothing."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    return [
        np.round(rng.gamma(2, 1 + k / 4, 64) * 1024) / 1024 for k in range(draw(st.integers(2, 5)))
    ]


@given(gammas)
def test_conditions_7_and_8_hold(members):
    found = optimal_allocation(members)
    p, best = found.proportions, members[found.best]

    def rate(each, x):
        return each.shape * (x / each.mean - 1 - math.log(x / each.mean))

    balance = 0
    for share, rival in zip(p, members, strict=True):
        if rival is not best:
            weights = np.array([p[found.best] * best.shape, share * rival.shape])
            x = weights.sum() / (weights / [best.mean, rival.mean]).sum()  # equation 4
            pair = p[found.best] * rate(best, x) + share * rate(rival, x)
            assert pair == pytest.approx(found.rate, rel=1e-7)
            balance += rate(best, x) / rate(rival, x)
    assert balance == pytest.approx(1, rel=1e-6)


@given(gammas, st.randoms())
def test_the_answer_follows_a_permutation(members, random):
    order = random.sample(range(len(members)), len(members))
    moved = optimal_allocation([members[i] for i in order]).proportions
    assert moved == pytest.approx(optimal_allocation(members).proportions[order], abs=1e-9)


@given(sample_sets(), st.sampled_from([(1e9, 1), (-1e9, 1), (0, 1e-9), (0, 1e9), (3, 7)]))
def test_shift_and_scale_change_nothing(samples, change):
    found = optimal_allocation(map(Empirical, samples))
    moved = optimal_allocation(Empirical(change[0] + change[1] * values) for values in samples)
    assert moved.proportions == pytest.approx(found.proportions, abs=1e-8)
    assert moved.rate == pytest.approx(found.rate, rel=1e-7)


@given(sample_sets())
def test_maximizing_is_minimizing_the_negation(samples):
    found = optimal_allocation(map(Empirical, samples), maximize=True)
    negated = optimal_allocation(Empirical(-values) for values in samples)
    assert found.best == negated.best
    assert found.proportions == pytest.approx(negated.proportions, abs=1e-8)


@given(gammas, st.integers(2, 1000))
def test_batching_leaves_the_allocation(members, m):
    found = optimal_allocation(members)
    batched = optimal_allocation(Gamma(each.shape * m, each.scale / m) for each in members)
    assert batched.proportions == pytest.approx(found.proportions, abs=1e-9)
    assert batched.rate == pytest.approx(m * found.rate)


def exact_error(chances, n):
    """P(FS) for n of each Bernoulli, ties counted as false."""
    k = np.arange(n + 1)
    beaten = np.prod([stats.binom.sf(k, n, q) for q in chances[1:]], axis=0)
    return stats.binom.pmf(k, n, chances[0]) @ (1 - beaten)


@pytest.mark.parametrize("n", [5, 50, 400])
@pytest.mark.parametrize("chances", [(0.92, 0.99, 0.99), (0.5, 0.6, 0.6), (0.01, 0.1)])
def test_lemma_2_bounds_the_exact_error(chances, n):
    bound = ordinal.false_selection_bound(map(Bernoulli, chances), n * len(chances))
    q, rival = chances[:2]
    overlap = math.sqrt(q * rival) + math.sqrt((1 - q) * (1 - rival))  # as in the proof of Lemma 3
    assert bound == pytest.approx(min((len(chances) - 1) * overlap ** (2 * n), 1))
    assert exact_error(chances, n) <= bound


@pytest.mark.parametrize(("d", "delta", "alpha"), [(2, 0.3, 0.2), (3, 0.1, 0.05), (6, 0.05, 0.001)])
def test_proposition_1_bounds_the_exact_error(d, delta, alpha):
    n = ordinal.required_samples(d, delta, alpha)
    assert (1 - delta**2) ** (n / d) <= alpha / (d - 1) < (1 - delta**2) ** ((n - 1) / d)
    for q in np.linspace(0, 1 - delta, 21):
        assert exact_error([q] + [q + delta] * (d - 1), math.ceil(n / d)) <= alpha

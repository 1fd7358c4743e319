"""The statistical tests, against SciPy and against brute force."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from ordinal.diagnostics import dependence


def test_the_rank_ratio_is_standardized_over_all_orders():
    orders = itertools.islice(itertools.permutations(np.arange(8.0)), 0, None, 11)
    scores = np.array([dependence.lag_one(np.array(order)).z for order in orders])
    assert scores.mean() == pytest.approx(0, abs=0.05) and scores.std() == pytest.approx(
        1, abs=0.04
    )


def test_differences_show_an_autoregression_and_no_trend():
    noise = np.random.default_rng(1).normal(size=4000)
    series = np.array(list(itertools.accumulate(noise, lambda last, new: 0.6 * last + new)))
    trend = np.linspace(0, 40, len(noise))
    assert dependence.lag_one_about_trend(series + trend).value == pytest.approx(0.6, abs=0.07)
    assert abs(dependence.lag_one_about_trend(noise + trend).z) < 3


def test_group_effects_agree_with_scipy_and_with_least_squares():
    rng = np.random.default_rng(2)
    groups = np.arange(3).repeat(20)
    samples = [rng.poisson(3 + slope * groups).astype(float) for slope in (0.2, 0.9)]
    expected = stats.kruskal(*samples[0].reshape(3, -1)).pvalue
    assert dependence.chance_of_group_effect(samples[:1], [groups]) == pytest.approx(expected)

    outputs = np.concatenate(samples)
    level, design = np.tile(groups, 2), np.arange(2).repeat(60)
    additive = np.column_stack([np.eye(3)[level], design])
    small, full = (
        np.linalg.lstsq(x, outputs)[1][0] for x in (additive, np.eye(6)[level + 3 * design])
    )
    expected = stats.f.sf((small - full) / 2 / (full / 114), 2, 114)
    assert dependence.chance_of_interaction(samples, [groups] * 2) == pytest.approx(expected)


def test_a_reversal_agrees_with_least_squares():
    rng = np.random.default_rng(4)
    groups = [np.repeat([0, 1], counts) for counts in ([30, 10], [10, 30])]
    samples = [rng.normal(5 * groups[0] + 0.5), rng.normal(5 * groups[1])]
    x = np.column_stack([np.repeat([1, 0], 40), np.eye(2)[np.concatenate(groups)]])
    fit, (squares,), *_ = np.linalg.lstsq(x, np.concatenate(samples))
    t = fit[0] / math.sqrt(squares / 77 * np.linalg.inv(x.T @ x)[0, 0])
    assert dependence.chance_of_reversal(samples, groups) == pytest.approx(stats.t.sf(t, 77))


def test_the_odds_of_sorting_count_the_distinct_orders():
    values = (1, 1, 2, 3, 3, 3)
    orders = set(itertools.permutations(values))
    assert dependence.log_odds_of_sorting(np.array(values)) == pytest.approx(
        math.log(len(orders) / 2)
    )
    assert dependence.log_odds_of_sorting(np.array([1, 3, 2])) == 0


@pytest.mark.parametrize(
    ("output", "copied"),
    [
        (lambda rng, counts: rng.normal(size=99)[counts], True),
        (lambda rng, counts: np.log(counts), False),
        (lambda rng, counts: counts / rng.poisson(30, len(counts)), False),
        (lambda rng, counts: math.pi * counts + math.e * rng.integers(3, size=len(counts)), False),
        (lambda rng, counts: rng.normal(size=len(counts)).clip(-math.pi / 4, math.e / 4), False),
    ],
)
def test_only_ties_of_continuous_outputs_are_copies(output, copied):
    rng = np.random.default_rng(3)
    values = output(rng, rng.poisson(20, 300))
    assert dependence.has_continuous_ties(values, elsewhere=np.empty(0)) == copied
    assert not dependence.has_continuous_ties(values, elsewhere=values)

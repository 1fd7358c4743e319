import math

import numpy as np
import pytest
from scipy import stats

import ordinal
from benchmarks.problems.statistics import held_out, tuning
from ordinal import studies
from tests.helpers import assert_within_noise

MEDIAN = ordinal.Quantile(None, 0.5)
# The first has the larger mean and the smaller median.
DESIGNS = [ordinal.Exponential(1.2), ordinal.Normal(1, 1e-6)]
MEDIANS = [1.2 * math.log(2), 1]


def test_a_study_of_a_median_matches_the_binomial():
    options = {"metric": MEDIAN, "means": MEDIANS, "budget": 22, "runs": 150, "rng": 1}
    found = studies.compare(DESIGNS, {"equal": {"initial": 11}}, **options)["equal"]
    error = stats.binom.sf(5, 11, math.exp(-1 / 1.2))  # six of eleven outputs exceed 1
    assert_within_noise(found.error, error, math.sqrt(error * (1 - error) / 150))
    assert found.opportunity_cost == pytest.approx(found.error * (1 - MEDIANS[0]))


def test_a_statistic_is_the_key_of_its_true_values():
    quick = ordinal.Share("waits", at_most=1)
    plans = ordinal.grid(lambda rng, n: {"wages": n, "waits": rng.exponential(1 / n, 99)}, n=[1, 3])
    question = {"metric": "wages", "constraints": [ordinal.AtLeast(quick, 0.8, tolerance=0.05)]}
    means = {"wages": [1, 3], quick: [1 - math.exp(-1), 1 - math.exp(-3)]}
    found = studies.compare(plans, {"ours": {}}, means=means, budget=20, runs=3, rng=1, **question)
    assert found["ours"].error == 0


def test_a_mean_is_never_taken_for_a_statistic():
    with pytest.raises(ValueError, match=r"true 0\.5 quantile.*means="):
        studies.compare(DESIGNS, {"ours": {}}, metric=MEDIAN, budget=20)
    with pytest.raises(ValueError, match="outside procedure compares means"):
        studies.compare(DESIGNS, {"own": lambda draw, designs: 0}, metric=MEDIAN, means=MEDIANS)


def totals(statistic, true_value, output):
    """A day's numerator and denominator. For a quantile, of the share under the true value."""
    if isinstance(statistic, ordinal.Ratio):
        return output[statistic.numerator], output[statistic.denominator]
    values = np.atleast_1d(output[statistic.field])
    if isinstance(statistic, ordinal.Quantile):
        values = values <= true_value
    elif isinstance(statistic, ordinal.Share):
        values = (values >= (statistic.at_least or 0)) & (values <= (statistic.at_most or np.inf))
    return values.sum(), len(values)


PROBLEMS = tuning() | held_out()


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_benchmarks_true_values_agree_with_brute_force(name):
    problem = PROBLEMS[name]
    setting = problem.setting_for(problem.anchor)
    rng = np.random.default_rng(1)
    days = [problem.day(rng, rng, setting) for _ in range(2000)]
    numerators, denominators = np.array(
        [totals(problem.statistic, problem.anchor, d) for d in days]
    ).T
    expected = getattr(problem.statistic, "level", problem.anchor)
    residuals = numerators - expected * denominators
    assert_within_noise(residuals.mean(), 0, stats.sem(residuals))

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import ordinal
from ordinal import Bernoulli, Empirical, Equal, Exponential, Gamma, Normal, Poisson, studies
from ordinal.studies import false_selection_probability
from tests.helpers import assert_within_noise, normal

EXAMPLE_2 = [Bernoulli(0.92), Bernoulli(0.99), Bernoulli(0.99)]


@pytest.mark.parametrize("maximize", [False, True])
def test_compare_matches_the_closed_form(maximize):
    members = [Normal(0, 5), stats.norm(2, 5)]
    found = studies.compare(members, {"e": Equal()}, budget=20, maximize=maximize, runs=600, rng=1)[
        "e"
    ]
    error = stats.norm.cdf(-2 / math.sqrt(5))
    assert_within_noise(found.error, error, math.sqrt(error * (1 - error) / 600))
    assert found.error_interval[0] < found.error < found.error_interval[1]
    assert (found.opportunity_cost, found.replications) == pytest.approx((2 * found.error, 20))


def test_compare_shuffles_and_takes_outside_procedures():
    methods = {
        "first": lambda draw, designs: 0 * len(draw(0, 7)),
        "ahead": lambda draw, designs: (0, 3),
    }
    found = studies.compare(
        [normal(0), normal(1), normal(2)], methods, means=[0, 1, 2], delta=2, runs=300, rng=1
    )
    assert_within_noise(found["first"].error, 1 / 3, math.sqrt(2 / 9 / 300))
    assert found.to_frame()["replications"].tolist() == [7, 3]


FOUR = [Normal(mean, 1e-3) for mean in range(4)]


def ranked(draw, designs):
    return np.argsort([draw(design, 1)[0] for design in range(designs)]).tolist()


@pytest.mark.parametrize(
    ("top", "form", "replications"),
    [
        (2, list, 4),
        (2, np.array, 4),
        (2, lambda chosen: (chosen, 3), 3),
        (2, lambda chosen: (tuple(chosen), 3), 3),
        (3, tuple, 4),
        (1, lambda chosen: (chosen[0], 3), 3),
    ],
)
def test_a_procedure_may_answer_in_any_form_that_has_one_reading(top, form, replications):
    methods = {"own": lambda draw, designs: form(ranked(draw, designs)[:top])}
    found = studies.compare(FOUR, methods, top=top, runs=5, rng=1)["own"]
    assert (found.error, found.replications) == (0, replications)


@pytest.mark.parametrize(
    ("top", "answer", "message"),
    [
        (2, (0, 1), r"\(0, 1\) could be two choices.*Return the list \[0, 1\]"),
        (3, (0, 1), "could be two choices"),
        (2, 0, "the one design 0, and top=2"),
        (2, [1, 1], "2 different indices"),
        (1, [0, 3], r"chose \[0, 3\]. It must give an index"),
        (1, 4, "from 0 to 3"),
        (1, -1, "from 0 to 3"),
        (1, 0.5, "chose 0.5"),
        (1, None, "chose None.*empty list"),
        (1, (0, [1]), "number of replications"),
    ],
)
def test_an_ambiguous_or_impossible_answer_is_refused(top, answer, message):
    with pytest.raises(ValueError, match=message):
        studies.compare(FOUR, {"own": lambda draw, designs: answer}, top=top, runs=2)


def test_a_procedure_cannot_change_the_outputs_of_the_next():
    def spoiler(draw, designs):
        for design in range(designs):
            draw(design, 1)[:] = -design
        return 0

    methods = {"spoiler": spoiler, "next": lambda draw, designs: ranked(draw, designs)[0]}
    assert studies.compare(FOUR, methods, runs=9, rng=1)["next"].error == 0


@pytest.mark.parametrize("integer", [np.int32, np.int64])
def test_an_outside_procedure_may_draw_with_numpy_integers(integer):
    seen = []

    def procedure(draw, designs, kind):
        seen.append(np.concatenate([draw(kind(i), kind(3)) for i in range(designs)]))
        return kind(0)

    methods = {k.__name__: lambda draw, d, k=k: procedure(draw, d, k) for k in (integer, int)}
    samplers = [lambda: np.random.normal(0), lambda: np.random.normal(1)]
    studies.compare(samplers, methods, means=[0, 1], runs=2, rng=1)
    np.testing.assert_array_equal(seen[0], seen[1])


def test_fixed_proportions_follow_their_designs_through_the_shuffle():
    members, methods = (
        [Normal(0, 10), Normal(1, 1e-3)],
        {"fixed": {"policy": ordinal.Fixed([1, 0]), "growth": 999}},
    )
    assert studies.compare(members, methods, budget=5000, runs=40, rng=1)["fixed"].error == 0


def test_studies_do_not_depend_on_the_workers():
    options = {"means": [0, 0.1], "budget": 30, "runs": 20, "rng": 1}
    found = [
        studies.compare([normal(0), normal(0.1)], {"o": ordinal.OCBA()}, workers=n, **options)
        for n in (None, 2)
    ]
    assert found[0].to_json() == found[1].to_json()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: studies.compare([normal(0)] * 2, {"e": Equal()}, budget=20), "means="),
        (lambda: studies.consistency([normal(0), normal(1)]), "populations=.*pilot="),
        (lambda: studies.consistency(EXAMPLE_2, []), "sizes is empty"),
        (
            lambda: false_selection_probability([Poisson(1), Poisson(2)], [5, 5], method="exact"),
            "Bernoulli",
        ),
    ],
)
def test_bad_studies_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def assert_root_n(found):
    """The median of r half-normal errors has a relative standard error of 1.17 / √r."""
    for quantity, distances in found.distances.items():
        error = 1.17 / math.sqrt(distances.shape[1] * len(found.sizes)) / np.log(found.sizes).std()
        assert_within_noise(found.slope(quantity), -0.5, error)


@pytest.mark.parametrize("maximize", [False, True])
def test_theorem_2_and_lemmas_5_and_6(maximize):
    members = [Poisson(2), Gamma(6, 0.5), Normal(4, 2)]
    found = studies.consistency(members, [200, 10_000], maximize=maximize, runs=50, rng=1)
    assert set(found.distances) == {"allocation", "rate_function", "pair_rate"}
    assert_root_n(found)


def test_theorem_2_under_the_driver():
    members = [Exponential(1), Exponential(1.5), Exponential(2)]
    assert_root_n(studies.adaptive_consistency(members, [1000, 100_000], runs=20, rng=1))


def test_missing_estimates_are_reported():
    """With two designs, p^(n) is missing if the means tie or the samples do not overlap."""
    found = studies.consistency([Bernoulli(0.1), Bernoulli(0.8)], [3], runs=80, rng=1)
    joint = np.outer(stats.binom.pmf(range(4), 3, 0.1), stats.binom.pmf(range(4), 3, 0.8))
    expected = joint.trace() + joint[0, 3] + joint[3, 0]
    assert_within_noise(found.missing(), expected, math.sqrt(expected * (1 - expected) / 80))
    assert found.to_frame()["missing"][0] == found.missing()[0]


def test_a_pilot_reference_is_labelled():
    found = studies.consistency(
        [stats.norm(0, 1), stats.norm(1, 3)], [50], pilot=100_000, runs=2, rng=1
    )
    assert "pilot sample of 100,000" in str(found)
    assert "pilot" in found.to_csv()
    assert found.optimal == pytest.approx([0.25, 0.75], abs=0.01)


@pytest.mark.parametrize("maximize", [False, True])
def test_exact_sums_match_enumeration(maximize):
    chances, counts, sign = (0.3, 0.5, 0.6), (4, 2, 6), -1 if maximize else 1
    expected, best = 0, 2 if maximize else 0
    for totals in itertools.product(*(range(n + 1) for n in counts)):
        means = sign * np.divide(totals, counts)
        if means[best] >= np.delete(means, best).min():
            expected += stats.binom.pmf(totals, counts, chances).prod()
    found = false_selection_probability(map(Bernoulli, chances), counts, maximize=maximize)
    assert found.value == pytest.approx(expected)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("members", "counts", "expected"),
    [
        ([Normal(0, 1), Normal(1, 2)], [200, 300], stats.norm.sf(1 / math.sqrt(1 / 200 + 4 / 300))),
        (
            [Poisson(1), Poisson(2)],
            [200, 200],
            stats.poisson.pmf(range(999), 200) @ stats.poisson.cdf(range(999), 400),
        ),
        ([Exponential(1), Gamma(2, 1)], [300, 100], stats.f.sf(2, 600, 400)),
    ],
)
def test_importance_sampling_matches_closed_forms(members, counts, expected, maximize):
    found = false_selection_probability(members, counts, maximize=maximize, rng=1)
    assert expected < 1e-12
    assert found.relative_error < 0.05
    assert_within_noise(found.value / expected, 1, found.relative_error)


@pytest.mark.parametrize(
    "members", [EXAMPLE_2, [Empirical(np.arange(100) < k) for k in (92, 99, 99)]]
)
def test_importance_sampling_matches_exact_sums(members):
    exact = false_selection_probability(EXAMPLE_2, [1500, 800, 700]).value
    found = false_selection_probability(members, [1500, 800, 700], method="importance", rng=1)
    assert exact < 1e-12
    assert_within_noise(found.value / exact, 1, found.relative_error)


def test_equation_1():
    found = studies.error_decay(EXAMPLE_2, [1000, 10_000, 100_000])
    assert found.rates == pytest.approx(
        {"optimal": 0.0130419, "gaussian": 0.0115804, "equal": 0.0116731}, abs=1e-7
    )
    for name, rate in found.rates.items():
        excess = found.decay(name) - rate
        assert (np.diff(excess) < 0).all()
        assert 0 < excess[-1] < math.log(100_000) / 100_000  # the factor before the exponential

"""Each test here fails if a term that a promise rests on is weakened."""

import math
import warnings

import numpy as np
import pytest
from scipy import special, stats

import ordinal
from ordinal import Bernoulli, FixedSample, IndifferenceZone, Normal, select_best, vectorized
from ordinal.studies import compare
from tests.estimates.helpers import estimates_from, even_normal, shuffled

UNIT = even_normal(2000)
ERROR = (2 / len(UNIT)) ** 0.5  # of the difference of two such samples' means


def assert_rarely_wrong(found, alpha=0.05):
    assert found.error <= alpha + 2 * math.sqrt(alpha * (1 - alpha) / found.runs)


@pytest.mark.parametrize(("top", "comparisons"), [(1, 5), (2, 8)])
def test_the_proved_rule_passes_only_at_villes_threshold(top, comparisons):
    coin = np.arange(200) % 2
    samples = [coin * (np.arange(200) < 90)] * top + [coin] * (6 - top)
    found = IndifferenceZone(0.1, bounds=(0, 1)).assess(estimates_from(samples, top=top))
    evidence = found.by_comparison[0].min()
    assert evidence > 0
    assert found.progress == pytest.approx(evidence / math.log(comparisons / 0.05))


def test_the_paired_evidence_is_a_tight_lower_bound_on_the_wealth():
    rng = np.random.default_rng(0)
    leader = rng.beta(2, 5, 80)
    rival = (leader + rng.normal(0.02, 0.1, 80)).clip(0, 1)[:50]
    moved, stakes = (1 + rival - leader[:50]) / 2, np.append(0.95 / 2.0 ** np.arange(6), 0)[:, None]
    wealth = special.logsumexp(np.log(1 - stakes + stakes * moved / 0.45).sum(axis=1), b=1 / 7)
    rule = IndifferenceZone(1, bounds=(3, 13))
    found = rule.assess(estimates_from([3 + 10 * leader, 3 + 10 * rival], paired=True))
    assert wealth - 0.02 < found.evidence[1] <= wealth


def test_the_proved_rule_gains_from_pairing():
    members, rule = [Bernoulli(0.5), Bernoulli(0.52)], IndifferenceZone(0.02, bounds=(0, 1))
    paired, alone = (select_best(members, stop=rule, paired=p, rng=1) for p in (True, False))
    assert (paired.best, paired.certified, paired.guarantee) == (0, True, "proved")
    assert paired.total < alone.total / 5


def test_the_proved_rule_ends_at_lopsided_counts():
    options = {"policy": ordinal.Fixed([1, 200]), "budget": 10**6, "growth": 0.5, "rng": 1}
    rule = IndifferenceZone(0.05, bounds=(0, 1))
    assert select_best([Bernoulli(0.3), Bernoulli(0.5)], stop=rule, **options).certified


@pytest.mark.parametrize("rule", [IndifferenceZone(0.2, bounds=(0, 1)), FixedSample(0.2)])
def test_nothing_is_proved_after_a_skipped_failure(rule, tmp_path):
    fragile = vectorized(lambda rng, n: np.where((x := rng.random(n)) < 0.7, x, np.nan))
    options = {"on_failure": "skip", "checkpoint": tmp_path / "run.db", "rng": 1}
    with pytest.warns(ordinal.ReliabilityWarning) as seen:
        result = select_best([fragile, Bernoulli(0.4)], stop=rule, **options)
    assert "Nothing is proved" in str(seen[0].message)
    for each in (result, ordinal.load(options["checkpoint"])):
        assert (each.certified, each.guarantee) == (False, None)


def test_the_calibrated_rule_adds_up_the_risk_over_its_rivals():
    """One rival at this gap is beaten at 95%. Forty are not, by Bonferroni's sum."""
    rule, rival = IndifferenceZone(2 * ERROR), UNIT + 0.9 * ERROR
    assert 40 * stats.norm.sf(2.9) > 0.05
    assert rule.assess(estimates_from([UNIT, rival])).progress >= 1
    assert rule.assess(estimates_from([UNIT] + [rival] * 40)).progress < 1


def test_contenders_allow_for_the_number_of_rivals():
    for designs, contenders in ((2, 1), (41, 41)):  # the screen is at 1.64 and at 3.02
        experiment = ordinal.Experiment(range(designs), budget=designs * len(UNIT))
        for design in range(designs):
            experiment.tell(design, UNIT + 2.7 * ERROR * (design > 0))
        assert len(experiment.result().contenders) == contenders


def test_a_shortlist_is_charged_for_each_design_that_luck_could_drop():
    rule, samples = IndifferenceZone(2 * ERROR), [UNIT] * 4 + [UNIT + ERROR] * 4
    one = rule.assess(estimates_from(samples[3:])).by_comparison[0, 0]
    four = rule.assess(estimates_from(samples, top=4)).by_comparison[0, 0]
    assert one - four == pytest.approx(math.log(4))


def test_a_choice_is_charged_for_each_design_that_luck_could_let_in():
    def evidence(lookalikes):
        waits = [UNIT - 0.05] + [UNIT + 0.05] * lookalikes + [UNIT + 9] * (9 - lookalikes)
        limit = ordinal.AtMost("wait", 0, tolerance=0.05)
        estimates = estimates_from([UNIT] * 10, {"wait": waits}, constraints=[limit])
        return IndifferenceZone(1).assess(estimates).evidence[0]

    assert evidence(0) - evidence(9) == pytest.approx(math.log(10))


def test_a_rival_is_charged_for_each_field_on_which_luck_could_rule_it_out():
    def evidence(fields):
        limits = [ordinal.AtMost(field, 9, tolerance=1) for field in fields]
        outputs = {field: [UNIT] * 2 for field in fields}
        estimates = estimates_from([UNIT, UNIT + ERROR], outputs, constraints=limits)
        return IndifferenceZone(2 * ERROR).assess(estimates).by_comparison[0, 0]

    assert evidence([]) - evidence(["wait", "loss"]) == pytest.approx(math.log(3))


def passes(samples, delta, fields=None, **question):
    return IndifferenceZone(delta).assess(estimates_from(samples, fields, **question)).progress >= 1


@pytest.mark.parametrize("kind", [ordinal.AtMost, ordinal.AtLeast])
def test_a_limit_is_judged_from_the_edges_of_its_promise(kind):
    """The tolerance is four standard errors. A design 1.9 of them from the edge that would break
    the promise is not settled at 95% over repeated looks, and one 3.2 from it is."""
    error = 1 / math.sqrt(len(UNIT))
    limit = kind("wait", 0, tolerance=4 * error)

    def settled(excess):
        waits = [limit.sign * (UNIT + excess * error), limit.sign * (UNIT - 9)]
        return passes([UNIT, UNIT + 9], 1, {"wait": waits}, constraints=[limit])

    assert settled(0.5) and not settled(1.9)  # let in, though it may be a tolerance past
    assert settled(3.5) and not settled(2.1)  # ruled out, though it may be on the limit


def test_a_gap_is_judged_from_the_edge_of_the_zone():
    assert not passes([UNIT, UNIT + 0.1 * ERROR], 2.1 * ERROR)
    assert passes([UNIT, UNIT + 0.1 * ERROR], 2.6 * ERROR)


def test_the_charge_for_looks_covers_a_brownian_motion():
    """With a narrow zone, the z-score that passes must be one that a tie seldom reaches at any of
    the looks between 10 replications and the end, where the zone is two standard errors."""
    zone = ERROR / 100
    sizes = np.geomspace(10, 8 / zone**2, 150)
    steps = np.random.default_rng(1).normal(size=(4000, 150)) * np.sqrt(np.diff(sizes, prepend=0))
    highest = (steps.cumsum(axis=1) / np.sqrt(sizes)).max(axis=1)
    critical = np.quantile(highest, 0.95)
    assert not passes([UNIT, UNIT + critical * ERROR], zone)
    assert passes([UNIT, UNIT + 1.2 * critical * ERROR], zone)


def evidence_against(rival, leader, delta, **question):
    estimates = estimates_from([leader, rival], **question)
    return IndifferenceZone(delta).assess(estimates).evidence[1]


def test_few_degrees_of_freedom_give_no_more_evidence_than_students_t():
    sample, gap = even_normal(5), 5
    tail = stats.ttest_ind(sample + gap, sample, alternative="greater").pvalue
    assert evidence_against(sample + gap / 2, sample, gap / 2) < -math.log(tail)


def test_heavy_tails_cost_degrees_of_freedom():
    light = even_normal(100)
    heavy = light**3 / (light**3).std(ddof=1)
    assert evidence_against(heavy, heavy, 0.6) < 0.9 * evidence_against(light, light, 0.6)


SKEWED = (np.arange(100) % 5 == 0) * 2.5 - 0.5  # a mean of 0, a variance of 1, a skewness of 1.5


def test_a_rival_with_a_tail_on_its_good_side_has_its_variance_doubled_at_100_outputs():
    """That makes the gap's variance half as large again."""
    leader, cut = even_normal(100), 1.5**0.5
    doubted = evidence_against(0.3 - SKEWED, leader, 0.5)
    assert doubted == pytest.approx(evidence_against(0.3 / cut + SKEWED, leader, 0.5 / cut), 0.03)


def test_a_paired_difference_with_a_tail_against_the_leader_needs_a_wider_gap():
    """Bernstein's term is about 2 at six standard errors, which takes a gap √3 times as wide."""
    days = 3 * shuffled(even_normal(100), 0)
    doubted = evidence_against(days + 0.1 - SKEWED, days, 0.5, paired=True)
    assert doubted < evidence_against(days + 0.1 + SKEWED, days, 0.6 / 2.3**0.5 - 0.1, paired=True)


def test_a_design_that_has_not_varied_is_doubted_beside_a_quiet_one():
    lottery = vectorized(lambda rng, n: (rng.random(n) < 0.05) * 20.0)
    method = {"rule": {"stop": IndifferenceZone(0.5), "growth": 1}}
    options = {"means": [1, 0.5], "maximize": True, "runs": 100, "rng": 1}
    assert_rarely_wrong(compare([lottery, Normal(0.5, 0.01)], method, **options)["rule"])


def test_pairing_does_not_certify_on_calm_days_alone():
    chance, noise = 0.1, 0.5

    def design(number, cost, harm):
        def draw(rng, size):
            base, luck, storm, *own = rng.random((size, 5)).T
            storms = (luck < chance) * -np.log(storm) * harm / chance
            return 30 * base + cost + storms + noise * own[number]

        return vectorized(draw)

    method = {"rule": {"stop": IndifferenceZone(1), "growth": 0.6}}
    samplers = [design(0, 0, 4), design(1, 2, 1)]
    assert_rarely_wrong(
        compare(samplers, method, means=[4, 3], paired=True, runs=100, rng=1)["rule"]
    )


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("top", [100, 10_000])
def test_the_proved_rule_forecasts_its_own_cost(top, paired):
    samplers = [vectorized(lambda rng, n, m=m: m + rng.random(n)) for m in (10, 10.2)]
    options = {"stop": IndifferenceZone(0.1, bounds=(0, top)), "growth": 0.3, "paired": paired}
    short = select_best(samplers, budget=100, rng=1, **options)
    needed = select_best(samplers, rng=1, **options).total - 100
    assert 1 / 3 < short.replications_to_settle() / needed < 3
    assert short.replications_to_settle(delta=0.1) == pytest.approx(short.replications_to_settle())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop": IndifferenceZone(1e-6)}, "looks like a tie"),
        ({"stop": FixedSample(1e-10)}, "needs about 1e"),
        ({"stop": IndifferenceZone(0.05), "policy": ordinal.Fixed([1, 0])}, "gives it none"),
    ],
)
def test_a_run_that_cannot_end_says_so(options, message):
    with (
        warnings.catch_warnings(),
        pytest.raises(ordinal.ReliabilityWarning, match=message) as told,
    ):
        warnings.simplefilter("error")
        select_best([Bernoulli(0.5)] * 2, rng=1, callback=lambda r: r.total > 10**6, **options)
    assert told.value.result.total < 30_000


def test_a_raised_initial_applies_on_resuming(tmp_path):
    members, options = [Normal(0, 1), Normal(3, 1)], {"checkpoint": tmp_path / "run.db", "rng": 1}
    assert select_best(members, stop=IndifferenceZone(1), **options).certified
    again = select_best(members, stop=IndifferenceZone(1), initial=500, **options)
    assert (again.counts.tolist(), again.certified) == ([500, 500], True)


def test_an_interval_of_no_width_has_a_note():
    result = select_best([Bernoulli(1e-9)] * 2, budget=60, rng=1)
    assert "have no width" in str(result) and "to show in 30 replications" in str(result)

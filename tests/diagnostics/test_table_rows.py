"""Rows that are not independent runs withhold the certificate, and ordinary rows do not."""

import warnings

import numpy as np
import pandas as pd
import pytest

from ordinal import AtMost, ReliabilityWarning, analyze

SIZE = 240


def table(columns, seed=1):
    """``columns(rng)`` gives a design's noise as "y". Design "a" is far ahead."""
    rng = np.random.default_rng(seed)
    frames = [pd.DataFrame(columns(rng)).assign(policy=name) for name in "ab"]
    frames[1]["y"] += 30
    return pd.concat(frames, ignore_index=True)


def judged(frame, **options):
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        return analyze(frame, **{"design": "policy", "metric": "y", "delta": 1, **options})


def withholding(result):
    return [finding.code for finding in result.diagnostics if finding.withholds]


def noise(rng):
    return rng.normal(size=SIZE)


def walk(rng):
    return {"y": noise(rng).cumsum() / 10}


def clusters(heading):
    def columns(rng):
        runs = rng.integers(6, size=SIZE)
        return {heading: runs, "y": rng.normal(size=6)[runs] + noise(rng)}

    return columns


@pytest.mark.parametrize(
    ("code", "columns"),
    [
        ("serial_correlation", walk),
        ("serial_correlation", lambda rng: {**walk(rng), "arrival": rng.random(SIZE).cumsum()}),
        ("steps", lambda rng: {"tick": 5 * rng.permutation(SIZE), "y": noise(rng)}),
        ("steps", lambda rng: {"time": range(SIZE), "y": rng.random(SIZE).cumsum() / 20}),
        ("clustered", clusters("Day")),
        ("clustered", clusters("random_seed")),
        ("clustered", clusters("job_id")),
        ("copies", lambda rng: {"y": rng.choice(rng.normal(size=6), SIZE)}),
        ("copies", lambda rng: {"y": np.sort(noise(rng).round(1).repeat(2))}),
        ("folds", lambda rng: {"cv_fold": np.arange(SIZE) % 10, "y": noise(rng)}),
    ],
)
def test_dependent_rows_certify_nothing(code, columns):
    with pytest.warns(ReliabilityWarning):
        result = analyze(table(columns), design="policy", metric="y", delta=1)
    assert withholding(result) == [code]
    assert not result.certified and result.next_replications() == {}


def test_a_limited_field_is_checked_too():
    frame = table(lambda rng: {"y": noise(rng), "queue": walk(rng)["y"]})
    limit = AtMost("queue", 99, tolerance=1)
    assert judged(frame).certified
    assert withholding(judged(frame, constraints=[limit])) == ["serial_correlation"]


def test_folds_are_sound_only_across_data_sets():
    frame = table(lambda rng: {"fold": np.arange(SIZE) % 3, "y": noise(rng)})
    frame["repeat"] = frame["dataset"] = frame.index % SIZE // 3
    assert withholding(judged(frame, replication="repeat", reduce="mean")) == ["folds"]
    assert judged(frame, replication="dataset", reduce="mean").certified


def test_a_swept_setting_is_named_and_withholds_only_if_it_can_mislead():
    def swept(counts, slopes):
        rng = np.random.default_rng(2)
        frames = []
        for name, own, slope in zip("ab", counts, slopes, strict=True):
            load = np.repeat([10, 90], own)
            y = rng.normal(30 * (name == "b") + slope * load)
            frames.append(pd.DataFrame({"policy": name, "load": load, "y": y}))
        return pd.concat(frames)

    unequal = swept([(83, 157), (151, 89)], [0.1, 0.1])
    assert withholding(judged(unequal)) == ["pooled_setting"]
    assert judged(unequal, where={"load": 90}).certified
    assert withholding(judged(swept([(90, 90)] * 2, [0.1, -0.1]))) == ["pooled_setting"]
    balanced = judged(swept([(90, 90)] * 2, [0.1, 0.1]))
    shuffled = judged(unequal.sample(frac=1, random_state=1))
    assert balanced.certified
    for result in (balanced, shuffled):
        assert any("where={'load': 10}" in note for note in result.notes)


@pytest.mark.parametrize(
    "output", [np.exp, np.round, np.signbit, lambda z: np.floor(np.exp(z)) - 1]
)
@pytest.mark.parametrize("order", [None, "y", "cost", "breakdowns"])
def test_an_ordinary_table_is_not_nagged(output, order):
    def columns(rng):
        z = noise(rng)
        related = {"cost": z + noise(rng) / 2, "breakdowns": np.floor(np.exp(z / 2))}
        return {"y": 1.0 * output(z), "worker": np.arange(SIZE) % 4, "late": z > 1, **related}

    frame = table(columns)
    result = judged(frame if order is None else frame.sort_values(order))
    assert result.certified and "pooled_setting" not in [each.code for each in result.diagnostics]


def test_paired_designs_may_share_a_drift():
    seasons = 5 * np.sin(np.arange(SIZE) / 20)
    frame = table(lambda rng: {"y": seasons + noise(rng)})
    assert judged(frame, paired=True).certified
    assert judged(frame).certified
    assert withholding(judged(frame.iloc[:-50])) == ["serial_correlation"]  # in other seasons


@pytest.mark.parametrize(
    "columns",
    [
        lambda rng: {"step": np.arange(SIZE) % 12, "seed": rng.permutation(SIZE), "y": noise(rng)},
        lambda rng: {"fold": rng.poisson(4, SIZE), "split": [70, 80] * 120, "y": noise(rng)},
        lambda rng: {"Rep": range(SIZE), "year": (n := rng.poisson(6, SIZE)), "y": rng.normal(n)},
        lambda rng: {"Day": (day := np.arange(SIZE) % 6), "y": rng.normal(day)},
    ],
)
def test_a_heading_alone_withholds_nothing_from_whole_runs(columns):
    assert judged(table(columns)).certified


def test_words_that_no_two_designs_share_name_runs():
    frame = table(clusters("tag"))
    frame["tag"] = frame.policy + frame.tag.astype(str)
    assert withholding(judged(frame)) == ["clustered"]
    assert judged(frame, replication="tag", reduce="mean").counts.tolist() == [6, 6]


@pytest.mark.parametrize(
    ("levels", "shuffled"), [(("low", "high"), False), ((0, 1), False), ((10, 90), True)]
)
def test_a_setting_that_turns_the_answer_round_withholds(levels, shuffled):
    """Design "b" is 2 worse at either load, but mostly had the light one."""
    heavy = np.repeat([False, True, False, True], [37, 83, 89, 31])
    policy = np.repeat(["a", "b"], 120)
    y = np.random.default_rng(3).normal(20 * heavy + 2 * (policy == "b"))
    frame = pd.DataFrame({"policy": policy, "load": np.where(heavy, *levels[::-1]), "y": y})
    frame = frame.sample(frac=1, random_state=1) if shuffled else frame
    assert withholding(judged(frame)) == ["pooled_setting"]
    assert judged(frame, where={"load": levels[0]}).best == "a"


def test_sorted_rows_are_paired_on_their_seeds_or_not_at_all():
    def columns(rng):
        y = noise(rng)
        return {"seed": range(SIZE), "y": y, "cost": y + noise(rng)}

    frame = table(columns)
    expected = judged(frame, paired=True).intervals
    assert judged(frame.sort_values("y"), paired=True).intervals == pytest.approx(expected)
    for order in ("y", "cost"):
        with pytest.raises(ValueError, match="order cannot say which runs shared"):
            judged(frame.drop(columns="seed").sort_values(order), paired=True)
    wide = frame.pivot(index="seed", columns="policy", values="y").reset_index(drop=True)
    wide["b"] += 3 * wide["a"]
    assert analyze(wide.sort_values("a"), paired=True, delta=1).certified


def test_a_shared_event_in_the_last_row_is_no_sorting():
    losses = {design: [0.0] * 9 + [1.5 + design] for design in range(8)}
    assert analyze(losses, paired=True).best == 0


def test_designs_on_the_same_days_are_not_counted_as_separate_signs_of_correlation():
    """Pooled as if independent, twenty such designs raise an alarm in about one table of six."""
    rng = np.random.default_rng(1)
    alarms = 0
    for _ in range(30):
        days = rng.normal(size=(1, 60)) + 0.2 * rng.normal(size=(20, 60))
        data = {design: {"cost": np.full(60, design), "wait": days[design]} for design in range(20)}
        limit = AtMost("wait", 1, tolerance=0.1)
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            result = analyze(data, metric="cost", constraints=[limit], paired=True)
        alarms += any(each.code == "serial_correlation" for each in result.diagnostics)
    assert alarms == 0

"""Lost runs withhold the certificate if they could change the answer, and only then."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ordinal
from ordinal import AtMost, IndifferenceZone, ReliabilityWarning

pytestmark = pytest.mark.filterwarnings("ignore::ordinal.ReliabilityWarning")


def codes(result, withholding=True):
    return [each.code for each in result.diagnostics if each.withholds == withholding]


def times(share, size=400):
    """The mean of "risky" is 11, against 10, but its slowest runs fail."""
    rng = np.random.default_rng(1)
    risky = 3 + 8 * rng.exponential(size=size)
    frame = pd.DataFrame(
        {
            "design": np.repeat(["steady", "risky"], size),
            "Rep": np.tile(np.arange(size), 2),
            "time": np.r_[rng.normal(10, 1, size), risky],
        }
    )
    return frame, np.r_[np.zeros(size, bool), risky > np.quantile(risky, 1 - share)]


@pytest.mark.parametrize("share", [0.08, 0.4])
@pytest.mark.parametrize(
    ("code", "saved"),
    [
        ("lost_runs", lambda frame, failed: frame.assign(time=frame.time.mask(failed))),
        ("lost_runs", lambda frame, failed: frame[~failed]),
        ("failure_codes", lambda frame, failed: frame.assign(time=frame.time.mask(failed, -1))),
        (
            "failure_codes",
            lambda frame, failed: frame.assign(time=frame.time.mask(failed, 0.1), rc=137 * failed),
        ),
        (
            "failure_codes",
            lambda frame, failed: frame.assign(
                time=frame.time.mask(failed, 0.1), status=np.where(failed, "Timed out", "ok")
            ),
        ),
    ],
)
def test_survivors_are_not_certified(code, saved, share):
    frame = saved(*times(share))
    result = ordinal.analyze(frame, metric="time", delta=0.5)
    assert (result.best, result.certified, codes(result)) == ("risky", False, [code])
    assert ordinal.analyze(frame, metric="time", delta=0.5, failed=False).certified


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("converged", True, False),
        ("completed", "yes", "no"),
        ("status", "COMPLETED", "OUT_OF_MEMORY"),
        ("status", 0, 3),
        ("error_message", None, "division by zero"),
    ],
)
def test_a_column_of_endings_is_noticed_and_is_its_own_cure(heading, good, bad):
    frame, failed = times(0.4)
    frame["time"] = frame.time.mask(failed, frame.time / 100)
    frame[heading] = np.where(failed, bad, good)
    options = {"design": "design", "metric": "time", "delta": 0.5}
    assert codes(ordinal.analyze(frame, **options)) == ["failure_codes"]
    assert ordinal.analyze(frame, failed=heading, **options).counts.tolist() == [400, 240]


def test_a_success_that_is_an_outcome_withholds_nothing():
    frame, slow = times(0.4)
    frame = frame.assign(success=~slow, time=frame.time + 5 * slow, state="Bloomington")
    frame.loc[::2, "state"] = "Ohio"
    result = ordinal.analyze(frame, design="design", metric="time", delta=0.5)
    assert result.certified and not any("'state'" in note for note in result.notes)


def test_the_direction_of_the_goal_is_respected():
    frame, failed = times(0.08)
    frame["time"] = -frame.time.mask(failed)
    assert codes(ordinal.analyze(frame, delta=0.5, maximize=True)) == ["lost_runs"]


def test_losses_that_cannot_matter_are_only_noted():
    rng = np.random.default_rng(2)
    data = {name: rng.normal(mean, 1, 200) for name, mean in (("a", 10), ("b", 12), ("c", 30))}
    data["a"][[5, 50]] = np.nan
    data["b"][7] = -1
    data["c"][::2] = np.nan
    result = ordinal.analyze(data, delta=0.5)
    assert result.certified and {"left_out", "failure_codes"} <= set(codes(result, False))


def test_a_flag_counts_only_if_its_runs_differ_and_a_filter_hides_no_loss():
    frame, failed = times(0.4)
    options = {"metric": "time", "delta": 0.5}
    unrelated = ordinal.analyze(frame.assign(crashed=frame.Rep % 7 == 0), **options)
    assert "failure_codes" not in codes(unrelated) + codes(unrelated, False)
    frame = frame.assign(time=frame.time.mask(failed, 0.1), crashed=failed)
    assert codes(ordinal.analyze(frame, **options)) == ["failure_codes"]
    for cure in ({"failed": "crashed"}, {"where": {"crashed": False}}):
        assert codes(ordinal.analyze(frame, **options, **cure)) == ["lost_runs"]


def test_losses_may_hide_a_missed_limit():
    frame, failed = times(0.08)
    frame = frame.assign(
        time=frame.time.mask(failed), wages=np.where(frame.design == "risky", 1, 2)
    )
    for limit, certified in ((10.5, False), (40, True)):
        constraints = [AtMost("time", limit, tolerance=0.3)]
        result = ordinal.analyze(frame, metric="wages", constraints=constraints, delta=0.5)
        assert (result.best, result.certified) == ("risky", certified)


def test_a_live_run_that_skips_its_slowest_replications_is_not_certified():
    def risky(rng):
        time = 3 + 8 * rng.exponential()
        if time > 12:
            raise TimeoutError("solver said \x1b[2J")
        return time

    def unlucky(rng):
        if rng.random() < 0.02:
            raise OSError("no licence")
        return rng.normal(5)

    options = {"stop": IndifferenceZone(0.5), "on_failure": "skip", "rng": 1, "initial": 100}
    steady = ordinal.Normal(10, 1)
    with warnings.catch_warnings(record=True, action="always", category=ReliabilityWarning) as seen:
        result = ordinal.select_best([steady, risky], **options)
    assert (result.best, result.certified, codes(result)) == (1, False, ["lost_runs"])
    assert len(seen) == 2 and "\x1b" not in "".join(result.notes)
    result = ordinal.select_best([steady, unlucky], **options)
    assert result.certified and result.failures

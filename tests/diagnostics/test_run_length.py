from types import SimpleNamespace

import pytest

import ordinal


@pytest.fixture
def plans(monkeypatch):
    """64 designs, on a clock that a replication moves by the seconds asked for."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("ordinal.diagnostics.run_length.time", clock)

    def model(rng, size, seconds, a, b):
        clock.now += seconds * size
        return rng.normal(a + b, 1, size)

    return lambda seconds: ordinal.grid(
        ordinal.vectorized(model), seconds=seconds, a=range(8), b=range(8)
    )


def test_a_first_round_of_hours_is_warned_of_at_its_start(plans):
    with pytest.raises(ordinal.ReliabilityWarning, match=r"3\.2 hours.*ordinal\.search") as caught:
        ordinal.select_best(plans(18), budget=640, rng=1)
    assert caught.value.result.total <= 30


def test_a_first_round_of_under_an_hour_is_not(plans):
    assert ordinal.select_best(plans(5), budget=640, rng=1).total == 640


def test_a_run_that_ends_in_its_first_round_counts_the_designs_never_run():
    def model(rng, n):
        if n == 3:
            raise KeyboardInterrupt
        return rng.normal(n)

    with pytest.raises(ordinal.Interrupted) as caught:
        ordinal.select_best(ordinal.grid(model, n=range(10)), budget=200, rng=1)
    assert any("7 of 10 designs never run" in note for note in caught.value.result.notes)

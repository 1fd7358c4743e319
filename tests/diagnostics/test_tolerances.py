import pytest

import ordinal


@pytest.mark.parametrize(
    ("limit", "tolerance", "questioned"),
    [(0.9, 1, True), (-2, 2, True), (0.9, "1%", False), (0, 1, False)],
)
def test_a_tolerance_as_large_as_its_limit_is_questioned(limit, tolerance, questioned):
    def day(rng, doctors):
        return {"cost": doctors, "share": rng.beta(doctors, 2)}

    constraints = [ordinal.AtLeast("share", limit, tolerance=tolerance)]
    plans = ordinal.grid(day, doctors=[3, 9])
    result = ordinal.select_best(plans, metric="cost", constraints=constraints, budget=20, rng=1)
    assert any(each.code == "wide_tolerance" for each in result.diagnostics) == questioned

"""What is assumed of an input's future, and what is said of a plan for it."""

import numpy as np
import pytest

import autotf


@pytest.mark.parametrize(("months_on", "expected"), [(3, 100), (12, 80)])
def test_a_pulse_that_has_outlasted_its_past_stays_on(months_on, expected):
    closure = np.zeros(100)
    closure[30:34] = closure[-months_on:] = 1
    y = 100 - 20 * closure + np.random.default_rng(0).normal(size=100)
    assert autotf.identify(y, {"closure": closure}).forecast(2)["forecast"].to_numpy() == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(("planned", "is_far"), [(7.8, False), (6.5, True), (13.5, True)])
def test_a_plan_well_outside_the_past_is_named(planned, is_far):
    rng = np.random.default_rng(0)
    price = np.append(rng.uniform(8, 12, 100), planned)
    fit = autotf.identify(50 - 3 * price[:100] + rng.normal(size=100), {"price": price})
    named = [notice.figures["input"] for notice in fit.warnings if notice.code == "future_out_of_range"]
    assert named == ["price"] * is_far


def test_a_trend_may_go_on():
    rng = np.random.default_rng(0)
    x = np.arange(96) + rng.normal(0, 2, 96)
    fit = autotf.identify(2 * x[:60] + rng.normal(size=60), {"x": x}, log=False)
    assert fit.filters and "future_out_of_range" not in [notice.code for notice in fit.warnings]


def test_direct_and_total_effects_are_told_apart():
    rng = np.random.default_rng(0)
    oil = rng.normal(size=150).cumsum()
    producer = 0.8 * oil + rng.normal(0, 0.4, 150).cumsum()
    fit = autotf.identify(producer + 0.5 * oil + rng.normal(0, 0.1, 150), {"oil": oil, "producer": producer})
    table = fit.scenarios({"flat": {"oil": [oil[-1]] * 3}, "dear": {"oil": [oil[-1] + 1] * 3}}, 3)
    assert table["part of oil"].iloc[-1] == pytest.approx(1.3, abs=0.15)
    assert table.attrs["notes"][-1].figures == {"followers": ["producer"]}
    assert fit.contributions(3).attrs["notes"][-1].code == "effects_are_direct"

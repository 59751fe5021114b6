"""The words on what lies behind a forecast leave out no step of an input, no effect and no estimate."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf import Model, Noise, Order
from autotf.estimation.fitted import Rival
from autotf.forecasting.contributions import OWN_COURSE
from autotf.report.answers import work_out
from autotf.report.drivers import assumptions_in_words, drivers_in_words, move_in_words
from autotf.report.outlook import outlook


@pytest.fixture(scope="module")
def answers():
    dates = pd.period_range("2020-01", periods=60, freq="M")
    law = pd.Series(np.arange(60) >= 30, dates, float, "law")
    y = (100 + 20 * law + np.random.default_rng(0).normal(size=60)).rename("y")
    return work_out(autotf.identify(y, law.to_frame())._fitted, 8, 0.95)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ([1, 1, 0, 0, 1, 1, 1, 1], ["0 in March 2025", "1 in May 2025"]),
        ([1, 0, 1, 0, 1, 0, 1, 0], ["0 in February 2025", "0 in June 2025", "two more"]),
    ],
)
def test_a_step_that_is_suspended_shows_when(answers, law, expected):
    words = assumptions_in_words(answers.subject, answers.input_futures.assign(law=law))
    assert all(part in words for part in expected)


@pytest.mark.parametrize(("sizes", "unnamed"), [([9, 8, 7, 6, 5, 4, 3], True), ([9, 8, 7, 6, 5, 0, 0], False)])
def test_effects_beyond_those_named_are_not_called_the_series_own(answers, sizes, unnamed):
    parts = {OWN_COURSE: 100.0} | {f"x{number}": float(size) for number, size in enumerate(sizes)}
    words = drivers_in_words(replace(answers, contributions=pd.DataFrame(parts, answers.forecast.index)))
    assert ("two smaller" in words) == unnamed


def with_a_leading_input(unpublished=0):
    """y follows x after three months. The input lacks its last values if some are ``unpublished``."""
    rng, dates = np.random.default_rng(1), pd.period_range("2015-01", periods=100, freq="M")
    x = pd.Series(rng.normal(10, 1, 100), dates, name="x")
    y = (5 * x.shift(3) + rng.normal(50, 1, 100)).rename("y").dropna()
    return autotf.estimate(y, x[: 100 - unpublished], Model(Noise(), mean=True, transfer={"x": (3, 0, 0)}))


def assumptions(fit, horizon):
    return assumptions_in_words(fit, work_out(fit, horizon, 0.95).input_futures)


@pytest.mark.parametrize(("unpublished", "horizon"), [(0, 3), (0, 4), (1, 2), (1, 3), (2, 1), (2, 2)])
def test_an_input_is_said_to_be_observed_only_if_the_forecast_assumes_nothing_of_it(unpublished, horizon):
    words = assumptions(with_a_leading_input(unpublished)._fitted, horizon)
    assert ("already observed" in words) == (horizon + unpublished <= 3)


def test_a_rival_with_a_shorter_delay_needs_the_future_of_the_input():
    fit = with_a_leading_input()._fitted
    rival = Rival(fit.model.replace(transfer={"x": Order(1, 0, 0)}), fit.coefficients, 0.3, "filter", "x")
    assert "already observed" not in assumptions(fit.amended(rivals=(rival,)), 3)


def test_the_latest_value_of_a_late_input_is_one_that_was_published():
    fit = with_a_leading_input(2)._fitted
    quoted = re.search(r"latest value of (\S+)\.$", assumptions(fit, 6))[1]
    assert float(quoted) == pytest.approx(fit.sample.inputs["x"].window(0, len(fit.sample.y))[-3], abs=0.005)


@pytest.mark.parametrize("form", ["totals", "means"])
@pytest.mark.parametrize(("factor", "has_moved"), [(1 + 1e-8, False), (1 + 1e-4, True)])
def test_a_total_has_not_moved_by_the_last_digits_of_an_estimate(form, factor, has_moved):
    y = autotf.example("airline")["passengers"][:-3]
    earlier, fit = (
        autotf.estimate(values, None, Model(Noise(0, 1, 1, 0, 1, 1, 12), True)) for values in (y, factor * y)
    )
    revision = fit.revision(earlier, 2, totals="year", how="sum" if form == "totals" else "mean")
    words = move_in_words(replace(work_out(fit._fitted, 2, 0.95), revision=revision, revision_of=form))
    assert ("moved by" in words) == has_moved


@pytest.mark.parametrize(("gap", "earlier_is_whole", "present_is_whole"), [(5, 1, 1), (-12, 0, 1), (-5, 1, 0)])
def test_a_total_with_an_estimated_gap_is_not_quoted_as_observed(gap, earlier_is_whole, present_is_whole):
    y = autotf.example("airline")["passengers"][:-3].astype(float)
    y.iloc[gap] = np.nan
    fit = autotf.estimate(y, None, Model(Noise(0, 1, 1, 0, 1, 1, 12), True))
    earlier, present = outlook(work_out(fit._fitted, 3, 0.95))[0]["Outlook"].split("Of the total")
    assert ("estimated" not in earlier, "estimated" not in present) == (earlier_is_whole, present_is_whole)

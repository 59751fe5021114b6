"""The words on what lies behind a forecast leave out no step of an input, and no effect."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.forecasting.contributions import OWN_COURSE
from autotf.report.answers import work_out
from autotf.report.drivers import assumptions_in_words, drivers_in_words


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

"""The plain-words opening, on series made from known filters."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf import Calendar, Model, Noise, Shape
from autotf.fit import fitted_model
from autotf.report.formatting import counted, listed, rounded
from autotf.report.narrative import inputs_in_words, model_in_words
from series import altered

N = 160
WAVY = np.random.default_rng(1).normal(size=N)
STEP = (np.arange(N) >= 60) * 1.0
PULSE = (np.arange(N) == 60) * 1.0


def opening(omega, delta=(1,), b=0, x=WAVY, log=False, log_x=False, freq="M"):
    """The first paragraph for a series that follows this filter, with next to no noise."""
    source = np.log(x) if log_x else x
    y = 5 + lfilter([0] * b + list(omega), delta, source - source[0]) + np.random.default_rng(2).normal(0, 1e-5, N)
    index = pd.period_range("2000", periods=N, freq=freq) if freq else None
    model = Model(Noise(), log, True, {"x": (b, len(omega) - 1, len(delta) - 1)}, ("x",) * log_x)
    fit = autotf.estimate(pd.Series(np.exp(y) if log else y, index, name="y"), {"x": x}, model)
    return inputs_in_words(fitted_model(fit))[0]


def test_the_sales_example():
    data = autotf.example("sales")
    fit = autotf.estimate(data["sales"], data[["lead"]], Model(Noise(0, 1, 1), mean=True, transfer={"lead": (3, 0, 1)}))
    words = inputs_in_words(fitted_model(fit))
    assert words[0].startswith("A lasting rise of 1 in lead lifts sales by 4.7 after three periods, and by 17 in the")
    assert "The forecast is 262.90 (80% interval 262.62 to 263.18) for period 150" in fit.to_html(1, level=0.8)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"omega": [-2]}, "A lasting rise of 1 in x lowers y by 2 at once, and the effect stays at that."),
        (
            {"omega": [2], "delta": [1, -0.5], "b": 1, "freq": "Q"},
            "A lasting rise of 1 in x lifts y by 2 after one quarter, and by 4 in the long run. "
            "Nine tenths of that is reached after four quarters.",
        ),
        (
            {"omega": [1, -4], "b": 2},
            "A lasting rise of 1 in x lifts y by 1 after two months, but lowers it by 3 in the long run. "
            "It is complete after three months.",
        ),
        (
            {"omega": [3], "delta": [1, 0.5]},
            "A lasting rise of 1 in x lifts y by 3 at once, and by 2 in the long run. "
            "It swings above and below its final level before it settles.",
        ),
        (
            {"omega": [1, 5, -4], "freq": None},
            "A lasting rise of 1 in x lifts y by 1 at once, and by 2 in the long run. "
            "The effect is largest after one period, a rise of 6. It is complete after two periods.",
        ),
        (
            {"omega": [2, -2], "delta": [1, -0.5]},
            "A lasting rise of 1 in x lifts y by 2 at once, but little or nothing of that is left in the long run.",
        ),
        (  # exp(-0.5) - 1, not -50%
            {"omega": [-0.5], "log": True},
            "A lasting rise of 1 in x lowers y by 39% at once, and the effect stays at that.",
        ),
        (
            {"omega": [-0.8], "x": np.exp(WAVY), "log": True, "log_x": True},
            "A lasting rise of 1% in x lowers y by 0.79% at once, and the effect stays at that. "
            "The long-run elasticity is -0.8.",
        ),
        (
            {"omega": [300], "x": np.exp(WAVY), "log_x": True},
            "A lasting rise of 1% in x lifts y by 3 at once, and the effect stays at that.",
        ),
        (
            {"omega": [0.002], "x": 3000 * WAVY},
            "A lasting rise of 1,000 in x lifts y by 2 at once, and the effect stays at that.",
        ),
        (  # a step down, by 3
            {"omega": [2], "x": 10 - 3 * STEP},
            "The step in x at 2005-01 lowers y by 6 at once, and the effect stays at that.",
        ),
        ({"omega": [7], "x": PULSE}, "The pulse in x at 2005-01 lifts y by 7 at once, for that month only."),
        (
            {"omega": [8], "delta": [1, -0.5], "x": 2 * (PULSE + np.roll(PULSE, 31))},
            "A one-off rise of 2 in x lifts y by 16 at once, and the effect has all but gone after five months. "
            "Over all months it adds up to 32.",
        ),
        (
            {"omega": [1], "delta": [1, -0.999]},
            "A lasting rise of 1 in x lifts y by 1 at once. "
            "The response hardly dies away, so no long-run effect can be given.",
        ),
    ],
)
def test_an_inputs_effect(case, expected):
    assert opening(**case) == expected


def test_an_early_effect_is_dated_from_the_input():
    y = 100 - 8 * np.roll(PULSE, -1) + 20 * PULSE + np.random.default_rng(2).normal(0, 1e-5, N)
    model = Model(Noise(), mean=True, transfer={"x": (0, 1, 0)}, shapes={"x": Shape("early", 1)})
    (words,) = inputs_in_words(fitted_model(autotf.estimate(y, {"x": PULSE}, model)))
    assert "by 8 one period beforehand" in words and "largest in the period itself, a rise of 20" in words


def test_a_dropped_input_and_an_uncertain_one():
    y, inputs = np.tile([1.0, 1, -1, -1], 20), {"flat": np.tile([1.0, -1], 40), "idle": WAVY[:80]}
    fit = autotf.estimate(y, inputs, Model(Noise(), transfer={"flat": (0, 0, 0)}))
    assert "This effect is uncertain" in inputs_in_words(fitted_model(fit))[0]
    assert inputs_in_words(fitted_model(fit))[1] == "The model leaves out idle."
    searched = altered(fit, origin="search")
    assert (
        inputs_in_words(fitted_model(searched))[1]
        == "The model leaves out idle, for which no effect could be established."
    )


def test_no_inputs():
    model = Model(Noise(0, 1, 1, 0, 1, 1, 12), True, outliers=(("AO", "1951-05"),), calendar=Calendar(1, easter=True))
    assert model_in_words(fitted_model(autotf.estimate(autotf.example("airline")["passengers"], None, model))) == (
        "The series passengers is forecast from its own past, by a seasonal ARIMA(0,1,1)(0,1,1)[12] model of its "
        "logarithm. It allows for working days and Easter. It corrects for a one-off outlier at 1951-05."
    )


def test_numbers_and_lists():
    values = [17.15, 0.012345, 9.97, 123456.0, -0.5, 0.0, 3e20]
    assert [rounded(value) for value in values] == ["17", "0.012", "10", "120,000", "-0.5", "0", "3e+20"]
    assert [counted(n, "month") for n in (1, 3, 12)] == ["one month", "three months", "12 months"]
    assert [listed("abc"[:n]) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]

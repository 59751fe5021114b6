"""The test for feedback from the output to an input."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf.identification.inputs.feedback import feedback_test, warn_of_feedback
from autotf.model.record import Record


def fitted(y, inputs, transfer, noise=(0, 0, 0)):
    return autotf.estimate(y, inputs, autotf.Model(autotf.Noise(*noise), mean=True, transfer=transfer))._fitted.solution


def reviewed(solution):
    record = Record()
    warn_of_feedback(solution, record)
    return record


def loop(rng, strength, n=200):
    """The price answers to the last sales, and the sales to the last price and to the weather."""
    y, price, weather = rng.normal(size=(3, n))
    for t in range(1, n):
        price[t] += 0.5 * price[t - 1] + strength * y[t - 1]
        y[t] += weather[t] - 0.8 * price[t - 1]
    return pd.Series(y, name="sales"), pd.DataFrame({"price": price, "weather": weather})


FILTERS = {"price": (1, 0, 0), "weather": (0, 0, 0)}


def test_the_warning_names_the_input_that_is_driven():
    record = reviewed(fitted(*loop(np.random.default_rng(0), 0.6), FILTERS))
    (notice,) = record.notices
    assert notice.kind == "feedback"
    assert (notice.code, notice.figures["input"]) == ("feedback", "price")
    price, weather = (record.decisions["feedback", name] for name in FILTERS)
    assert (price.choice, weather.choice) == ("found", "none")
    assert weather.statistic < price.threshold < price.statistic


def test_power():
    rng = np.random.default_rng(1)
    assert np.mean([bool(reviewed(fitted(*loop(rng, 0.5), FILTERS)).notices) for _ in range(50)]) >= 0.9


def test_the_statistic_is_grangers_f():
    from statsmodels.api import OLS

    y, inputs = loop(np.random.default_rng(2), 0.2)
    solution = fitted(y, inputs, FILTERS)
    x, shocks = inputs["price"], pd.Series(solution.residuals, y.index[1:])
    own = pd.DataFrame({lag: x.shift(lag) for lag in range(1, 7)}).assign(constant=1.0)
    both = own.assign(**{f"a{lag}": shocks.shift(lag) for lag in range(1, 5)}).dropna()
    full, restricted = (OLS(x[both.index], design.loc[both.index]).fit() for design in (both, own))
    statistic, pvalue, df = full.compare_f_test(restricted)
    assert feedback_test(solution, "price")[0] == pytest.approx((statistic, df, pvalue))


def test_false_alarms_with_a_seasonal_input_that_drives_another():
    rng, pvalues = np.random.default_rng(3), []
    months = pd.period_range("2000-01", periods=180, freq="M")
    for _ in range(200):
        first, second, noise = rng.normal(size=(3, 180))
        x1 = lfilter([1, -0.4], np.convolve([1, -1], [1, *[0] * 11, -1]), first)
        x2 = lfilter([0, 0.8], [1, -0.3], x1) + second
        y = pd.Series(2 * x1 + x2 + noise.cumsum(), months)
        solution = fitted(y, pd.DataFrame({"x1": x1, "x2": x2}, months), {"x1": (0, 0, 0), "x2": (0, 0, 0)}, (0, 1, 0))
        pvalues += [feedback_test(solution, name)[0].pvalue for name in ("x1", "x2")]
    # Three binomial standard errors either side.
    assert np.mean(np.less(pvalues, 0.01)) <= 0.025
    assert 0.14 <= np.mean(np.less(pvalues, 0.2)) <= 0.26


def test_units_and_gaps():
    y, inputs = loop(np.random.default_rng(4), 0.6)
    y[[50, 51, 120]] = np.nan
    inputs.loc[80, "weather"] = np.nan
    plain, scaled = (feedback_test(fitted(y * a, inputs / a, FILTERS), "price")[0] for a in (1, 1e12))
    assert plain.pvalue < 1e-4
    assert scaled.statistic == pytest.approx(plain.statistic, rel=1e-3)


@pytest.mark.parametrize("case", ["step", "pulse", "sine", "exact", "short"])
def test_what_cannot_be_tested_is_skipped(case):
    rng, t = np.random.default_rng(5), np.arange(14 if case == "short" else 120)
    x = {"step": 1.0 * (t > 60), "pulse": 1.0 * (t == 60), "sine": np.sin(t)}.get(case, rng.normal(size=len(t)))
    y = 2 * x + (case != "exact") * rng.normal(size=len(t))
    assert reviewed(fitted(y, {"x": x}, {"x": (0, 0, 0)})) == Record()


def test_feedback_that_is_significant_but_slight_is_a_note():
    record = reviewed(fitted(*loop(np.random.default_rng(6), 0.2, 2000), FILTERS))
    assert not record.notices
    assert [(note.code, note.figures["input"]) for note in record.notes] == [("weak_feedback", "price")]


def test_feedback_into_an_input_that_is_known_ahead_is_a_note():
    y, inputs = loop(np.random.default_rng(0), 0.6)
    record = reviewed(fitted(y[:-6], inputs, FILTERS))
    assert not record.notices
    assert [note.code for note in record.notes] == ["harmless_feedback"]

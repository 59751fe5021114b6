"""Gains and counterfactuals, against least squares, Fieller's interval and the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import autotf
from autotf import InputError, Model, Noise

MONTHS = pd.period_range("2010-01", periods=120, freq="M")
X, IDLE, SHOCKS = (pd.Series(row, MONTHS) for row in np.random.default_rng(3).normal(size=(3, 120)))
LAW = pd.Series(1.0 * (np.arange(120) >= 90), MONTHS, name="law")


def response(omega, delta, noise=1.0):
    return (50 + lfilter(omega, delta, X) + noise * SHOCKS).rename("y")


def given(y, x, order, log=False):
    return autotf.estimate(y, {"x": x}, Model(Noise(), log, True, {"x": order}))


def test_a_given_regression_has_students_interval():
    line = stats.linregress(X, y := response([2], [1]))
    row, margin = given(y, X, (0, 0, 0)).effects(0.9).loc["x"], stats.t.ppf(0.95, 118) * line.stderr
    assert_allclose([row.lower, row.gain, row.upper], line.slope + margin * np.arange(-1, 2), atol=0.06 * margin)


def test_a_ratio_has_fiellers_interval_and_its_timing():
    fit = given(response([0, 0, 0.6], [1, -0.8], 1.5), X, (2, 0, 1))
    keys, row = ["x.omega0", "x.delta1"], fit.effects().loc["x"]
    (top, delta), ((a, b), (_, c)) = fit.params[keys], 1.98**2 * fit.cov_params().loc[keys, keys].to_numpy()
    roots = np.sort(np.roots([(1 + delta) ** 2 - c, -2 * (top * (1 + delta) - b), top**2 - a]))
    assert_allclose([row.lower, row.upper], roots, rtol=0.05)
    assert row.upper - row.gain > 1.2 * (row.gain - row.lower)
    times = [1 + np.ceil(np.log(left) / np.log(-delta)) for left in (0.5, 0.1)]
    assert [row.delay, row.half_time, row.ninety_time] == [2, *times]


def test_a_response_that_never_settles_is_unbounded():
    row = autotf.identify(response([1], [1, -1]), {"x": X}, log=False).effects().loc["x"]
    assert row.lower > 10
    assert row.upper == np.inf


def test_dropped_useless_and_fixed_inputs():
    inputs = {"x": X, "idle": IDLE, "flat": 0 * X}
    fit = autotf.identify(response([2], [1]), inputs, log=False, fixed={"x.omega0": 2}, transfer={"x": (0, 0, 0)})
    table = fit.effects()[["lower", "gain", "upper"]]
    assert table.loc["x"].tolist() == [2, 2, 2]
    assert -1.5 < table.loc["idle", "lower"] < 0 < table.loc["idle", "upper"] < 1.5
    assert table.loc["idle", "gain"] == pytest.approx(stats.linregress(IDLE, SHOCKS).slope, abs=0.1)
    assert table.loc["flat"].tolist() == [-np.inf, 0, np.inf]
    with pytest.raises(InputError, match="say nothing"):
        fit.counterfactual("flat")


def test_a_searched_bend_is_less_sure_than_a_pinned_one():
    y = 50 + 4 * np.maximum(X, 0) + SHOCKS
    searched = autotf.identify(y, {"x": X}, log=False, shapes={"x": "above"}, transfer={"x": (0, 0, 0)})
    pinned = autotf.identify(y, {"x": X}, log=False, shapes=searched.model.shapes, transfer={"x": (0, 0, 0)})
    wide, narrow = (fit.effects().eval("upper - lower").item() for fit in (searched, pinned))
    assert wide > 1.2 * narrow
    assert "above" in searched.effects()["unit"].item()


def test_a_law_in_logs_is_counted_in_the_units_of_y(tmp_path):
    without = 1000 * np.exp(0.01 * SHOCKS)
    y = (without * (1 - 0.2 * LAW)).mask(MONTHS == "2018-01")
    fit = autotf.identify(y, LAW, log=True)
    table = fit.counterfactual("law")
    assert_allclose(table["counterfactual"], without, rtol=0.02)
    assert table["cumulative_lower"].iloc[-1] < -0.2 * without[90:].sum() < table["cumulative_upper"].iloc[-1]
    assert not table.iloc[:90, 2:].any(axis=None)
    assert fit.effects().loc["law", "per_cent"] == pytest.approx(-20, abs=0.5)
    fit.save(tmp_path / "fit.json")
    assert_allclose(autotf.load(tmp_path / "fit.json").counterfactual("law"), table)


def test_a_path_changes_only_its_own_dates():
    fit = given(response([2], [1, -0.5]), X, (0, 0, 1))
    effect = fit.counterfactual("x", X[100:101] - 1)["effect"]
    assert_allclose(effect, np.append(np.zeros(100), fit.filters["x"].impulse(20)), atol=1e-9)
    assert_allclose(fit.counterfactual("x", X.iloc[0]), fit.counterfactual("x"))
    for arguments, words in {("z",): "not an input", ("x", (1, 2)): "each of the 120"}.items():
        with pytest.raises(InputError, match=words):
            fit.counterfactual(*arguments)

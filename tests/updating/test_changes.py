"""What an update warns of: suspect values, large moves, and a history that changed its length."""

import numpy as np
import pytest

import autotf
from series import codes, seasonal, stated

Y = seasonal(120)


@pytest.fixture(scope="module")
def fit():
    return autotf.identify(Y[:-1])


def scaled(position, factor):
    y = Y.copy()
    y.iloc[position] *= factor
    return y


@pytest.mark.parametrize("policy", ["fixed", "current", "coefficients", "last-outliers"])
@pytest.mark.parametrize("position", [-1, -2, 40, 0])
def test_a_slip_is_blamed_on_its_own_date_whatever_the_policy(fit, policy, position):
    new = fit.update(scaled(position, 10), policy=policy)
    (suspect,) = [warning.figures for warning in new.warnings if warning.kind == "screening"]
    assert (new.status, suspect["verdict"], suspect["date"]) == ("warning", "likely", str(Y.index[position]))


def test_a_suspicion_stays_while_the_values_do_and_goes_with_the_correction(fit):
    slipped = fit.update(scaled(-1, 2), policy="last-outliers")
    assert "value_suspect" in codes(slipped.update(scaled(-1, 2)))
    corrected = slipped.update(Y, policy="last-outliers")
    assert "value_suspect" not in codes(corrected)
    assert corrected.model == fit.model


def test_a_large_move_in_the_forecasts_or_in_sigma(fit):
    crashed = fit.update(scaled(-1, 0.5))
    assert stated(crashed, "forecast_moved")["share"] < 0 and stated(crashed, "sigma_moved")["ratio"] > 2
    rescaled = fit.update(100 * Y)  # other units: no single value is suspect
    assert codes(rescaled) == {"rebased"} and stated(rescaled, "rebased")["factor"] == pytest.approx(100)


def test_a_history_that_changes_its_length_or_loses_values(fit):
    shorter = autotf.identify(Y[50:-1])
    assert stated(shorter.update(Y), "start_moved") == {
        "series": "y",
        "history": "longer",
        "start": "2010-01",
        "was": "2014-03",
    }
    assert stated(fit.update(scaled(30, np.nan)), "values_lost")["date"] == "2012-07"


def test_warnings_do_not_pile_up():
    rng, x, y = np.random.default_rng(7), np.zeros(206), np.zeros(206)
    for t in range(1, 206):
        y[t] = -0.8 * x[t - 1] + rng.normal()
        x[t] = 0.5 * x[t - 1] + 0.4 * y[t - 1] + rng.normal()
    fit = autotf.identify(y[:200], {"x": x[:200]})
    for end in range(201, 207):
        fit = fit.update(y[:end], {"x": x[:end]})
    assert sum(notice.kind == "feedback" for notice in (*fit.warnings, *fit.notes)) == 1


def test_a_slip_in_the_revision_of_a_last_value_that_was_an_outlier():
    y = scaled(-2, 0.7)
    fit = autotf.identify(y[:-1])
    y.iloc[-2] *= 10
    assert fit.model.outliers[-1].date == Y.index[-2]
    assert fit.screen(y)["verdict"].to_dict() == {Y.index[-2]: "likely error", Y.index[-1]: "ok"}


def test_a_spike_needs_a_look_only_until_the_series_is_back():
    y = scaled(-2, 0.8)
    spiked = autotf.identify(y[:-2]).update(y[:-1], policy="last-outliers")
    assert "ends_in_shock" in codes(spiked)
    assert "ends_in_shock" not in codes(spiked.update(y, policy="last-outliers"))
    y.iloc[-1] *= 0.8
    assert "ends_in_shock" in codes(spiked.update(y, policy="last-outliers"))


def test_a_large_move_counts_however_wide_the_intervals_were():
    y = np.exp(0.2 * np.random.default_rng(1).normal(size=100).cumsum())
    walk = autotf.estimate(y, None, autotf.Model(autotf.Noise(d=1), log=True))
    assert stated(walk.update([1.4 * y[-1]]), "forecast_moved")["share"] == pytest.approx(0.4)
    assert not walk.update([1.1 * y[-1]]).warnings

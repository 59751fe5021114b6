"""Each revision policy changes only what it may, whatever shape the new data has."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import autotf
from autotf import InputError, Model, Noise, Outlier
from autotf.model.choices import POLICIES
from autotf.model.record import Notice
from series import altered, codes, seasonal, stated

DATES = pd.period_range("2005-01", periods=180, freq="M")


@pytest.fixture(scope="module")
def data():
    """An AR(1) around a filtered input, with one clear outlier."""
    rng = np.random.default_rng(5)
    x = rng.normal(size=180)
    y = 100 + lfilter([0, 0, 4.0], [1, -0.6], x) + lfilter([1], [1, -0.5], rng.normal(size=180))
    y[40] += 15
    return pd.DataFrame({"y": y, "x": x}, DATES)


@pytest.fixture(scope="module")
def fit(data):
    return autotf.identify(data["y"][:168], data[["x"]][:168], log=False, calendar=False, transfer={"x": (2, 0, 1)})


def outlier_at(position, kind="AO"):
    return Outlier(kind, DATES[position])


def spiked(data, *positions):
    y = data["y"].copy()
    y.iloc[list(positions)] += 20
    return y


def test_fixed_holds_every_coefficient_and_uses_the_new_data(fit, data):
    new = fit.update(data["y"], data[["x"]], "fixed")
    assert (new.model, new.params.to_dict()) == (fit.model, fit.params.to_dict())
    assert new.forecast(1).index[0] == DATES[-1] + 1
    walk = autotf.estimate(data["y"][:100], None, Model(Noise(d=1)))
    assert walk.update(data["y"], policy="fixed").forecast(1)["forecast"].iloc[0] == pytest.approx(data["y"].iloc[-1])


def test_current_leaves_the_forecasts_where_they_were(fit, data):
    expected, new = fit.forecast(12, data[["x"]][168:])["forecast"], fit
    for end in (170, 171):
        new = new.update(spiked(data, 169)[:end], data[["x"]], "current")
        np.testing.assert_allclose(new.forecast(180 - end)["forecast"], expected[end - 168 :])
    assert new.model.outliers == (*fit.model.outliers, *map(outlier_at, (168, 169, 170)))
    assert new.params[fit.params.index].equals(fit.params)
    corrected = new.update(data["y"][:171], data[["x"]], "current")
    np.testing.assert_allclose(corrected.forecast(9)["forecast"], expected[3:])


def test_the_outliers_of_current_stay_until_they_are_tested(fit, data):
    y = spiked(data, 172)
    held = fit.update(y, data[["x"]], "current")
    kept = held.update(y, data[["x"]], "coefficients")
    assert kept.model == held.model
    assert stated(kept, "outliers_untested") == {"outlier": str(outlier_at(168))}
    tested = kept.update(y, data[["x"]], "last-outliers")
    assert [o for o in tested.model.outliers if o.date >= DATES[168]] == [outlier_at(172)]
    assert "outliers_untested" not in codes(tested)


def test_coefficients_is_estimate_on_revised_data(fit, data):
    y, x = data["y"] + np.linspace(0, 1, 180), 2 * data[["x"]]
    new = fit.update(y, x)
    assert new.model == fit.model
    np.testing.assert_allclose(new.params, autotf.estimate(y, x, fit.model).params, atol=1e-3)


def test_last_outliers_looks_only_at_the_last_year(fit, data):
    y = spiked(data, 100, 160, 175)
    y.iloc[40] -= 15
    recent, every = (fit.update(y, data[["x"]], policy).model for policy in ("last-outliers", "outliers"))
    assert set(map(outlier_at, (40, 160, 175))) <= set(recent.outliers)
    assert outlier_at(100) not in recent.outliers
    assert set(map(outlier_at, (100, 160, 175))) <= set(every.outliers)
    assert outlier_at(40) not in every.outliers
    assert recent.replace(outliers=()) == every.replace(outliers=()) == fit.model.replace(outliers=())


def test_only_complete_identifies_filters_and_logs_again(data):
    wrong = Model(Noise(2, 2, 0, period=12), True, transfer={"x": (1, 2, 0)}, calendar=autotf.Calendar(1))
    fit = autotf.estimate(data["y"][:168], data[["x"]][:168], wrong)
    noise = fit.update(data["y"], data[["x"]], "noise").model
    assert noise.noise.d < 2
    assert (noise.log, noise.transfer, noise.calendar) == (True, wrong.transfer, wrong.calendar)
    assert fit.update(data["y"], data[["x"]], "complete").model.transfer["x"].b == 2


def test_complete_is_identify_with_the_first_options(fit, data):
    fresh = autotf.identify(data["y"], data[["x"]], log=False, calendar=False, transfer={"x": (2, 0, 1)})
    assert fit.update(data["y"], data[["x"]], "complete").params.equals(fresh.params)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_latest_stretch_is_as_good_as_the_whole(fit, data, policy):
    whole = fit.update(data["y"], data[["x"]], policy).forecast(2)
    for part in (data[168:], data[150:]):
        pd.testing.assert_frame_equal(fit.update(part["y"], part[["x"]], policy).forecast(2), whole)
    for part in (data, data[168:]):
        pd.testing.assert_frame_equal(fit.update(part["y"].to_numpy(), part["x"].to_numpy(), policy).forecast(2), whole)


@pytest.mark.parametrize("policy", POLICIES[2:])
def test_pins_survive_and_come_in_when_the_data_reaches_them(data, policy):
    pins = [outlier_at(160, "LS"), outlier_at(175)]
    later = pd.DataFrame({"event": DATES[172] == DATES}, DATES, dtype=float)
    fit = autotf.identify(data["y"][:168], regressors=later, pinned_outliers=pins, noise=(1, 0, 0))
    new = fit.update(data["y"], policy=policy)
    assert set(pins) <= set(new.model.outliers)
    assert (new.model.noise[:3], new.model.regressors) == ((1, 0, 0), ("event",))
    assert "outlier_outside_sample" in codes(fit)
    assert not codes(new) & {"outlier_outside_sample", "regressor_absorbed"}


@pytest.mark.parametrize("policy", POLICIES)
def test_the_data_may_start_later_or_earlier(fit, data, policy):
    whole, part = (fit.update(rows["y"], rows[["x"]], policy) for rows in (data, data[50:]))
    assert part.y.index.equals(DATES) and codes(part) == codes(whole)
    pd.testing.assert_frame_equal(part.forecast(2), whole.forecast(2))
    later = autotf.estimate(data["y"][50:168], data[["x"]][50:168], fit.model.replace(outliers=()))
    assert later.update(data["y"], data[["x"]], policy).y.index.equals(DATES)


def test_data_that_ends_earlier_is_noticed(fit, data):
    assert stated(fit.update(data["y"][:150], data[["x"]], "fixed"), "end_lost")["was"] == "2018-12"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_new_zero_moves_a_series_out_of_logs_unless_they_were_pinned(policy):
    y = autotf.example("airline")["passengers"]
    free, pinned = autotf.identify(y[:-2]), autotf.identify(y[:-2], log=True)
    y.iloc[-2:] = 0  # one alone would be held out
    new = free.update(y, policy=policy)
    assert (str(free.model.scale), str(new.model.scale)) == ("logs", "shifted logs")
    assert stated(new, "logs_left") == {"name": "passengers", "date": "1960-11", "value": 0}
    with pytest.raises(InputError, match=r"1960-11 is 0"):
        pinned.update(y, policy=policy)


def test_a_lost_or_renamed_input(data):
    fit = autotf.identify(data["y"][:168], data[["x"]][:168], log=False)
    with pytest.raises(InputError, match="uses 'x', which the new data lacks"):
        fit.update(data["y"])
    with pytest.raises(InputError, match="Did you mean 'X'"):
        fit.update(data["y"], {"X": data["x"]})
    assert stated(fit.update(data["y"], policy="complete"), "input_gone") == {"input": "x"}
    assert fit.update(data["y"][:169]).model == fit.model  # its delay means that no new value is needed yet


@pytest.mark.parametrize("start", [np.full(30, 5.0), np.array([3.0, 6, 4, 5])], ids=["exact", "too short"])
def test_a_stopgap_stays_one_until_it_is_searched(start):
    y = np.append(start, 5 + np.random.default_rng(6).normal(size=60))
    fit = autotf.identify(start)
    for policy in POLICIES[:6]:
        new = fit.update(y, policy=policy)
        assert new.model.noise == fit.model.noise
        assert ("exact_pattern_kept" if policy == "current" and new.sigma2 == 0 else "fallback_kept") in codes(new)
        assert new.update(y, policy="noise").status != "fallback"


def test_bad_arguments(fit, data):
    with pytest.raises(InputError, match="Did you mean 'last-outliers'"):
        fit.update(data["y"], data[["x"]], "last_outlier")
    with pytest.raises(InputError, match="frequency"):
        fit.update(pd.Series(1.0, pd.period_range("2019Q1", periods=4, freq="Q")))
    with pytest.raises(InputError, match="the date 2019-01 twice"):
        fit.update(pd.Series(1.0, pd.date_range("2019-01-01", periods=4)))


def test_regression_holds_the_arma_coefficients_and_is_generalised_least_squares(data):
    y, x = data["y"].to_numpy(), data["x"].to_numpy()
    fit = autotf.estimate(y[:120], {"x": x[:120]}, Model(Noise(p=1), mean=True, transfer={"x": (0, 0, 0)}))
    new = fit.update(y, {"x": x}, "regression").params
    assert new["ar1"] == pytest.approx(fit.params["ar1"], abs=1e-12)
    precision = np.linalg.inv(toeplitz((-new["ar1"]) ** np.arange(180)))
    design = np.column_stack([np.ones(180), x])
    expected = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ y)
    np.testing.assert_allclose(new[["mean", "x.omega0"]], expected)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_spans_are_obeyed(data, policy):
    y, spans = spiked(data, 20, 100, 175), {"start": "2008-01", "outlier_span": ("2010-01", "2018-12")}
    fit = autotf.identify(y[:168], data[["x"]], log=False, **spans)
    new = fit.update(y, data[["x"]], policy)
    assert fit.y.index[0] == new.y.index[0] == DATES[36]
    assert policy == "current" or fit.model.outliers == new.model.outliers == (outlier_at(100),)
    assert "start_moved" not in codes(new)


def test_bad_spans(data):
    for options, message in [
        ({"start": "2030-01"}, "Give an earlier start"),
        ({"start": "soon"}, "not a date"),
        ({"outlier_span": "2010-01"}, "a first and a last date"),
        ({"outlier_span": ("2012-01", "2010-01")}, "runs backwards"),
    ]:
        with pytest.raises(InputError, match=message):
            autotf.identify(data["y"], **options)
    with pytest.raises(InputError, match="need their dates"):
        autotf.identify(data["y"][:170], start="2008-01").update(data["y"].to_numpy())


def test_without_a_season_last_outliers_looks_back_far_enough_to_see_a_shift():
    y = np.random.default_rng(2).normal(size=108) + 12 * (np.arange(108) >= 100)
    fit = autotf.identify(y[:100], noise=(0, 0, 0))
    for end in range(101, 109):
        fit = fit.update(y[:end], policy="last-outliers")
    assert fit.model.outliers == (Outlier("LS", 100),)


def test_a_near_tie_keeps_the_standing_outlier():
    """A random walk jumps, and then falls back part of the way: a fresh search turns to a TC well before an update."""
    base, noise = np.random.default_rng(8).normal(size=104).cumsum(), (0, 1, 0)
    turned = {}
    for share in np.linspace(0, 1, 21):
        y = base + np.append(np.zeros(100), 12 * (1 - share + share * 0.7 ** np.arange(4)))
        old = autotf.estimate(y[:103], None, Model(Noise(*noise), outliers=(Outlier("LS", 100),)))
        fits = {"fresh": autotf.identify(y, noise=noise, log=False), "kept": old.update(y, policy="last-outliers")}
        for name, fit in fits.items():
            if Outlier("TC", 100) in fit.model.outliers:
                turned.setdefault(name, share)
    assert turned["fresh"] < turned["kept"]


@pytest.mark.parametrize("policy", POLICIES)
def test_an_ordinary_month_is_ok_and_old_decisions_are_dated(policy):
    y = seasonal(120)
    new = autotf.identify(y[:-2]).update(y[:-1], policy=policy).update(y, policy=policy)
    assert not new.warnings
    (scale,) = [decision for decision in new.decisions if decision.subject == "log"]
    assert scale.decided_on == (None if policy == "complete" else "2019-10")


def test_a_fallback_to_pmdarima_keeps_its_pins_and_is_not_called_naive(data):
    fit = autotf.identify(data["y"][:168], pinned_outliers=[outlier_at(175)])
    fit = altered(fit, warnings=(Notice("pmdarima's was used.", "fallback"),), origin="fallback")
    new = fit.update(data["y"])
    assert outlier_at(175) in new.model.outliers
    assert [warning for warning in new.warnings if warning.kind == "fallback"] == ["pmdarima's was used."]
    assert len(new.rivals) == 1


def test_a_held_outlier_whose_value_is_revised(fit, data):
    assert stated(fit.update(spiked(data, 40), data[["x"]], "fixed"), "outlier_revised")["outlier"] == str(
        outlier_at(40)
    )


def test_a_new_regressor_waits_for_a_complete_search(fit, data):
    event = pd.DataFrame({"event": DATES[100] == DATES}, DATES, dtype=float)
    new = fit.update(data["y"], data[["x"]], regressors=event)
    assert stated(new, "regressor_new") == {"regressor": "event"} and not new.model.regressors


def test_pins_wait_while_a_series_is_too_short_for_them():
    y, pins = np.array([3.0, 6, 4, 5, 9, 2, 7, 5, 6, 3]), [Outlier("AO", t) for t in range(1, 5)]
    fit = autotf.identify(y[:4], pinned_outliers=pins)
    assert "pins_wait" in codes(fit.update(y[:5]))
    assert fit.update(y).model.outliers == tuple(pins)


@pytest.mark.parametrize("policy", POLICIES)
def test_no_figure_depends_on_the_warnings_or_decisions(policy):
    """A naive model, a given one, and a searched one with a suspect value."""
    y = seasonal(60)
    y.iloc[-3] *= 10
    given = autotf.estimate(y[:50], None, Model(Noise(0, 1, 1), log=True))
    for fit in (autotf.identify(y[:5]), given, autotf.identify(y[:-3]).update(y[:-2])):
        silent = altered(fit, warnings=(), notes=(), decisions=())
        expected, found = (each.update(y, policy=policy) for each in (fit, silent))
        pd.testing.assert_frame_equal(found.forecast(3), expected.forecast(3))
        assert codes(found) == codes(expected)


@pytest.mark.parametrize("dates", [pd.RangeIndex(84), pd.date_range("2015-01-01", periods=84, freq="MS")])
def test_futures_without_dates_start_after_the_values_that_were_set_aside(dates):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.normal(size=84)}, dates)
    z = pd.DataFrame({"z": rng.normal(size=84), "kind": rng.choice(["a", "b", "c"], 84)}, dates)
    y = 50 + 5 * x["x"] + 3 * z["z"] + 4 * (z["kind"] == "b") + rng.normal(0, 0.3, 84)
    fit = autotf.identify(y[:78], x[:78], regressors=z[:78])
    fit = fit.update(y[:80], x[:80], regressors=z[:80], policy="current")
    dated = fit.forecast(4, x[80:], regressors=z[80:])
    np.testing.assert_allclose(dated["forecast"], y[80:], atol=1.5)
    for regressors in (z[80:], z[80:].to_dict("list")):
        pd.testing.assert_frame_equal(fit.forecast(4, x["x"].to_numpy()[80:], regressors=regressors), dated)

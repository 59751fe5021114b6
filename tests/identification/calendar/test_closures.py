import json
import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import autotf
from autotf.data.alignment import align
from autotf.data.closed import StandIns
from autotf.identification.calendar.closures import with_closed
from autotf.model.options import Options
from autotf.model.record import Record

DAYS = pd.date_range("2022-01-01", "2024-12-31")
SUNDAY = DAYS.day_of_week == 6
END = "2023-12-15"
AHEAD = DAYS > END


def shop(seed=0):
    """Its expected sales, and its sales, were it always open."""
    week = np.array([1, 0.9, 0.95, 1, 1.2, 1.5, 0.7])[DAYS.day_of_week]
    expected = pd.Series(500 * week * np.exp(0.3 * np.arange(len(DAYS)) / 365), DAYS, name="sales")
    return expected, expected * np.exp(np.random.default_rng(seed).normal(0, 0.06, len(DAYS)))


def public(code):
    return DAYS.isin(pd.DatetimeIndex(list(holidays.country_holidays(code, years=range(2022, 2025)))))


def learnt(y, **options):
    """Which of the dates after `END` are taken as closed."""
    sample = with_closed(align(y[:END]), Options(**options), Record())
    return sample.closed_at(len(sample.y), len(DAYS))


def codes(notices):
    return [notice.code for notice in notices]


@pytest.fixture(scope="module")
def french():
    closed = SUNDAY | public("FR")
    y = shop()[1].mask(closed, 0)
    return y, closed, autotf.identify(y[:END], calendar="FR")


def test_open_days_are_modelled_in_logs_and_closed_ones_are_zero(french):
    y, closed, fit = french
    table, shut = fit.forecast(60), closed[AHEAD][:60]
    assert fit.model.log and fit.status == "ok" and not fit.model.outliers
    assert fit.y.tolist() == y[:END].tolist() and not (fit.y[fit.resid.index] == 0).any()
    assert fit.sigma2**0.5 == pytest.approx(0.06, rel=0.15)
    assert not table[shut].to_numpy().any() and not fit.simulate(60, 20)[shut].to_numpy().any()
    np.testing.assert_allclose(table["forecast"][~shut], shop()[0][AHEAD][:60][~shut], rtol=0.06)
    assert fit.totals(47, "month").loc["2024-01", "forecast"] == pytest.approx(y["2024-01"].sum(), rel=0.04)
    parts = fit.components()
    np.testing.assert_allclose(parts[parts.attrs["parts"]].prod(axis=1), fit.y)


def test_a_stored_fit_keeps_its_closed_days(french, tmp_path):
    y, _, fit = french
    fit.save(path := tmp_path / "fit.json")
    for copy in (autotf.load(path), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.forecast(30), fit.forecast(30))
    assert autotf.estimate(y[:END], None, fit.model).llf == pytest.approx(fit.llf, abs=0.01)
    content = json.loads(path.read_text())
    content["closed"]["marks"] = "yes"
    path.write_text(json.dumps(content))
    with pytest.raises(autotf.InputError, match="closed dates"):
        autotf.load(path)


@pytest.mark.parametrize("policy", ["fixed", "current", "coefficients", "outliers"])
def test_an_update_expects_the_zeros(french, policy):
    y, _, fit = french
    updated = fit.update(y["2023-12-16":"2024-01-01"], policy=policy)
    assert updated.model.log and not updated.warnings
    assert (updated.forecast(200)["forecast"] == 0).tolist() == (y["2024-01-02":][:200] == 0).tolist()


def test_business_on_a_closed_day_is_screened(french):
    y, _, fit = french
    verdicts = fit.screen(y["2023-12-16":"2023-12-26"].mask(lambda s: s.index == "2023-12-25", 900))["verdict"]
    assert verdicts[verdicts != "ok"].index.tolist() == [pd.Timestamp("2023-12-25")]


@pytest.mark.parametrize("closes", [True, False])
def test_an_update_follows_a_change_of_opening_days(closes):
    y = shop()[1].mask(SUNDAY & (closes == AHEAD), 0)["2023-04":]
    updated = autotf.identify(y[:END]).update(y[:"2024-01-10"])
    assert ("value_held_out" if closes else "closed_days_changed") in codes(updated.warnings) and updated.model.log
    assert updated.forecast(7).loc["2024-01-14", "forecast"] == pytest.approx(0 if closes else 640, rel=0.15)
    assert "value_held_out" not in codes(updated.update(y[:"2024-01-17"]).warnings)


@pytest.mark.parametrize("code", ["DE", "US", "JP", "BR", "GB"])
def test_holidays_of_a_country(code):
    assert (learnt(shop()[1].mask(public(code), 0), calendar=code) == public(code)[AHEAD]).all()


def test_only_the_holidays_that_were_closed():
    closed = DAYS.strftime("%m-%d").isin(["12-25", "12-26", "01-01"])
    assert (learnt(shop()[1].mask(closed, 0), calendar="DE") == closed[AHEAD]).all()


@pytest.mark.parametrize("closes", [True, False])
def test_a_change_of_policy_holds_for_all_holidays(closes):
    y = shop()[1].mask(public("ES") & ((DAYS > "2023-08-01") == closes), 0)
    assert (learnt(y, calendar="ES") == (public("ES") & closes)[AHEAD]).all()


def test_days_of_the_year_need_no_country():
    moving = ["2022-04-15", "2023-04-07", "2024-03-29", "2022-11-24", "2023-11-23", "2024-11-28"]
    closed = DAYS.isin(pd.to_datetime(moving)) | (DAYS.strftime("%m-%d") == "07-04")
    assert (learnt(shop()[1].mask(closed, 0)) == closed[AHEAD]).all()


def test_special_openings_do_not_end_a_closed_day():
    special = DAYS.isin(pd.to_datetime(["2022-12-04", "2022-12-18", "2023-05-07", "2023-12-03"]))
    assert (learnt(shop()[1].mask(SUNDAY & ~special, 0)) == SUNDAY[AHEAD]).all()


@pytest.mark.parametrize("mean", [0.1, 0.5, 1.5, 4])
def test_zeros_by_chance_close_nothing(mean):
    for seed in range(5):
        counts = np.random.default_rng(seed).poisson(mean * shop()[0] / 700)
        assert not learnt(pd.Series(counts, DAYS), calendar="DE").any()


def test_quiet_nights_are_not_closed():
    hours = pd.date_range(end=END, periods=168 * 8, freq="h")
    for seed in range(5):
        calls = pd.Series(np.random.default_rng(seed).poisson(np.where(hours.hour < 6, 0.4, 12)), hours)
        assert with_closed(align(calls), Options(), Record()).closed is None


def test_a_series_that_fades_to_zero_closes_no_weekday():
    y = shop()[0] * 0 + 8
    y["2023-11":END] = np.linspace(3, 0, 45) + np.random.default_rng(0).normal(0, 0.3, 45)
    y[(DAYS.day_of_week == 4) & (DAYS > "2023-11-30")] = 0
    y["2023-11-24"] = 0.5
    assert not learnt(y.clip(lower=0)).any()


def test_closed_days_are_given_or_turned_off():
    assert DAYS[AHEAD][learnt(shop()[1], closed_days=["2024-02-02"])].tolist() == [pd.Timestamp("2024-02-02")]
    assert not learnt(shop()[1].mask(SUNDAY, 0), closed_days=False).any()
    with pytest.raises(autotf.InputError, match="not daily"):
        autotf.identify(shop()[1].resample("MS").sum(), closed_days=["12-24"])


@pytest.mark.parametrize("role", ["inputs", "regressors"])
def test_a_flag_says_when(role):
    is_open = pd.Series((np.random.default_rng(1).random(len(DAYS)) > 0.05) & ~SUNDAY, DAYS, float)
    is_open["2023-12-17"] = 1
    y = (shop()[1] * is_open)["2023-04":]
    fit = autotf.identify(y[:END], **{role: {"open": is_open}})
    assert fit.model.log and fit.status == "ok"
    assert (fit.forecast(60)["forecast"] > 0).tolist() == is_open[AHEAD][:60].tolist()
    other = 1 - is_open[AHEAD][:9]
    assert (fit.forecast(9, {"open": other})["forecast"] > 0).tolist() == other.tolist()
    assert not fit.update(y[:"2023-12-16"], **{role: {"open": is_open}}).warnings
    if role == "inputs":
        assert "closed_flag_unknown" in codes(fit.forecast(400).attrs["notes"])


def test_opening_hours_by_weekday_leave_an_effect_whole():
    rng, hours = np.random.default_rng(2), pd.date_range("2023-02-06", periods=168 * 7, freq="h")
    is_open = (hours.hour >= 9) & (hours.hour < np.array([18, 18, 18, 20, 20, 13, 0])[hours.day_of_week])
    x = pd.Series(rng.normal(size=len(hours)), hours)
    y = is_open * np.exp(5 + 0.4 * np.sin(hours.hour.to_numpy() / 3) + 0.1 * x + rng.normal(0, 0.05, len(hours)))
    fit = autotf.identify(y[:-168], {"x": x})
    assert fit.params["x.omega0"] == pytest.approx(0.1, abs=0.01)
    np.testing.assert_allclose(fit.forecast(168)["forecast"], y[-168:], rtol=0.25)


def test_weekends_that_have_lost_their_rows():
    y = shop()[1]["2023-04":END]
    fit = autotf.identify(y[(y.index.day_of_week < 5) | (y.index < "2023-10")])
    assert codes(fit.warnings) == ["values_ceased"]
    assert (fit.forecast(7)["forecast"] > y.min()).all()


@pytest.mark.parametrize(("blanks", "warnings"), [([-7, -14, -21], ["values_ceased"]), ([-70, -77, -84, -91], [])])
def test_a_value_that_was_not_recorded_is_no_closed_day(blanks, warnings):
    kelvin = pd.Series(np.random.default_rng(4).normal(285, 1, 190), DAYS[:190])
    kelvin.iloc[blanks] = np.nan
    fit = autotf.identify(kelvin)
    assert codes(fit.warnings) == warnings
    np.testing.assert_allclose(fit.forecast(7)["forecast"], 285, rtol=0.01)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 6), min_size=1, max_size=6), st.integers(7, 60))
def test_a_stand_in_is_the_mean_of_the_past_week(weekdays, length):
    y, closed = shop()[1][:length], DAYS[:length].day_of_week.isin(weekdays)
    filled = StandIns(align(y).timeline, closed, closed).filled(y.to_numpy())
    means = y.mask(closed).rolling(7, min_periods=1).mean().mask(np.arange(length) < 6).bfill()
    np.testing.assert_allclose(filled, y.mask(closed, means))

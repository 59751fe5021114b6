"""The dates of feasts, the user's own, and a stored model's hold on the dates that it used."""

import datetime as dt
import json
import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import autotf
from autotf import Calendar, InputError, Model, Noise
from autotf.batches.store.history import Past
from autotf.batches.store.planning import plan
from autotf.batches.store.series import Assignment
from autotf.batches.store.settings import read_settings
from autotf.data.alignment import align
from autotf.data.split import split
from autotf.estimation.terms import almanac, countries
from autotf.estimation.terms.almanac import days_from_text
from autotf.estimation.terms.catalogue import terms_of
from autotf.estimation.terms.countries import feast_dates, feasts_of
from autotf.model.calendar import MOVING_FEASTS, own_holidays
from series import seasonal, stated, warned

AIRLINE = Noise(0, 1, 1, 0, 1, 1, 12)


def columns(calendar, y):
    sample = align(y)
    return np.vstack([term.columns(sample, 0, len(y)) for term in terms_of(almanac.with_dates(calendar, sample))])


@pytest.mark.parametrize(
    ("code", "name", "date"),
    [
        ("GR", "orthodox_easter", "2024-05-05"),
        ("RU", "orthodox_easter", "2021-05-02"),
        ("BR", "carnival", "2024-02-13"),
        ("VN", "lunar_new_year", "2023-01-22"),
        ("KR", "chuseok", "2024-09-17"),
        ("SA", "ramadan", "2024-03-11"),
        ("TR", "eid_al_fitr", "2024-04-10"),
        ("EG", "eid_al_adha", "2024-06-16"),
        ("IN", "diwali", "2023-11-12"),
        ("IL", "passover", "2024-04-23"),
        ("IL", "rosh_hashanah", "2024-10-03"),
        ("HK", "mid_autumn", "2024-09-17"),  # the holiday is on the morrow
        ("OM", "eid_al_fitr", "2024-04-10"),  # the holiday starts on the eve
        ("MA", "eid_al_adha", "2023-06-29"),  # a day after Mecca
    ],
)
def test_a_country_keeps_its_feast_on_its_date(code, name, date):
    assert name in feasts_of(code)
    assert np.datetime64(date).astype(int) in feast_dates(name, code)


@pytest.mark.parametrize("name", MOVING_FEASTS)
def test_every_feast_comes_once_a_lunar_or_solar_year(name):
    """The dates are found by the names of holidays, which a new release of the package could change."""
    days = np.array(feast_dates(name, None))
    assert days[0] < np.datetime64("1950").astype(int)
    assert days[-1] >= np.datetime64("2100").astype(int)
    assert np.isin(np.diff(days), range(348, 388)).all()


@pytest.mark.parametrize("code", ["MA", "PK", "TR"])
def test_ramadan_ends_with_the_countrys_own_eid(code):
    lengths = np.subtract(feast_dates("eid_al_fitr", code), feast_dates("ramadan", code))
    assert set(lengths[-150:]) == {29, 30}


def test_a_country_keeps_no_other_feasts():
    assert (feasts_of("GR"), feasts_of("DE"), feasts_of("US")) == (("orthodox_easter",), ("easter",), ("easter",))


def test_a_feast_is_its_share_of_each_month_less_the_long_run_mean():
    y, dates = seasonal(1200, start="2000-01"), pd.to_datetime(feast_dates("lunar_new_year", None), unit="D")
    days = pd.DatetimeIndex([date + pd.Timedelta(days=day) for date in dates for day in range(-25, 5)])
    shares = days.to_period("M").value_counts().reindex(y.index, fill_value=0) / 30
    expected = shares - shares.groupby(y.index.month).transform("mean")
    calendar = Calendar(feasts=[autotf.Feast("lunar_new_year", -25, 4)])
    assert_allclose(columns(calendar, y)[0], expected, atol=1e-12)
    quarters = expected.groupby(y.index.asfreq("Q-JAN")).sum()[1:-1]
    assert_allclose(columns(calendar, quarters)[0], quarters, atol=1e-12)


def test_days_of_every_year():
    y = pd.Series(1.0, pd.date_range("2023", "2024-12-31"))
    rows = columns(Calendar(feasts=map(autotf.Feast, ["nov_4th_thu", "may_last_mon", "dec_last_sun", "mar_1"])), y)
    assert [" ".join(y.index[row == 1].strftime("%m-%d")) for row in rows] == [
        "11-23 11-28",
        "05-29 05-27",
        "12-31 12-29",
        "03-01 03-01",
    ]


def test_a_calendar_is_a_value():
    calendar = Calendar(1, True, False, 6, "GR", feasts=[autotf.Feast("orthodox_easter", -5, 0)])
    assert pickle.loads(pickle.dumps(calendar)) == calendar != Calendar(1, True, False, 6, "GR")


@pytest.fixture
def upgrade(monkeypatch):
    """Calling it gives China two more holidays, as a new version of the package might."""

    def forget():
        for cached in (countries.year_of, almanac._gather, almanac._digest):
            cached.cache_clear()

    def with_more(*args, original=holidays.country_holidays, **keywords):
        place = original(*args, **keywords)
        if keywords.get("years") == 2022:
            place.update({dt.date(2022, 6, day): "New Day" for day in (14, 15)})
        return place

    yield lambda: (monkeypatch.setattr(holidays, "country_holidays", with_more), forget())
    forget()


def chinese():
    y = seasonal()
    return y * np.exp(0.01 * columns(Calendar(1, holidays="CN"), y)[0])


def test_an_upgrade_moves_no_stored_model_until_it_is_updated(upgrade, tmp_path):
    y = chinese()
    fit = autotf.identify(y, calendar="CN")
    before = fit.forecast(120)
    fit.save(tmp_path / "m.json")
    upgrade()
    loaded = autotf.load(tmp_path / "m.json")
    assert_array_equal(loaded.forecast(120), before)
    updated = loaded.update(y, policy="fixed")
    assert stated(updated, "holiday_dates_changed")["dates"] == ["2022-06-14", "2022-06-15"]
    assert "holiday_dates_changed" not in [note.code for note in updated.update(y, policy="fixed").notes]
    ratio = updated.forecast(12)["forecast"] / before["forecast"][:12]
    assert ratio["2022-06"] == pytest.approx(np.exp(-2 * 3.5 * fit.params["working_days"]), rel=5e-3)


def test_a_store_tells_once_that_the_dates_changed(upgrade, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "autotf.batches.store.execution.fit_many", lambda jobs, _, work, __: ((j, work(j)) for j in jobs)
    )
    data = chinese().to_frame()
    autotf.batch(data[:-2], tmp_path, calendar="CN")
    upgrade()
    first, second = (autotf.update(tmp_path, data[:end], "fixed").changes.iloc[0] for end in (-1, None))
    assert (first["change"], second["change"]) == ("model", "none") and "2022-06-14" in first["details"]


def test_the_key_that_decides_reuse_covers_the_dates(upgrade):
    def keys():
        table = split(seasonal().to_frame())
        tasks = [plan(table, read_settings(None, {"calendar": code}))[0] for code in ("CN", True)]
        return [Assignment(task, Past()).key() for task in tasks]

    before = keys()
    upgrade()
    assert [old == new for old, new in zip(before, keys(), strict=True)] == [False, True]


def test_format_1_keeps_its_day_counts_until_an_update(tmp_path):
    y, path = seasonal(), tmp_path / "m.json"
    autotf.estimate(y, None, Model(AIRLINE, calendar=Calendar(1, holidays="EG"))).save(path)
    content = json.loads(path.read_text("utf-8"))
    del content["almanac"]
    path.write_text(json.dumps(content | {"format": 1}), "utf-8")
    old = pickle.loads(pickle.dumps(autotf.load(path)))
    days, place = pd.date_range("2010", "2021-12-31"), holidays.country_holidays("EG")
    worked = pd.Series([day.weekday() < 5 and day not in place for day in days.date], days)
    expected, found = (worked - 2.5 * ~worked).resample("MS").sum().to_numpy(), columns(old.model.calendar, y)[0]
    assert_allclose(found[12:] - found[:-12], expected[12:] - expected[:-12], atol=1e-9)
    updated = old.update(y)
    assert updated.model.calendar.almanac.weekend == (4, 5)
    assert "holiday_dates_changed" in [note.code for note in updated.notes]


def test_a_file_without_its_dates_is_damaged(tmp_path):
    path = tmp_path / "m.json"
    autotf.estimate(seasonal(), None, Model(AIRLINE, calendar=Calendar(1, holidays="CN"))).save(path)
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | {"almanac": None}), "utf-8")
    with pytest.raises(InputError, match="damaged: it lacks the dates of 'holiday'"):
        autotf.load(path)


def test_unknown_years_are_named_in_the_sample_the_horizon_and_an_update():
    y = seasonal(start="1985-01")
    assert warned(autotf.identify(y[:-1], calendar="DE").update(y, policy="fixed"), "6 of the years from 1985 to 1990")
    late = autotf.identify(seasonal(start="2088-01"), calendar="DE")
    assert not warned(late, "not known")
    assert any("not known for 2101" in note for note in late.forecast(13).attrs["notes"])
    assert warned(late.update(seasonal(146, start="2088-01")), "not known for 2101")


@pytest.mark.parametrize(("code", "suggested"), [("GB", True), ("CH", True), ("GB-ENG", False), ("GR", False)])
def test_a_region_is_suggested(code, suggested):
    assert any(f"such as '{code}-" in note for note in autotf.identify(seasonal(), calendar=code).notes) == suggested


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feasts": ["ramadam"]}, "needs dates. Did you mean 'ramadan'"),
        ({"feasts": {"fair": ["2024-02-30"]}}, "not a date"),
        ({"feasts": {"fair": {"dates": ["2024-02-03"], "window": (3, -3)}}}, "last day of the window"),
        ({"feasts": {"fair": {"days": []}}}, "Unknown key 'days'"),
        ({"holidays": "ES"}, "not a date"),
        ({"holidays": {"bridge_day": ["12-24"]}}, "cannot be the name"),
        ({"stock_day": 32}, "from 1 to 31"),
        ({"outliers": ["RP"]}, "not searched"),
        ({"pinned_outliers": [("RP", "2015-03")]}, "pinned like"),
        ({"pinned_outliers": [("AO", "2015-03..2015-04")]}, "pinned like"),
        ({"pinned_outliers": [("TL", "2015-03..2014-01")]}, "must end after"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        autotf.identify(seasonal(), **options)


def test_holidays_are_counted_from_either_easter():
    (dates,) = own_holidays(["easter+1", "orthodox_easter-2"]).values()
    assert days_from_text(dates, [2024]) == days_from_text(["2024-04-01", "2024-05-03"], ())

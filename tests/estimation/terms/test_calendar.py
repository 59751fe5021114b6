"""Calendar regressors, against days counted one by one."""

import calendar
import datetime as dt
import subprocess
import sys
from collections import Counter

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose, assert_array_equal

from autotf.data.sample import Sample
from autotf.data.timeline import Timeline
from autotf.estimation.terms.almanac import with_dates
from autotf.estimation.terms.countries import check_holidays
from autotf.estimation.terms.day_counts import CalendarEffects, easter_day_of_march, easter_shares
from autotf.model.calendar import TRADING_DAYS, Calendar
from autotf.model.errors import InputError
from autotf.model.limits import MAX_EASTER_WINDOW


def month_ordinal(year, month=1):
    return 12 * (year - 1970) + month - 1


def days_of(year, month):
    return [dt.date(year, month, day + 1) for day in range(calendar.monthrange(year, month)[1])]


def easter_days(year, window):
    return [easter(year) - dt.timedelta(back) for back in range(window)]


def counted(days, days_off=()):
    """The regressors of one period, in the order of `matrix`, straight from their definitions."""
    n = Counter(6 if day in days_off else day.weekday() for day in days)
    februaries = [day.year for day in days if (day.month, day.day) == (2, 1)]
    window = sum(0 <= (easter(day.year) - day).days < 6 for day in days)
    centre = sum(0.5 for day in days if day.day == 1 and day.month in (3, 4))
    return [
        *(n[weekday] - n[6] for weekday in range(6)),
        sum(n[weekday] for weekday in range(5)) - 2.5 * (n[5] + n[6]),
        sum(0.75 if calendar.isleap(year) else -0.25 for year in februaries),
        window / 6 - centre,
    ]


def matrix(first, count, period, holidays=None, window=6, year_end=12):
    """A column for each weekday, then working days, leap year and Easter."""
    unit = "M" if period == 12 else f"Q-{calendar.month_abbr[year_end].upper()}"
    sample = Sample("y", Timeline(unit, first, period=period), np.zeros(count))
    parts = Calendar(6, holidays=holidays), Calendar(1, True, True, window, holidays)
    return np.vstack([CalendarEffects(with_dates(part, sample)).columns(sample, 0, count) for part in parts]).T


@pytest.mark.parametrize("first_year", [1583, 1895, 1965, 1995, 2095, 9990])
def test_months_match_counting(first_year):
    expected = [counted(days_of(year, month)) for year in range(first_year, first_year + 10) for month in range(1, 13)]
    assert_allclose(matrix(month_ordinal(first_year), 120, 12), expected, atol=1e-12)


@pytest.mark.parametrize("year_end", range(1, 13))
@pytest.mark.parametrize("start", ["1967Q3", "1997Q2"])
def test_fiscal_quarters_match_pandas_dates(start, year_end):
    month = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()[year_end - 1]  # noqa: SIM905
    quarters = pd.period_range(start, periods=24, freq=f"Q-{month}")
    expected = [counted(pd.date_range(quarter.start_time, quarter.end_time).date) for quarter in quarters]
    assert_allclose(matrix(quarters[0].ordinal, 24, 4, year_end=year_end), expected, atol=1e-12)


@pytest.mark.parametrize("holidays", [None, "DE-BY"])
@pytest.mark.parametrize(("period", "year_end"), [(12, 12), (4, 12), (4, 11), (4, 1)])
def test_values_do_not_depend_on_the_span(period, year_end, holidays):
    first = 25 * period  # 1995, so that spans start and end on both sides of the turn of the century
    whole = matrix(first, 10 * period, period, holidays, year_end=year_end)
    for start in range(9 * period):
        for count in (0, 1, 2, period):
            part = matrix(first + start, count, period, holidays, year_end=year_end)
            assert_array_equal(part, whole[start : start + count])


def test_easter_dates_match_dateutil():
    expected = [(easter(year) - dt.date(year, 3, 1)).days + 1 for year in range(1583, 10000)]
    assert_array_equal(easter_day_of_march(np.arange(1583, 10000)), expected)


@pytest.mark.parametrize("window", range(1, MAX_EASTER_WINDOW + 1))
def test_easter_shares_match_counting_and_the_regressor_sums_to_zero(window):
    for year in [1818, 1913, 1943, *range(2005, 2025)]:  # 22 March, 23 March and 25 April come first
        months = Counter(day.month for day in easter_days(year, window))
        assert_allclose(easter_shares(year, window), [months[month] / window for month in range(1, 13)])
        assert matrix(month_ordinal(year), 12, 12, None, window)[:, -1].sum() == pytest.approx(0)


def test_a_long_window_reaches_february():
    assert_allclose(easter_shares(2008, 25)[1:4], [2 / 25, 23 / 25, 0])  # Easter fell on 23 March


@pytest.mark.parametrize("window", [1, 8, 25])
def test_other_windows_leave_no_seasonal_pattern(window):
    column = matrix(month_ordinal(2100), 12 * 1000, 12, None, window)[:, -1]
    assert_allclose(column.reshape(-1, 12).mean(axis=0), 0, atol=0.02)


def french_holidays(year):
    fixed = [(1, 1), (5, 1), (5, 8), (7, 14), (8, 15), (11, 1), (11, 11), (12, 25)]
    return {dt.date(year, *day) for day in fixed} | {easter(year) + dt.timedelta(days) for days in (1, 39, 50)}


def test_holidays_count_as_sundays():
    # A change from one year to the next is free of the mean. In 2008 Ascension fell on 1 May, and counts once.
    expected = np.array(
        [counted(days_of(year, month), french_holidays(year)) for year in range(2008, 2025) for month in range(1, 13)]
    )
    found = matrix(month_ordinal(2008), len(expected), 12, "FR")
    assert_allclose(found[12:] - found[:-12], expected[12:] - expected[:-12], atol=1e-12)


def test_a_fixed_date_is_expected_on_each_weekday_one_year_in_seven():
    # 14 July is the month's only holiday. On average each weekday loses 1/7 and Sunday gains 6/7: a contrast of -1.
    for year in range(2015, 2025):
        found = matrix(month_ordinal(year, 7), 1, 12, "FR")[0, :6]
        assert_allclose(found, np.add(counted(days_of(year, 7), french_holidays(year))[:6], 1), atol=1e-12)


@pytest.mark.parametrize("code", ["DE", "ES", "US"])
def test_holiday_corrections_leave_no_seasonal_pattern(code):
    span = (month_ordinal(2010), 12 * 84, 12)
    correction = (matrix(*span, code) - matrix(*span))[:, : len(TRADING_DAYS)]
    assert_allclose(correction.reshape(84, 12, -1).mean(axis=0), 0, atol=0.5)
    assert np.abs(correction).max() >= 1


def test_a_region_adds_its_own_holidays():
    # Epiphany is a holiday in Bavaria: a Monday in 2020, moved to Sunday, against the mean contrast of -1.
    difference = matrix(month_ordinal(2020), 1, 12, "de-by") - matrix(month_ordinal(2020), 1, 12, "DE")
    assert_allclose(difference[0, :6], [-1, 0, 0, 0, 0, 0], atol=1e-12)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("code", "year"), [("DE", 1583), ("DE", 1990), ("DE", 9999), ("IN", 1960)])
def test_a_year_that_lacks_some_of_its_holidays_is_left_uncorrected(code, year):
    assert_array_equal(matrix(month_ordinal(year), 12, 12, code), matrix(month_ordinal(year), 12, 12))


@pytest.mark.parametrize("code", ["IL", "SA", "EG", "CN", "RU", "HU", "AE", "IR"])
def test_working_days_are_those_of_the_country(code):
    # A change from one year to the next is free of the mean. The span holds two countries' changes of weekend.
    days, place = pd.date_range("2010", "2024-12-31"), holidays.country_holidays(code, years=range(2009, 2026))
    worked = pd.Series([place.is_working_day(day) for day in days.date], days)
    rest = sum(map(place.is_weekend, days[-7:].date))
    expected = (worked - (7 - rest) / rest * ~worked).resample("MS").sum().to_numpy()
    found = matrix(month_ordinal(2010), 180, 12, code)[:, 6]
    assert_allclose(found[12:] - found[:-12], expected[12:] - expected[:-12], atol=1e-9)


@pytest.mark.parametrize(
    ("given", "standard"),
    [("es", "ES"), (" de-by ", "DE-BY"), ("de_BY", "DE-BY"), ("uk-sct", "GB-SCT"), ("Germany-Bayern", "DE-BY")],
)
def test_holiday_codes_are_normalised(given, standard):
    assert check_holidays(given) == standard


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("Spian", "country 'Spian'. Did you mean 'Spain'"),
        ("DE-BAY", "region 'BAY'. Did you mean 'BY'"),
        ("DE-", "Choose from 'BB'"),
        ("", "Choose from"),
        (True, "give a country code"),
        (["ES"], "give a country code"),
    ],
)
def test_unknown_holidays_are_refused(code, message):
    with pytest.raises(InputError, match=message):
        check_holidays(code)


@pytest.mark.parametrize("window", [0, 26, 2.5])
def test_a_bad_easter_window_is_refused(window):
    with pytest.raises(InputError, match="whole number of days from 1 to 25"):
        matrix(0, 12, 12, None, window)


def test_the_holidays_package_is_imported_only_when_used():
    program = "import sys, autotf; autotf.identify(autotf.example('airline').squeeze())"
    program += "; print('holidays' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"

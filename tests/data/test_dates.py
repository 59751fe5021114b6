import datetime as dt

import numpy as np
import pandas as pd
import pytest

from autotf.data.dates import parse_dates
from autotf.model.errors import InputError

MONTHS = pd.period_range("2022-11", periods=18, freq="M")
QUARTERS = pd.period_range("2022Q3", periods=7, freq="Q")


@pytest.mark.parametrize("how", ["start", "end"])
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m", "%Y-%m-%d", "%YM%m", "%Y%m", "%Y%m%d", "%Y/%m/%d", "%Y.%m", "%m/%Y", "%b-%Y", "%b-%y", "%B %Y"),
        *("%Y %b", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d %b %Y", "%b %d, %Y", "%d-%b-%y"),
        *("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_spellings_of_months(form, how):
    assert parse_dates(list(MONTHS.to_timestamp(how=how).strftime(form))).equals(MONTHS)


@pytest.mark.parametrize("form", ["%YQ%q", "%Y-Q%q", "%Y q%q", "Q%q %Y", "%qQ%Y", "%Y-T%q", "%Y-%m", "%d/%m/%Y"])
def test_spellings_of_quarters(form):
    assert parse_dates(list(QUARTERS.strftime(form))).equals(QUARTERS)


@pytest.mark.parametrize(
    "values",
    [
        [202211, 202212, 202301],
        np.array([202211.0, 202212.0, 202301.0]),
        [dt.date(2022, 11, 15), dt.datetime(2022, 12, 15), pd.Timestamp("2023-01-16")],
        pd.date_range("2022-11-01", periods=3, freq="MS", tz="Europe/Berlin"),
        pd.date_range("2022-11-01", periods=3, freq="ME").to_numpy(),
        list(MONTHS[:3]),
        MONTHS[:3],
        ["nov. 2022", "déc. 2022", "Januar 2023"],
        ["2022年11月", "diciembre de 2022", "2023-01 (p)"],
    ],
)
def test_other_kinds_of_value(values):
    assert parse_dates(values).equals(MONTHS[:3])


def test_order_repeats_and_gaps_are_kept():
    index = parse_dates(["2024-05-31", "2024-01-31", "2024-02-29", "2024-05-31"])
    assert list(index.astype(str)) == ["2024-05", "2024-01", "2024-02", "2024-05"]


@pytest.mark.parametrize("values", [[1659, 1660, 1662], ["1659-06-30", "1660-06-30", "1662-06-30"]])
def test_years(values):
    index = parse_dates(values)
    assert index.freqstr.startswith("Y")
    assert list(index.year) == [1659, 1660, 1662]


@pytest.mark.parametrize("freq", ["W", "D", "B", "h", "6MS", "2MS", "28D"])
def test_other_frequencies_stay_timestamps(freq):
    moments = pd.date_range("2024-01-25", periods=9, freq=freq)
    index = parse_dates(list(moments.strftime("%Y-%m-%d %H:%M")))
    assert isinstance(index, pd.DatetimeIndex)
    assert list(index) == list(moments)


def test_hours_stay_evenly_spaced_across_summer_time():
    local = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    read = parse_dates([str(moment) for moment in local])
    assert (list(read), list(read.hour)) == (list(local), list(local.hour))
    unknown = ["2024-01-01 00:00+01:00", "2024-01-01 02:00+02:00", "2024-01-01 03:00+02:00"]  # no zone's rule
    assert list(parse_dates(unknown)) == list(pd.date_range("2023-12-31 23:00", periods=3, freq="h"))


@pytest.mark.parametrize("values", [["01.03.2024", "01.04.2024", "01.05.2024"], ["3/1/2024", "4/1/2024", "5/1/2024"]])
def test_first_of_the_month_is_monthly_and_noted(values):
    notes = []
    assert list(parse_dates(values, notes=notes).astype(str)) == ["2024-03", "2024-04", "2024-05"]
    assert "--dayfirst" in notes[0]


def test_ambiguous_order_needs_the_option():
    values = ["05/03/2024", "05/04/2024", "05/05/2024"]
    with pytest.raises(InputError, match=r"05/03/2024.*dayfirst=True \(--dayfirst\)"):
        parse_dates(values)
    assert str(parse_dates(values, dayfirst=True)[0]) == "2024-03"
    assert parse_dates(values, dayfirst=False)[0] == pd.Timestamp("2024-05-03")


@pytest.mark.parametrize(("short", "full"), [((49, 50, 51), [1949, 1950, 1951]), ((99, 0, 1), [1999, 2000, 2001])])
def test_two_digit_years_stay_together(short, full):
    assert list(parse_dates([f"Jan-{year:02d}" for year in short]).year) == full


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["2024-01", "2024-13"], "'when', row 8: '2024-13' is not a date"),
        (["2024-01-31", "2024-02-30"], "row 8: '2024-02-30'"),
        (["2024-01", None], "row 8: the date is missing"),
        (pd.to_datetime(["2024-01-01", None]), "row 8: the date is missing"),
        ([1, 2], "row 7: '1'"),
        (["2024", "2024Q1"], "mixes frequencies"),
        (["13/01/2024", "01/14/2024"], "one order"),
    ],
)
def test_errors_name_the_value_and_row(values, message):
    with pytest.raises(InputError, match=message):
        parse_dates(values, name="when", rows=[7, 8])

"""The general reader: what is not data, where it stops, and the option that then settles it."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from offices import workbook

from autotf.data.read import read, source
from autotf.model.errors import InputError

nan = np.nan
CLEAN = "date,y\n2023-11,5.5\n2023-12,7\n2024-01,6\n"
INDEX = pd.period_range("2023-11", periods=3, freq="M", name="date")
SALES = "receipt,shop,date,amount\n" + "".join(
    f"R{day}{shop}{count},{shop},2024-03-0{day},{day * count}\n" for day in (1, 2) for shop in "ab" for count in (1, 2)
)


def read_text(text, **options):
    return read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("text", "word"),
    [
        *[(CLEAN.replace("5.5", cell), "flags") for cell in ("5.5 b", "5.5(P)", "(P) 5.5", "5.5*", "5.5 [r]")],
        ("date,y\n2023-11,$5.50\n2023-12,$7.00\n2024-01,$6\n", "currency"),
        (CLEAN.replace("2024-01", "Jan 2024 (p)"), ""),
        (CLEAN.replace("y\n", "y\nUnit,1000\nTransform:,5\n"), "Unit"),
        (CLEAN + '\nFootnotes:\n1,"Since 2019, ""fresh"" only."\n2,Base 2015 = 100\n', "Footnotes"),
        (";;y\n;;2020=100\n2023;November;5,5\n;Dezember;7\n2024;Januar;6\n", "year above"),
        (",,y\n2023,11,5.5\n2023,12,7\n2024,1,6\n", ""),
        ("Price,y\nTicker,AB\nDate,\n" + CLEAN.partition("\n")[2], "Ticker"),
        (",y\nPeriod and unit:,[2015 = 100]\n" + CLEAN.partition("\n")[2], "unit"),
        (",y\n45231,5.5\n45261,7\n45292,6\n", "day numbers"),
        ("id,date,value,Flags\ny,2023-11,5.5,\ny,2023-12,7,\ny,2024-01,6,\n", "'Flags'"),
        ("Updated,2024-02-01\nTIME,2023-11,,2023-12,,2024-01,\nGEO\ny,5.5,,7,b,6,p\n\n:,not available\n", "header"),
        ("date y\n2023-11   5.5\n2023-12   7\n2024-01   6\n", ""),
    ],
)
def test_what_is_not_data(text, word):
    frame = read_text(text)
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"y": [5.5, 7, 6]}, INDEX))
    assert word in notes(frame)


@pytest.mark.parametrize("cell", ["-99999", "-99999.0", "#DIV/0!", "(S)", ": c"])
def test_noted_gaps(cell):
    frame = read_text(CLEAN.replace(",7", f",{cell}"))
    np.testing.assert_array_equal(frame["y"], [5.5, nan, 6])
    assert repr(cell) in notes(frame)


@pytest.mark.parametrize("label", ["{}", "{} average", "{} M13", "Annual {}"])
def test_annual_averages_among_months(label):
    rows = [
        f"{year}-{month:02d},{month}\n" + f"{label.format(year)},6.5\n" * (month == 12)
        for year in (2022, 2023)
        for month in range(1, 13)
    ]
    text = "date,y\n" + "".join(rows)
    assert read_text(text)["y"].tolist() == [*range(1, 13)] * 2
    assert read_text(text, frequency="annual")["y"].tolist() == [6.5, 6.5]


def test_a_year_in_place_of_a_month_is_no_average():
    rows = [f"2023-{month:02d},1\n" if month != 6 else "2023,1\n" for month in range(1, 13)]
    with pytest.raises(InputError, match="'2023' in row 7"):
        read_text("date,y\n" + "".join(rows))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (CLEAN.replace(",7", ",<1"), {"missing": ["<1"]}, {"y": [5.5, nan, 6]}),
        (CLEAN.replace("2023-12,7", "see below,7\n2023-12,7"), {"skip_rows": "3"}, {"y": [5.5, 7, 6]}),
        (CLEAN.replace("y\n", "y\n2021,1\n2022,2\n"), {"frequency": "monthly"}, {"y": [5.5, 7, 6]}),
        (CLEAN + "2024-01,4\n", {"combine": "mean"}, {"y": [5.5, 7, 5]}),
        (
            "V1,V2,V3,V4,V5,V6\nA,1,2,3,4,5\nB,6,7,8,,\n",
            {"series_in_rows": True},
            {"A": [1, 2, 3, 4, 5], "B": [6, 7, 8, nan, nan]},
        ),
        ("when,y\nspring 2024,1\nautumn 2023,2\n", {"date_column": ""}, {"y": [1, 2]}),
        ("a,b,y\n2023,11,1\n2023,12,2\n2024,1,3\n", {"date_column": "a"}, {"y": [1, 2, 3]}),
        ("year,sex,y\n2023,1,5\n2023,2,6\n2024,1,7\n2024,2,8\n", {"key_columns": "sex"}, {"1": [5, 7], "2": [6, 8]}),
        ("101 102 103 104\n105 106 107 108\n", {"file_format": "x13-free"}, {"value": list(range(101, 109))}),
        ("1 2\n3 4\n5 6\n", {"header_row": 0}, {"column 1": [1, 3, 5], "column 2": [2, 4, 6]}),
        (
            "crop,year,Q1,Q2,Q3,Q4\na,2023,1,2,3,4\nb,2023,5,6,7,8\n",
            {"key_columns": ["crop"]},
            {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8]},
        ),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(text, options, expected):
    (name,) = options
    with pytest.raises(InputError, match=f"{name}=.*--{name.replace('_', '-')}"):
        read_text(text)
    np.testing.assert_equal(read_text(text, **options).to_dict("list"), expected)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("date,y\ncode,AB\n2023-11,1\n2023-12,2\n", {"header_row": 2}, {"AB": [1, 2]}),
        ("id,1,2,3,4,5\nA,5,4,3,2,1\n", {"series_in_rows": True}, {"A": [5, 4, 3, 2, 1]}),
        ("id,20240301,20240302,20240303\nA,5,4,3\n", {}, {"A": [5, 4, 3]}),
        (CLEAN, {"skip_rows": "-1"}, {"y": [5.5, 7]}),
        (CLEAN, {"skip_rows": [2]}, {"y": [7, 6]}),
        (workbook(S=[["title"], ["y"], [1], [2], [3]]), {"header_row": 2, "skip_rows": "5-"}, {"y": [1, 2]}),
        (CLEAN.replace(",7", ",-999.0"), {"missing": [-999]}, {"y": [5.5, nan, 6]}),
        (CLEAN.replace(",7", ",-99999"), {"missing": []}, {"y": [5.5, -99999, 6]}),
        ("date,code,y\n2023-11,4,1\n2023-12,4,2\n", {"value_columns": ["y"]}, {"y": [1, 2]}),
        (
            "date,nace,n,y\n2023-11,41,9,1\n2023-11,42,9,2\n",
            {"key_columns": "nace", "value_columns": "y"},
            {"41": [1], "42": [2], "41:n": [9], "42:n": [9]},
        ),
        (SALES, {"combine": "sum", "key_columns": ["shop"]}, {"a": [3, 6], "b": [3, 6]}),
        (SALES, {"combine": "sum", "key_columns": []}, {"amount": [6, 12]}),
        (CLEAN + "2024-01,\n", {"combine": "sum"}, {"y": [5.5, 7, nan]}),
    ],
)
def test_options(text, options, expected):
    np.testing.assert_equal(read_text(text, **options).to_dict("list"), expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SALES, {}, "repeats the date.*--key-columns.*--combine"),
        (SALES, {"combine": "sum"}, "whether 'shop' should name separate series"),
        (CLEAN, {"frequency": "quarterly"}, "dates are monthly.*--combine"),
        (CLEAN, {"frequency": "daily"}, "no daily values"),
        (CLEAN, {"frequency": "M"}, "must be 'daily' or"),
        (CLEAN, {"skip_rows": 3}, "row numbers from 1"),
        (CLEAN, {"header_row": 9}, "past the end"),
        (CLEAN.replace("5.5", "5.5k"), {}, "'5.5k' is not a number"),
        (CLEAN.replace("5.5", "5.5%"), {}, "'5.5%' is not a number"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read_text(text, **options)


@pytest.mark.parametrize("how", ["sum", "mean"])
@pytest.mark.parametrize(
    ("dates", "frequency", "unit"),
    [
        (pd.date_range("2023-01-10", "2023-06-20"), "monthly", "M"),
        (pd.bdate_range("2023-01-10", "2023-06-20"), "monthly", "M"),
        (pd.date_range("2021-02-01", "2023-05-01", freq="MS"), "quarterly", "Q"),
    ],
)
def test_combining_agrees_with_pandas_but_for_incomplete_periods(dates, frequency, unit, how):
    y = pd.Series(np.random.default_rng(0).integers(1, 99, len(dates)), dates.rename("date"), float, "y")
    expected = y.groupby(dates.to_period(unit)).agg(how)
    expected.iloc[[0, -1]] = nan
    frame = read_text(y.to_csv(), frequency=frequency, combine=how)
    pd.testing.assert_series_equal(frame["y"], expected, check_names=False)
    assert "only part of" in notes(frame)


@pytest.mark.parametrize("frequency", [None, "daily", "weekly", "monthly"])
@pytest.mark.parametrize("chance", [0.06, 0.4])
def test_a_log_of_orders_sums_to_zero_where_it_has_no_row(frequency, chance):
    rng, days = np.random.default_rng(1), pd.date_range("2024-01-01", "2024-06-30", name="date")
    sold = pd.DataFrame(rng.integers(1, 9, (len(days), 2)) * (rng.random((len(days), 2)) < chance), days, ["a", "b"])
    sold.iloc[0], sold.iloc[-1, 0], sold.iloc[-40:, 1] = 1, 1, 0  # b has sold nothing of late
    orders = sold.melt(var_name="shop", ignore_index=False).query("value > 0")
    frame = read_text(pd.concat([orders, orders]).to_csv(), key_columns="shop", combine="sum", frequency=frequency)
    unit = {"weekly": "W", "monthly": "M"}.get(frequency, "D")
    np.testing.assert_array_equal(frame, 2 * sold.groupby(days.to_period(unit)).sum())


def test_what_a_sum_does_not_take_for_zero():
    days = pd.bdate_range("2024-01-01", periods=30)
    rows = [f"a,{day:%F},1\n" for day in days] + [f"b,{day:%F},2\n" for day in days[5:25]]
    frame = read_text("series,date,value\n" + "".join(rows).replace("01-03,1", "01-03,"), combine="sum")
    assert frame.index.equals(days)
    assert frame.isna().sum().tolist() == [1, 10]
    gappy = "date,y\n2024-01-01,1\n2024-01-02,2\n2024-01-04,4\n"
    assert read_text(gappy, combine="sum")["y"].tolist() == [1, 2, 0, 4]
    assert read_text(gappy, combine="mean")["y"].tolist() == [1, 2, 4]


@pytest.mark.parametrize("name", ["date", "Datum", "order date"])
def test_consecutive_day_numbers_under_the_name_of_a_date(name):
    frame = read_text(workbook(S=[[name, "y"], *([45352 + day, 7 * day % 5] for day in range(10))]))
    assert (list(frame), list(frame.index)) == (["y"], list(pd.date_range("2024-03-01", periods=10)))


@pytest.mark.parametrize("first", ["1998-11-20", "2012-02-20", "2019-03-05", "2020-01-20", "2024-12-25"])
def test_days_with_a_year_of_two_digits(first):
    days = pd.date_range(first, periods=24)
    assert read_text("day,y\n" + "".join(f"{day:%y%m%d},{day.day % 7}\n" for day in days)).index.equals(days)


def test_six_digits_that_are_not_days():
    months = pd.period_range("2001-01", periods=30, freq="M")
    assert read_text("date,y\n" + "".join(f"{month.strftime('%Y%m')},1\n" for month in months)).index.equals(months)
    text = "date,y\n" + "".join(f"2003{number:02d},1\n" for number in range(1, 21))
    with pytest.raises(InputError, match="--frequency"):
        read_text(text)
    assert read_text(text, frequency="daily").index[0] == pd.Timestamp("2020-03-01")
    assert read_text(text, frequency="weekly").index[0] == pd.Timestamp.fromisocalendar(2003, 1, 1)


@pytest.mark.parametrize(("header", "spelling"), [("year,week", "{},{}"), ("week", "{}-W{:02d}"), ("week", "{}{:02d}")])
@pytest.mark.parametrize(("year", "monday"), [(2008, "2008-12-08"), (2014, "2014-12-08"), (2020, "2020-12-07")])
def test_week_53(header, spelling, year, monday):
    """Of these years, only 2020 has an ISO week 53. The CDC's calendar has one in each."""
    weeks = [(year, week) for week in range(50, 54)] + [(year + 1, week) for week in (1, 2, 3)]
    frame = read_text(f"{header},y\n" + "".join(f"{spelling.format(*week)},5\n" for week in weeks))
    assert frame.index.equals(pd.date_range(monday, periods=7, freq="7D"))


@pytest.mark.parametrize(("frequency", "first"), [("W", "2021-01-04"), ("W-SAT", "2021-01-09")])
def test_weeks_as_pandas_writes_them(frequency, first):
    y = pd.Series([5, 7, 6], pd.period_range("2021-01-04", periods=3, freq=frequency, name="date"), name="y")
    assert read_text(y.to_csv()).index.equals(pd.date_range(first, periods=3, freq="7D"))


def test_any_mark_under_a_repeated_heading_is_a_flag():
    text = "Tabelle: 12345-0001\n;2020;2020;2020;2020\n;Mai;Mai;Juni;Juni\nTee;1,5;();2,5;e\nReis;3,5;();4,5;p\n"
    assert read_text(text).to_dict("list") == {"Tee": [1.5, 2.5], "Reis": [3.5, 4.5]}


def test_dates_and_times_in_two_columns():
    frame = read_text(
        "Date,Time,y\n" + "".join(f"2024-03-0{day},{hour}:00,{hour}\n" for day in (1, 2) for hour in (0, 12))
    )
    assert list(frame.index) == list(pd.date_range("2024-03-01", periods=4, freq="12h"))


def test_split_years():
    frame = read_text("year,y\n2010/11,1\n2011/12,2\n2012/13,3\n")
    assert frame.index.equals(pd.period_range("2010", "2012", freq="Y"))


YEAR_SHEET = [
    ["Sales"],
    ["Code", "Kind of business"],
    [None, None, "Jan. 2024", "Feb. 2024", "Mar. 2024(p)", "TOTAL"],
    [None, "NOT ADJUSTED"],
    [None, "All", 9, 8, 7, 24],
    [441, "Cars", 1, 2, "(S)", None],
    [None, "ADJUSTED"],
    [None, "All", 8, 8, 8],
    [441, "Cars", 2, 2, 2],
]


def test_sections_of_rows_with_a_total_beside_them():
    np.testing.assert_equal(
        read_text(workbook(Sheet=YEAR_SHEET)).to_dict("list"),
        {
            "All": [9, 8, 7],
            "441/Cars": [1, 2, nan],
            "ADJUSTED/All": [8] * 3,
            "ADJUSTED/441/Cars": [2] * 3,
        },
    )


def test_one_of_several_years_does_not_pass_for_the_series():
    content = workbook(**{"2024": YEAR_SHEET, "2023": YEAR_SHEET})
    with pytest.raises(InputError, match=r"a sheet for each year.*--sheet"):
        read_text(content)
    assert read_text(content, sheet="2024").shape == (3, 4)


@pytest.mark.parametrize(("cell", "cause"), [("=1+1", "no stored value.*B3"), ("#DIV/0!", "#DIV/0!.*row 3")])
def test_a_cell_that_comes_out_empty_is_noted(cell, cause):
    frame = read_text(workbook(S=[["date", "y"], ["2023-11", 1], ["2023-12", cell], ["2024-01", 3]]))
    np.testing.assert_array_equal(frame["y"], [1, nan, 3])
    assert re.search(cause, notes(frame))


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(1990, 1993), pd.RangeIndex(1990, 1993, name="year"), pd.Index([1990, 1991, 1992])]
)
def test_parquet_keeps_an_index_of_years(index):
    frame = read_text(pd.DataFrame({"y": [5.0, 7, 6]}, index).to_parquet())
    assert frame.index.equals(pd.period_range("1990", "1992", freq="Y"))


@pytest.mark.parametrize("frequency", ["Q-JAN", "Q-MAR", "Q-NOV", "Y-JUN"])
def test_parquet_keeps_fiscal_periods(frequency):
    stored = pd.DataFrame({"y": [5.0, 7, 6]}, pd.period_range("2020", periods=3, freq=frequency, name="date"))
    pd.testing.assert_frame_equal(read_text(stored.to_parquet()), stored)


def test_parquet_of_an_older_pandas():
    marks = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "A-DEC"}'}
    schema, buffer = pa.schema([pa.field("year", pa.int64(), metadata=marks), ("y", pa.float64())]), io.BytesIO()
    pq.write_table(pa.table([[20, 21], [5.0, 7.0]], schema=schema), buffer)
    assert read_text(buffer.getvalue()).index.equals(pd.period_range("1990", "1991", freq="Y"))


def test_a_header_of_over_a_megabyte():
    names = [f"{'x' * 1000}{number}" for number in range(1100)]
    rows = [["date", *names], *([f"2024-0{month}"] + ["1"] * len(names) for month in (1, 2, 3))]
    assert list(read_text("\n".join(map(",".join, rows)))) == names


def test_rows_are_counted_while_a_file_is_unpacked(monkeypatch):
    monkeypatch.setattr(source, "MAX_CELLS", 1000)
    cut_short = gzip.compress(b"1\n" * 5_000_000)[:-20]  # reading to the end would find it damaged
    with pytest.raises(InputError, match="over the limit"):
        read_text(cut_short)

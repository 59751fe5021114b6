"""The general rules: dates first, declared frequencies, headings that span, attributes, and advice that is safe."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from offices import workbook

from autotf.data.read import read
from autotf.model.errors import InputError

nan = np.nan
MONTHS = pd.period_range("2022-09", periods=6, freq="M", name="date")
A, B = [71.5, 72.25, 69.0, 74.5, 70.0, 75.5], [8.5, 8.0, 9.25, 7.0, 7.5, 9.0]


def read_text(text, **options):
    return read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def rows(template):
    """A line for each month: strftime's codes, and {a} and {b} for the values."""
    cells = zip(MONTHS, A, B, MONTHS.year + (MONTHS.month - 0.5) / 12, strict=True)
    return "".join(m.strftime(template).format(a=a, b=b, m=m, t=t) + "\n" for m, a, b, t in cells)


def across(values):
    return ",".join(map(str, values))


BODY = rows("%Y-%m,{a},{b}")
SAME = {
    "codes and weights": "Item,a,b\nItem number,0007,0112\nShare of 10000,6100,3900\n" + rows("%Y%m,{a},{b}"),
    "descriptions": ",a,b\nPlaces,1,2\nUnit,t,t\nTime format,P1M,P1M\nAs of,2023-04-01,2023-04-01\n" + BODY,
    "a comment": "# Readings, 2022 to 2023\n#\n# year month a b\n" + rows("%Y %m {a} {b}"),
    "a comment over some columns": "# Readings of 2022\n#              a      b\n" + rows("%Y %m {a:8} {b:6}"),
    "a comment with commas": "# one; 2\n" * 9 + "# date,a,b\n" + BODY,
    "October as .1": "When,a,b\n" + rows("%Y.%m,{a},{b}").replace("2022.10", "2022.1"),
    "months without a zero": "Period,a,b\n" + rows("%Y.{m.month},{a},{b}"),
    "a name that says date": "a,b,MESS_DATUM\n" + rows("{a},{b},%Y%m%d"),
    "a second column of dates": "date,a,b,Date key\n" + rows("%Y-%m,{a},{b},%Y%m"),
    "the year once": "Month,a,b\n" + rows("%b,{a},{b}").replace("Sep", "2022 Sep").replace("Jan", "2023 Jan"),
    "a pivot table": "Row Labels,a,b\n2022,287,33\n"
    + rows("%b,{a},{b}").replace("Jan", "2023,145,16\nJan")
    + "Grand Total,432,49\n",
    "names above a shared unit": ",a,b\nMonth,Index,Index\n" + BODY,
    "years over months": f",2022,,,,2023,\nCrop,Sep,Oct,Nov,Dec,Jan,Feb\na,{across(A)}\nb,{across(B)}\nSource: us\n",
    "years over months and totals": f"Crops\n,2022,,,,2023,,\n,Sep,Oct,Nov,Dec,Jan,Feb,Total\n"
    f"a,{across(A)},1\nb,{across(B)},2\n",
    "dates over measures": f",{',,'.join(map(str, MONTHS))},\n{',a,b' * 6}\nAll,{across(np.ravel([A, B], 'F'))}\n",
    "merged keys": "crop,date,value\na" + rows(",%Y-%m,{a}") + "b" + rows(",%Y-%m,{b}"),
    "merged dates": "date,crop,value\n" + rows("%Y-%m,a,{a}\n,b,{b}"),
    "attributes": "crop,date,Unit,Power,Base,Value\n" + rows("a,%Y-%m,t,0,,{a}") + rows("b,%Y-%m,t,3,,{b}"),
    "tables one under the other": "date,a,b\n" + BODY.replace("2023-01", "\nThe next year\ndate,a,b\n2023-01"),
    "dates in further spellings": "yyyy,mm,mid,a,b\n" + rows("%Y,%m,{t:.3f},{a},{b}"),
    "a station's number": "# STN,YYYYMMDD,a,b\n" + rows("260,%Y%m%d,{a},{b}"),
    "full-width digits": "date,a,b\n" + BODY.translate(str.maketrans("0123456789.", "０１２３４５６７８９．")),
    "a footnote": "date,a,b\n" + BODY.replace("69.0", "69.0 1)"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_one_table_in_many_layouts(text):
    pd.testing.assert_frame_equal(read_text(text), pd.DataFrame({"a": A, "b": B}, MONTHS))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",Tea,,Rum,\nMonth,North,South,North,South", ["Tea/North", "Tea/South", "Rum/North", "Rum/South"]),
        (",Sales\nMonth,All,Tea,,Rum\n,,North,South,", ["All", "Tea/North", "Tea/South", "Rum"]),
        ("Month,Tea,,Rum,\n,EUR,kg,EUR,kg", ["Tea/EUR", "Tea/kg", "Rum/EUR", "Rum/kg"]),
        ("Price,Open,Open,Low,Low\nTicker,X,Y,X,Y\nDate,,,,", ["Open/X", "Open/Y", "Low/X", "Low/Y"]),
    ],
)
def test_merged_headings(header, names):
    frame = read_text(header + "\n" + rows("%Y-%m,{a},{b},1.5,2.5"))
    assert frame.iloc[0].to_dict() == dict(zip(names, [A[0], B[0], 1.5, 2.5], strict=True))


def test_dates_across_need_no_label():
    assert read_text(f"{across(MONTHS)}\n{across(A)}\n").iloc[:, 0].to_dict() == dict(zip(MONTHS, A, strict=True))


def test_months_beside_years_are_one_series():
    text = "Row Labels,2020,2021,Grand Total\nJan,1,4,5\nFeb,2,5,7\nMar,3,6,9\nGrand Total,6,15,21\n"
    found = read_text(text)["value"].dropna()
    assert (found.tolist(), str(found.index[3])) == ([1, 2, 3, 4, 5, 6], "2021-01")


def test_an_empty_level_is_a_total():
    frame = read_text("land,town,date,value\n" + rows("X,,%Y-%m,{a}") + rows("X,Ayr,%Y-%m,{b}"))
    assert frame.to_dict("list") == {"Total": A, "Ayr": B}


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([2, 3, 4, 6, 12]), st.integers(0, 11), st.sampled_from(["{}{:02d}", "{},{}"]))
def test_the_last_period_of_each_year_tells_the_frequency(per_year, skipped, template):
    periods = [(year, number) for year in (2020, 2021, 2022) for number in range(1, per_year + 1)][skipped % per_year :]
    header = "year,period,y\n" if "," in template else "date,y\n"
    index = read_text(header + "".join(f"{template.format(*period)},5\n" for period in periods)).index
    starts = index.start_time if isinstance(index, pd.PeriodIndex) else index
    assert [(day.year, day.month) for day in starts] == [(y, (n - 1) * 12 // per_year + 1) for y, n in periods]


@pytest.mark.parametrize(
    ("header", "dates", "expected"),
    [
        ("date", "202051 202052 202053 202101", pd.date_range("2020-12-14", periods=4, freq="7D")),
        ("year,week", "2020,52 2020,53 2021,1", pd.date_range("2020-12-21", periods=3, freq="7D")),
        ("date", "2020-W52 2020-W53 2020-W99 2021-W01", pd.date_range("2020-12-21", periods=3, freq="7D")),
        ("date", "2020S01 2020S02 2020S03 2021S01", pd.date_range("2020-01", periods=3, freq="6MS")),
        ("YEAR,DOY", "2020,366 2021,1 2021,2", pd.date_range("2020-12-31", periods=3)),
        ("date", "2020.3 2020.4 2021.1", pd.period_range("2020Q3", periods=3, freq="Q")),
        ("time", "2020.875 2020.958 2021.042", pd.period_range("2020-11", periods=3, freq="M")),
        ("Date + hour", "2020123122 2020123123 2021010100", pd.date_range("2020-12-31 22:00", periods=3, freq="h")),
        ("date,hour", " ".join(f"2020-03-01,{h}" for h in range(24)), pd.date_range("2020-03", periods=24, freq="h")),
        (
            "YYYYMM",
            "201813 201913 " + " ".join(f"2020{m:02d}" for m in range(1, 14)),
            pd.period_range("2020-01", "2020-12", freq="M"),
        ),
    ],
)
def test_the_whole_column_tells_the_spelling(header, dates, expected):
    frame = read_text(f"{header},y\n" + "".join(f"{date},5.5\n" for date in dates.split()))
    assert (list(frame), list(frame.index)) == (["y"], list(expected))


def test_the_same_gap_in_every_year_needs_a_word():
    text = "date,y\n" + "".join(f"{year}-0{number},5\n" for year in (2020, 2021) for number in (1, 2, 3, 4))
    with pytest.raises(InputError, match=r"--frequency quarterly.*--frequency monthly"):
        read_text(text)
    assert [len(read_text(text, frequency=name)) for name in ("quarterly", "monthly")] == [8, 16]


def px(values, timeval, data, start=""):
    variables = f'STUB="crop";\nHEADING="t";\nVALUES("crop")="Čaj";\nVALUES("t")={values};\n'
    return f'{start}MATRIX="m";\n{variables}TIMEVAL("t")={timeval};\nDATA=\n{data};\n'


@pytest.mark.parametrize(
    ("values", "timeval", "first", "step"),
    [
        ('"20202","20211","20212"', 'TLIST(H1),"20202","20211","20212"', "2020-07", "6MS"),
        ('"late","early","later"', 'TLIST(H1, "20202"-"20212")', "2020-07", "6MS"),
        ('"2021V01","2021V02","2021V03"', 'TLIST(W1),"202101","202102","202103"', "2021-01-04", "7D"),
        ('"a","b","c"', 'TLIST(H1, "20202-20212")', "2020-07", "6MS"),
        ('"a","b","c"', 'TLIST(W1, "202052"-"202101")', "2020-12-21", "7D"),
    ],
)
def test_pc_axis_declares_its_periods_its_code_page_and_its_zeros(values, timeval, first, step):
    frame = read_text(px(values, timeval, '1 "-" ".."', 'CODEPAGE="windows-1250";\n').encode("cp1250"))
    assert list(frame.index) == list(pd.date_range(first, periods=3, freq=step))
    np.testing.assert_equal(frame.to_dict("list"), {"Čaj": [1, 0, nan]})


def test_genesis_has_its_own_brackets_and_dash():
    text = "Tabelle: 99999-0001\nErnte;;\n;;y\n2020;Januar;(9)\n;Februar;-\n;März;(-1,5)\n_____\n"
    assert read_text(text)["y"].tolist() == [9, 0, -1.5]
    np.testing.assert_equal(read_text(text, missing="-")["y"].tolist(), [9, nan, -1.5])


def sdmx(*lines):
    header = "STRUCTURE,STRUCTURE_ID,ACTION,FREQ,CROP,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"
    return read_text(header + "".join(f"dataflow,X:C(1.0),{line}\n" for line in lines))


def test_the_actions_of_sdmx_are_carried_out_in_order():
    given = [f"M,A,{crop},{year},1," for crop in "ab" for year in (2020, 2021, 2022)]
    changes = ["D,A,a,2021,1,", "D,A,a,2020,,-", "R,A,a,2022,5,", "D,,b,,,", "M,A,b,2022,7,", "M,A,b,~,,E"]
    np.testing.assert_equal(sdmx(*given, *changes).to_dict("list"), {"a": [1, nan, 5], "b": [nan, nan, 7]})


@pytest.mark.parametrize(
    ("letter", "dates", "starts"),
    [
        ("T", ["2020-T2", "2020-T3"], ["2020-05-01", "2020-09-01"]),
        ("Q", ["2020-T3", "2020-T4"], ["2020Q3", "2020Q4"]),
        ("H", ["2020-03-01T01:00:00", "2020-03-01T02:00:00"], ["2020-03-01 01:00:00", "2020-03-01 02:00:00"]),
        ("D", ["2020-D060", "2020-D061"], ["2020-02-29", "2020-03-01"]),
        ("Q", ["2020-02-15", "2020-05-15"], ["2020Q1", "2020Q2"]),
        ("M", ["2020-01: January", "2020-02: February"], ["2020-01", "2020-02"]),
    ],
)
def test_the_periods_of_sdmx(letter, dates, starts):
    assert list(sdmx(*(f"I,{letter},a,{date},1," for date in dates)).index.astype(str)) == starts


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["36.69B", "912.5M", "7K"], [36.69e9, 912.5e6, 7e3]),
        (["1.5", "***", "----"], [1.5, nan, nan]),
        (["315.7", "-99.99", "317.5"], [315.7, nan, 317.5]),
        (["999", "-999", "-20", "-999"], [999, -999, -20, -999]),
    ],
)
def test_near_numbers_and_marks(cells, expected):
    text = "date,x,y\n" + "".join(f"{month},1,{cell}\n" for month, cell in zip(MONTHS, cells, strict=False))
    np.testing.assert_equal(read_text(text)["y"].tolist(), expected)


def test_a_price_that_stands_still_in_an_update_is_kept():
    assert "a:price" in read_text("shop,date,sales,price\n" + rows("a,%Y-%m,{a},2") + rows("b,%Y-%m,{b},3"))


TABLE = "date,a,b\n" + BODY


@pytest.mark.parametrize(
    ("text", "said", "unsaid"),
    [
        (TABLE + BODY, "Delete the copies", "--combine sum"),
        (f"{TABLE}\nIn tonnes\n{TABLE}", "opens another table.*--skip-rows 9-", "--combine"),
        (TABLE + "2023-02,75.6,9.0\n", "keep the right one", "--combine sum"),
        (TABLE.replace("69.0", "69.0 est"), "'69.0 est' is not a number", "--missing"),
        (TABLE.replace("2022-11", "Nvo 2022"), "'Nvo 2022' is not a date", "--skip-rows"),
        (TABLE.replace("2022-09", ""), "the date is missing", "--skip-rows"),
        (TABLE.replace("69.0", "69,0"), "Row 4 has 4 cells", "--skip-rows"),
        ("date,a,b\n" + rows("%Y-%m,{a},{b} kg"), "'8.5 kg' is not a number", "--missing"),
        ("Date + hour,a\n" + rows("%Y%m77,{a}"), "'20220977' is not a date", "--skip-rows"),
        (
            "who,date,value\n" + rows("men,%Y-%m,{a}\ndrivers,%Y-%m,{b}").replace("drivers", "DRIVERS", 1),
            "interlock",
            "--",
        ),
        (workbook(S=[[year, 1.5, 2, 3, 4] for year in (2020, 2021, 2022)]), "a year's quarters or months", "--skip"),
    ],
)
def test_advice_is_safe_to_follow(text, said, unsaid):
    with pytest.raises(InputError, match=said) as refusal:
        read_text(text)
    assert unsaid not in str(refusal.value)

"""Tables with one row for each series and date."""

import io

import click
import numpy as np
import pandas as pd
import pytest

from autotf.cli.common import read_job
from autotf.cli.flags import inputs_file_flag, model_flags, reading_flags
from autotf.data.read import read
from autotf.model.errors import InputError

LONG = "series,date,value\nb,2024-01,1\nb,2024-02,2\nb,2024-03,3\na,2024-03,30\na,2024-02,20\na,2024-04,40\n"
EXPECTED = pd.DataFrame(
    {"b": [1, 2, 3, np.nan], "a": [np.nan, 20, 30, 40]},
    index=pd.period_range("2024-01", periods=4, freq="M", name="date"),
)
WITH_INPUTS = "unique_id,ds,price,y\na,2024-01,5,1\na,2024-02,6,\nb,2024-01,7,3\nb,2024-02,8,4\n"


def read_text(text, **options):
    return read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("series,date,value", "unique_id,ds,y"),
        LONG.replace("series,date,value", "Shop,Month,Sales"),
        LONG.split("\n", 1)[1],
        "".join(",".join(reversed(line.split(","))) + "\n" for line in LONG.splitlines()),
        "".join(f"EUR,{line}\n" for line in LONG.replace("series", "country").splitlines()),
        LONG.replace("date", "year,month").replace("-", ","),
        LONG.replace("a,2024-03", "a,2024-03-31").replace("a,2024-02", "a,2024-02-29"),
        f"Updated,2024-05-01\n{LONG}Total,,96\n",
    ],
)
def test_pivot(text):
    pd.testing.assert_frame_equal(read_text(text), EXPECTED)


def test_names_stay_text():
    names = ["007", "7", "NA", "=1+1", "a/b", "North", "north", "2024-01", "Total"]
    rows = [f"{name},2024-0{month},{value}\n" for value, name in enumerate(names) for month in (1, 2)]
    frame = read_text("series,date,value\n" + "".join(rows))
    assert frame.to_dict("list") == {name: [value, value] for value, name in enumerate(names)}
    assert list(frame) == names


def test_one_series():
    assert read_text("series,date,value\n7,2024-01,1\n7,2024-02,2\n").to_dict("list") == {"7": [1, 2]}


def test_series_that_do_not_overlap_stay_apart():
    assert list(read_text("id,date,value\na,2024-01,1\na,2024-02,2\nb,2024-03,3\nb,2024-04,4\n")) == ["a", "b"]


def test_a_wide_table_may_have_a_series_named_series():
    assert list(read_text("date,series,x\n2024-01,1.5,3\n2024-02,2.5,4\n")) == ["series", "x"]


@pytest.mark.parametrize("text", ["unique_id,ds,y\na,1,5\na,2,6\nb,1,7\nb,2,8\n", "series,value\na,5\nb,7\na,6\nb,8\n"])
def test_without_dates(text):
    index = pd.RangeIndex(1, 3) if "ds" in text else None
    pd.testing.assert_frame_equal(read_text(text), pd.DataFrame({"a": [5.0, 6.0], "b": [7.0, 8.0]}, index))


def test_two_columns_name_a_series():
    rows = [f"2024-0{month},{store},{item},{store * item}\n" for store in (1, 2) for item in (3, 4) for month in (1, 2)]
    frame = read_text("date,store,item,sales\n" + "".join(rows))
    assert frame.iloc[0].to_dict() == {"1/3": 3, "1/4": 4, "2/3": 6, "2/4": 8}


def test_further_columns_are_inputs():
    frame = read_text(WITH_INPUTS)
    assert list(frame) == ["a", "b", "a:price", "b:price"]
    np.testing.assert_array_equal(frame, [[1, 3, 5, 7], [np.nan, 4, 6, 8]])
    assert frame.attrs["inputs"] == {"a": {"price": "a:price"}, "b": {"price": "b:price"}}


def test_columns_name_series_or_the_tables_own_columns():
    assert list(read_text(WITH_INPUTS.replace(",6,", ",oops,"), columns=["B"])) == ["b", "b:price"]
    assert read_text(WITH_INPUTS, columns=["price"]).to_dict("list") == {"a": [5, 6], "b": [7, 8]}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2024-02,oops", "Series 'a': Column 'value', row 6: 'oops' is not a number"),
        ("a,2024-02,-inf", "row 6: '-inf' is infinite"),
        ("a,2024-03,20", "row 6: '2024-03' repeats the date of row 5"),
        ("a,2024-13,20", "row 6: '2024-13' is not a date"),
    ],
)
def test_one_bad_series(row, message):
    text = LONG.replace("a,2024-02,20", row)
    with pytest.raises(InputError, match=message):
        read_text(text)
    frame = read_text(text, errors="keep")
    assert frame["a"].isna().all()
    assert frame["b"].equals(EXPECTED["b"])
    assert list(frame.attrs["errors"]) == ["a"]
    assert message in frame.attrs["errors"]["a"]


def test_a_row_without_a_series():
    with pytest.raises(InputError, match="row 3: the name of the series is missing"):
        read_text(LONG.replace("b,2024-02", ",2024-02"))


@pytest.mark.parametrize("counter", ["rownames", "index", "row", "id", ""])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("series,date,sales\n187,a,2024-01,5\n748,b,2024-01,3\n", {"a": [5], "b": [3]}),
        ("city,date,sales\n187,a,2024-01,5\n748,b,2024-01,3\n", {"a": [5], "b": [3]}),
        ("city,date,y\n1,a,2024-01,5\n2,a,2024-02,6\n8,b,2024-01,3\n9,b,2024-02,4\n", {"a": [5, 6], "b": [3, 4]}),
        ("date,sales\n187,2024-01,5\n190,2024-02,3\n", {"sales": [5, 3]}),
        ("date,sales\n187,2024-01,5\n", {"sales": [5]}),
        ("sales\n187,5\n190,3\n197,4\n", {"sales": [5, 3, 4]}),
    ],
)
def test_row_numbers_are_never_series(counter, text, expected):
    assert read_text(f"{counter},{text}").to_dict("list") == expected


def test_naming_the_column_of_values_keeps_the_inputs():
    text = WITH_INPUTS.replace("price,y", "price,sold")
    frame = read_text(text, value_columns=["sold"])
    np.testing.assert_array_equal(frame, read_text(WITH_INPUTS))
    assert list(frame) == ["a", "b", "a:price", "b:price"]
    wider = text.replace("\n", ",1\n").replace("sold,1", "sold,open")
    assert list(read_text(wider, value_columns=["sold", "open"])) == ["a", "b", "a:open", "b:open"]


def test_row_numbers_are_not_the_values_of_a_table_that_has_none():
    rows = [f"{3 * store + month},2024-0{month},{store}\n" for store in (1, 2) for month in (1, 2, 3)]
    with pytest.raises(InputError, match="no column of values"):
        read_text("id,date,store\n" + "".join(rows))


def test_a_rising_price_index_is_a_series():
    assert read_text("date,index,y\n2024-01,100,5\n2024-02,103,6\n")["index"].tolist() == [100, 103]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("unit,city,year,month,sales\nkg,a,2024,1,5\nkg,b,2024,1,3\n", {"a": 5, "b": 3}),
        ("city,date,sales\na,2024-01,4\na,2024-02,5\nb,2024-02,3\n", {"a": 5, "b": 3}),
        ("id,date,sales\n7,2024-01,5\n8,2024-01,3\n", {"7": 5, "8": 3}),
    ],
)
def test_names_need_not_recur_with_few_dates(text, expected):
    assert read_text(text).iloc[-1].to_dict() == expected


def test_remarks_do_not_name_series():
    with pytest.raises(InputError, match="repeats the date"):
        read_text("date,sales,remark\n2024-01,1,low\n2024-01,2,again\n2024-02,3,high\n")


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [(None, {"price": [5, 6]}), (["Price"], {"price": [5, 6]}), (["price", "b"], {"price": [5, 6], "b": [3, 4]})],
)
def test_a_command_finds_the_targets_own_inputs(tmp_path, inputs, expected):
    (tmp_path / "long.csv").write_text(WITH_INPUTS)
    flags = click.command()(model_flags(inputs_file_flag(reading_flags(lambda: None)))).make_context("fit", []).params
    job = read_job(str(tmp_path / "long.csv"), "a", inputs, None, flags)
    assert (job.y.iloc[0], pd.DataFrame(job.inputs).to_dict("list")) == (1, expected)

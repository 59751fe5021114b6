"""Workbooks and Parquet."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from autotf.data.read import read, source
from autotf.model.errors import InputError

EXPECTED = pd.DataFrame(
    {"sales": [1.234, 2.5, np.nan], "lead": [1e-9, 3.0, -4.125]},
    index=pd.period_range("2023-12", periods=3, freq="M", name="date"),
)
ROWS = [
    ["Monthly report", None, None],
    [None, None, None],
    ["date", "sales", "lead"],
    [dt.date(2023, 12, 31), 1.234, 1e-9],
    [dt.date(2024, 1, 31), "2,5", 3],
    [dt.date(2024, 2, 29), ":", -4.125],
    ["Source: survey", None, None],
]


def workbook(kind, **sheets):
    buffer = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        styles = {True: xlwt.easyxf(num_format_str="DD/MM/YYYY"), False: xlwt.easyxf()}
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for (i, j), cell in np.ndenumerate(np.array(rows, dtype=object)):
                sheet.write(i, j, cell, styles[isinstance(cell, dt.date)])
        book.save(buffer)
    else:
        with pd.ExcelWriter(buffer, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return io.BytesIO(buffer.getvalue())


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(kind):
    frame = read(workbook(kind, Cover=[["About these data"]], Data=ROWS))
    pd.testing.assert_frame_equal(frame, EXPECTED, check_exact=True)
    assert "sheet 'Data'" in frame.attrs["notes"][0]


@pytest.mark.parametrize("sheet", ["Other", "other ", 2, "2"])
def test_choice_of_sheet(sheet):
    assert list(read(workbook("xlsx", Data=ROWS, Other=[["y"], [5], [7]]), sheet=sheet)["y"]) == [5, 7]


def test_unknown_sheet():
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read(workbook("xlsx", Data=ROWS), sheet="Dta")


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_errors_give_the_sheets_row(kind):
    with pytest.raises(InputError, match="'y', row 5"):
        read(workbook(kind, Data=[[None], [None], ["y"], [1], ["oops"], [3]]))


def test_a_far_cell_is_refused_before_the_sheet_is_built():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(buffer)
    with pytest.raises(InputError, match="farthest cell"):
        read(io.BytesIO(buffer.getvalue()))


@pytest.mark.parametrize(
    "stored",
    [
        EXPECTED,
        EXPECTED.to_timestamp().rename_axis(None),
        EXPECTED.to_timestamp().tz_localize("Europe/Berlin").reset_index(),
        EXPECTED.reset_index().melt("date", var_name="series").astype({"series": "category"}),
        EXPECTED.reset_index().melt("date", var_name="series").dropna().astype({"date": str}),
    ],
)
def test_parquet(stored):
    pd.testing.assert_frame_equal(read(io.BytesIO(stored.to_parquet())), EXPECTED, check_exact=True)


def test_parquet_floats_are_exact():
    rng = np.random.default_rng(0)
    stored = pd.DataFrame({"y": rng.normal(size=200) * 10.0 ** rng.integers(-20, 20, 200), "on": rng.random(200) < 0.5})
    stored["x"] = rng.normal(size=200).astype("float32")
    assert read(io.BytesIO(stored.to_parquet()), decimal=",").equals(stored.astype(float))


def test_what_a_file_unpacks_to_is_limited(monkeypatch):
    packed = [
        workbook("xlsx", Data=[["y"], *[[1]] * 1000]),
        io.BytesIO(pd.DataFrame({"series": ["x" * 100] * 1000, "value": 1.0}).to_parquet()),
    ]
    monkeypatch.setattr(source, "MAX_BYTES", 30_000)
    for given in packed:
        with pytest.raises(InputError, match=r"Unpacked.*over the limit"):
            read(given)

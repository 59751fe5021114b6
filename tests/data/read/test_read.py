"""Text files: one table saved in many ways gives one frame."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autotf.data.read import find_column, read, source
from autotf.model.errors import InputError

CLEAN = "date,sales,lead\n2023-11,1234.5,-0.25\n2023-12,987,3\n2024-01,2001.75,\n2024-02,,4.5\n"
EXPECTED = pd.DataFrame(
    {"sales": [1234.5, 987, 2001.75, np.nan], "lead": [-0.25, 3, np.nan, 4.5]},
    index=pd.period_range("2023-11", periods=4, freq="M", name="date"),
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
nan = np.nan


def read_text(text, **options):
    return read(io.BytesIO(text.encode()), **options)


def notes(frame):
    return " ".join(frame.attrs["notes"])


def test_a_clean_file_needs_no_notes(tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN)
    frame = read(tmp_path / "data.csv")
    pd.testing.assert_frame_equal(frame, EXPECTED, check_exact=True)
    assert frame.attrs == {"notes": [], "errors": {}, "inputs": {}}


SAME = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "sep line": "sep=;\n" + EUROPEAN,
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "minus sign": CLEAN.replace("-0.25", "−0.25"),
    "brackets": CLEAN.replace("-0.25", "(0.25)"),
    "title and source": f'Sales, by month\n2024\n\n{CLEAN}\nSource: "Office", 2024\n1) provisional\n',
    "details": f"Exported,2024-05-01\nRows,4\n\n{CLEAN}\nBase year,2015\n",
    "groups and units": f"When,Figures,More\n{HEADER}\n,EUR,%\n{BODY}",
    "total": CLEAN + "Total,4223.25,7.25\n",
    "empty rows and columns": "\n,,,,\n" + "".join(f",{line},\n,,,,\n" for line in CLEAN.splitlines()),
    "spaces in names": " date , sales,lead \n" + BODY,
    "short rows": CLEAN.replace("2001.75,", "2001.75"),
    "newest first": "\n".join([HEADER, *reversed(BODY.splitlines())]),
    "remarks": "".join(f"{line},ok\n" for line in CLEAN.splitlines()),
    "row numbers": EXPECTED.reset_index().to_csv(),
    "nameless dates": CLEAN.removeprefix("date"),
    "compact dates": CLEAN.replace("2023-", "2023").replace("2024-", "2024").replace("date", "when"),
    "serial dates": "date,sales,lead\n45231,1234.5,-0.25\n45261,987,3\n45292,2001.75,\n45323,,4.5\n",
    "year and month": CLEAN.replace("date", "Year,Month").replace("2023-", "2023,").replace("2024-", "2024,"),
    "decimal years": "time,sales,lead\n2023.833,1234.5,-0.25\n2023.917,987,3\n2024,2001.75,\n2024.083,,4.5\n",
    "merged years": "Jahr,Monat,sales,lead\n2023,Nov,1234.5,-0.25\n,Dez,987,3\n2024,Jan,2001.75,\n,Feb,,4.5\n",
    "dates across": EXPECTED.T.to_csv(),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_other_ways_to_write_the_table(text):
    pd.testing.assert_frame_equal(read_text(text), EXPECTED, check_exact=True)


@pytest.mark.parametrize("mark", ["NA", ".", ":", "..", "-", "#N/A", "n/a", "NaN", " "])
def test_missing_marks(mark):
    assert read_text(CLEAN.replace(",,", f",{mark},")).equals(EXPECTED)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(encoding, "Süd €") for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")],
        ("cp1251", "Объем продаж в розничной торговле"),
    ],
)
def test_encodings(encoding, name):
    frame = read(io.BytesIO(CLEAN.replace("sales", name).encode(encoding)))
    assert frame.equals(EXPECTED.rename(columns={"sales": name}))
    assert (encoding in notes(frame)) == encoding.startswith("cp")


@pytest.mark.parametrize("name", ["März", "£ sterling", "Förändring på år", "Preço São João", "m² ½ °C"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_accented_name_among_many_numbers(encoding, name):
    text = f"t;{name}\n" + "".join(f"{t};{t * 7.31:.2f}\n" for t in range(200))
    assert list(read(io.BytesIO(text.encode(encoding)))) == [name]


def test_japanese_dates_in_their_code_page():
    text = "年月,売上高\n" + "".join(f"2024年{month}月,{month}\n" for month in range(1, 13))
    frame = read(io.BytesIO(text.encode("cp932")))
    assert (list(frame), str(frame.index[-1])) == (["売上高"], "2024-12")


def test_sources(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for each in ("-", io.StringIO(CLEAN), io.BytesIO(gzip.compress(CLEAN.encode()))):
        assert read(each).equals(EXPECTED)


def test_what_is_skipped_is_noted():
    said = notes(read_text("Monthly report\ndate,y,remark\n2024-01,1,ok\n2024-02,2,ok\n2024-04,4,ok\nTotal,7,\n"))
    assert all(word in said for word in ("Monthly report", "Total", "'remark'", "2024-03"))


def test_a_skipped_quarter_is_a_gap_and_a_named_empty_column_stays():
    frame = read_text("quarter,y,empty\n2023-Q4,1,\n2024-Q2,3,\n2024-Q3,4,\n")
    assert list(frame.index.astype(str)) == ["2023Q4", "2024Q1", "2024Q2", "2024Q3"]
    np.testing.assert_array_equal(frame, [[1, nan], [nan, nan], [3, nan], [4, nan]])


def test_a_row_for_each_year():
    frame = read_text("Year,Q1,Q2,Q3,Q4,Total\n2023,1,2,3,4,10\n2024,5,6,7,8,26\n")
    assert frame.index.equals(pd.period_range("2023Q1", periods=8, freq="Q"))
    assert frame.to_dict("list") == {"value": [1, 2, 3, 4, 5, 6, 7, 8]}


def test_numbers_as_names():
    assert list(read_text("date,2001,2002,2003\n2024-01,1,2,3\n2024-02,4,5,6\n")) == ["2001", "2002", "2003"]
    assert list(read_text("year,17,18\n2023,1,2\n2024,4,5\n")) == ["17", "18"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\n5\n7\n6\n", {"y": [5, 7, 6]}),
        ("5\n7\n6\n", {"column 1": [5, 7, 6]}),
        ("y\n1\n2\n3\n", {"y": [1, 2, 3]}),
        ("y\n2001\n2002\n2003\n", {"y": [2001, 2002, 2003]}),
        ("y\n5\n\n6\n4\n\n", {"y": [5, nan, 6, 4]}),
        ("y\nNA\n5\n-\n", {"y": [nan, 5, nan]}),
        ("y\n5,5\n7\n6,25\n", {"y": [5.5, 7, 6.25]}),
        ("t,y\n1,5\n2,7\n4,6\n5,1\n", {"y": [5, 7, nan, 6, 1]}),
        ("obs,y\n3,6\n2,7\n1,5\n", {"y": [5, 7, 6]}),
        (",0\n0,5\n1,7\n", {"0": [5, 7]}),
        ("index,y\n100,5\n101,7\n102,1\n101,6\n", {"index": [100, 101, 102, 101], "y": [5, 7, 1, 6]}),
        ("y,x\n,1\n5,2\n\n7,3\n,\n,4\n", {"y": [nan, 5, 7, nan, nan], "x": [1, 2, 3, nan, 4]}),
        ("y,x\n(EUR),(kg)\n5,2\n7,3\nSource: survey\n", {"y": [5, 7], "x": [2, 3]}),
    ],
)
def test_without_dates(text, expected):
    frame = read_text(text)
    assert isinstance(frame.index, pd.RangeIndex)
    first = 1 if text.startswith(("t,", "obs,")) else 0  # a counter keeps its numbers
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected, dtype=float).rename(lambda row: row + first))


def test_no_header():
    frame = read_text("Sales\n" + BODY)
    assert frame.equals(EXPECTED.set_axis(["column 2", "column 3"], axis=1))
    assert "no header" in notes(frame)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t;y\n1;1.234\n2;2.345\n", {"decimal": ","}, [1234, 2345]),
        ("t;y\n1;1.234\n2;2.345\n", {"decimal": "."}, [1.234, 2.345]),
        ("t;y\n1;1.230\n2;987\n", {}, [1230, 987]),
        ("t;y\n1;1,234\n2;2,345\n", {}, [1.234, 2.345]),
        ('t,y\n1,"1,234"\n2,987\n', {}, [1234, 987]),
        ("t,y\n1,1.230\n2,987\n", {}, [1.23, 987]),
        ("t;y;x\n1;1.234;0,5\n2;2.345;1\n", {"columns": ["y"]}, [1234, 2345]),
    ],
)
def test_numbers_that_read_both_ways(text, options, expected):
    assert list(read_text(text, **options)["y"]) == expected


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=30))
def test_floats_are_exact(values):
    text = "t,y\n" + "".join(f"{t},{value!r}\n" for t, value in enumerate(values))
    assert list(read_text(text)["y"]) == values
    assert list(read_text(text.replace(",", ";").replace(".", ","), decimal=",")["y"]) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\n" + CLEAN.replace("987", "about 987"), "'sales', row 5: 'about 987' is not a number"),
        (CLEAN.replace("987", "inf"), "'sales', row 3: 'inf' is infinite"),
        (CLEAN.replace("987", "1e999"), "row 3: '1e999' is infinite"),
        (CLEAN.replace("987", "987¹"), "row 3"),
        (CLEAN.replace("987", '"9,87"'), r"row 3.*--decimal ,"),
        (CLEAN.replace("2023-12", "2023-11"), "'date', row 3: '2023-11' repeats the date of row 2"),
        (CLEAN.replace("2023-11", "oops"), "'date', row 2: 'oops' is not a date"),
        (CLEAN.replace("2024-02", "2024-22"), "'date', row 5"),
        (CLEAN.replace("2023-12", ""), "row 3: the date is missing"),
        (CLEAN.replace("1234.5", "1,234.5"), "Row 2 has 4 cells"),
        (CLEAN.replace("987", '"987'), "Row 3 opens a quotation mark"),
        (CLEAN.replace("lead", "sales"), "More than one column is named 'sales'"),
        (CLEAN + "\n2024-13,1,2\n", "'date', row 7"),
        ("date,y,remark\n2024-01,1,a\n2024-02,2,b\n2024-02,3,c\n", "row 4: '2024-02' repeats"),
        ("y,x\nabc,1\n2,3\n4,5\n", "'y', row 2"),
        ("y\n1\n2\nabc\n", "'y', row 4"),
        ("y\n1\n2\n#####\n", "'y', row 4"),
        ("t;y\n1;1.234\n2;2.345\n", r"'1.234'.*decimal=\",\" \(--decimal ,\)"),
        ("1,5\n2,25\n", "one number or two"),
        ("date,y\n05/03/2024,1\n05/04/2024,2\n", "--dayfirst"),
        ("date,y\n2024-01,high\n2024-02,low\n", "No column holds numbers"),
        ("date\n2024-01\n2024-02\n", "no column of values"),
        (HEADER, "no rows of data"),
        ("\n \n", "no rows of data"),
        ("", "is empty"),
        ('{"y": [1, 2]}', "JSON"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


@pytest.mark.parametrize("start", [b"", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\xff\xfe"])
def test_binary_junk(start):
    with pytest.raises(InputError):
        read(io.BytesIO(start + np.random.default_rng(0).bytes(4000)))


def test_bad_paths(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)


def test_a_stray_byte_names_its_line():
    with pytest.raises(InputError, match=r"line 6.*--encoding"):
        read(io.BytesIO(CLEAN.replace("sales", "Süd-Öl ä").encode() + b"Sourc\xe9\n"), encoding="utf-8")


def test_a_bad_cell_can_spare_the_other_columns():
    text = CLEAN.replace("987", "oops")
    frame = read_text(text, errors="keep")
    assert frame["sales"].isna().all()
    assert frame["lead"].equals(EXPECTED["lead"])
    assert list(frame.attrs["errors"]) == ["sales"]
    assert read_text(text, columns=[" LEAD"]).equals(EXPECTED[["lead"]])


def test_date_column_chooses_between_two():
    text = "published,month,y\n2024-03-15,2024-01,1\n2024-04-15,2024-02,2\n"
    assert str(read_text(text).index[0]) == "2024-01"
    assert str(read_text(text, date_column="Published").index[0]) == "2024-03"


def test_find_column():
    assert find_column("a", ["A", "a"]) == "a"
    assert find_column(" net  SALES", ["Net sales"]) == "Net sales"
    with pytest.raises(InputError, match="'Ab' or 'aB'"):
        find_column("ab", ["Ab", "aB"])
    with pytest.raises(InputError, match="Did you mean 'sales'"):
        find_column("sale", ["sales", "lead"])


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    monkeypatch.setattr(source, "MAX_CELLS", 1000)
    (tmp_path / "big.csv").write_bytes(b"1\n" * 1000)
    far_apart = b"date,y\n1900-01,1\n1900-02,1\n2024-01,1\n"
    for each in (tmp_path / "big.csv", io.BytesIO(gzip.compress(b"1\n" * 1000)), io.BytesIO(far_apart)):
        with pytest.raises(InputError, match="over the limit"):
            read(each)


WORDS = ["", "1", "2", "2024", "1.5", "1,234", "2024-01", "2024-02", "NA", "-", '"', "a", "Total"]
WORDS += ["date", "series", "value", "year", "month", "t", "id"]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=6), st.sampled_from(",;"))
def test_any_text_gives_a_frame_or_an_input_error(rows, delimiter):
    try:
        frame = read_text("\n".join(delimiter.join(row) for row in rows))
    except InputError:
        return
    assert frame.index.is_monotonic_increasing
    assert frame.columns.is_unique
    assert (frame.dtypes == np.float64).all()


@pytest.mark.parametrize("name", ["Süd", "Köln-Mülheim", "Москва"])
def test_a_stray_byte_does_not_garble_the_names(name):
    with pytest.raises(InputError, match="line 6"):
        read(io.BytesIO(CLEAN.replace("sales", name).encode() + b"Sourc\xe9\n"))


def test_a_zero_needs_no_unit():
    assert list(read_text("date,y\n2024-01,5%\n2024-02,0\n2024-03,3%\n")["y"]) == [5, 0, 3]

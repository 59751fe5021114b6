"""The formats that are recognised by their signature."""

import csv
import datetime as dt
import io
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from offices import APPLES, FILES, MONTHS, PEARS, abs_sheet, workbook

from autotf.data.read import read
from autotf.model.errors import InputError

TEXTS = {name: content for name, (_, content, _) in FILES.items() if isinstance(content, str)}
DELIMITED = [name for name in TEXTS if name not in ("pc-axis", "tramo", "datevalue")]


def read_content(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def expected(name):
    return pd.DataFrame(dict(zip(FILES[name][2], (APPLES, PEARS), strict=False)), MONTHS)


def cells_of(text):
    delimiter = "\t" if "\t" in text else ";" if text.count(";") > text.count(",") else ","
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


@pytest.mark.parametrize("name", FILES)
def test_formats(name):
    title, content, _ = FILES[name]
    frame = read_content(content)
    pd.testing.assert_frame_equal(frame, expected(name), check_exact=True)
    assert title in frame.attrs["format"]
    assert title in frame.attrs["notes"][0]


@pytest.mark.parametrize("name", DELIMITED)
def test_saved_again(name):
    rows = cells_of(TEXTS[name])
    width = max(map(len, rows))
    for delimiter, encoding in ((",", "cp1252"), (";", "utf-8-sig"), ("\t", "utf-16")):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(row + [""] * (width - len(row)) for row in rows)
        pd.testing.assert_frame_equal(read_content(text.getvalue().encode(encoding)), expected(name))
    pd.testing.assert_frame_equal(read_content(workbook(Sheet=rows)), expected(name))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(sorted(TEXTS)), st.data())
def test_a_damaged_file_gives_a_frame_or_an_input_error(name, data):
    text = TEXTS[name]
    start = data.draw(st.integers(0, len(text)))
    try:
        frame = read_content(text[:start] + text[start + data.draw(st.sampled_from([1, 5, 40, 1000])) :])
    except InputError:
        return
    assert frame.columns.is_unique
    assert frame.index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sdmx with flags", ["flags 'p'", "attributes 'OBS_FLAG', 'DECIMALS'"]),
        ("eurostat", ["Took the flags off", "left out the annual"]),
        ("ons", ["quarterly and annual", "--frequency", "'Orchards'"]),
        ("genesis table", ["below the data"]),
        ("tramo", ["'-99999.' as missing", "parameters"]),
    ],
)
def test_notes(name, words):
    said = " ".join(read_content(TEXTS[name]).attrs["notes"])
    assert [word for word in words if word not in said] == []


def test_another_frequency():
    annual = read_content(TEXTS["ons"], frequency="annual")
    assert annual.to_dict("index") == {pd.Period("2018", "Y"): {"Apples": 800, "Pears": 90, "Orchards": 12}}
    assert read_content(TEXTS["bls"], frequency="annual").to_dict("list") == {"Apples": [66.1]}
    with pytest.raises(InputError, match=r"no weekly dates.*'monthly', 'quarterly', 'annual'"):
        read_content(TEXTS["ons"], frequency="weekly")


def test_a_code_has_its_description():
    assert read_content(TEXTS["sdmx with a key"]).attrs["descriptions"] == {"C.M.011": "Crop, 011"}


def test_a_shared_title_gets_its_code():
    assert list(read_content(TEXTS["ons"].replace("Pears", "Apples"))) == ["Apples (AP01)", "Apples (PE01)"]


def test_a_quarter_of_the_abs_may_be_dated_by_its_middle_month():
    dates = [dt.date(2019, month, 1) for month in (2, 5, 8, 11)]
    frame = read_content(workbook(Data1=abs_sheet("A1X", APPLES, dates, "Quarter")))
    assert frame.index.equals(pd.period_range("2019Q1", "2019Q4", freq="Q"))


@pytest.mark.parametrize(
    "text",
    [
        "y\n5 2018 4 4\n1 2 3 4 5\n",
        "The crop of apples\n5 2018 4 4\n1 2 3 4\n5\n",
        "2018 4 1\n2019 1 2\n2019 2 3\n2019 3 4\n2019 4 5\n",
    ],
)
def test_quarters_of_tramo_and_x13(text):
    assert read_content(text).iloc[:, 0].to_dict() == dict(
        zip(pd.period_range("2018Q4", "2019Q4", freq="Q"), range(1, 6), strict=True)
    )


def test_free_format_is_read_when_asked_for():
    text = "1.5 2 3 4\n5 6 7 8\n9 -99999\n"
    with pytest.raises(InputError, match="x13-free"):
        read_content(text)
    assert read_content(text, file_format="x13-free")["value"].fillna(0).tolist() == [1.5, *range(2, 10), 0]


def test_a_table_that_x13_saved():
    text = "date\tcrop.a1\n------\t-----------\n" + "".join(
        f"{month.strftime('%Y%m')}\t{value:+.8E}\n" for month, value in zip(MONTHS, APPLES, strict=True)
    )
    assert read_content(text).equals(pd.DataFrame({"crop.a1": APPLES}, MONTHS))


def test_an_archive_with_its_metadata():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("caractéristiques.csv", "Libellé;idBank\nApples;001\n")
        archive.writestr("valeurs_mensuelles.csv", TEXTS["insee"])
    assert read_content(buffer.getvalue()).equals(expected("insee"))
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr("other.csv", TEXTS["ons"])
    with pytest.raises(InputError, match="--sheet"):
        read_content(buffer.getvalue())
    assert read_content(buffer.getvalue(), sheet="other.csv").equals(expected("ons"))


def test_the_general_reader_can_take_over():
    text = TEXTS["sdmx with flags"]
    assert "format" not in read_content(text, file_format="table").attrs
    assert list(read_content(text, key_columns=["freq", "crop"], value_columns=["OBS_VALUE"])) == [
        "M/Apples",
        "M/Pears",
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXTS["ons"], {"file_format": "sdmx"}, "lacks the signature"),
        (TEXTS["ons"], {"file_format": "sdmz"}, "Did you mean 'sdmx'"),
        (TEXTS["ons"].replace("2018 DEC", "2018 DEX"), {}, "row 10: '2018 DEX' is not a date"),
        (TEXTS["sdmx with a key"].replace("69.0,3", "69.0,6"), {}, "UNIT_MULT changes"),
        (TEXTS["sdmx with a key"].partition("\n")[0], {}, "no rows of data"),
        (TEXTS["tramo"].replace("69 74.5", "69"), {}, "'Apples' declares 4 values and has 3"),
        (TEXTS["pc-axis"].replace("69 9.25", "69"), {}, "7 values where its variables need 8"),
        ("@relation crops\n@attribute series_name string\n@data\nT1:1,2,3\n", {}, r"\.tsf"),
        ("CROP0118" + "   120" * 12 + "\nCROP0119" + "   130" * 12, {}, "fixed-width"),
        ("   120" * 12 + "18CROP\n" + "123456" * 12 + "19CROP\n", {}, "fixed-width"),
    ],
)
def test_refusals_name_the_cause(text, options, message):
    with pytest.raises(InputError, match=message):
        read_content(text, **options)

"""Frames as people lay them out give the same series."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import autotf
from autotf import InputError
from autotf.cli import autotf as command
from autotf.data.split import split, split_futures
from autotf.model.options import Options

MONTHS = pd.period_range("2020-01", periods=24, freq="M")


@pytest.fixture
def long():
    rng = np.random.default_rng(0)
    shops = [{"unique_id": name, "ds": MONTHS, "y": rng.normal(size=24), "price": rng.random(24)} for name in "ab"]
    return pd.concat(map(pd.DataFrame, shops), ignore_index=True)


LAYOUTS = {
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "autotf's names": lambda t: t.rename(columns={"unique_id": "series", "ds": "date", "y": "value"}),
    "other names": lambda t: t.set_axis(["City", "When", "sales", "price"], axis=1),
    "an index of two levels": lambda t: t.set_index(["unique_id", "ds"]),
    "dates as the index": lambda t: t.set_index("ds"),
    "dates as text": lambda t: t.assign(ds=t["ds"].astype(str)),
    "dates as numbers": lambda t: t.assign(ds=t["ds"].dt.year * 100 + t["ds"].dt.month),
    "year and month": lambda t: t.assign(Year=t["ds"].dt.year, Month=t["ds"].dt.month).drop(columns="ds"),
    "names of months": lambda t: t.assign(year=t["ds"].dt.year, month=t["ds"].dt.strftime("%b")).drop(columns="ds"),
    "attributes": lambda t: t.assign(region="north", size=(t["unique_id"] == "a") + 1),
    "remarks": lambda t: t.rename(columns={"unique_id": "shop"}).assign(remark=[f"no. {k}" for k in t.index]),
    "dates twice": lambda t: t.set_index("ds", drop=False).assign(year=np.tile(MONTHS.year, 2)),
    "nullable": lambda t: t.convert_dtypes(),
    "categories": lambda t: t.astype({"unique_id": pd.CategoricalDtype(["c", "b", "a"])}),
    "Polars": lambda t: pl.from_pandas(t.assign(ds=t["ds"].astype(str))).lazy(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_long_frame_in_any_layout(long, layout):
    table = split(LAYOUTS[layout](long))
    assert sorted(table.labels) == ["a", "b"]
    sample = table.select("b", None, ()).sample(Options())
    assert sample.timeline.text(0) == "2020-01" and list(sample.inputs) == ["price"]
    assert sample.y.tolist() == long["y"][24:].tolist()
    assert sample.inputs["price"].values.tolist() == long["price"][24:].tolist()


@pytest.mark.parametrize("header", ["ds", "Date", "month", "anything"])
def test_a_wide_frame_with_its_dates_in_a_column(header):
    frame = pd.DataFrame({header: MONTHS.astype(str), "time": np.arange(24) / 7, 7: np.arange(24)})[3:]
    table = split(frame)
    assert table.labels == {"time": "time", "7": 7} and table.columns["7"].labels.equals(MONTHS[3:])


def test_words_are_no_series_but_badly_written_numbers_fail():
    table = split(pd.DataFrame({"remark": ["strike", None] * 12, "sales": ["1,5", "2,5"] * 12}, MONTHS))
    assert list(table.labels) == ["sales"] and len(table.notes) == 1
    with pytest.raises(InputError, match="'1,5' in row 1"):
        table.select("sales", None, ()).sample(Options())


def test_several_keys_make_one_name(long):
    both = pd.concat([long.assign(item="x"), long.assign(item="y")]).rename(columns={"unique_id": "store"})
    assert list(split(both).labels) == ["a/x", "b/x", "a/y", "b/y"]


def test_a_file_that_was_read_keeps_its_series_inputs(long, tmp_path):
    long.to_csv(tmp_path / "long.csv", index=False)
    for data in (tmp_path / "long.csv", autotf.read(tmp_path / "long.csv")):
        table = split(data)
        assert list(table.labels) == ["a", "b"]
        np.testing.assert_allclose(table.select("a", None, ()).series()[1]["price"], long["price"][:24])


def test_a_price_that_stands_still_reaches_a_model_that_has_it(long):
    data = split(long.assign(price=2.0)).select("a", None, ())
    assert not data.series()[1] and data.series(["price"])[1]["price"].eq(2.0).all()


def test_the_fingerprint_follows_a_series_own_data(long):
    def digest(frame):
        return split(frame).select("a", None, ()).digest

    assert digest(long) == digest(long[:-5])
    changed = long.assign(ds=long["ds"] + 1), long.eval("price = 2 * price"), long.eval("y = -y"), long
    assert len({digest(frame) for frame in changed}) == 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="ds"), "dates in a column 'ds'"),
        (lambda t: t[["unique_id", "ds"]], "values in a column 'y'"),
        (lambda t: t.assign(unique_id=t["unique_id"].mask(t.index == 4)), "Row 5 has no unique_id"),
        (lambda t: t.assign(ds=t["ds"].mask(t.index == 4)), "Row 5 has no ds"),
        (lambda t: t.assign(unique_id=[1] * 24 + ["1"] * 24), "named '1'"),
        (lambda t: t[:0], "empty"),
        (lambda t: t["y"], "not Series"),
    ],
)
def test_a_faulty_frame_is_named(long, spoil, message):
    with pytest.raises(InputError, match=message):
        split(spoil(long))


DAYS = pd.date_range("2023-12-25", periods=24)
TABLES = {
    "a counter": {"t": range(1, 25), "y": np.arange(24.0) ** 2},
    "a counter in a long table": {"unique_id": [7, 9] * 12, "ds": np.arange(24) // 2 + 5, "y": np.arange(24.0) ** 2},
    "year, month and day": {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "y": np.arange(24.0) ** 2},
    "years as floats": {"year": 1.0 * MONTHS.year, "month": 1.0 * MONTHS.month, "y": np.arange(24.0) ** 2},
    "Namibia first": {"country": ["NA", "ZA"] * 12, "date": MONTHS[:12].repeat(2), "y": np.arange(24.0) ** 2},
    "quarters in words": {"Zeit": [f"{k % 4 + 1}. Quartal {2010 + k // 4}" for k in range(24)], "y": np.arange(24.0)},
    "a date and an hour": {"date": ["2024-03-01"] * 24, "time": [f"{k}:00" for k in range(24)], "y": np.arange(24.0)},
    "codes beside y": {"date": MONTHS.astype(str), "code": [f"c{k}" for k in range(24)], "y": np.arange(24.0)},
    "two keys": {"date": MONTHS[:6].repeat(4), "store": [1, 2] * 12, "kind": list("aabb") * 6, "n": np.arange(24) / 7},
}


@pytest.mark.parametrize("layout", TABLES)
def test_a_frame_and_its_file_give_the_same_series(layout, tmp_path):
    frame = pd.DataFrame(TABLES[layout])
    frame.to_csv(tmp_path / "data.csv", index=False)
    own, of_file = split(frame), split(tmp_path / "data.csv")
    assert list(own.labels) == list(of_file.labels)
    for name in own.labels:
        found, expected = (table.select(name, [], ()).series()[0] for table in (own, of_file))
        assert list(found.index) == list(expected.index) and np.allclose(found, expected)
    assert layout != "a counter" or list(found.index) == list(range(1, 25))


def test_a_category_of_a_file_names_no_series(tmp_path):
    pd.DataFrame({"region": ["north", "south"] * 12, "y": np.arange(24.0)}, MONTHS).to_csv(tmp_path / "data.csv")
    assert list(split(tmp_path / "data.csv", reading={"categories": ["region"]}).labels) == ["y"]


@pytest.mark.parametrize(
    ("data", "inputs"), [("t,y\n1,5\n2,9\n3,4", "x\n7\n2\n8"), ("y\n5\n9\n4", "t,x\n1,7\n2,2\n3,8")]
)
def test_a_file_without_a_counter_lies_beside_one_that_has_it(data, inputs):
    sample = split(io.StringIO(data), io.StringIO(inputs)).select("y", None, ()).sample(Options())
    assert sample.timeline.label(0) == 1 and sample.inputs["x"].window(0, 3).tolist() == [7, 2, 8]


@pytest.mark.parametrize(("written", "expected"), [("1.234", 1234), ("1.5", 1.5)])
def test_a_file_of_inputs_takes_the_decimal_mark_where_it_is_in_doubt(written, expected, tmp_path):
    (tmp_path / "inputs.csv").write_text(f"date;x\n2024-01;{written}\n2024-02;{written}\n")
    table = split(io.StringIO("date;y\n2024-01;2.500\n2024-02;2.600"), tmp_path / "inputs.csv", {"decimal": ","})
    assert table.columns["x"].values.tolist() == [expected] * 2


def test_a_price_that_stands_still_for_a_year_is_not_lost_in_a_file(long, tmp_path):
    plan = long.assign(price=np.repeat([2.0, 3.0], 24)).rename(columns={"y": "offer"})
    plan.to_csv(tmp_path / "plan.csv", index=False)
    for data in (plan, tmp_path / "plan.csv"):
        shared, own = split_futures(data, ["offer", "price"])
        assert not shared and own["b"]["price"].tolist() == [3.0] * 24 and len(own["b"]["offer"]) == 24
        table = split(data)
        assert table.series_apart_from(["price"]) == ["a", "b"] and not table.select("a", None, ()).series()[1]
        assert table.select("a", None, ()).series(["price"])[1]["price"].tolist() == [2.0] * 24
        assert table.select("a", [], ["price"]).series()[2]["price"].tolist() == [2.0] * 24


def test_a_column_of_lists_harms_no_other(long):
    assert list(split(long.assign(tags=[["new"]] * 48)[["ds", "y", "tags"]][:24]).labels) == ["y", "tags"]


@pytest.mark.parametrize("rows", [range(41, 44), range(35, 44)])
def test_futures_in_a_file_go_by_its_counter(rows, tmp_path):
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=43), pd.RangeIndex(1, 44, name="t"), name="x")
    fit = autotf.identify(20 + 3 * x[:40] + rng.normal(size=40), x[:40].to_frame(), log=False)
    fit.save(tmp_path / "model.json")
    x.loc[rows].to_csv(tmp_path / "x.csv")
    words = ["forecast", tmp_path / "model.json", "--horizon", 3, tmp_path / "x.csv", "--csv"]
    printed = pd.read_csv(io.StringIO(CliRunner().invoke(command, list(map(str, words))).stdout), index_col=0)
    assert list(printed.index) == [41, 42, 43] and np.allclose(printed["forecast"], fit.forecast(3, x)["forecast"])

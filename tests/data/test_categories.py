"""Regressors of categories."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import autotf
from autotf import InputError
from autotf.cli import autotf as cli
from autotf.data.columns import columns_of
from series import dated, warned

EFFECTS = {"none": 0.0, "radio": 4.0, "tv": 9.0}
DUMMIES = ["advert[radio vs none]", "advert[tv vs none]"]
WHITE = {"noise": (0, 0, 0), "mean": True, "log": False, "outliers": False, "calendar": False}


def campaign():
    rng = np.random.default_rng(0)
    y = dated(50 + rng.normal(size=120))
    advert = pd.Series(rng.choice(list(EFFECTS), 120, p=[0.6, 0.2, 0.2]), y.index, name="advert")
    return (y + advert.map(EFFECTS)).rename("y"), advert


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_each_coefficient_is_a_difference_of_group_means(dtype):
    y, advert = campaign()
    means = y.groupby(advert).mean()
    fit = autotf.identify(y, regressors=advert.astype(dtype), **WHITE)
    assert_allclose(fit.params[DUMMIES], means[["radio", "tv"]] - means["none"])


def test_later_values_are_coded_like_the_first(tmp_path):
    y, advert = campaign()
    autotf.identify(y, regressors=advert, **WHITE).save(tmp_path / "model.json")
    fit, means = autotf.load(tmp_path / "model.json"), y.groupby(advert).mean()
    for plan in (["tv", "tv"], ["none", "radio"]):
        assert_allclose(fit.forecast(2, regressors={"advert": plan})["forecast"], means[plan], rtol=1e-6)
    with pytest.raises(InputError, match="category that the model was not fitted on"):
        fit.forecast(2, regressors={"advert": ["tv", "cinema"]})


def test_a_given_model_keeps_its_baseline():
    y, advert = campaign()
    model = autotf.identify(y, regressors=advert, **WHITE).model
    mostly_tv = advert.mask((advert == "none") & (np.arange(120) > 30), "tv")
    assert list(autotf.estimate(y, None, model, regressors=mostly_tv).model.regressors) == DUMMIES


def test_categories_are_no_input_and_a_mistyped_number_is_no_category():
    y, advert = campaign()
    with pytest.raises(InputError, match="Categories go in as regressors"):
        autotf.identify(y, advert)
    with pytest.raises(InputError, match="'1O' in row 120"):
        autotf.identify(y, regressors={"price": [*map(str, range(119)), "1O"]})


def test_an_update_takes_a_new_category_under_the_policy_complete():
    y, advert = campaign()
    advert.iloc[-2:], y.iloc[-2:] = "cinema", 70.0
    fit = autotf.identify(y[:-6], regressors=advert[:-6], **WHITE)
    assert warned(fit.update(y[-6:], advert[-6:]), "'advert[cinema vs none]' is not in the model")
    means, updated = y.groupby(advert).mean(), fit.update(y[-6:], policy="complete", regressors=advert[-6:])
    assert updated.params["advert[cinema vs none]"] == pytest.approx(70 - means["none"])


@pytest.mark.parametrize("long", [False, True])
def test_categories_from_a_file(tmp_path, monkeypatch, long):
    def run(command):
        result = CliRunner().invoke(cli, [*command.split(), "--categories", "advert"], catch_exceptions=False)
        assert result.exit_code == 0, result.output

    monkeypatch.chdir(tmp_path)
    y, advert = campaign()
    for name, count in {"early": 110, "late": 118}.items():
        table = pd.DataFrame({"y": y[:count], "advert": advert}).rename_axis("date")[::-1]
        (table.rename(columns={"y": "value"}).assign(series="y") if long else table).to_csv(f"{name}.csv")
    run("read early.csv --out plain.csv")
    flags = "--regressors advert --noise 0,0,0 --mean --no-log --no-outliers --no-calendar --horizon 2"
    for folder, count, command in [
        ("fit/forecast.csv", 110, f"fit early.csv --target y {flags} --out fit"),
        ("store/forecasts.csv", 110, f"batch early.csv {flags} --out store"),
        ("store/forecasts.csv", 118, "update store late.csv"),
    ]:
        run(command)
        means = y[:count].groupby(advert).mean()
        assert_allclose(pd.read_csv(folder)["forecast"], means[advert[count : count + 2]], rtol=1e-6)


@pytest.mark.parametrize("blank", [None, np.nan, "", "from a file"])
def test_events_may_be_blank_on_ordinary_dates(blank):
    months = pd.period_range("2020-01", periods=24, freq="M", name="date")
    events = pd.Series(blank, months, object, "event")
    events.iloc[[3, 9, 15]] = ["fair", "match", "fair"]
    if blank == "from a file":
        text = events.replace(blank, "").to_frame().assign(y=1).to_csv()
        events = autotf.read(io.StringIO(text), categories=["event"])["event"]
    columns = columns_of(events, prefix="z")
    assert {column.name: np.flatnonzero(column.values).tolist() for column in columns} == {
        "event[fair vs blank]": [3, 15],
        "event[match vs blank]": [9],
    }
    later = columns_of(events[-6:], [column.name for column in columns], "z")
    np.testing.assert_array_equal([column.values for column in later], np.zeros((2, 6)))


def test_a_few_blanks_among_categories_are_gaps():
    (column,) = columns_of(pd.Series(["sun", "rain", "sun", None, "sun"]), prefix="z")
    np.testing.assert_array_equal(column.values, [0, 1, 0, np.nan, 0])

"""Pooling and aggregates in a store."""

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf import InputError

CONFIG = {"aggregates": {"ab": ["a", "b"], "all": ["ab", "c", "d"]}}


@pytest.fixture(scope="module")
def data():
    rng, season = np.random.default_rng(3), np.resize([-2, -1, 0, 1, 2, 1, 0, 0, -1, -2, 0, 3], 26) / 10
    values = 100 * np.exp(season[:, None] + rng.normal(0, 0.03, (26, 5)))
    return pd.DataFrame(values, pd.period_range("2022-01", periods=26, freq="M"), list("abcde"))


@pytest.fixture
def first(data, tmp_path, ran):
    return autotf.batch(data.iloc[:22, :4], tmp_path, pool=True, config=CONFIG, horizon=3)


@pytest.fixture
def store(first):
    return first.folder


def wide(run):
    table = run.forecasts.pivot(index="date", columns="series", values="forecast")
    np.testing.assert_allclose(table["all"], table[list("abcd")].sum(axis=1))
    np.testing.assert_allclose(table["ab"], table["a"] + table["b"])
    return table


def test_a_batch_gives_what_the_panel_gives(data, first):
    expected = autotf.identify_panel(data.iloc[:22, :4], aggregates=CONFIG["aggregates"]).forecast(3)
    figures = ["forecast", "lower", "upper"]
    np.testing.assert_allclose(first.forecasts[figures], expected[figures], rtol=1e-6)
    assert first.load("a").model.priors


def test_updates_hold_the_priors_lend_them_to_a_new_series_and_keep_a_record(data, first, store):
    later = data[:24].assign(e=data["e"][15:24])
    run = autotf.update(store, later[-9:])
    assert run.load("a").model.priors == first.load("a").model.priors
    assert np.abs(np.log(wide(run)["e"][:2].to_numpy() / data["e"][24:])).max() < 0.1  # December is 50% above January
    assert run.load("all").y.to_numpy() == pytest.approx(data.iloc[:24, :4].sum(axis=1).to_numpy())

    record = run.track_record()
    errors = np.abs(wide(first).iloc[0] - data.eval("ab = a + b").eval("all = ab + c + d").iloc[22].drop("e"))
    assert record.loc[("published", 1), "mae"] == pytest.approx(errors.mean())
    assert list(record["count"]) == [6] * 4
    with pytest.raises(InputError, match="has met its outcome"):
        first.track_record()


def test_a_mend_moves_its_sums_and_nothing_else(data, first, store):
    mended = data.iloc[:22, 2:3].copy()
    mended.iloc[-1] *= 1.05
    run = autotf.update(store, mended, series=["c"])
    assert not wide(run).equals(wide(first)) and wide(autotf.open_run(store)).equals(wide(run))
    assert run.load("all").y.iloc[-1] == pytest.approx(first.load("all").y.iloc[-1] + 0.05 * data["c"].iloc[21])
    assert wide(run)[["a", "b", "d", "ab"]].equals(wide(first)[["a", "b", "d", "ab"]])
    assert wide(autotf.update(store, series=["all"], accept="Seen")).equals(wide(run))


def test_a_missing_part_fails_its_sums_alone(data, store):
    run = autotf.update(store, data.iloc[:23, :3])
    assert list(run.failed) == ["all"] and "its part 'd'" in run.failed["all"]
    with pytest.raises(InputError, match="unknown part, 'x'"):
        autotf.batch(data, store, config={"aggregates": {"all": ["a", "x"]}})


def test_numbered_series_and_dates_are_the_same_for_a_batch_as_for_a_panel(tmp_path, ran):
    rng = np.random.default_rng(0)
    long = pd.DataFrame({"unique_id": np.repeat([1, 2, 3], 30), "ds": [*range(1, 31)] * 3, "y": rng.normal(50, 2, 90)})
    stored, expected = (
        autotf.batch(long, tmp_path, horizon=2).forecasts,
        autotf.identify_panel(long, pool=False).forecast(2),
    )
    assert stored["series"].tolist() == list("112233") and stored["date"].astype(int).tolist() == [31, 32] * 3
    np.testing.assert_allclose(stored["forecast"], expected["forecast"])


def test_a_batch_takes_a_frame_as_it_is(tmp_path, ran):
    """In a file, -999 could be a code for a missing value, and text would be skipped."""
    rng = np.random.default_rng(0)
    advert = pd.Categorical(rng.choice(["none", "tv"], 41))
    y = np.append(rng.normal(-900, 10, 40) + 200 * (advert[:40] == "tv"), np.nan)
    y[[5, 20]] = -999
    frame = pd.DataFrame({"date": pd.date_range("2020-01", periods=41, freq="MS"), "balance": y, "advert": advert})
    fit = autotf.batch(frame, tmp_path, regressors=["advert"], horizon=1).load("balance")
    assert fit.y.tolist() == y[:40].tolist() and len(fit.model.regressors) == 1


def test_an_update_keeps_a_price_that_stands_still(tmp_path, ran):
    rng, months = np.random.default_rng(0), pd.period_range("2020-01", periods=43, freq="M")
    price = np.append(rng.normal(10, 1, 40), [13.0] * 3)
    long = pd.DataFrame(
        {"series": "a", "date": months, "value": 100 - 4 * price + rng.normal(0, 0.3, 43), "price": price}
    )
    long = long.assign(floor_area=250)
    autotf.batch(long[:40], tmp_path, horizon=1, log=False)
    long.loc[42, "value"] = np.nan
    run = autotf.update(tmp_path, long[40:])
    assert run.forecasts["forecast"].item() == pytest.approx(100 - 4 * 13, abs=1)
    assert list(run.load("a").model.transfer) == ["price"]

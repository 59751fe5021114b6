"""Panels whose season and elasticity are known."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter

import autotf
from autotf import InputError

SEASON = np.array([-0.2, -0.15, 0.0, 0.05, 0.1, 0.15, 0.1, 0.0, -0.1, -0.1, 0.0, 0.35])
MONTHS = pd.date_range("2020-01", periods=48, freq="MS")


def shops(count=9, seed=0, shared=0.0):
    """Sales answer last month's price, with an elasticity of -1.5."""
    rng, tables = np.random.default_rng(seed), []
    common = rng.normal(0, shared, 48)
    for number in range(count):
        price = np.exp(rng.normal(0, 0.08, 49))
        y = 50 * (number + 1) * price[:-1] ** -1.5 * np.exp(np.tile(SEASON, 4) + common + rng.normal(0, 0.03, 48))
        columns = {"unique_id": f"s{number}", "ds": MONTHS, "y": y, "price": price[1:], "region": "ns"[number % 2]}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def known(truth, first="2022-03"):
    """Three years, then prices alone. The first shop is new."""
    table = truth.assign(y=truth["y"].where(truth["ds"] < "2023"))
    return table[(table["unique_id"] != "s0") | (table["ds"] >= first)]


def wide(table, column="forecast"):
    return table.pivot(index="ds", columns="unique_id", values=column)


def miss(forecast, truth, name="s0"):
    return np.abs(np.log(np.asarray(forecast) / wide(truth, "y")[name].to_numpy()[-12:])).mean()


@pytest.fixture(scope="module")
def truth():
    return shops(shared=0.03)


@pytest.fixture(scope="module")
def panel(truth):
    return autotf.identify_panel(known(truth), aggregates=["region"])


def test_a_new_shop_gets_the_season_the_delay_and_the_elasticity(panel, truth):
    fit, effects = panel["s0"], panel.effects().set_index("unique_id")
    assert fit.model.transfer == {"price": (1, 0, 0)} and fit.status == "ok"
    assert miss(fit.forecast(12)["forecast"], truth) < 0.07
    assert effects.loc["(common)", "lower"] < -1.5 < effects.loc["(common)", "upper"] < -1.2
    assert effects.loc["s0", "borrowed"] > effects.loc["s1", "borrowed"]
    assert "season" in panel.summary().set_index("unique_id").loc["s0", "borrowed"]


def test_a_few_values_are_enough_to_borrow(truth):
    fit = autotf.identify_panel(known(truth, "2022-09").query("unique_id < 's5'"))["s0"]
    assert fit.status == "fallback" and miss(fit.forecast(12)["forecast"], truth) < 0.1


@pytest.mark.parametrize("months", [13, 17])
def test_a_season_seen_once_is_not_taken_for_certain(months):
    truth = wide(shops(5).eval("y = y * price.shift().bfill() ** 1.5"), "y")
    table = autotf.identify_panel(truth[1 : months + 1]).forecast(12)
    actual = truth[months + 1 : months + 13].to_numpy()
    assert ((wide(table, "lower") < actual) & (wide(table, "upper") > actual)).to_numpy().mean() > 0.85


def test_a_season_needs_no_dates(truth):
    data = wide(known(truth).eval("y = y * price.shift().bfill() ** 1.5"), "y").iloc[:, :4].reset_index(drop=True)
    fit = autotf.identify_panel(data, period=12, mean=False)["s0"]
    assert np.corrcoef(np.log(fit.forecast(12)["forecast"]), SEASON)[0, 1] > 0.9


def test_an_odd_one_out_keeps_its_own_season_and_effect(truth):
    odd = truth.assign(y=truth["y"].where(truth["unique_id"] != "s1", 1e4 / truth["y"]))
    fit = autotf.identify_panel(known(odd))["s1"]
    assert miss(fit.forecast(12)["forecast"], odd, "s1") < 0.08
    assert fit.effects().loc["price", "gain"] > 0


def test_a_long_clear_series_keeps_its_own_slow_response():
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=120), name="x")
    data = pd.DataFrame({k: 50 + lfilter([0, 2], [1, -0.75], x) + rng.normal(size=120) for k in "abcd"})
    fit = autotf.identify_panel(data, x)["a"]
    assert fit.model.transfer == {"x": (1, 0, 1)} and not fit.model.priors


def test_groups_pool_apart(truth):
    mixed = truth.assign(y=truth["y"].where(truth["region"] == "s", 1e4 / truth["y"]))
    panel = autotf.identify_panel(known(mixed), groups="region")
    common = panel.effects().query("unique_id == '(common)'").set_index("group")["gain"]
    assert common["n"] == pytest.approx(1.5, abs=0.3) and common["s"] == pytest.approx(-1.5, abs=0.3)
    assert miss(panel["s0"].forecast(12)["forecast"], mixed) < 0.08


@pytest.mark.parametrize("policy", ["fixed", "coefficients", "noise", "complete"])
def test_a_pooled_fit_saves_and_updates_with_its_priors(panel, truth, tmp_path, policy):
    panel["s0"].save(tmp_path / "s0.json")
    fit, rows = autotf.load(tmp_path / "s0.json"), truth.query("unique_id == 's0'").set_index("ds")
    pd.testing.assert_frame_equal(fit.forecast(12), panel["s0"].forecast(12))
    later = fit.update(rows["y"]["2023-01":"2023-02"], policy=policy)
    assert later.model.priors == fit.model.priors and later.model.calendar == fit.model.calendar
    assert "too_short_for_season" not in [warning.code for warning in later.warnings]


def test_every_table_adds_up(panel):
    north, parts = ["s0", "s2", "s4", "s6", "s8"], [f"s{k}" for k in range(9)]
    for table in (wide(panel.forecast(6)), wide(panel.totals(6)), wide(panel.simulate(6, 5), 3)):
        np.testing.assert_allclose(table[north].sum(axis=1), table["region=n"])
        np.testing.assert_allclose(table[parts].sum(axis=1), table["total"])
    base = panel["total"].y.to_numpy()[-12:-6]
    np.testing.assert_allclose(wide(panel.growth(6))["total"], 100 * (wide(panel.forecast(6))["total"] / base - 1))


def test_paths_move_together_as_the_errors_did():
    data = wide(shops(6, shared=0.1).eval("y = y * price.shift().bfill() ** 1.5"), "y")
    panel = autotf.identify_panel(data, pool=False, log=True)
    paths = np.log(panel.simulate(1, 4000).iloc[:, 2:].to_numpy())
    errors = pd.concat({name: fit.resid for name, fit in panel.items()}, axis=1).corr().to_numpy()
    assert errors.mean() > 0.7 and np.corrcoef(paths).mean() == pytest.approx(errors.mean(), abs=0.1)


def test_a_price_cut_in_one_shop_reaches_the_total(panel, truth):
    cut = truth.query("unique_id == 's8' and ds >= '2023'").eval("price = 0.8 * price").drop(columns="y")
    gain = (wide(panel.forecast(3, cut)) - wide(panel.forecast(3))).iloc[-1]
    assert gain["s8"] / wide(panel.forecast(3))["s8"].iloc[-1] == pytest.approx(0.8**-1.5 - 1, rel=0.25)
    assert gain["total"] == pytest.approx(gain["s8"], rel=0.3)


def test_neither_order_nor_library_changes_a_result(panel, truth):
    shuffled = known(truth).sample(frac=1, random_state=0)
    again = autotf.identify_panel(pl.from_pandas(shuffled), aggregates=["region"])
    pd.testing.assert_frame_equal(wide(again.forecast(4)), wide(panel.forecast(4)), check_exact=True)
    table = again.forecast(2, level=[0.8, 0.95], nixtla=True)
    assert table.columns == ["unique_id", "ds", "autotf", *(f"autotf-{s}-{n}" for n in (80, 95) for s in ("lo", "hi"))]


def test_a_pickle_names_no_internal_module_and_gives_the_same_answers(truth):
    data = known(truth).query("unique_id < 's4'").replace({"s1": 1})
    data.loc[len(truth)] = ["new", MONTHS[35], np.nan, 1.0, "n"]
    options = {"calendar": "ES", "pinned_outliers": [("AO", "2022-06")], "transfer": {"price": (1, 0, 0)}}
    panel = autotf.identify_panel(data, aggregates={"sum": ["s0", 1]}, **options)
    for pickled in (panel, panel.forecast(1)):
        assert b"autotf." not in pickle.dumps(pickled)
    again = pickle.loads(pickle.dumps(panel))
    assert again.failed == panel.failed and list(again.failed) == ["new"] and list(again) == list(panel)
    for ask in (lambda p: p.forecast(4), lambda p: p.effects(), lambda p: p.summary(), lambda p: p.backtest(1, 1)):
        pd.testing.assert_frame_equal(ask(again), ask(panel))


def test_without_pooling_each_series_is_as_alone(truth):
    data = wide(truth, "y").iloc[:, :3].reset_index(drop=True)
    long = data.rename_axis("ds").melt(ignore_index=False, value_name="y").reset_index().replace({"s0": 7})
    table = autotf.identify_panel(long, pool=False, period=12).forecast(3)
    alone = autotf.identify(data["s0"], period=12).forecast(3)
    np.testing.assert_array_equal(table[table["unique_id"] == 7].iloc[:, 1:], alone.reset_index())


def test_a_failed_series_stops_only_its_sums(truth):
    data = wide(truth, "y").iloc[:20, :3].astype(object)
    data.iloc[4, 0] = "n/a"
    panel = autotf.identify_panel(data, aggregates={"good": ["s1", "s2"], "all": ["good", "s0"]})
    assert "'n/a'" in panel.failed["s0"] and "its part 's0' failed" in panel.failed["all"]
    assert list(panel.forecast(1)["unique_id"]) == ["s1", "s2", "good"] and "s0" not in panel
    assert list(panel.summary()["status"] == "failed") == [True, False, False, False, True]


@pytest.mark.parametrize(
    ("aggregates", "message"),
    [
        ({"a": ["s1", "s22"]}, "unknown part, 's22'. Did you mean 's2'"),
        ({"a": ["s1"], "b": ["a", "s1"]}, "counts 's1' twice"),
        ({"a": ["b"], "b": ["a"]}, "among its own parts"),
        ({"s1": ["s2"]}, "name of a series"),
        ({f"a{k}": [f"a{k + 1}" if k < 5000 else "s1"] for k in range(5001)}, "nested over 100 levels"),
        (["price"], "'price' is no key"),
    ],
)
def test_a_wrong_aggregate_is_named(truth, aggregates, message):
    with pytest.raises(InputError, match=message):
        autotf.identify_panel(truth[:-1], aggregates=aggregates)


def test_the_backtest_is_the_panel_as_it_was(truth):
    data = known(truth).query("unique_id < 's4'")
    details = autotf.identify_panel(data).backtest(2, 1, details=True).set_index("model")
    then = autotf.identify_panel(data.assign(y=data["y"].where(data["ds"] < "2022-11"))).forecast(2)
    np.testing.assert_allclose(details.loc["panel", "forecast"], then["forecast"])
    naive = details.loc["seasonal naive"].query("unique_id == 's1'")
    np.testing.assert_array_equal(naive["forecast"], wide(truth, "y")["s1"]["2021-11":"2021-12"])
    np.testing.assert_array_equal(naive["actual"], wide(truth, "y")["s1"]["2022-11":"2022-12"])


def test_sktime_gets_the_panel_s_forecasts(truth):
    checks = pytest.importorskip("sktime.utils.estimator_checks")
    y = truth.query("unique_id < 's4' and ds < '2021-07'").assign(ds=lambda t: t["ds"].dt.to_period("M"))
    y = y.set_index(["unique_id", "ds"])[["y"]]
    found = autotf.AutoTFForecaster().fit(y).predict([1, 2])
    np.testing.assert_allclose(found["y"], autotf.identify_panel(y).forecast(2)["forecast"])
    quick = ["test_constructor", "test_class_tags", "test_clone", "test_fit_returns_self"]
    checks.check_estimator(autotf.AutoTFForecaster, raise_exceptions=True, tests_to_run=quick, verbose=False)

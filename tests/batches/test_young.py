"""Series with a few values, or none, in a panel that knows their season and their elasticity."""

import pickle

import numpy as np
import pandas as pd
import pytest

import autotf

MONTHS = pd.date_range("2019-01", periods=60, freq="MS")
SEASON = 0.3 * np.sin(np.arange(60) * np.pi / 6)
FIRST = {"s0": "2022-08", "s1": "2022-11", "s2": "2022-12", "s3": "2023-01", "s4": "2023-03"}
SUMS = {"total": [f"s{k}" for k in range(20)]}


@pytest.fixture(scope="module")
def truth():
    rng, shops = np.random.default_rng(0), []
    for name in SUMS["total"]:
        price = np.exp(rng.normal(0, 0.1, 60))
        y = 200 * price**-2 * np.exp(SEASON + rng.normal(0, 0.15) + rng.normal(0, 0.05, 60))
        shops.append(
            pd.DataFrame({"unique_id": name, "ds": MONTHS, "y": y, "price": price})[FIRST.get(name, "2019") <= MONTHS]
        )
    return pd.concat(shops, ignore_index=True)


def known(truth, end="2023-01"):
    return truth.assign(y=truth["y"].where(truth["ds"] < end))


@pytest.fixture(scope="module")
def panel(truth):
    return autotf.identify_panel(known(truth), aggregates=SUMS)


def test_young_shops_follow_the_panel_and_say_so(panel, truth):
    table = panel.forecast(12).merge(truth).query("unique_id in @FIRST")
    assert np.abs(np.log(table["forecast"] / table["y"])).groupby(table["unique_id"]).mean().max() < 0.3
    assert table["y"].between(table["lower"], table["upper"]).mean() > 0.9
    assert (table["upper"] / table["lower"]).max() < 3
    warnings = [panel[name].warnings[0] for name in FIRST]
    assert {warning.code for warning in warnings} == {"forecast_from_panel"}
    assert [warning.figures["count"] for warning in warnings] == [5, 2, 1, 0, 0]


def test_a_launch_is_zero_until_its_plan_starts_and_follows_its_price(panel, truth):
    ahead = panel["s4"].forecast(3)["forecast"]
    assert ahead.iloc[:2].max() < 0.01 and ahead.iloc[2] > 100
    dearer = truth.query("unique_id == 's4'").set_index("ds")[["price"]] * 1.25
    assert panel["s4"].forecast(3, dearer)["forecast"].iloc[2] / ahead.iloc[2] == pytest.approx(1.25**-2, rel=0.05)


def test_they_neither_fail_the_total_nor_blow_up_its_interval(panel, truth):
    table = panel.forecast(12).eval("width = upper - lower").pivot(index="ds", columns="unique_id")
    assert (table["width", "total"] < 1.3 * np.linalg.norm(table["width"][SUMS["total"]], axis=1)).all()
    np.testing.assert_allclose(table["forecast", "total"], truth.groupby("ds")["y"].sum()[-12:], rtol=0.08)


@pytest.mark.parametrize("name", ["s2", "s3"])
def test_a_young_fit_is_saved_shown_and_updated(panel, truth, name):
    fit = pickle.loads(pickle.dumps(panel[name]))
    pd.testing.assert_frame_equal(fit.forecast(3), panel[name].forecast(3))
    assert "panel of" in fit.to_html() and fit.effects().loc["price", "gain"] == pytest.approx(-2, abs=0.2)
    y = truth.query("unique_id == @name").set_index("ds")["y"]
    later = fit.update(y["2023-01":"2023-02"])
    np.testing.assert_array_equal(later.y, y[:"2023-02"])
    np.testing.assert_allclose(later.forecast(3)["forecast"], y["2023-03":"2023-05"], rtol=0.2)


def test_in_a_store_they_grow_into_models_of_their_own(panel, truth, tmp_path):
    first = autotf.batch(known(truth), tmp_path, pool=True, config={"aggregates": SUMS}, time_limit=None)
    np.testing.assert_allclose(first.forecasts["forecast"], panel.forecast(12)["forecast"], rtol=1e-6)
    for end, young in [("2023-02", 5), ("2023-11", 0)]:
        run = autotf.update(tmp_path, known(truth, end).query("ds >= '2023'"), horizon=2, time_limit=None)
        assert not run.failed and run.summary["codes"].str.contains("forecast_from_panel").sum() == young
        assert run.forecasts["date"].nunique() == 2


def test_an_empty_series_with_nothing_planned_is_no_launch(truth):
    data = known(truth).query("unique_id > 's4' and ds < '2023'")
    data.loc[data["unique_id"] == "s5", "y"] = np.nan
    assert list(autotf.identify_panel(data).failed) == ["s5"]


def test_a_regressor_that_never_changes_is_left_out(truth):
    data = known(truth).query("unique_id > 's4' and ds < '2023'").drop(columns="price")
    panel = autotf.identify_panel(data.assign(area=data["unique_id"].str[1].astype(int) * 10), regressors=["area"])
    assert all(not fit.model.regressors and fit.status != "fallback" for fit in panel.values())
    assert not panel.forecast(3).attrs["failed"]


def test_in_a_store_they_are_screened_and_rebased_like_the_others(truth, tmp_path):
    autotf.batch(known(truth), tmp_path, pool=True, horizon=2, config={"aggregates": SUMS}, time_limit=None)
    data = known(truth, "2023-02")
    run = autotf.update(tmp_path, data, time_limit=None)
    assert {"s0", "s1", "s2"} <= set(run.screening["series"])
    assert set(run.summary.set_index("series")["codes"][list(FIRST)]) == {"forecast_from_panel"}
    run = autotf.update(tmp_path, data.assign(y=2 * data["y"]), answers=["revision"], time_limit=None)
    changes = run.changes.set_index("series").loc[["s0", "s1", "s9"]]
    np.testing.assert_allclose(changes[["rebased_by", "move_percent"]], [[2, 0]] * 3, atol=0.1)
    assert run.answer("revision").query("series == 's9'")["value"].abs().sum() < 1


@pytest.mark.parametrize("on_sundays", [0.0, np.nan])
def test_a_new_shop_keeps_the_opening_times_of_its_chain_until_it_shows_others(on_sundays, tmp_path):
    rng, days, shops = np.random.default_rng(0), pd.date_range("2023-01-02", periods=70), []
    for name, first in {"a": 0, "b": 0, "c": 0, "d": 0, "days": 53, "week": 46, "launch": 56}.items():
        y = np.where(days.day_of_week == 6, on_sundays, rng.normal(100, 4, 70))
        shops.append(pd.DataFrame({"unique_id": name, "ds": days, "y": y})[first:])
    truth = pd.concat(shops)

    def assert_sundays(run, open_shops=()):
        table = run.forecasts.assign(sunday=pd.to_datetime(run.forecasts["date"]).dt.day_of_week == 6)
        table = table.query("date > '2023-02-26'")
        is_closed = table["sunday"] & ~table["series"].isin(open_shops)
        assert not run.failed and (table["upper"][is_closed] == 0).all()
        np.testing.assert_allclose(table.query("not sunday").groupby("series")["forecast"].mean(), 100, rtol=0.06)
        assert (table["forecast"][~is_closed] > 0).all()

    assert_sundays(autotf.batch(known(truth, "2023-02-27"), tmp_path, pool=True, horizon=8, time_limit=None))
    assert_sundays(autotf.update(tmp_path, known(truth, "2023-03-01"), time_limit=None))
    truth.loc[(truth["unique_id"] == "launch") & (truth["ds"] == "2023-03-05"), "y"] = 100
    assert_sundays(autotf.update(tmp_path, known(truth, "2023-03-07"), time_limit=None), ["launch"])


def test_a_launch_may_be_put_off_with_zeros_and_have_its_plan_mended(truth, tmp_path):
    def launch(run):
        assert not run.failed and set(run.summary.query("series == 's3'")["codes"]) == {"forecast_from_panel"}
        return run.forecasts.query("series == 's3'")["forecast"].to_numpy()

    truth = truth.query("unique_id == 's3' or unique_id > 's4'")
    planned = launch(autotf.batch(known(truth), tmp_path, pool=True, time_limit=None))
    plan = known(truth).query("unique_id == 's3'")
    offer = plan.assign(price=plan["price"].mask(plan["ds"] == "2023-01", 0.8 * plan["price"]))
    with_offer = launch(autotf.update(tmp_path, offer, series=["s3"], time_limit=None))
    np.testing.assert_allclose(with_offer / planned, [0.8**-2] + 11 * [1], rtol=0.06)

    late = truth.assign(y=truth["y"].mask((truth["unique_id"] == "s3") & (truth["ds"] < "2023-04"), 0.0))
    run = autotf.update(tmp_path, known(late, "2023-04"), time_limit=None)
    np.testing.assert_allclose(launch(run)[:9], planned[3:], rtol=0.1)
    for end in ("2023-05", "2023-06"):
        run = autotf.update(tmp_path, known(late, end), time_limit=None)
        assert launch(run).min() > 50 and str(run.load("s3").y.index[0].date()) == "2023-04-01"


def test_zeros_do_not_drag_down_a_single_launch(panel):
    later = panel["s3"].update(pd.Series(0.0, MONTHS[48:49]))
    np.testing.assert_allclose(later.forecast(3)["forecast"], panel["s3"].forecast(3)["forecast"], rtol=0.01)


@pytest.fixture(scope="module")
def few(truth):
    """Five old shops, two young ones and a launch."""
    return known(truth).query("unique_id in ['s0', 's1', 's3'] or unique_id > 's4'")


@pytest.mark.parametrize("name", ["prize.omega0", "eastr", "ma1"])
def test_a_name_that_cannot_be_fixed_fails_them_like_the_others(few, name):
    with pytest.raises(autotf.InputError, match="Every series failed"):
        autotf.identify_panel(few, fixed={name: 1.0})


@pytest.mark.parametrize(
    ("pins", "elasticity"), [({"fixed": {"price.omega0": -1.0}}, -1), ({"transfer": {"price": (0, 0, 0)}}, -2)]
)
def test_they_obey_a_fixed_or_pinned_response(few, truth, pins, elasticity):
    panel = autotf.identify_panel(few, log=True, **pins)
    for name in ("s0", "s3"):
        fit, plan = pickle.loads(pickle.dumps(panel[name])), truth.query("unique_id == @name").set_index("ds")["2023":]
        ratio = fit.forecast(3, 1.1 * plan[["price"]])["forecast"] / fit.forecast(3)["forecast"]
        np.testing.assert_allclose(ratio, 1.1**elasticity, rtol=0.02)


def test_a_pinned_outlier_keeps_a_freak_value_out_of_their_level(panel, truth):
    y = truth.query("unique_id == 's0'").set_index("ds")["y"]
    fit = panel["s0"].update(10 * y["2023-01":"2023-01"], pin=[("AO", "2023-01")])
    np.testing.assert_allclose(fit.forecast(3)["forecast"], y["2023-02":"2023-04"], rtol=0.2)
    assert "pins_wait" in {each.code for each in panel["s0"].update(y[:"2023-01"], pin=[("LS", "2022-08")]).warnings}


def test_their_first_total_runs_from_their_start_and_adds_up_with_the_others(truth):
    data = known(truth, "2022-12").query("unique_id in ['s0', 's1'] or unique_id > 's4'")
    data = data.query("unique_id != 's5' or ds >= '2022-02'")  # it has a model of its own, and borrows the season
    panel = autotf.identify_panel(data, aggregates={"all": list(data["unique_id"].unique()), "new": ["s0", "s1"]})
    totals = panel.totals(1).set_index("unique_id")["forecast"]
    observed = data.query("unique_id == 's0'")["y"].sum()
    assert totals["s0"] == pytest.approx(observed + panel["s0"].forecast(1)["forecast"].item())
    assert totals["new"] == pytest.approx(totals["s0"] + totals["s1"])
    assert totals["all"] == pytest.approx(totals.drop(["all", "new"]).sum())
    assert "total_since_start" in {note.code for note in panel["s0"].totals(1).attrs["notes"]}
    with pytest.raises(autotf.InputError, match="middle of 2022"):
        autotf.identify(panel["s5"].y).totals(1)
    with pytest.raises(autotf.InputError, match=r"2021-12.*2022-08"):
        panel["s0"].growth(1)


@pytest.mark.parametrize(("log_inputs", "series"), [(True, None), (False, ["*"])])
def test_the_pool_follows_a_rebasing_of_its_series_and_their_inputs(few, tmp_path, log_inputs, series):
    def forecasts(run):
        return run.forecasts.query("series in ['s0', 's3']").sort_values(["series", "date"])["forecast"].to_numpy()

    first = autotf.batch(few, tmp_path, pool=True, log_inputs=log_inputs, horizon=3, time_limit=None)
    rebased = few.assign(y=1000 * few["y"], price=100 * few["price"])
    assert autotf.update(tmp_path, rebased.query("ds >= '2022'"), time_limit=None).failed  # only a part of the history
    for data in (rebased, rebased[::-1]):
        run = autotf.update(tmp_path, data, series=series, time_limit=None)
        np.testing.assert_allclose(forecasts(run), 1000 * forecasts(first), rtol=0.01)
    autotf.update(tmp_path, few, series=["s5"], time_limit=None)  # one series in the wrong unit
    run = autotf.update(tmp_path, rebased, series=["s3"], time_limit=None)
    np.testing.assert_allclose(forecasts(run), 1000 * forecasts(first), rtol=0.01)

"""Every answer of a fit, for counts and for shifted logs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import autotf
from autotf import InputError, Model, Noise
from autotf.model.choices import POLICIES
from series import codes, dated

RNG = np.random.default_rng(0)
OFFER = dated(RNG.random(132) < 0.3, name="offer")
SALES = dated(RNG.poisson(0.8 * 3 ** OFFER.to_numpy()))
LOG_CASES = lfilter([1], [1, -0.9], RNG.normal(0, 0.6, 132)) + 2.5 + OFFER.to_numpy()
CASES = dated(np.maximum(np.exp(LOG_CASES) - 3, 0).round(1))
SERIES = {"counts": SALES, "shifted logs": CASES}


def daily(values):
    return dated(values, "2024-01-01", "D")


@pytest.fixture(scope="module")
def fits():
    return {scale: autotf.identify(y[:120], OFFER) for scale, y in SERIES.items()}


@pytest.fixture(params=SERIES)
def fit(fits, request):
    assert str(fits[request.param].model.scale) == request.param and "offer" in fits[request.param].model.transfer
    return fits[request.param]


def test_a_steady_rate_gives_a_poisson_forecast():
    y = dated(np.random.default_rng(3).binomial(400, 0.01, 3000), freq="D")
    row = autotf.estimate(y, None, model=Model(Noise(), counts=True, mean=True)).forecast(1).iloc[0]
    assert row["forecast"] == pytest.approx(y.mean())
    assert row[["lower", "median", "upper"]].tolist() == stats.poisson.ppf([0.025, 0.5, 0.975], y.mean()).tolist()
    assert row["std_error"] == pytest.approx(y.mean() ** 0.5, rel=0.02)


def test_paths_are_whole_and_have_the_published_distribution(fits):
    table, paths = fits["counts"].forecast(12, level=0.8), fits["counts"].simulate(12, paths=20_000, seed=0).to_numpy()
    assert (paths == paths.round()).all() and paths.min() == 0
    assert paths.mean(axis=1) == pytest.approx(table["forecast"], rel=0.03)
    assert paths.std(axis=1) == pytest.approx(table["std_error"], rel=0.03)
    upper = table[["upper"]].to_numpy()
    assert ((paths <= upper).mean(axis=1) > 0.89).all() and ((paths < upper).mean(axis=1) < 0.91).all()


def test_shifted_logs_have_the_published_quantiles(fits):
    table, paths = fits["shifted logs"].forecast(6), fits["shifted logs"].simulate(6, paths=40_000, seed=0)
    quantiles = paths.quantile([0.5, 0.025, 0.975], axis=1).T.to_numpy()
    assert table[["forecast", "lower", "upper"]].to_numpy() == pytest.approx(quantiles, rel=0.06, abs=0.1)
    assert table["lower"].min() >= 0


def test_the_sum_of_paths_allows_for_an_uncertain_rate():
    y = daily(np.random.default_rng(1).binomial(1, 0.2, 50))
    fit = autotf.estimate(y, None, model=Model(Noise(), counts=True, mean=True))
    total = fit.simulate(50, paths=20_000, seed=0).sum()
    # As much variance comes from the rate, estimated on 50 days, as from the next 50 days' own chance.
    assert total.var() == pytest.approx(2 * 50 * y.mean(), rel=0.15)


@pytest.mark.parametrize("lump", [1, 8])
def test_a_month_of_rare_sales_adds_up_and_is_covered(lump):
    def sales(rng, shape):
        return rng.poisson(0.15, shape) if lump == 1 else (rng.random(shape) < 0.15) * rng.poisson(lump, shape)

    months, covers = sales(np.random.default_rng(9), (4000, 31)).sum(axis=1), []
    for seed in range(5):
        fit = autotf.identify(daily(sales(np.random.default_rng(seed), 366)))
        row = fit.totals(31, by="month").iloc[-1]
        assert row["forecast"] == pytest.approx(fit.forecast(31)["forecast"].sum())
        assert row["forecast"] == pytest.approx(31 * fit.y.mean(), rel=0.2)
        assert row["lower"] % 1 == row["upper"] % 1 == 0
        covers.append(np.mean((row["lower"] <= months) & (months <= row["upper"])))
    assert 0.9 < np.mean(covers) < 0.999


def test_an_unknown_promotion_is_averaged_over():
    table = autotf.identify(SALES[:120], OFFER[:120]).forecast(12)
    assert table["forecast"].mean() == pytest.approx(SALES.mean(), rel=0.2)


def test_a_ceiling_holds_for_the_mean_too():
    fit = autotf.identify(SALES.clip(upper=2), counts=True, bounds=(0, 2))
    paths = fit.simulate(3, paths=20_000, seed=0)
    assert paths.max(axis=None) == 2 and fit.forecast(3)["upper"].max() == 2
    assert fit.forecast(3)["forecast"].to_numpy() == pytest.approx(paths.mean(axis=1), rel=0.03)


def test_scenarios_differ_by_the_rate_ratio(fits):
    fit = fits["counts"]
    table = fit.scenarios({"none": {"offer": [0] * 3}, "all": {"offer": [1] * 3}}, 3)
    ratio = table.loc["all", "forecast"] / table.loc["none", "forecast"]
    assert ratio.to_numpy() == pytest.approx(np.exp(fit.params["offer.omega0"]), rel=0.06)
    row = table.loc["all"].iloc[0]
    assert row["difference"] / 2 < row["difference_lower"] < row["difference_upper"] < 2 * row["difference"]


def test_contributions_give_the_input_its_part(fit):
    parts, table = fit.contributions(12), fit.forecast(12)["forecast"]
    without = fit.forecast(12, {"offer": [0] * 12})["forecast"]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(table)
    assert parts["offer"].sum() == pytest.approx((table - without).sum(), rel=0.15)


def test_the_counterfactual_takes_out_the_promotions(fit):
    scale, gain = fit.model.scale, fit.filters["offer"].gain
    without = np.maximum((fit.y + scale.shift) * np.exp(-gain * OFFER[:120]) - scale.shift, 0)
    assert fit.counterfactual("offer", 0)["effect"].sum() == pytest.approx((fit.y - without).sum(), rel=0.1)


@pytest.mark.parametrize("scale", SERIES)
def test_components_multiply_to_the_series(scale):
    y = SERIES[scale].mask(np.arange(132) == 40)
    parts = autotf.identify(y, OFFER).components()
    product = parts[parts.attrs["parts"]].prod(axis=1) - parts.attrs["shift"]
    assert product.to_numpy() == pytest.approx(y.fillna(parts["interpolated"]), abs=1e-9)
    assert parts["interpolated"].count() == 1 and parts["interpolated"].max() < y.max()


def test_a_saved_or_pickled_fit_is_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    for copy in (autotf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.model == fit.model
        pd.testing.assert_frame_equal(copy.forecast(12), fit.forecast(12))


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_the_scale(fit, policy):
    y = SERIES[str(fit.model.scale)]
    new = fit.update(y[:124], policy=policy)
    assert new.model.scale.counts == fit.model.scale.counts and new.model.log
    if policy == "current":
        assert new.forecast(8)["forecast"].to_numpy() == pytest.approx(fit.forecast(12)["forecast"][4:], rel=1e-3)
    elif fit.model.counts and policy != "complete":
        assert new.forecast(8)["forecast"].to_numpy() == pytest.approx(fit.forecast(12)["forecast"][4:], rel=0.25)
    moves = new.forecast(8)["forecast"] - fit.forecast(12)["forecast"][4:]
    assert new.revision(fit, 8).sum(axis=1).to_numpy() == pytest.approx(moves, abs=1e-9)
    assert np.isfinite(new.update(y[:126]).forecast(3).to_numpy()).all()


@pytest.mark.parametrize("past", [[0, 1, 0, 0, 2, 0, 1, 0, 0, 1] * 3 + [0] * 10, [0] * 10])
def test_a_sale_after_ten_zeros_is_no_slip(past):
    fit, y = autotf.identify(dated(past)), dated([*past, 2])
    assert fit.screen(y)["verdict"].tolist() == ["ok"]
    assert not codes(fit.update(y)) & {"value_suspect", "value_held_out"}


def test_a_count_far_out_is_suspect_and_a_gross_one_is_held_out(fits):
    fit, y = fits["counts"], SALES[:121].copy()
    for value, code in ((25, "value_suspect"), (500, "value_held_out")):
        y.iloc[-1] = value
        assert code in codes(fit.update(y))
    revised = SALES[:120].copy()
    revised.iloc[[50, 60]] += [1, 40]
    assert fit.screen(revised).index.tolist() == [revised.index[60]]


def test_values_that_are_no_counts_end_the_model_unless_it_was_pinned(fits):
    y = SALES[:122] + 0.5 * (np.arange(122) > 119)
    assert not fits["counts"].update(y).model.counts
    with pytest.raises(InputError, match="whole numbers"):
        autotf.identify(SALES[:120], counts=True).update(y)


def test_x13_refuses_counts(fits):
    for call in (fits["counts"].to_x13, fits["counts"].adjust):
        with pytest.raises(InputError, match="counts=False"):
            call()


def test_small_parts_of_a_total_may_be_zero():
    rng = np.random.default_rng(0)
    shops = pd.DataFrame({name: dated(rng.poisson(rate, 60)) for name, rate in {"a": 400, "b": 0.7, "c": 0.4}.items()})
    table = autotf.identify_panel(shops, aggregates={"all": ["a", "b", "c"], "small": ["b", "c"]}).forecast(6)
    wide = table.pivot(index="ds", columns="unique_id")
    assert (wide["lower"][["b", "c", "small"]] == 0).all(axis=None) and (wide["upper"]["small"] % 1 == 0).all()
    assert wide["forecast"]["small"].to_numpy() == pytest.approx(wide["forecast"][["b", "c"]].sum(axis=1))
    assert wide["forecast"]["small"].mean() == pytest.approx(1.1, rel=0.3)


def test_sales_lost_to_an_input_come_from_the_rate_and_not_from_the_few_that_were_made():
    rng = np.random.default_rng(1)
    works = 1.0 * (np.arange(120) % 11 == 5)
    y = rng.poisson(np.where(works, 0.2, 3))
    table = autotf.identify(y, {"works": works}).counterfactual("works")
    lost, last = 2.8 * works.sum(), table.iloc[-1]
    assert table["effect"][works == 1].to_numpy() == pytest.approx(-2.8, abs=0.5)
    assert -1.3 * lost < last["cumulative_lower"] < -lost < last["cumulative_upper"] < 0


MONTHS = np.arange(72)


@pytest.mark.parametrize(
    "rates",
    [2 * 1.05**MONTHS, 30 * 0.95**MONTHS, 2 * 1.07 ** np.maximum(MONTHS - 30, 0), np.where(MONTHS < 48, 2, 8)],
    ids=["growing", "falling", "growing of late", "a step is no trend"],
)
def test_the_forecast_follows_a_trend_in_the_rate(rates):
    fit = autotf.identify(dated(np.random.default_rng(0).poisson(rates[:60])))
    assert fit.model.counts
    assert fit.forecast(12)["forecast"].iloc[-1] == pytest.approx(rates[-1], rel=0.25)
    assert not fit.contributions(12)["outliers"].any()


def test_a_trend_in_the_rate_ends_and_outlives_updates_and_pickles():
    y = dated(np.random.default_rng(1).poisson(2 * 1.05 ** MONTHS[:62]))
    fit = pickle.loads(pickle.dumps(autotf.identify(y[:60])))
    assert fit.forecast(120)["forecast"].max() < 2 * 1.05**84
    for policy in POLICIES:
        forecast = fit.update(y, policy=policy).forecast(10)["forecast"]
        assert forecast.iloc[-1] == pytest.approx(2 * 1.05**71, rel=0.25), policy


def test_a_slope_does_not_raise_counts_for_ever():
    step = daily(np.arange(150) >= 100).rename("step")
    y = daily(np.random.default_rng(1).poisson(3 * np.exp(0.03 * step.cumsum())))
    table = autotf.identify(y, step, shapes={"step": "slope"}).forecast(365)
    assert table["forecast"].iloc[13] == pytest.approx(3 * np.exp(0.03 * 64), rel=0.25)
    assert table["forecast"].max() < 5 * y.max() and table["upper"].max() < 25 * y.max()
    assert "rate_limited" in {note.code for note in table.attrs["notes"]}

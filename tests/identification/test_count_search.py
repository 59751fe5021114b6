"""Which series are counts, which get shifted logs, and what the search finds in them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf import InputError
from series import codes, dated, seasonal


def draws(seed=0):
    return np.random.default_rng(seed)


def daily(values, name="y"):
    return dated(values, "2024-01-01", "D", name)


WAVES = np.exp(lfilter([1], [1, -0.93], draws().normal(0, 0.8, 300)) + 1)


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (draws().poisson(0.1, 96), "counts"),
        (draws().poisson(7, 96), "counts"),
        (draws().random(96) < 0.3, "counts"),
        (draws().poisson(200, 96) * (draws(1).random(96) < 0.3), "counts"),
        (draws().poisson(WAVES), "shifted logs"),
        (np.round(WAVES * 1.7, 1), "shifted logs"),
        (draws().gamma(2, 50, 96) * (draws(1).random(96) < 0.3), "levels"),
        (draws().poisson(3, 96) - 1, "levels"),
    ],
    ids=["rare", "small", "binary", "lumpy", "epidemic", "skewed", "scattered amounts", "negative"],
)
def test_the_scale_suits_the_values(values, scale):
    assert str(autotf.identify(dated(values)).model.scale) == scale


def test_large_or_smooth_whole_numbers_are_no_counts_unless_the_user_says_so():
    large, staff = dated(draws().poisson(300, 60)), dated(np.repeat([3, 4, 5, 4, 6, 7], 10))
    assert not autotf.identify(large).model.counts and not autotf.identify(staff).model.counts
    assert autotf.identify(large, counts=True).forecast(1).iloc[0, :3].tolist() == pytest.approx([300, 266, 335], abs=7)
    for options in ({"counts": False}, {"log": False}, {"noise": (0, 1, 1)}):
        assert not autotf.identify(dated(draws().poisson(1, 60)), **options).model.counts


@pytest.mark.parametrize("options", [{"log": False}, {"noise": (0, 1, 1)}, {"allow_negative": True}])
def test_counts_refuse_an_option_that_they_cannot_obey(options):
    with pytest.raises(InputError, match="counts=True cannot"):
        autotf.identify(dated(draws().poisson(1, 60)), counts=True, **options)


def test_counts_must_be_whole():
    with pytest.raises(InputError, match=r"2\.5 in 2010-03"):
        autotf.identify(dated([0, 1, 2.5, *draws().poisson(1, 20)]), counts=True)


def test_a_promotion_is_found_as_a_rate_ratio():
    covered = []
    for seed in range(6):
        offer = daily(draws(seed).random(400) < 0.25, "offer")
        fit = autotf.identify(daily(draws(seed + 10).poisson(0.6 * 3**offer)), offer)
        row = fit.effects().loc["offer"]
        covered.append(80 < row["per_cent_lower"] < 200 < row["per_cent_upper"] < 400)
    assert sum(covered) >= 5


def test_steady_sales_seldom_get_a_term_or_a_warning():
    inputs = pd.DataFrame({name: dated(draws(seed).normal(size=72)) for seed, name in enumerate("ab")})
    fits = [autotf.identify(dated(draws(seed).poisson(0.4, 72)), inputs) for seed in range(10, 22)]
    assert sum(len(fit.params) > 1 for fit in fits) <= 2
    assert {fit.status for fit in fits} == {"ok"}


def test_a_week_of_counts_has_its_pattern_and_its_closed_day():
    fit = autotf.identify(daily(draws().poisson(np.tile([1, 1, 1, 1, 3, 6, 0], 60))))
    assert fit.forecast(7)["forecast"].to_numpy() == pytest.approx(
        fit.y.to_numpy().reshape(-1, 7).mean(axis=0), rel=0.15
    )
    assert fit.status == "ok"


def test_months_that_happened_to_sell_nothing_keep_a_rate():
    y = dated(draws(17).poisson(0.4, 72))
    assert (y.to_numpy().reshape(-1, 12).sum(axis=0) == 0).sum() == 6
    assert autotf.identify(y).forecast(12)["forecast"].min() > 0.03


def test_a_rare_sale_on_a_holiday_is_no_holiday_effect():
    for seed in range(3):
        fit = autotf.identify(daily(draws(seed).poisson(0.03, 366)), calendar="US")
        assert fit.forecast(330)["forecast"].between(0.005, 0.15).all()


def test_daily_counts_have_their_year():
    rates = 2 * np.exp(0.5 * np.sin(np.arange(1400) * 2 * np.pi / 365.25))
    forecast = autotf.identify(daily(draws().poisson(rates[:1100]))).forecast(300)["forecast"]
    assert np.abs(forecast / rates[1100:] - 1).mean() < 0.1


def test_a_rate_that_has_moved_is_followed():
    fit = autotf.identify(dated(draws().poisson([0.3] * 70 + [4] * 20)))
    assert fit.forecast(3)["forecast"].between(2.8, 5).all()


def test_only_a_gross_count_is_an_outlier():
    y = dated(draws().poisson(1, 72))
    y.iloc[30] = 20
    assert not autotf.identify(y).model.outliers
    y.iloc[30] = 999
    fit = autotf.identify(y)
    assert list(map(str, fit.model.outliers)) == ["AO 2012-07"]
    assert fit.forecast(6)["forecast"].between(0.6, 1.5).all()


def test_a_few_counts_forecast_their_mean():
    fit = autotf.identify(dated([1, 0, 2, 0, 0, 3]))
    assert fit.forecast(2)["forecast"].tolist() == pytest.approx([1, 1])
    assert (fit.status, "too_few_counts" in codes(fit)) == ("fallback", True)


def test_a_pause_is_a_warning_only_if_it_is_unlikely():
    assert "ends_in_zeros" not in codes(autotf.identify(dated([0, 1, 0, 0, 1, 0, 1, 0, 1] + [0] * 5)))
    assert "ends_in_zeros" in codes(autotf.identify(dated([*draws().poisson(6, 60), 0, 0, 0, 0])))


@pytest.mark.parametrize("rate", [0.04, 0.6, 2])
def test_counts_without_their_zeros_are_refused(rate):
    y = daily(draws(1).poisson(rate, 200))
    with pytest.raises(InputError, match="never a zero"):
        autotf.identify(y[y > 0])


def test_gaps_among_counts_that_have_zeros_or_are_seldom_zero_are_gaps():
    for rate in (0.6, 8):
        y = daily(draws().poisson(rate, 200)).mask(draws(1).random(200) < 0.15)
        assert autotf.identify(y).forecast(7)["forecast"].mean() == pytest.approx(y.mean(), rel=0.15)


def test_an_order_log_summed_by_day_forecasts_the_mean(tmp_path):
    days = pd.date_range("2024-01-01", periods=500)[draws().random(500) < 0.35].repeat(3)
    pd.DataFrame({"date": days, "amount": draws(1).gamma(9, 11, len(days))}).to_csv(tmp_path / "log.csv", index=False)
    y = autotf.read(tmp_path / "log.csv", combine="sum")["amount"]
    assert autotf.identify(y).forecast(28)["forecast"].mean() == pytest.approx(0.35 * 297, rel=0.25)


def test_the_shift_follows_the_unit():
    y = dated(np.round(WAVES * 1.7, 1))
    fit, scaled = autotf.identify(y), autotf.identify(y / 1000)
    expected = fit.forecast(3).to_numpy()
    assert 1000 * scaled.forecast(3).to_numpy() == pytest.approx(expected, rel=1e-3)
    assert 1000 * fit.update(y / 1000, policy="fixed").forecast(3).to_numpy() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_one_zero_leaves_a_growing_season_multiplicative(seed):
    y = seasonal(156, seed)
    broken = y[:144].mask(y.index[:144] == "2015-03", 0.0)
    free, levels = (autotf.identify(broken, log=log).forecast(12)["forecast"] - y[144:] for log in (None, False))
    assert free.std() < levels.std()  # the pattern, apart from the level


def test_new_slow_sellers_borrow_a_season_and_a_rate_ratio():
    season, rows = np.exp(0.7 * np.sin(np.arange(66) * np.pi / 6)), []
    for shop in range(24):
        offer, first = draws(shop).random(66) < 0.3, 46 if shop < 4 else 0
        y = np.where(np.arange(66) < 60, draws(shop + 50).poisson(season * 2.0**offer), np.nan)
        dates = pd.date_range("2019-01", periods=66, freq="MS")
        rows.append(pd.DataFrame({"unique_id": f"s{shop}", "ds": dates, "y": y, "offer": 1.0 * offer})[first:])
    panel = autotf.identify_panel(pd.concat(rows), inputs=["offer"])
    for fit in (panel[f"s{shop}"] for shop in range(4)):
        assert fit.model.counts
        assert fit.params["offer.omega0"] == pytest.approx(np.log(2), abs=0.2)
        assert fit.params["season_sin[1]"] == pytest.approx(0.7, abs=0.2)


def test_chance_does_not_give_counts_a_noise_under_which_a_step_is_known_exactly():
    step = 1.0 * (np.arange(110) >= 72)
    for seed in range(25):
        y = np.random.default_rng(seed).poisson(3 * np.exp(0.8 * step))
        fit = autotf.identify(y, {"law": step}, transfer={"law": (0, 0, 0)})
        assert fit.bse["law.omega0"] > 0.5 * np.sqrt(1 / y[:72].sum() + 1 / y[72:].sum())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_bent", [False, True])
def test_a_strong_effect_on_counts_is_bent_only_if_it_is(is_bent, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=300)
    model = autotf.identify(rng.poisson(3 * np.exp(np.minimum(x, 0) if is_bent else -x)), {"x": x}).model
    assert model.counts and model.shape_of("x").bent == is_bent


def test_a_floor_of_zero_leaves_counts_as_counts():
    assert autotf.identify(np.random.default_rng(0).poisson(0.4, 72), bounds=(0, None)).model.counts

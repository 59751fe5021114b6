"""Intervals, paths and totals come from one distribution, which keeps to the series' known bounds."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import autotf
from autotf.estimation.kernels.mixture import quantiles
from series import dated, driven, seasonal, stated


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.floats(-4, 4))
def test_mixture_quantiles_invert_scipys_distribution_function(seed, count, score):
    rng = np.random.default_rng(seed)
    weights, logged = rng.dirichlet(np.ones(count)), rng.integers(0, 2, count).astype(float)
    centres, spreads = rng.normal(0, 3, (count, 1)), rng.lognormal(-1, 1.2, (count, 1))
    value = quantiles(weights, logged, centres, spreads, np.array([score]))[0, 0]
    parts = [
        stats.lognorm.cdf(value, spread, scale=np.exp(centre)) if log else stats.norm.cdf(value, centre, spread)
        for log, centre, spread in zip(logged, centres[:, 0], spreads[:, 0], strict=True)
    ]
    assert weights @ parts == pytest.approx(stats.norm.cdf(score), abs=1e-9)


def dwindling():
    return dated(np.maximum(60 - 0.5 * np.arange(120) + np.random.default_rng(0).normal(0, 3, 120), 0.1))


@pytest.mark.parametrize("data", [(seasonal(),), driven(), (dwindling(),)], ids=["logs", "inputs", "floor"])
def test_paths_have_the_forecasts_quantiles_and_spread(data):
    fit = autotf.identify(*data)
    table, paths = fit.forecast(9, level=0.8), fit.simulate(9, 40_000)
    assert paths.index.equals(table.index)
    for column, share in {"lower": 0.1, "forecast": 0.5, "upper": 0.9}.items():
        assert ((paths.quantile(share, axis=1) - table[column]).abs() < 0.06 * table["std_error"]).all()
    np.testing.assert_allclose(paths.std(axis=1), table["std_error"], rtol=0.04)


def test_paths_depend_on_the_seed_alone():
    fit = autotf.identify(seasonal())
    assert fit.simulate(3, 5).equals(fit.simulate(3, 5, 0)) and not fit.simulate(3, 5).equals(fit.simulate(3, 5, 1))


def test_the_total_of_a_random_walk_has_the_textbook_interval():
    y = dated(np.random.default_rng(0).normal(size=128).cumsum())
    fit = autotf.estimate(y, None, autotf.Model(autotf.Noise(d=1)))
    row, sigma = fit.totals(1).loc["2020"], fit.forecast(1)["std_error"].iloc[0]
    spread = sigma * np.sqrt(4**2 + 3**2 + 2**2 + 1)
    assert row["observed"] == pytest.approx(y["2020"].sum())
    assert row["forecast"] == pytest.approx(y["2020"].sum() + 4 * y.iloc[-1])
    assert row["upper"] - row["forecast"] == pytest.approx(1.96 * spread, rel=0.03)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(("by", "spans"), [("quarter", ["2020Q3", "2020Q4", "2021Q1"]), ("Y-JUN", ["2021"])])
def test_totals_add_the_observed_part_to_the_forecasts(by, spans, stamped):
    y = seasonal(128)
    fit = autotf.identify(y.to_timestamp() if stamped else y)
    totals = fit.totals(6, by)
    joined = pd.concat([y, autotf.identify(y).forecast(12)["forecast"]])
    assert list(map(str, totals.index)) == spans
    np.testing.assert_allclose(
        totals["forecast"], joined.groupby(joined.index.asfreq(totals.index.freq)).sum()[totals.index]
    )


@pytest.mark.parametrize(("by", "frequency", "spans"), [("day", "D", 5), ("week", "W-SUN", 2)])
def test_office_hours_are_totalled_by_day_and_week(by, frequency, spans):
    hours = pd.date_range("2024-01-01 09:00", periods=8 * 23 + 3, freq="bh")  # to a Thursday morning
    y = pd.Series(np.random.default_rng(0).normal(100, 3, len(hours)), hours)
    fit = autotf.identify(y)
    totals, joined = fit.totals(32, by), pd.concat([y, fit.forecast(60)["forecast"]])
    sums = joined.groupby(joined.index.to_period(frequency)).sum()
    assert len(totals) == spans
    np.testing.assert_allclose(totals["forecast"], sums[totals.index])
    np.testing.assert_allclose(totals["growth"], 100 * sums.pct_change()[totals.index])


def test_a_year_of_days_is_totalled_in_little_memory():
    fit = autotf.identify(dated(np.random.default_rng(0).normal(100, 3, 370), "2023-01-01", "D"))
    fit.totals(1, "day")
    tracemalloc.start()
    try:
        assert len(fit.totals(365)) == 2
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_a_bound_that_is_cut_off_far_ahead_leaves_the_first_dates_alone():
    fit = autotf.identify(
        dated(np.exp(0.2 * np.random.default_rng(0).normal(size=60).cumsum())), log=True, noise=(0, 1, 0)
    )
    far = fit.forecast(120)
    assert "upper_bound_limited" in {note.code for note in far.attrs["notes"]}
    pd.testing.assert_frame_equal(far[:1], fit.forecast(1), rtol=1e-9)


@pytest.mark.parametrize("averaging", [True, False])
def test_no_figure_depends_on_the_horizon_asked_for(averaging):
    rng = np.random.default_rng(3)
    x = dated(np.cumsum(rng.normal(size=120)), name="x")
    x += 9 - x.iloc[-1]  # it may come near zero after a few dates, but not at once
    fit = autotf.identify(50 + 3 * x.abs().rename("y") + rng.normal(size=120), x.abs(), averaging=averaging)
    pd.testing.assert_frame_equal(fit.forecast(24)[:2], fit.forecast(2), rtol=1e-9)
    pd.testing.assert_frame_equal(fit.totals(24, "quarter")[:1], fit.totals(3, "quarter"), rtol=1e-9)


@pytest.mark.parametrize(
    ("y", "by", "cause"),
    [
        (seasonal().to_numpy(), "year", "no dates"),
        (seasonal(), "yearly", "by must be"),
        (seasonal(), "D", "longer than"),
    ],
)
def test_totals_that_cannot_be_formed_are_refused(y, by, cause):
    with pytest.raises(autotf.InputError, match=cause):
        autotf.identify(y).totals(6, by)


def test_a_series_that_was_never_negative_stays_so_unless_the_user_lifts_that():
    y = dwindling()
    assert autotf.identify(y).forecast(24).min(axis=None) == 0
    assert autotf.identify(y, allow_negative=True).forecast(24)["forecast"].min() < -5


@pytest.mark.parametrize("open_months", [range(4, 11), range(6, 10), range(1, 12)])
def test_closed_months_stay_zero_and_do_not_spoil_the_open_ones(open_months):
    y = seasonal(108)
    y[~y.index.month.isin(open_months)] = 0
    fit = autotf.identify(y[:96])
    ahead, actual = fit.forecast(12), y[96:]
    assert (ahead[actual == 0] == 0).all(axis=None) and (fit.simulate(12, 50)[actual == 0] == 0).all(axis=None)
    assert (ahead["forecast"] / actual - 1).abs().max() < 0.1
    assert len(fit.model.outliers) <= 1


def test_an_intermittent_series_has_no_closed_months():
    y = dated(np.random.default_rng(1).poisson(0.4, 36))
    assert (y.groupby(y.index.month).max() == 0).any() and (autotf.identify(y).forecast(12)["upper"] > 0).all()


def test_zeros_before_a_launch_are_not_history():
    y = seasonal(96)
    y.iloc[:30] = 0
    fit = autotf.identify(y[:90])
    assert fit.forecast(12).equals(autotf.identify(y[30:90]).forecast(12))
    assert stated(fit, "zeros_before_launch")["date"] == str(fit.y.index[0])
    assert fit.update(y).y.equals(y[30:])


def test_a_series_that_has_stopped_is_a_warning():
    y = seasonal(72)
    y.iloc[-5:] = 0
    assert stated(autotf.identify(y), "ends_in_zeros")["date"] == "2015-08"

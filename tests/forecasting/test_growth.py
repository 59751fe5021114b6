"""Growth and annual means, against the formulas for a random walk."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import autotf
from autotf import InputError, Model, Noise

MONTHS = pd.period_range("2010-01", periods=114, freq="M")
Y = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.02, 114).cumsum()), MONTHS, name="y")
WALK = Model(Noise(0, 1, 0), log=True)


def test_growth_has_the_variance_of_the_shocks_since_its_base():
    fit = autotf.estimate(Y, None, WALK)
    step = np.log(fit.forecast(1)["upper"].item() / Y.iloc[-1])
    bases = np.log(np.append(Y[-3:], [Y.iloc[-1]] * 3) / Y.iloc[-1])
    expected = 100 * np.expm1(np.outer(np.sqrt([1, 2, 3, 3, 3, 3]) * step, [0, -1, 1]) - bases[:, None])
    assert_allclose(fit.growth(6, lag=3), expected, atol=0.15)


def test_a_missing_base_widens_the_interval():
    whole, gappy = (autotf.estimate(y, None, WALK).growth(1) for y in (Y, Y.mask(MONTHS == "2018-07")))
    assert gappy.eval("upper - lower").item() > 1.1 * whole.eval("upper - lower").item()
    assert gappy.attrs["notes"][0].code == "growth_base_estimated"


def test_the_first_total_does_not_depend_on_the_horizon():
    fit = autotf.identify(Y)  # only the shorter takes shocks that were drawn before
    assert_allclose(fit.totals(6, "year").iloc[0], fit.totals(40, "year").iloc[0], rtol=1e-7)


def test_annual_means_grow_on_the_year_before():
    fit = autotf.estimate(Y, None, WALK)
    table, paths = fit.totals(18, how="mean"), fit.simulate(18, 20_000)
    this_year = (Y["2019"].sum() + paths[:6].sum()) / 12
    assert table.loc["2019", "growth"] == pytest.approx(100 * (table.loc["2019", "forecast"] / Y["2018"].mean() - 1))
    rates = 100 * (paths[6:].mean() / this_year - 1)
    assert_allclose(table.loc["2020", ["growth_lower", "growth_upper"]], rates.quantile([0.025, 0.975]), atol=0.4)
    with pytest.raises(InputError, match="how must be"):
        fit.totals(3, how="median")


def test_growth_across_zero_is_refused():
    fit = autotf.estimate(Y - Y["2018"].mean() - 50, None, Model(Noise(0, 1, 0)))
    with pytest.raises(InputError, match=r"across zero.*2018-07"):
        fit.growth(3)
    assert fit.totals(3)["growth"].isna().all()

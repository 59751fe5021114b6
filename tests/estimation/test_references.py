"""Estimates, standard errors and forecasts against R, JDemetra+ and statsmodels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import friedmanchisquare, jarque_bera
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.sarimax import SARIMAX

import autotf
from autotf import Calendar, Model, Noise, Outlier
from autotf.estimation.diagnostics import friedman

FIXTURES = Path(__file__).parents[2] / "regression_fixtures"
R_CASES, TRAMO_CASES = (json.loads((FIXTURES / name).read_text())["cases"] for name in ("r_arima.json", "tramo.json"))
AIRLINE = Noise(0, 1, 1, 0, 1, 1, 12)


def test_the_airline_model():
    passengers = autotf.example("airline")["passengers"]
    for fit in (
        autotf.estimate(passengers, None, Model(AIRLINE, log=True)),
        autotf.identify(np.log(passengers), log=False, noise=AIRLINE[:6], calendar=False, outliers=False),
    ):
        assert fit.params.to_dict() == pytest.approx({"ma1": -0.4018, "sma1": -0.5569}, abs=5e-5)
        assert fit.llf == pytest.approx(244.6965, abs=5e-5)


@pytest.mark.parametrize("name", R_CASES)
def test_agrees_with_r(name):
    case = R_CASES[name]
    y, regressors = np.array(case["y"], float), dict(case["regressors"] or {})
    noise = Noise(*case["order"], *case["seasonal_order"], case["period"])
    model = Model(noise, case["log"], case["mean"], regressors=tuple(regressors))
    fit = autotf.estimate(y, None, model, regressors=regressors)

    expected = case["exact"] or case["fit"]
    # Without the exact figures R's are from a large but finite prior on the differenced-away values.
    assert fit.llf == pytest.approx(expected["loglik"], abs=1e-4 if case["exact"] else 0.01)
    for term, value in expected["coefficients"].items():
        ours, sign = term.replace("intercept", "mean"), -1 if term[:-1] in ("ar", "sar") else 1
        error = expected["standard_errors"][term]
        assert sign * fit.params[ours] == pytest.approx(value, abs=0.02 * error)
        assert fit.bse[ours] == pytest.approx(error, rel=0.04)  # R does not correct for degrees of freedom
    ahead = fit.forecast(12)["forecast"]
    assert_allclose(np.log(ahead) if case["log"] else ahead, case["forecast"], atol=0.005 * case["forecast_se"][-1])


@pytest.mark.parametrize("name", TRAMO_CASES)
def test_agrees_with_tramo_on_its_model(name):
    case = TRAMO_CASES[name]
    y = pd.Series(
        case["y"], pd.period_range(case["start"], periods=len(case["y"]), freq={12: "M", 4: "Q"}[case["period"]])
    )
    model = Model(
        Noise(*case["order"], *case["seasonal_order"], case["period"]),
        case["log"],
        case["mean"],
        outliers=tuple(Outlier(outlier["kind"], outlier["date"]) for outlier in case["outliers"]),
        calendar=Calendar(case["day_regressors"], case["leap_year"], case["easter"]),
    )
    fit = autotf.estimate(y, None, model)
    assert fit.nobs == case["effective_nobs"]
    assert (fit.llf, fit.bic, fit.aicc) == pytest.approx((case["loglik"], case["bic"], case["aicc"]), abs=0.01)
    assert_allclose(fit.forecast(12)["forecast"], case["forecast"], rtol=2e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("gaps", [[], [30, 31, 90]])
@pytest.mark.parametrize(
    "noise", [Noise(2, 0, 1), Noise(1, 1, 1), Noise(1, 0, 0, 0, 1, 1, 4), Noise(0, 1, 1, 1, 0, 0, 4)]
)
def test_agrees_with_sarimax(noise, gaps):
    rng, n = np.random.default_rng(5), 160
    ar = np.convolve([1, -0.5], [[1], [1, -1]][noise.d])
    ar = np.convolve(ar, [1, 0, 0, 0, -1 if noise.D else -0.5] if noise.seasonal else [1])
    x = rng.normal(size=n + 9)
    lags = np.column_stack([x[1:], x[:-1]])
    y = lags[:n] @ [2.0, -1.0] + lfilter(np.convolve([1, 0.4], [1, 0, 0, 0, -0.4 * noise.Q]), ar, rng.normal(size=n))
    y[gaps] = np.nan

    inputs = pd.DataFrame({"x": x}, pd.RangeIndex(-1, n + 8))
    fit = autotf.estimate(pd.Series(y), inputs, Model(noise, transfer={"x": (0, 1, 0)}))
    seasonal = noise[3:] if noise.seasonal else (0, 0, 0, 0)
    theirs = SARIMAX(y, lags[:n], order=noise[:3], seasonal_order=seasonal, use_exact_diffuse=True)
    theirs = theirs.fit(disp=False, maxiter=500, pgtol=1e-8, factr=1e3, cov_type="approx")
    names = ["x.omega0", "x.omega1", *(name for name in fit.params.index if not name.startswith("x."))]
    signs = [-1 if "ar" in name else 1 for name in names]
    assert_allclose(fit.params[names] * signs, theirs.params[:-1], atol=2e-3)
    assert_allclose(fit.bse[names], theirs.bse[:-1], rtol=0.03)
    assert fit.sigma2 == pytest.approx(theirs.params[-1], rel=1e-3)
    assert fit.llf == pytest.approx(theirs.llf_obs[noise.lost :].sum(), abs=1e-3)
    ahead, expected = fit.forecast(8), theirs.get_forecast(8, exog=lags[n:])
    assert_allclose(ahead["forecast"], expected.predicted_mean, atol=5e-3)
    # Ours add the coefficients' uncertainty and a correction for degrees of freedom.
    assert (ahead["std_error"] / expected.se_mean).between(1.0, 1.05).all()
    assert_allclose(fit.fittedvalues, theirs.fittedvalues[fit.fittedvalues.index], atol=0.01)


def test_residual_tests_agree_with_statsmodels_and_scipy():
    fit = autotf.estimate(autotf.example("airline")["passengers"], None, Model(AIRLINE, log=True))
    ours = fit.diagnostics[["statistic", "pvalue"]]
    assert_allclose(ours.loc["Ljung-Box"], acorr_ljungbox(fit.resid, [24], model_df=2).iloc[0])
    assert_allclose(ours.loc["Normality"], jarque_bera(fit.resid))
    table = np.random.default_rng(0).integers(0, 5, (9, 4)).astype(float)
    assert friedman(table.ravel(), 4).pvalue == pytest.approx(friedmanchisquare(*table.T).pvalue)

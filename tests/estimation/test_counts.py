"""The engine's fit of counts, against statsmodels' generalised linear models and direct maximisation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.signal import lfilter

import autotf
from autotf import InputError, Model, Noise
from autotf.estimation.counts import Dispersion, overdispersion
from series import dated

RNG = np.random.default_rng(0)
X = pd.DataFrame({"offer": dated(RNG.random(300) < 0.2), "heat": dated(RNG.normal(size=300))})
RATES = np.exp(-0.4 + 1.1 * X["offer"] - 0.3 * X["heat"]).to_numpy()
REGRESSION = Model(Noise(), counts=True, mean=True, regressors=("offer", "heat"))


def lumpy(rates, size, seed=1):
    return dated(np.random.default_rng(seed).negative_binomial(size, size / (size + rates)))


@pytest.mark.parametrize("size", [0.7, 5, 1e6])
@pytest.mark.parametrize("gaps", [[], [3, 50, 51, 200]])
def test_estimates_and_errors_are_those_of_a_glm(size, gaps):
    y = lumpy(RATES, size)
    y.iloc[gaps] = np.nan
    fit = autotf.estimate(y, None, model=REGRESSION, regressors=X)
    alpha = overdispersion(y.dropna().to_numpy(), fit.fittedvalues.to_numpy())
    family = sm.families.NegativeBinomial(alpha=alpha) if alpha else sm.families.Poisson()
    glm = sm.GLM(y, sm.add_constant(X), family, missing="drop").fit(scale="X2", tol=1e-12)
    assert fit.params.to_numpy() == pytest.approx(glm.params.to_numpy(), abs=1e-5)
    assert fit.bse.to_numpy() == pytest.approx(glm.bse.to_numpy(), rel=1e-4)
    assert fit.fittedvalues.to_numpy() == pytest.approx(glm.fittedvalues.to_numpy(), rel=1e-5)


def test_a_population_is_a_fixed_regressor():
    people = dated(np.log(np.linspace(2e4, 9e4, 300)), name="log_people")
    y = lumpy(RATES * np.exp(people.to_numpy()) / 1e4, 1e6)
    fit = autotf.identify(y, regressors=X.assign(log_people=people), fixed={"log_people": 1}, calendar=False)
    glm = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), offset=people).fit()
    assert fit.model.counts and fit.params["log_people"] == 1
    assert fit.params[["mean", "offer", "heat"]].to_numpy() == pytest.approx(glm.params.to_numpy(), abs=0.01)


def test_a_denominator_is_estimated_under_the_weights():
    x = X["offer"].to_numpy() * (np.arange(300) > 10)
    y = lumpy(np.exp(0.5 + lfilter([0.8], [1, -0.6], x)), 1e6, seed=3)

    def deviance(theta):
        mean, omega, delta, state = theta
        effect = lfilter([1], [1, delta], omega * x + state * (np.arange(300) == 0))
        return -stats.poisson.logpmf(y, np.exp(mean + effect)).sum()

    best = optimize.minimize(deviance, [0.5, 0.8, -0.6, 0.0]).x
    model = Model(Noise(), counts=True, mean=True, transfer={"x": (0, 0, 1)})
    fit = autotf.estimate(y, dated(x, name="x"), model=model)
    assert fit.params[["mean", "x.omega0", "x.delta1"]].to_numpy() == pytest.approx(best[:3], abs=0.01)


def test_a_regressor_under_which_nothing_sells_takes_the_rate_to_zero():
    y = lumpy(RATES * (1 - X["offer"].to_numpy()), 5)
    fit = autotf.estimate(y, None, model=REGRESSION, regressors=X)
    assert fit.fittedvalues[X["offer"] == 1].max() < 1e-4
    assert fit.params["heat"] == pytest.approx(-0.3, abs=0.2)


@pytest.mark.parametrize("truth", [Dispersion(3.0, 1), Dispersion(0.5, 2)])
def test_the_dispersion_and_its_form_are_recovered(truth):
    means = np.exp(np.random.default_rng(2).normal(0.5, 1, 4000))
    y = lumpy(means, means**2 / (truth.variance(means) - means)).to_numpy()
    assert Dispersion.estimate(y, means) == pytest.approx(truth, rel=0.15)


def test_the_likelihood_is_a_negative_binomials():
    y = lumpy(np.full(300, 2.0), 1.5)
    fit = autotf.estimate(y, None, model=Model(Noise(), counts=True, mean=True))
    assert fit.llf == pytest.approx(sm.NegativeBinomial(y.to_numpy(), np.ones(300)).fit(disp=0).llf, abs=0.05)


def test_a_model_of_counts_is_checked():
    with pytest.raises(InputError, match="no differencing"):
        autotf.estimate(lumpy(RATES, 5), None, model=Model(Noise(d=1), counts=True))
    with pytest.raises(InputError, match="whole numbers"):
        autotf.estimate(lumpy(RATES, 5) + 0.5, None, model=Model(Noise(), counts=True, mean=True))

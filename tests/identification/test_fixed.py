"""Coefficients that the user fixes."""

import pickle

import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import autotf
from autotf.model.choices import POLICIES
from series import driven, seasonal, stated

Y, X = driven()


@pytest.mark.parametrize("policy", POLICIES)
def test_it_binds_the_rivals_is_stored_and_lasts_through_updates(policy):
    fit = autotf.identify(Y[:-2], X, fixed={"a.omega0": 2.5, "a.delta1": -0.65})
    fit = pickle.loads(pickle.dumps(fit)).update(Y, X, policy=policy)
    assert fit.model.transfer["a"] == (3, 0, 1)
    assert fit.params[["a.omega0", "a.delta1"]].tolist() == [2.5, -0.65] and fit.bse["a.omega0"] == 0
    assert all(rival.coefficients["a.omega0"] == 2.5 for rival in fit._fitted.rivals) and len(fit.rivals) > 1
    assert "a.omega0" in fit.summary() + fit.to_html()


def test_a_subset_autoregression_agrees_with_statsmodels():
    y = np.diff(np.log(seasonal().to_numpy()))
    fit = autotf.identify(y, noise=(3, 0, 0), mean=False, outliers=False, fixed={"ar2": 0})
    peer = SARIMAX(100 * y, order=([1, 3], 0, 0)).fit(disp=False)
    np.testing.assert_allclose(-fit.params[["ar1", "ar3"]], peer.params[:2], atol=1e-3)
    assert fit.llf == pytest.approx(peer.llf + len(y) * np.log(100), abs=1e-3)


def test_a_fixed_term_stays_although_no_test_would_keep_it():
    noise = np.random.default_rng(0).normal(size=144)
    fit = autotf.identify(seasonal(), {"z": noise}, log=True, fixed={"easter": 0.001, "z.omega0": 0.001})
    assert fit.params[["easter", "z.omega0"]].tolist() == [0.001, 0.001]


def test_an_elasticity_finds_its_scale_and_says_so():
    price = np.exp(0.1 * np.random.default_rng(0).normal(size=144))
    fit = autotf.identify(seasonal() * price**-1.2, {"price": price}, fixed={"price.omega0": -1.2})
    assert fit.model.log and fit.model.log_inputs == ("price",) and "fixed_scale" in {n.code for n in fit.notes}
    assert all(model.log for model in fit.rivals["model"])


def test_a_fixed_outlier_waits_for_its_date():
    y, shift = seasonal(), autotf.Outlier("LS", "2021-06")
    fit = autotf.identify(y[:120], log=True, pinned_outliers=[shift], fixed={str(shift): 0.01})
    assert stated(fit, "fixed_unused") == {"coefficient": str(shift)}
    assert fit.update(y).params[str(shift)] == 0.01


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"aa.omega0": 1}, "Did you mean 'a'"),
        ({"a.omga0": 1}, "Did you mean 'a.omega0'"),
        ({"ma1": 0.5}, "pin noise"),
        ({"a.delta1": -1.5}, "not stable"),
        ({"a.omega0": "high"}, "finite number"),
        ([1], "must map"),
    ],
)
def test_a_wrong_name_or_value_is_a_clear_error(fixed, message):
    with pytest.raises(autotf.InputError, match=message):
        autotf.identify(Y, X, fixed=fixed)

"""The posterior of an input: its weights against quadrature, the forms that it finds, and what reads it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.signal import lfilter

import autotf
from autotf import Shape
from autotf.estimation.kernels.bayes_factors import fit_evidence, size_prior
from autotf.fit import fitted_model
from autotf.identification.filters import prior

DATES = np.arange(120)
MONTHS = pd.period_range("2010-01", periods=120, freq="M")
LAW = pd.Series(1.0 * (DATES >= 80), MONTHS, name="law")


def with_noise(effect, seed=0):
    noise = lfilter([1], [1, -0.4], np.random.default_rng([11, seed]).normal(size=len(effect)))
    return pd.Series(100 + np.asarray(effect) + noise, MONTHS[: len(effect)], name="y")


@pytest.mark.parametrize("shape", [Shape("straight"), Shape("slope"), Shape("early", 2)])
@pytest.mark.parametrize("limits", [(12, 2, 2), (0, 2, 0), (5, 3, 4)])
@pytest.mark.parametrize("moves", [1, 100])
def test_the_prior_of_the_filters_is_proper(shape, limits, moves):
    assert np.exp(prior.FilterPrior(*limits).log_probabilities(shape, moves)).sum() == pytest.approx(1)


@pytest.mark.parametrize("t_value", [0.5, 3, 12])
def test_the_bayes_factor_is_that_of_a_cauchy_prior_on_the_t_value(t_value):
    freedom, moves = 2000, 200
    information = prior.LEAST_INFORMATION + prior.INFORMATION_PER_MOVE * moves
    size = stats.cauchy(scale=np.sqrt(information))
    marginal = integrate.quad(lambda mean: stats.norm.pdf(t_value - mean) * size.pdf(mean), -10, 25)[0]
    left = 1 / (1 + t_value**2 / (freedom - 1))
    found = size_prior.py_func(1, information) + fit_evidence.py_func(left, 1, freedom, information)
    assert found == pytest.approx(np.log(marginal / stats.norm.pdf(t_value)), rel=0.04)


@pytest.mark.parametrize(
    ("effect", "order", "kind", "gain"),
    [
        (8 * LAW, (0, 0, 0), "straight", 8),
        (lfilter([2.5], [1, -0.75], LAW), (0, 0, 1), "straight", 10),
        (0.5 * LAW.cumsum(), (0, 0, 0), "slope", 0.5),
        (0.5 * LAW.cumsum() - 8 * LAW, (0, 1, 0), "slope", 0.5),
    ],
)
def test_a_step_is_found_in_the_form_that_it_takes(effect, order, kind, gain, tmp_path):
    fit = autotf.identify(with_noise(effect), LAW, log=False)
    assert (fit.model.transfer["law"], fit.model.shape_of("law").kind) == (order, kind)
    row, table = fit.effects().loc["law"], fit.counterfactual("law")
    assert row.lower < gain < row.upper and row.gain == fit.filters["law"].gain
    assert table["cumulative_lower"].iloc[-1] < np.sum(effect) < table["cumulative_upper"].iloc[-1]
    assert fit.forecast(6)["forecast"].iloc[-1] == pytest.approx(
        100 + np.asarray(effect)[-1] + 3 * (kind == "slope"), abs=1.5
    )
    fit.save(tmp_path / "fit.json")
    for copy in (autotf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert fitted_model(copy).candidates == fitted_model(fit).candidates
    assert sum(each.weight for each in fitted_model(fit).candidates["law"]) == pytest.approx(1)


def test_evidence_has_no_ceiling_and_the_interval_follows_it():
    fits = [autotf.identify(with_noise(size * LAW), LAW, log=False) for size in (0, 4, 12)]
    probabilities = [fit.input_probabilities["law"] for fit in fits]
    assert probabilities[0] < 0.5 < probabilities[1] < probabilities[2] and probabilities[2] > 1 - 1e-9
    for fit, probability in zip(fits, probabilities, strict=True):
        last = fit.counterfactual("law").iloc[-1]
        assert (last["cumulative_lower"] > 0) == (probability > 0.95)
        assert last["cumulative"] != 0


def test_an_update_weighs_the_candidates_on_its_own_data():
    y = with_noise(0.5 * LAW.cumsum())
    old = autotf.identify(y[:105], LAW[:105], log=False)
    new = old.update(y, LAW)
    before, after = (fit.effects().loc["law"] for fit in (old, new))
    assert after.lower < 0.5 < after.upper and after.upper - after.lower < before.upper - before.lower
    assert after.probability == before.probability


@pytest.mark.parametrize("is_planned", [True, False])
def test_a_pulse_may_act_early(is_planned):
    sale = 1.0 * np.isin(np.arange(124), [12, 31, 50, 77, 93, 110, 122])
    effect = 12 * sale[:-1] - 7 * sale[1:]
    fit = autotf.identify(with_noise(effect[:120]).to_numpy(), {"sale": sale if is_planned else sale[:120]}, log=False)
    assert fit.model.shapes == {"sale": Shape("early", 1)} and fit.effects().loc["sale", "delay"] == -1
    assert [note.figures["known"] for note in fit.notes if note.code == "input_acts_early"] == [is_planned]
    assert_allclose(fit.forecast(3)["forecast"], 100 + is_planned * effect[120:], atol=2)
    assert_allclose(fit.counterfactual("sale")["effect"], effect[:120], atol=1.5)


def test_each_side_of_a_bend_has_its_own_speed():
    rng = np.random.default_rng(0)
    x = 4 * lfilter([1], [1, -0.6], rng.normal(size=600))
    heat, cold = 2 * np.maximum(x, 0), lfilter([0.45], [1, -0.85], np.maximum(-x, 0))
    fit = autotf.identify(heat + cold + rng.normal(size=600), {"x": x}, log=False)
    assert fit.model.shapes["x"].memory > 0
    assert_allclose(fit.counterfactual("x", np.minimum(x, 0))["effect"], heat, atol=1.5)


def test_a_flag_that_stops_all_sales_costs_the_usual_ones():
    days = pd.date_range("2023-01-01", periods=200)
    usual, empty = np.random.default_rng(0).normal(50, 4, 200), np.arange(200) % 45 > 39
    fit = autotf.identify(pd.Series(usual * ~empty, days), pd.Series(1.0 * empty, days, name="empty"))
    table, row = fit.counterfactual("empty"), fit.effects().loc["empty"]
    assert table["cumulative_lower"].iloc[-1] < -usual[empty].sum() < table["cumulative_upper"].iloc[-1] < 0
    assert not table["effect"][~empty].any()
    assert (row.gain, row.per_cent) == (pytest.approx(-50, abs=2), -100)


def test_an_elasticity_is_not_taken_for_a_bend_in_levels():
    for seed in range(6):
        price, noise = np.exp(np.random.default_rng(seed).normal(0, [[0.2], [0.03]], (2, 72)))
        model = autotf.identify(100 * noise / price**2, {"price": price}).model
        assert (model.log, model.log_inputs) == (True, ("price",))


def test_a_frequent_promotion_may_act_early():
    sale = 1.0 * (np.random.default_rng(0).random(121) < 0.3)
    fit = autotf.identify(with_noise(8 * sale[:-1] - 5 * sale[1:]).to_numpy(), {"sale": sale}, period=12)
    assert fit.model.shapes == {"sale": Shape("early", 1)}


def test_the_dip_before_a_promotion_counts_once_if_the_plan_comes_with_the_forecast():
    sale = 1.0 * np.isin(np.arange(124), [7, 20, 31, 46, 55, 71, 83, 98, 109, 120])
    level = 100 + np.random.default_rng(0).normal(size=120).cumsum()
    fit = autotf.identify(level + 20 * sale[:120] - 12 * sale[1:121], {"sale": sale[:120]}, period=12)
    assert_allclose(fit.forecast(3, {"sale": sale[120:]})["forecast"], level[-1] + 20 * sale[120:123], atol=2.5)


def test_an_interval_keeps_to_the_scale_of_its_gain():
    x = 10 + np.random.default_rng(0).normal(size=120)
    y = with_noise(3 * x).to_numpy()
    in_levels, in_logs = (fitted_model(autotf.identify(y, {"x": x}, log=log)) for log in (False, True))
    fit = autotf.Fit(in_logs.amended(candidates=in_levels.candidates, options=in_logs.options.replace(log=None)))
    assert fit.effects().loc["x", "upper"] < 1.3 * fit.effects().loc["x", "gain"]


def test_the_estimate_of_an_input_left_out_obeys_its_sign():
    x = np.random.default_rng(0).normal(size=120)
    fitted = fitted_model(autotf.identify(with_noise(-0.2 * x).to_numpy(), {"x": x}, signs={"x": 1}))
    assert autotf.Fit(fitted.amended(candidates={})).effects().loc["x", "gain"] >= 0


@pytest.mark.parametrize("policy", ["fixed", "current", "coefficients"])
def test_an_update_that_shows_the_promotion_drops_the_outlier_at_its_dip(policy):
    sale = 1.0 * np.isin(np.arange(125), [7, 20, 31, 46, 55, 71, 83, 98, 109, 120])
    level = 100 + np.random.default_rng(0).normal(size=124).cumsum()
    y = level + 20 * sale[:124] - 12 * sale[1:]
    fit = autotf.identify(y[:120], {"sale": sale[:120]}, period=12)
    updated = fit.update(y[:121], {"sale": sale[:121]}, policy=policy)
    assert fit.model.outliers[-1] not in updated.model.outliers
    assert not fitted_model(updated).suspects
    plan = pd.DataFrame({"sale": sale}).iloc[121:]
    assert_allclose(updated.forecast(3, plan)["forecast"], level[120], atol=2.5)

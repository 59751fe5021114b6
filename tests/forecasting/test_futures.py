"""Inputs whose future is not given: what stands in for it, and what that adds to the intervals."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

import autotf
from autotf.estimation.fitted import InputModel, InputSeries
from autotf.fit import fitted_model
from autotf.forecasting.futures import Futures
from autotf.identification.inputs import own_models
from autotf.identification.inputs.interventions import habits
from autotf.model.options import Options
from series import altered, dated, driven, seasonal, stated

STEPS = np.arange(1, 13)


def carried(fit, horizon=12, inputs=None, **own):
    """With the named inputs forecast by a random walk, or by the model given."""
    fitted = fitted_model(fit)
    fitted = replace(fitted, input_models={InputSeries(name): InputModel(*model) for name, model in own.items()})
    return Futures(fitted, horizon, inputs).for_model(fitted.solution)


WALK = autotf.Model(autotf.Noise(0, 1, 0)), {}


def twins(sign, **options):
    """y = a ± b, where the shocks of a and b have a correlation of 0.8 and a constant size."""
    rng = np.random.default_rng(0)
    first = rng.choice([-1.0, 1.0], 240)
    second = first * rng.permutation([1] * 216 + [-1] * 24)
    a, b = first.cumsum(), second.cumsum()
    pins = {"transfer": dict.fromkeys("ab", (0, 0, 0)), "log": False, "outliers": False, "shapes": False}
    return autotf.identify(a + sign * b + rng.normal(0, 0.01, 240), {"a": a, "b": b}, **pins, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_errors_of_inputs_that_move_together_add_up_or_cancel(sign):
    covariance = carried(twins(sign), a=WALK, b=WALK).covariance
    assert_allclose(
        covariance, 1.25 * (2 + sign * 2 * 0.8) * np.minimum.outer(STEPS, STEPS), rtol=0.1
    )  # with the allowance


def test_without_averaging_the_inputs_are_independent():
    covariance = carried(twins(1, averaging=False), a=WALK, b=WALK).covariance
    assert_allclose(covariance, 2 * np.minimum.outer(STEPS, STEPS), rtol=0.1)


def test_a_delay_and_given_values_put_off_the_uncertainty():
    y, inputs = driven(future=2)
    fit = autotf.identify(y, inputs)
    variances = carried(fit, inputs={"b": inputs["b"].iloc[-1] + np.zeros(12)}).covariance.diagonal()
    assert not variances[:5].any()  # a has a delay of 3, and is known for 2 months
    assert variances[5] == pytest.approx(3**2, rel=0.4)


def falling():
    rng = np.random.default_rng(3)
    x = rng.normal(-0.5, 0.5, 100).cumsum()
    x += 2 - x.min()
    return np.exp(3 + 0.5 * np.log(x) + rng.normal(0, 0.01, 100)), {"x": x}


@pytest.mark.parametrize("averaging", [True, False])
def test_a_logged_input_that_heads_for_zero_is_limited_openly(averaging):
    y, inputs = falling()
    fit = autotf.identify(y, inputs, log=True, log_inputs=True, averaging=averaging)
    ahead = fit.forecast(12)
    assert ahead["lower"].min() > 0
    assert ahead["upper"].max() < y.max()
    assert "future_kept_from_negative" in {note.code for note in ahead.attrs["notes"]}


def test_an_unknown_future_is_carried_through_a_bend():
    """Against the moments of a rectified normal variable; at the input's mean, the effect itself is zero."""
    rng = np.random.default_rng(1)
    heat = 20 + 3 * rng.permutation(norm.ppf((np.arange(300) + 0.5) / 300))
    y = 2 * np.maximum(heat - 21, 0) + rng.normal(0, 0.01, 300)
    model = autotf.Model(autotf.Noise(), transfer={"heat": (0, 0, 0)}, shapes={"heat": autotf.Shape("above", 21)})
    fit = altered(autotf.estimate(y, {"heat": heat}, model), options=Options())
    found = carried(fit, 40, heat=(autotf.Model(autotf.Noise(), mean=True), {"mean": 20.0}))
    z = -1 / 3
    mean, square = 3 * (z * norm.cdf(z) + norm.pdf(z)), 9 * ((1 + z**2) * norm.cdf(z) + z * norm.pdf(z))
    assert found.sample.inputs["heat"].values[-1] - 21 == pytest.approx(mean, rel=0.15)
    assert found.covariance[-1, -1] == pytest.approx(4 * (square - mean**2), rel=0.2)


def test_a_saved_fit_never_searches_its_inputs_again(tmp_path, monkeypatch):
    fit = autotf.identify(*driven())
    fit.save(tmp_path / "model.json")
    expected = fit.forecast(8)
    monkeypatch.delattr(own_models, "_searched_model")
    pd.testing.assert_frame_equal(autotf.load(tmp_path / "model.json").forecast(8), expected)


def test_an_input_that_two_series_share_is_searched_once(monkeypatch):
    y, inputs = driven()
    own_models._searched_model.cache_clear()
    first = autotf.identify(y, inputs).forecast(8)
    monkeypatch.delattr(own_models, "search_input_model")
    second = autotf.identify(3 * y, inputs).forecast(8)
    np.testing.assert_allclose(second["upper"], 3 * first["upper"], rtol=1e-3)


def test_a_damaged_model_of_an_input_is_refused(tmp_path):
    path = tmp_path / "model.json"
    autotf.identify(*driven()).save(path)
    content = json.loads(path.read_text())
    content["input_models"][0]["name"] = "nobody"
    path.write_text(json.dumps(content))
    with pytest.raises(autotf.InputError, match=r"model\.json"):
        autotf.load(path)


def test_a_yearly_pulse_is_expected_again():
    y = seasonal(96)
    sale = pd.Series(0.0, y.index, name="sale")
    sale[y.index.month == 3] = [5, 9, 7, 10, 6, 8, 9, 7]
    found = carried(autotf.identify(y + 6 * sale, sale, log=False, shapes=False))
    assert_allclose(found.sample.inputs["sale"].values[-12:], 8 * (STEPS == 3), atol=1e-9)
    assert found.covariance[2, 2] == pytest.approx(36 * np.var([10, 6, 8, 9, 7], ddof=1) * 1.2, rel=0.2)


@pytest.mark.parametrize(
    ("years", "expected"),
    [([0, 0, 4, 4, 4], 4), ([4, 4, 0, 4, 8], 4), ([0, 0, 0, 4, 4], 0), ([4, 4, 4, 0, 0], 0), ([4, 0, 4, 0, 4], 0)],
)
def test_what_counts_as_a_habit(years, expected):
    assert list(habits(np.outer(years, [0, 1.0, 0, 0]).ravel(), 4)[0]) == [0, expected, 0, 0]


def test_harmless_inputs_leave_the_status_ok():
    rng = np.random.default_rng(2)
    early, idle = (dated(lfilter([1], [1, -0.5], row), "2008-01") for row in rng.normal(size=(2, 144)))
    step = dated(np.arange(120) >= 60)
    y = (3 * early + 8 * step + rng.normal(size=144)).dropna()
    early.iloc[3] = idle.iloc[70] = np.nan
    fit = autotf.identify(y, {"early": early, "idle": idle, "step": step}, calendar=False)
    assert fit.status == "ok"
    gaps = {note.figures["input"]: note.figures["dates"] for note in fit.notes if note.code == "input_gaps"}
    assert gaps == {"early": ["2008-04"], "idle": ["2013-11"]}
    assert stated(fit, "input_is_intervention") == {"input": "step", "form": "step"}
    early.iloc[70] = np.nan
    assert stated(autotf.identify(y, {"early": early, "step": step}), "input_gaps")["input"] == "early"


def test_an_input_that_has_turned_restless_widens_the_intervals():
    rng = np.random.default_rng(4)
    steps, noise = rng.choice([-1.0, 1.0], 200) * np.repeat([1, 3], [188, 12]), rng.normal(0, 0.01, 200)
    variances = []
    for x in (steps.cumsum(), steps[::-1].cumsum()):  # the same shocks, with the large ones last or first
        fit = autotf.identify(x + noise, {"x": x}, transfer={"x": (0, 0, 0)}, log=False)
        variances.append(carried(fit, x=WALK).covariance[0, 0])
    assert variances[1] < np.mean(steps**2) < variances[0] / 2 < 9 / 2


@pytest.mark.parametrize(("policy", "held"), [("fixed", True), ("coefficients", False)])
def test_the_inputs_models_follow_the_revision_policy(policy, held):
    y, inputs = driven()
    fit = autotf.identify(y[:-6], inputs[:-6])
    before, after = (own_models.input_models(fitted_model(one)) for one in (fit, fit.update(y, inputs, policy)))
    for series in map(InputSeries, "ab"):
        assert after[series].model == before[series].model
        assert (after[series].coefficients == pytest.approx(before[series].coefficients)) == held


@pytest.mark.parametrize("averaging", [True, False])
def test_values_too_late_to_matter_change_nothing(averaging):
    y, inputs = driven()
    fit = autotf.identify(y, inputs, averaging=averaging)
    late = dated([1.0], y.index[-1] + 3, name="a")  # a has a delay of 3
    assert_allclose(fit.forecast(3, late), fit.forecast(3), rtol=0.01)


def test_a_daily_input_keeps_its_yearly_cycle():
    rng, days = np.random.default_rng(5), pd.date_range("2018-01-01", "2021-06-30")
    normal = pd.Series(10 * np.sin(2 * np.pi * np.arange(len(days)) / 365.25), days)
    heat = (normal + lfilter([1], [1, -0.6], rng.normal(size=len(days))))[:-180].rename("heat")
    fit = autotf.identify((3 * heat + rng.normal(size=len(heat)))[-200:].rename("y"), heat)
    assert_allclose(carried(fit, 180).sample.inputs["heat"].values[-180:], normal[-180:], atol=2.5)


def test_a_saturating_input_that_is_often_off_has_its_mean_effect():
    rng = np.random.default_rng(0)
    x = rng.uniform(20, 60, 200) * (rng.random(200) < 0.5)
    y = 100 + 40 * x / (x + 2) + rng.normal(size=200)
    fit = autotf.identify(y, {"x": x}, log=False, shapes={"x": ("saturating", 2)})
    assert fit.forecast(3)["forecast"].iloc[-1] == pytest.approx(y.mean(), abs=3)

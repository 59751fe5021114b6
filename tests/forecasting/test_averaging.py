"""The one rule for the weights, and the rivals that concern the inputs."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf.data.alignment import align
from autotf.estimation.design import Problem
from autotf.estimation.solution import solve
from autotf.forecasting.weights import weights
from autotf.model.specification import Model, Noise
from series import dated, driven, seasonal


def shares(fit):
    return fit.rivals.groupby([reason.code for reason in fit.rivals["reason"]])["weight"].sum()


def test_weights_compare_errors_on_the_same_dates_and_in_the_units_of_y():
    y = dated(np.exp(5 + 0.05 * np.random.default_rng(0).normal(size=60).cumsum()))
    y.iloc[:2] *= [3, 0.2]  # only the models with one difference predict these changes
    problem, values = Problem(align(y)), y.to_numpy()
    models = [Model(Noise(d=2), log=True), Model(Noise(d=1)), Model(Noise(d=2))]
    predictions = [values[1:-1] ** 2 / values[:-2], values[1:-1], 2 * values[1:-1] - values[:-2]]
    errors = np.abs(values[2:] - predictions).mean(axis=1)
    for order in ([0, 1, 2], [2, 1]):
        expected = np.array([1, 2, 3])[: len(order)] * np.minimum(errors[order[0]] / errors[order], 1) ** 8
        found = weights([1, 2, 3][: len(order)], [solve(problem, models[k]) for k in order])
        np.testing.assert_allclose(found, expected / expected.sum())
    walk, other = solve(problem, models[1]), solve(problem, models[2])
    ratio = (errors[1] / errors[2]) ** 8
    np.testing.assert_allclose(weights([1, 50], [walk, other]), np.array([1, 50 * ratio]) / (1 + 50 * ratio))


def weak(size, candidates=1, seed=0):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({f"x{k}": dated(np.random.default_rng(100 + k).normal(size=160)) for k in range(candidates)})
    return dated(50 + size * x["x0"][:150] + lfilter([1], [1, -0.5], rng.normal(size=150))), x


def test_the_model_without_inputs_weighs_more_among_more_candidates_and_less_beside_a_strong_input():
    few, many, strong = (shares(autotf.identify(*weak(*case))) for case in [(0.5, 1), (0.5, 15), (5, 15)])
    assert many["no_inputs"] > 2 * few["no_inputs"] and "no_inputs" not in strong


@pytest.fixture(scope="module")
def doubtful():
    """An input that is narrowly dropped."""
    for size in np.arange(0.3, 0.0, -0.01):
        y, x = weak(size)
        if not (fit := autotf.identify(y, x[:150], log=False)).filters:
            return fit, y, x
    raise AssertionError


def test_a_narrow_verdict_has_a_rival_that_an_update_weighs_again(doubtful):
    fit, y, x = doubtful
    assert 0.2 < shares(fit)["effect"] < 0.5
    more = pd.concat([y, y.iloc[-1] - 3 * x["x0"][150:]]).rename("y")  # new data that speaks against it
    updated = fit.update(more, x)
    assert shares(updated)["effect"] != shares(fit)["effect"]
    assert updated.input_probabilities.equals(fit.input_probabilities)
    assert fit.update(more, x, policy="fixed").input_probabilities.equals(fit.input_probabilities)


def test_a_wild_future_of_a_dropped_input_does_not_reach_the_forecast(doubtful):
    fit = doubtful[0]
    ahead = fit.forecast(2, {"x0": [1000, 0]})
    assert abs(ahead["forecast"].iloc[0] - fit.forecast(2)["forecast"].iloc[0]) < 0.5
    assert [note.figures["input"] for note in ahead.attrs["notes"] if note.code == "rival_future_out_of_range"] == [
        "x0"
    ]


@pytest.mark.parametrize("policy", ["fixed", "current", "regression", "coefficients", "last-outliers", "noise"])
@pytest.mark.parametrize("zero_in", ["y", "input", "future"])
def test_a_rival_that_cannot_take_a_zero_drops_out_with_a_note(policy, zero_in):
    y, x = driven(future=3)
    y, x = y + 60, x + 20
    fit = autotf.identify(y[:-1], x[:-4])
    assert not fit.model.log and any(model.log_inputs for model in fit.rivals["model"])
    if zero_in == "y":
        y.iloc[-2:] = 0  # one alone would be held out
    else:
        x.iloc[-4 if zero_in == "input" else -3, 1] = 0
    updated = fit.update(y, x, policy=policy)
    ahead = updated.forecast(3)
    assert np.isfinite(ahead).all(axis=None)
    assert zero_in != "y" or "rivals_lost" in {note.code for note in updated.notes}


def test_unrelated_series_have_unrelated_paths():
    first, second = (autotf.identify(seasonal(seed=seed)).simulate(1, seed=7).iloc[0] for seed in (1, 2))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1

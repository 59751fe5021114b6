"""Bent responses: the shapes themselves, their pins, and the search for them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import autotf
from autotf import InputError, Model, Noise, Shape


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (Shape("above", 2), [0, 0, 0, 4]),
        (Shape("below", 2), [3, 2, 0, 0]),
        (Shape("both", 2, 0.5), [1.5, 1, 0, 4]),
        (Shape("saturating", 2), [-0.5, 0, 0.5, 0.75]),
    ],
)
def test_a_shaped_input_equals_one_shaped_by_hand(shape, expected, tmp_path):
    assert_allclose(shape.apply(np.array([-1.0, 0, 2, 6])), expected)
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 5, 106)
    y = 3 * shape.apply(x[:100]) + rng.normal(0, 0.1, 100)
    plain = Model(Noise(1), mean=True, transfer={"x": (0, 1, 1)})
    by_hand = autotf.estimate(y, {"x": shape.apply(x)}, plain)
    autotf.estimate(y, {"x": x}, plain.replace(shapes={"x": shape})).save(tmp_path / "model.json")
    fit = autotf.load(tmp_path / "model.json")
    assert pickle.loads(pickle.dumps(fit.model)).shapes == {"x": shape}
    assert_allclose(fit.params, by_hand.params)
    assert_allclose(fit.components()["x"], by_hand.components()["x"])
    assert_allclose(fit.forecast(6)["forecast"], by_hand.forecast(6)["forecast"])
    assert fit.bic == pytest.approx(by_hand.bic + shape.size * np.log(fit.nobs))


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ("both", "pins by input"),
        ({"x": "abov"}, "Did you mean 'above'"),
        ({"z": "above"}, "'z' is not among the inputs"),
        ({"x": ("above", "22")}, "finite numbers"),
        ({"x": ("above", 1, 2)}, "takes one number"),
        ({"x": ("saturating", 0)}, "positive point"),
        ({"x": 22}, "must be True, False"),
    ],
)
def test_bad_pins_are_named(shapes, message):
    y, x = np.random.default_rng(0).normal(size=(2, 60))
    with pytest.raises(InputError, match=message):
        autotf.identify(y, {"x": x}, shapes=shapes)


@pytest.mark.parametrize("kind", ["slope", "early", "both"])
def test_a_shape_that_spans_dates_equals_one_made_by_hand(kind, tmp_path):
    rng, dates = np.random.default_rng(0), np.arange(107)
    heat, step, pulse = rng.normal(size=107), 1.0 * (dates >= 70), 1.0 * np.isin(dates, [20, 45, 77, 100, 106])
    heat[0] = 1.0
    slow_cold = lfilter([0.2], [1, -0.8], np.maximum(-heat, 0))
    shape, x, entering = {
        "slope": (Shape("slope"), step, step.cumsum()),
        "early": (Shape("early", 1), pulse, pulse[1:]),
        "both": (Shape("both", 0, 0.5, 0.8), heat, np.maximum(heat, 0) + 0.5 * slow_cold),
    }[kind]
    y = 3 * entering[:100] + rng.normal(0, 0.1, 100)
    plain = Model(Noise(1), mean=True, transfer={"x": (0, 0, 0)})
    by_hand = autotf.estimate(y, {"x": entering}, plain)
    autotf.estimate(y, {"x": x}, by_hand.model.replace(shapes={"x": shape})).save(tmp_path / "model.json")
    fit = autotf.load(tmp_path / "model.json")
    assert fit.model.shapes == {"x": shape}
    assert_allclose(fit.params, by_hand.params, atol=1e-7)
    assert_allclose(fit.components()["x"], by_hand.components()["x"])
    assert_allclose(fit.forecast(6)["forecast"], by_hand.forecast(6)["forecast"])
    assert_allclose(fit.contributions(6)["x"], by_hand.contributions(6)["x"], atol=1e-7)
    assert "f(x) =" in fit.summary()


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_v_is_found_where_a_straight_line_points_to_another_delay(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(15, 6, 120)
    effect = 3.6 * np.maximum(x - 16, 0) + lfilter([2.4], [1, -0.6], np.maximum(16 - x, 0))
    model = autotf.identify(100 + 3 * rng.normal(size=120) + effect, {"x": x}, period=12).model
    assert (model.shape_of("x").kind, model.transfer["x"].b) == ("both", 0)


@pytest.mark.parametrize("numbers", [(16, 3, 0.7), (22, 2, 0.85), (16, 0.5, -0.85), (10, -2, 0.85)])
def test_an_unknown_future_passes_through_the_slow_side_as_simulated_ones_do(numbers):
    rng, shape = np.random.default_rng(0), Shape("both", *numbers)
    x = rng.normal(15, 6, 600)
    model = Model(Noise(), mean=True, transfer={"x": (0, 0, 0)}, shapes={"x": shape})
    forecast = autotf.estimate(shape.along(x) + rng.normal(0, 0.1, 600), {"x": x}, model).forecast(12)
    paths = np.array([shape.along(np.append(x, rng.normal(x.mean(), x.std(), 12)))[-12:] for _ in range(800)])
    assert_allclose((forecast["forecast"] - paths.mean(axis=0)) / paths.std(axis=0), 0, atol=0.15)
    assert_allclose(forecast["std_error"], paths.std(axis=0), rtol=0.15)

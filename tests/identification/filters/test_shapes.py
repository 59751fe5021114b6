"""Bent responses: the shapes themselves, their pins, and the search for them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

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

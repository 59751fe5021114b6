"""A bent input in the equation, the plain words and the plots, against the response that made the data."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.signal import lfilter
from test_pages import text_of

import autotf
from autotf import Model, Noise, Shape
from series import altered

X = np.random.default_rng(0).permutation(np.linspace(0, 40, 201))
CASES = {
    Shape("above", 22): (
        lambda x: 3 * np.maximum(x - 22, 0),
        "max(heat - 22, 0)",
        ["Above 22, a lasting rise of 1 in heat lifts y by 3 at once, and by 6", "Below 22, heat makes no difference"],
    ),
    Shape("below", 15): (
        lambda x: 2 * np.maximum(15 - x, 0),
        "max(15 - heat, 0)",
        ["Below 15, a lasting fall of 1 in heat lifts y by 2 at once", "Above 15, heat makes no difference"],
    ),
    Shape("both", 20, -0.5): (
        lambda x: np.where(x > 20, 4, 2) * (x - 20),
        "max(heat - 20, 0) - 0.5 max(20 - heat, 0)",
        ["Above 20, a lasting rise of 1 in heat lifts y by 4", "Below 20, a lasting fall of 1 in heat lowers y by 2"],
    ),
    Shape("saturating", 10): (
        lambda x: 93 * (x / (x + 10) - 2 / 3),
        "heat / (heat + 10)",
        ["From its usual level of 20, a lasting rise of 1 in heat lifts y by 1 at once", "at 10, heat has half"],
    ),
}


def bent(shape):
    y = lfilter([1], [1, -0.5], CASES[shape][0](X)) + np.random.default_rng(1).normal(0, 0.01, len(X))
    model = Model(Noise(), mean=True, transfer={"heat": (0, 0, 1)}, shapes={"heat": shape})
    return autotf.estimate(y, {"heat": X, "idle": X[::-1]}, model)


@pytest.mark.parametrize("shape", CASES, ids=str)
def test_the_shape_is_written_said_and_drawn(shape):
    (truth, formula, sentences), fit = CASES[shape], bent(shape)
    assert f"f(heat)[t] + N[t]\n  f(heat) = {formula}\n" in fit.summary()
    text = text_of(fit._repr_html_())
    assert all(sentence in text for sentence in sentences), text[:600]
    figure = fit.plot("responses")
    x, drawn = figure.axes[0].lines[0].get_data()
    pyplot.close(figure)
    np.testing.assert_allclose(drawn, 2 * truth(x), atol=0.05)


def test_doubtful_inputs_have_their_probability():
    fit = altered(bent(Shape("above", 22)), probabilities={"heat": 0.72, "idle": 0.31})
    assert "idle: not in the model, probability of an effect 31%" in fit.summary()
    text = text_of(fit._repr_html_())
    assert "The probability that heat has an effect at all is 72%." in text
    assert "The probability of an effect is still 31% for idle." in text

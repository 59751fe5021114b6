"""The parts of a series are the right ones, and combine to it."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf import Calendar, Model, Noise


def combined(parts):
    chosen = parts[parts.attrs["parts"]]
    return chosen.prod(axis=1) if parts.attrs["mode"] == "multiplicative" else chosen.sum(axis=1)


def test_each_part_is_the_simulated_one():
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=(2, 200))
    effect, pulse = lfilter([0, 0, 3.0], [1, -0.6], x), 5.0 * (np.arange(200) == 90)
    y = 10 + effect + 2 * z + pulse + rng.normal(0, 0.01, 200)
    model = Model(Noise(), mean=True, transfer={"x": (2, 0, 1)}, outliers=(("AO", 90),), regressors=("z",))
    parts = autotf.estimate(y, {"x": x, "z": z}, model).components()
    assert parts.attrs == {"mode": "additive", "parts": ["x", "z", "calendar", "outliers", "linearised"], "shift": 0.0}
    for name, truth in {"x": effect, "z": 2 * z, "outliers": pulse, "calendar": 0, "linearised": 10}.items():
        np.testing.assert_allclose(parts[name], truth, atol=0.05)
    np.testing.assert_allclose(combined(parts), y)


def test_factors_multiply_to_y_and_fill_its_gaps():
    data = autotf.example("seatbelts")
    y = data["drivers"].copy()
    y.iloc[50] = np.nan
    model = Model(Noise(0, 1, 1, 0, 1, 1, 12), True, False, {"kms": (3, 0, 0)}, ("kms",), calendar=Calendar(1))
    fit = autotf.estimate(y, data[["kms"]], model)
    parts = fit.components()
    assert parts.index.equals(y.index)
    pd.testing.assert_series_equal(combined(parts), y.fillna(parts["interpolated"]), check_names=False)
    assert parts["interpolated"].dropna().tolist() == [pytest.approx(data["drivers"].iloc[50], rel=0.25)]
    np.testing.assert_allclose(parts["kms"][3:], data["kms"][:-3] ** fit.params["kms.omega0"])


def test_an_input_may_be_named_like_a_part():
    data = autotf.example("sales")
    fit = autotf.identify(data["sales"], {"calendar": data["lead"]}, transfer={"calendar": (3, 0, 1)}, log=False)
    parts = fit.components()
    assert parts.attrs["parts"][:2] == ["calendar (input)", "calendar"]
    np.testing.assert_allclose(combined(parts), data["sales"])

"""A warning needs action; what is harmless is a note."""

import numpy as np
import pytest

import autotf
from series import codes, dated, driven, stated


@pytest.mark.parametrize(
    ("gaps", "warns"),
    [([20, 21, 70], False), ([-2, -1], False), (range(-8, 0), True), (range(10, 130, 3), True)],
    ids=["old", "ragged edge", "no longer delivered", "many"],
)
def test_gaps_in_an_input(gaps, warns):
    y, inputs = driven()
    inputs.iloc[list(gaps), 1] = np.nan
    fit = autotf.identify(y, inputs, transfer={"a": (3, 0, 1), "b": (0, 0, 0)})
    assert stated(fit, "input_gaps")["input"] == "b"
    assert ("input_gaps" in codes(fit)) == warns


@pytest.mark.parametrize(
    ("place", "size", "code"), [(700, 8, "heavy_tails"), (700, 30, "huge_residual"), (1995, 8, "huge_residual")]
)
def test_a_large_residual_among_thousands(place, size, code):
    y = dated(np.random.default_rng(0).normal(100, 1, 2000), "1850-01")
    y.iloc[place] += size
    fit = autotf.identify(y, outliers=False, noise=(0, 0, 0), calendar=False)
    assert stated(fit, code)["date"] == str(y.index[place])
    assert (fit.status == "ok") == (code == "heavy_tails")

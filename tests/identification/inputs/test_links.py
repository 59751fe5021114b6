"""An input is forecast given the later values of those that it follows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import autotf

STEPS = np.random.default_rng(1).normal(size=(3, 240)).cumsum(axis=1)
OIL = 60 + STEPS[0]
FUTURES = {name: {"oil": [OIL[-1] + rise] * 6} for name, rise in (("flat", 0), ("dear", 10))}


def economy(weights, oil=OIL):
    """y follows producer prices alone, a period later."""
    producer = 100 + lfilter(weights, [1], OIL - 60) + 0.3 * STEPS[1]
    y = 120 + lfilter([0, 1], [1], producer - 100) + 0.1 * STEPS[2]
    return autotf.identify(y, {"oil": oil, "producer": producer}, log=False, transfer={"producer": (1, 0, 0)})


@pytest.mark.parametrize("weights", [[0.8], [0, 0.5, 0.3]])
def test_a_scenario_passes_through_even_from_an_input_that_was_left_out(weights):
    fit = economy(weights)
    table = fit.scenarios(FUTURES, 6).loc["dear"]
    assert "oil" not in fit.model.transfer
    assert_allclose(table["difference"], 10 * lfilter([0, *weights], [1], np.ones(6)), atol=1.2)
    assert 6 < table["difference_lower"].iloc[-1] < 8 < table["difference_upper"].iloc[-1] < 11
    given, unknown = fit.forecast(6, FUTURES["flat"]), fit.forecast(6)
    assert given["std_error"].iloc[-1] < 0.7 * unknown["std_error"].iloc[-1]
    assert "future_follows" in [note.code for note in given.attrs["notes"]]


def test_unrelated_inputs_have_no_link():
    assert_allclose(economy([0.0]).scenarios(FUTURES, 6)["difference"], 0, atol=0.5)  # a rival may have oil


def test_an_unpublished_last_value_follows_an_input_that_is_out():
    oil = OIL + 6.0 * (np.arange(240) == 239)
    producer = 100 + 0.8 * oil + 0.3 * STEPS[1]
    y = np.append(producer[0], producer[:-1]) + 0.1 * STEPS[2]
    fit = autotf.identify(y, {"oil": oil, "producer": np.append(producer[:-1], np.nan)}, log=False)
    assert fit.forecast(1)["forecast"].item() - y[-1] == pytest.approx(producer[-1] - producer[-2], abs=1)

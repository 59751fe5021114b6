import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from series import codes


@pytest.fixture(scope="module")
def driven():
    rng, months = np.random.default_rng(5), pd.period_range("2010-01", periods=130, freq="M")
    x = pd.Series(50 + 3 * lfilter([1], [1, -0.7], rng.normal(size=130)), months, name="x")
    y = pd.Series(200 + lfilter([0, 0, 3], [1, -0.5], x - 50) + 2 * rng.normal(size=130), months, name="y")
    return y, x, autotf.identify(y[:120], x[:120], log=False)


@pytest.mark.parametrize("policy", ["fixed", "coefficients", "complete"])
def test_a_slip_is_doubted_then_set_aside_then_corrected(driven, policy, tmp_path):
    y, x, fit = driven
    wrong = x.copy()
    wrong.iloc[120] += 30
    first = fit.update(y[:121], wrong[:121], policy=policy)
    assert "input_value_suspect" in codes(first)
    second = first.update(y[121:125], wrong[121:125], policy=policy)
    assert "input_slip" in codes(second) and "input_value_suspect" not in codes(second)
    second.save(tmp_path / "fit.json")
    third = autotf.load(tmp_path / "fit.json").update(y[125:126], wrong[125:126], policy=policy)
    (slip,) = [notice for notice in third.warnings if notice.code == "input_slip"]
    assert slip.figures["dates"] == ["2020-01"] and slip.figures["value"] == wrong.iloc[120]
    assert third.filters["x"].gain == pytest.approx(6, abs=0.4)
    assert not codes(third.update(y, x, policy=policy)) & {"input_slip", "input_value_suspect"}


def test_the_screening_blames_the_input_and_not_the_output(driven):
    y, x, fit = driven
    wrong = x.copy()
    wrong.iloc[120] *= 10
    table = fit.screen(y[:124], wrong[:124])
    suspects = table[table["verdict"] != "ok"]
    assert list(suspects["input"]) == ["x"] and suspects.index[0] == x.index[120]
    assert suspects["observed"].iloc[0] == wrong.iloc[120]


@pytest.mark.parametrize("policy", ["fixed", "coefficients"])
def test_a_forbidden_sign_of_a_pinned_filter_stays_warned_of(driven, policy):
    y, x, _ = driven
    fit = autotf.identify(y[:120], x[:120], log=False, transfer={"x": (2, 0, 1)}, signs={"x": -1})
    assert "sign_contradicted" in codes(fit) & codes(fit.update(y, x, policy=policy))


def test_a_slip_in_the_first_value_does_not_upset_the_filling_of_a_gap(driven):
    y, x, _ = driven
    wrong = x.copy()
    wrong.iloc[[0, 60]] = 5000, np.nan
    fit = autotf.identify(y[:120], wrong[:120], log=False)
    updated = fit.update(y, wrong)
    assert "input_slip" in codes(updated) and "input_gaps" in {note.code for note in updated.notes}

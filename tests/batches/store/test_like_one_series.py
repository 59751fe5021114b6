"""A store treats suspect values and parts of a history as a single fit does."""

import numpy as np
import pytest

import autotf
from autotf.fit import fitted_model
from autotf.model.choices import POLICIES
from series import codes, promoted, seasonal, stated

pytestmark = pytest.mark.usefixtures("ran")

Y = seasonal(120)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_gross_error_is_held_out_and_remembered_as_in_a_store(policy, tmp_path):
    y = Y.mask(Y.index == Y.index[108], 10 * Y)
    new = autotf.identify(y[:108])
    autotf.batch(y[:108].to_frame(), tmp_path / "store")
    for end in (109, 110):
        new, run = new.update(y[:end], policy=policy), autotf.update(tmp_path / "store", y[:end].to_frame(), policy)
        assert stated(new, "value_held_out")["age"] == end - 109 and new.y.equals(y[:end])
        np.testing.assert_allclose(new.forecast(12)["forecast"], run.forecasts["forecast"], rtol=1e-6)
        np.testing.assert_allclose(new.forecast(1)["forecast"], Y.iloc[end], rtol=0.04)
    assert not fitted_model(new.update(Y[:111], policy=policy)).suspects


@pytest.mark.parametrize("command", ["mend", "update", "batch"])
def test_a_corrected_input_clears_the_output_in_a_store(command, tmp_path):
    (data, forgotten), store = promoted(8, 60), tmp_path / "store"
    autotf.batch(data[:60], store, inputs=["promotion"])
    for end in (61, 62):
        assert "value_held_out" in codes(autotf.update(store, forgotten[:end], "last-outliers").load("y"))
    if command == "batch":
        run = autotf.batch(data[:62], store, inputs=["promotion"])
    else:
        run = autotf.update(store, data[:62], series=["y"]) if command == "mend" else autotf.update(store, data[:63])
    assert run.summary["status"].tolist() == ["ok"] and not fitted_model(run.load("y")).sample.held_out


def test_a_store_keeps_its_history_and_takes_a_rebased_part_with_a_new_start(tmp_path):
    store, config = tmp_path / "store", tmp_path / "start.toml"
    autotf.batch(Y[:59].to_frame(), store)
    assert autotf.update(store, Y[20:60].to_frame()).load("y").y.equals(Y[:60])
    assert autotf.update(store, 2 * Y[24:61].to_frame()).summary["status"].tolist() == ["failed"]
    config.write_text('[defaults]\nstart = "2012-01"')
    assert autotf.update(store, 2 * Y[24:61].to_frame(), config=config).load("y").y.equals(2 * Y[24:61])


def test_a_start_that_the_user_moves_is_only_noted(tmp_path):
    y = seasonal(72).to_frame()
    autotf.batch(y[:-1], tmp_path / "store")
    (tmp_path / "later.toml").write_text('[defaults]\nstart = "2011-01"')
    fit = autotf.update(tmp_path / "store", y, config=tmp_path / "later.toml").load("y")
    assert stated(fit, "start_moved_as_asked")["start"] == "2011-01" and "start_moved" not in codes(fit)

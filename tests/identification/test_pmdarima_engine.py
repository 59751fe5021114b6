"""A search by pmdarima that finds nothing leaves a default model, and says so."""

import numpy as np
import pmdarima

import autotf


def test_a_failure_of_pmdarima_is_a_fallback(monkeypatch, tmp_path):
    def fail(*_values, **_keywords):
        raise ValueError("no viable model")

    monkeypatch.setattr(pmdarima, "auto_arima", fail)
    fit = autotf.identify(50 + np.random.default_rng(1).normal(size=80).cumsum(), noise="pmdarima")
    fit.save(tmp_path / "model.json")
    for each in (fit, autotf.load(tmp_path / "model.json")):
        assert each.status == "fallback" and "pmdarima_failed" in [warning.code for warning in each.warnings]
        assert np.isfinite(each.forecast(3)["forecast"]).all()

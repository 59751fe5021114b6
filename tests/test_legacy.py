"""What formats 1 and 2 said in words gives the facts that updates and reviews act on."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import autotf
from autotf.legacy.sentences import decision_facts, notice_entries, notice_entry, rival_facts
from autotf.legacy.stores import current_manifest

FIXTURES = Path(__file__).parents[1] / "regression_fixtures"
WARNINGS = [
    (
        "The input 'x' has gaps (2013-05, 2014-01 and 2 more), which were filled from its own ARIMA model.",
        "input_gaps",
        {"input": "x", "dates": ["2013-05", "2014-01"], "more": 2},
    ),
    (
        "Likely error in 2024-02: 1,234.5 against a forecast of 2.1e+03, -7.5 standard errors. Check the value.",
        "value_suspect",
        {"verdict": "likely", "date": "2024-02", "observed": 1234.5, "forecast": 2100, "error": -7.5}
        | {"value": "new", "size": "finite"},
    ),
    (
        "Possible error in 2024-01-05 10:00: revised from 3 to 30, against an expected 3, where the model allows no "
        "error. Check the value.",
        "value_suspect",
        {"verdict": "possible", "date": "2024-01-05 10:00", "previous": 3, "observed": 30, "forecast": 3}
        | {"value": "revised", "size": "impossible"},
    ),
    (
        "The forecast for 2024-03 moved from 10 to 15 (+50.0%), outside its earlier 95% interval. Check the data.",
        "forecast_moved",
        {"date": "2024-03", "was": 10, "now": 15, "share": 0.5, "level": 0.95},
    ),
    (
        "The residuals are autocorrelated (Ljung-Box p = 0.004); intervals may be off.",
        "residuals_autocorrelated",
        {"p": 0.004},
    ),
    (
        'The response to "Joe\'s. Bar" hardly dies away, so its long-run gain is not reliable.',
        "response_never_dies",
        {"input": "Joe's. Bar"},
    ),
]


@pytest.mark.parametrize(("text", "code", "figures"), [*WARNINGS, ("Something that no version said.", "", {})])
def test_an_old_warning_keeps_its_text_and_gives_its_facts(text, code, figures):
    assert notice_entry(text, "data") == {"kind": "data", "code": code, "figures": figures, "text": text}


def test_joined_warnings_come_apart():
    texts = [text for text, *_ in WARNINGS]
    assert notice_entries(" ".join(texts)) == [notice_entry(text) for text in texts]


def test_an_old_decision_tells_whether_it_was_pinned_and_when_it_was_made():
    pinned = decision_facts("filter of log of x", "Set by the user.")
    assert (pinned["subject"], pinned["figures"], pinned["code"]) == ("filter", {"input": "log of x"}, "pinned")
    dated = decision_facts("leap year", "A test of its coefficient. Decided on the data up to 2020-03.")
    assert (dated["subject"], dated["carried"], dated["decided_on"]) == ("leap_year", True, "2020-03")
    undated = decision_facts("ARMA orders", "The lowest BIC. Decided on earlier data.")
    assert (undated["subject"], undated["carried"], undated["decided_on"]) == ("arma_orders", True, None)


def test_an_old_rival_tells_its_kind():
    assert rival_facts("the shock of 2020-04 fades") == {"kind": "shock_fades", "subject": "2020-04"}
    assert rival_facts("in logs") == {"kind": "logs", "subject": ""}


@pytest.mark.parametrize("folder", ["format1", "format2", "format3"])
def test_every_released_model_keeps_its_coefficients_and_its_record(folder):
    paths = [path for path in (FIXTURES / folder).rglob("*.json") if b'"autotf model"' in path.read_bytes()[:40]]
    assert len(paths) > 5
    for path in paths:
        fit, stored = autotf.load(path), json.loads(path.read_bytes())
        assert fit.params.to_dict() == stored["coefficients"]
        assert list(fit.warnings) == [entry["text"] for entry in stored["warnings"]]
        assert list(fit.notes) == [entry["text"] for entry in stored.get("notes", [])]
        assert [each.reason for each in fit.decisions] == [entry["reason"] for entry in stored["decisions"]]
        assert all(warning.code for warning in fit.warnings)


@pytest.mark.parametrize("folder", ["format1", "format2", "format3"])
@pytest.mark.parametrize("name", ["forecasts", "summary", "screening"])
def test_a_released_store_gives_the_figures_that_it_published(folder, name):
    store = FIXTURES / folder / "store"
    published, table = pd.read_csv(store / f"{name}.csv"), getattr(autotf.open_run(store), name)
    assert table["series"].tolist() == published["series"].str.lstrip("'").tolist()
    numbers = published.select_dtypes("number").dropna(axis=1, how="all")
    assert numbers.size
    assert_allclose(table[numbers.columns].astype(float), numbers, rtol=1e-12)


@pytest.mark.parametrize("first", [1, 100])
def test_an_old_store_goes_on_counting_its_rows_from_zero(first, tmp_path):
    manifest = next((FIXTURES / "format3").rglob("vintage.json"))
    assert current_manifest(json.loads(manifest.read_text()), manifest.parent)["counts_from_zero"]
    y = 50 + np.random.default_rng(0).normal(size=42).cumsum()
    autotf.batch(pd.DataFrame({"y": y[:40]}), tmp_path, horizon=1, time_limit=None)
    manifest = next(tmp_path.rglob("vintage.json"))
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"counts_from_zero": True}))

    data = pd.DataFrame({"t": range(first, first + 42), "y": y})
    for length in (41, 42):
        run = autotf.update(tmp_path, io.StringIO(data[:length].to_csv(index=False)), time_limit=None)
        assert_allclose(run.load("y").y, y[:length])
    with pytest.raises(autotf.InputError, match="whole history"):
        autotf.update(tmp_path, data[-3:], time_limit=None)

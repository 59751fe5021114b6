"""Several methods side by side, from the library and the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import autotf
from autotf import comparison
from autotf.cli.fit import compare as command
from autotf.datasets import example_path
from autotf.identification.filters import search
from autotf.model.choices import METHODS

PINS = {"log": False, "noise": (0, 1, 1), "outliers": False}
FLAGS = [str(example_path("sales")), "--no-log", "--noise", "0,1,1", "--no-outliers"]


@pytest.fixture(scope="module")
def sales():
    table = autotf.example("sales")
    return table["sales"], table[["lead"]]


@pytest.fixture
def broken_qd(monkeypatch):
    def propose(*_):
        raise ZeroDivisionError("no luck")

    monkeypatch.setitem(search.METHODS, "qd", propose)


def with_models(monkeypatch, y, x, models):
    """The comparison in which each method finds a given model."""
    monkeypatch.setattr(comparison, "_attempt", lambda y, x, method, _: autotf.estimate(y, x, models[method])._fitted)
    return autotf.compare(y, x, models)


def test_every_method_by_default(sales):
    table = autotf.compare(*sales, **PINS)
    assert table.index.tolist() == list(METHODS)
    assert table["nobs"].nunique() == 1
    assert table.loc[table["bic"].idxmin(), "order_lead"] == (3, 0, 1)
    assert (table.groupby("order_lead")["bic"].agg(np.ptp) < 1e-3).all()


def test_methods_that_are_the_same_in_substance_count_once(sales):
    y, x = sales
    methods = ["tsay", "qd", "orthogonalization", "liu-hanssens"]
    assert autotf.compare(y, x, methods, **PINS)["same_as"].tolist() == ["", "", "qd", "qd"]
    two = x.assign(idle=np.random.default_rng(0).normal(size=len(x)))
    assert autotf.compare(y, two, methods, **PINS)["same_as"].tolist() == ["", "", "", "qd"]
    assert autotf.compare(y, x, ["gomez"], **PINS)["same_as"].tolist() == [""]
    assert "rs, qd" in CliRunner().invoke(command, [*FLAGS, "--methods", "rs,tsay,qd"]).stdout


def test_one_method_has_the_figures_of_its_fit(sales):
    row, fit = autotf.compare(*sales, "rs", **PINS).loc["rs"], autotf.identify(*sales, method="rs", **PINS)
    assert (row["nobs"], row["aicc"], row["bic"]) == pytest.approx((fit.nobs, fit.aicc, fit.bic), abs=1e-4)
    assert row["ljung_box_p"] == pytest.approx(fit.diagnostics.loc["Ljung-Box", "pvalue"], abs=1e-3)


def test_other_delays_differencing_and_logs_are_scored_on_the_same_dates(monkeypatch):
    rng = np.random.default_rng(0)
    y, x = np.exp(3 + 0.05 * rng.normal(size=100).cumsum()), rng.normal(size=100)
    models = {
        "rs": autotf.Model(autotf.Noise(), mean=True, transfer={"x": (5, 0, 0)}),
        "qd": autotf.Model(autotf.Noise(d=1), log=True),
        "tsay": autotf.Model(autotf.Noise(d=2)),
    }
    table = with_models(monkeypatch, y, {"x": x}, models)

    def bic(errors, parameters):
        return 95 * np.log(2 * np.pi * np.e * np.mean(errors[-95:] ** 2)) + parameters * np.log(95)

    line = np.polyval(np.polyfit(x[:-5], y[5:], 1), x[:-5])
    expected = [bic(y[5:] - line, 3), bic(np.diff(np.log(y)), 1) + 2 * np.log(y[5:]).sum(), bic(np.diff(y, 2), 1)]
    np.testing.assert_allclose(table["bic"], expected)
    assert table["order_x"].tolist() == [(5, 0, 0), None, None]


def test_an_early_gap_costs_every_model_the_same(monkeypatch):
    y = pd.Series(np.random.default_rng(1).normal(size=80).cumsum()).mask(np.isin(np.arange(80), [1, 40]))
    models = {"rs": autotf.Model(autotf.Noise(p=1), mean=True), "qd": autotf.Model(autotf.Noise(d=2))}
    assert with_models(monkeypatch, y, None, models)["nobs"].tolist() == [75, 75]


def test_one_failure_does_not_stop_the_others(sales, broken_qd):
    table = autotf.compare(*sales, ["qd", "rs"], **PINS)
    assert table.loc["qd", ["status", "message"]].tolist() == ["failed", "ZeroDivisionError: no luck"]
    assert np.isnan(table.loc["qd", "bic"])
    assert table.loc["rs", "order_lead"] == (3, 0, 1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": ["tsai"]}, "Did you mean 'tsay'"),
        ({"methods": []}, "no methods"),
        ({"method": "rs"}, "methods="),
        ({"max_lag": -1}, "max_lag"),
    ],
)
def test_bad_options_are_errors(sales, keywords, message):
    with pytest.raises(autotf.InputError, match=message):
        autotf.compare(*sales, **keywords)


def test_command_prints_a_line_for_each_method():
    result = CliRunner().invoke(command, [*FLAGS, "--methods", "rs,tsay"])
    assert result.exit_code == 0
    assert [line.split()[0] for line in result.stdout.splitlines() if "(3, 0, 1)" in line] == ["rs", "tsay"]


def test_command_prints_json_and_signals_a_failure(broken_qd):
    result = CliRunner().invoke(command, [*FLAGS, "--methods", "rs,qd", "--json"])
    assert result.exit_code == 1
    good, bad = json.loads(result.stdout, parse_constant=pytest.fail)["methods"]
    assert (good["method"], good["transfer"], good["nobs"]) == ("rs", {"lead": [3, 0, 1]}, 147)
    assert (bad["status"], bad["bic"], bad["nobs"], bad["log"]) == ("failed", None, None, None)

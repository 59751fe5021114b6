import json
import re
import subprocess
import sys

import click
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import autotf
from autotf import cli
from series import driven


@pytest.fixture
def run(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["autotf", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return (stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def file(tmp_path):
    y, inputs = driven(future=3)
    pd.concat([y.rename("Sales"), inputs], axis=1).to_csv(tmp_path / "data.csv", index_label="date")
    return tmp_path / "data.csv"


def test_demo(run):
    code, out, err = run("demo", "--explain")
    assert (code, err) == (0, "")
    assert "(3, 0, 1)" in out
    assert len(out) > len(run("demo")[1])
    assert json.loads(run("demo", "--json")[1])["model"]["transfer"] == {"lead": [3, 0, 1]}


def test_json_is_the_librarys_result_and_never_varies(run, file):
    code, out, _ = run("fit", file, "--json", "--horizon", 3, "--target", "sales ")
    result, fit = json.loads(out), autotf.identify(*driven(future=3))
    assert code == 0
    assert result["model"]["transfer"] == {"a": [3, 0, 1], "b": [0, 0, 0]}
    assert result["params"] == pytest.approx(fit.params.to_dict())
    assert [row["date"] for row in result["forecast"]] == ["2022-07", "2022-08", "2022-09"]
    assert_allclose([row["upper"] for row in result["forecast"]], fit.forecast(3)["upper"])
    assert run("fit", file, "--json", "--horizon", 3)[1] == out


def test_an_output_that_was_not_named_is_announced(run, file):
    assert "'Sales'" in run("fit", file)[2]
    assert run("fit", file, "--target", "Sales")[2] == ""


def test_flags_pin_the_model(run, file):
    flags = "--inputs a --regressors b --noise 1,1,0 --transfer A=2,1,0 --pin-outlier LS:2015-01 --no-outliers --mean"
    model = json.loads(run("fit", file, "--json", "--horizon", 3, *flags.split())[1])["model"]
    assert model["noise"] == {"p": 1, "d": 1, "q": 0, "P": 0, "D": 0, "Q": 0, "period": 12}
    assert (model["transfer"], model["regressors"], model["mean"]) == ({"a": [2, 1, 0]}, ["b"], True)
    assert model["outliers"] == [{"kind": "LS", "date": "2015-01"}]
    assert json.loads(run("fit", file, "--json", "--inputs", "")[1])["model"]["transfer"] == {}


def test_backtest(run, file):
    rows = json.loads(run("backtest", file, "--horizon", 2, "--origins", 2, "--json")[1])
    assert [(row["model"], row["count"]) for row in rows[::2]] == [
        ("with inputs", 2),
        ("without inputs", 2),
        ("inputs known", 2),
        ("seasonal naive", 2),
    ]
    assert "inputs known" not in run("backtest", file, "--horizon", 1, "--origins", 1, "--known", "")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--target", "sale"], "'Sales'"),
        (["--horizn", "3"], "--horizon"),
        (["--method", "gomes"], "'gomez'"),
        (["--log"], "'Sales'"),
        (["--inputs", "Sales"], "--target"),
        (["--noise", "a,b"], "0,1,1"),
        (["--transfer", "3,0,1"], "lead=3,0,1"),
        (["--sign", "a=2"], "price=-1"),
        (["--aggregate", "sum", "--aggregate", "a=last"], "rain=sum"),
        (["--pin-outlier", "2020-04"], "LS:2020-04"),
        (["--bounds", "low", "9"], "0 100"),
        (["--max-lag", "2.5"], "--max-lag"),
        (["--calendar", "ES", "--no-calendar"], "--no-calendar"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(run, file, flags, message):
    code, out, err = run("fit", file, *flags)
    assert (code, out) == (2, "")
    assert message in err


def test_interrupt(run, monkeypatch):
    def interrupted(*_arguments, **_keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr("autotf.api.identify", interrupted)
    code, _, err = run("demo")
    assert (code, err.strip()) == (130, "Interrupted.")


@pytest.mark.parametrize("command", cli.autotf.commands)
def test_every_command_has_an_example(run, command):
    assert f"  autotf {command}" in run(command, "--help")[1].partition("Example")[2]


@pytest.mark.parametrize("command", ["fit", "batch"])
def test_help_lists_every_flag_once_with_the_common_ones_first(run, command):
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", run(command, "--help")[1], re.MULTILINE)
    flags = [option.opts[0] for option in cli.autotf.commands[command].params if isinstance(option, click.Option)]
    assert sorted(listed) == sorted([*flags, "--help"])
    assert {"--inputs", "--horizon", "--out"} <= set(listed[:10])


def test_version(run):
    assert run("--version")[1] == f"autotf {autotf.__version__}\n"


def test_help_imports_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "autotf", "fit", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in imports.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "scipy", "joblib"}

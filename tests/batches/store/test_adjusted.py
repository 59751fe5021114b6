"""Seasonally adjusted figures in a batch, and a whole batch as X-13 specs."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import autotf
from autotf import InputError
from autotf.cli import autotf as command
from autotf.x13 import find_program
from series import seasonal

pytestmark = pytest.mark.usefixtures("ran")
DATA = pd.DataFrame({"a": seasonal(84), "=Café": seasonal(84, 1), "short": seasonal(84, 2)[-30:], "empty": np.nan})


def test_the_figures_are_those_of_the_fit_and_follow_updates(tmp_path):
    run = autotf.batch(DATA[:-1], tmp_path, adjust="x11", config={"series": {"a": {"adjust": "seats"}}})
    table = pd.read_csv(tmp_path / "adjusted.csv")
    assert table["series"].unique().tolist() == ["a", "'=Café"]
    for name, method in (("a", "seats"), ("=Café", "x11")):
        expected = run.load(name).adjust(method)
        np.testing.assert_array_equal(run.adjusted[run.adjusted["series"] == name][expected.columns], expected)
    pd.testing.assert_frame_equal(table.drop(columns="series"), run.adjusted.drop(columns="series"))
    assert "adjustment_refused" in run.summary["codes"][2].split()

    autotf.update(tmp_path, DATA, series=["a"])
    assert pd.read_csv(tmp_path / "adjusted.csv").groupby("series", sort=False).size().tolist() == [84, 83]
    whole = (tmp_path / "adjusted.csv").read_bytes()
    for lost in ("adjusted.csv", "vintages/0002/adjusted/a.csv"):
        (tmp_path / lost).unlink()
    assert autotf.update(tmp_path, DATA, series=["a"]).repeated
    assert (tmp_path / "adjusted.csv").read_bytes() == whole
    autotf.update(tmp_path, DATA, adjust=False, config={"series": {"a": {"adjust": False}}})
    assert not (tmp_path / "adjusted.csv").exists()


def test_the_users_own_file_of_that_name_is_left_alone(tmp_path):
    (tmp_path / "adjusted.csv").write_text("mine")
    autotf.batch(DATA[["a"]], tmp_path)
    with pytest.raises(InputError, match="autotf did not write"):
        autotf.update(tmp_path, DATA[["a"]], adjust="x11")
    assert (tmp_path / "adjusted.csv").read_text() == "mine"


def test_x13_runs_the_export_of_a_whole_batch(tmp_path):
    run, specs = autotf.batch(DATA.drop(columns="short"), tmp_path / "store"), tmp_path / "specs"
    outcome = CliRunner().invoke(command, ["export", str(run.folder), "--out", str(specs)])
    assert outcome.exit_code == 1 and "No spec for 'empty'" in outcome.stderr
    subprocess.run([find_program(), "-m", "series"], cwd=specs, capture_output=True, check=True)
    for name, stem in zip(["a", "=Café"], pd.read_csv(specs / "spec-names.csv")["spec"], strict=True):
        figures = np.loadtxt(specs / f"{stem}.d11", skiprows=2, usecols=1)
        np.testing.assert_allclose(figures, run.load(name).adjust("x11")["adjusted"])

    model = run.folder / "vintages/0001/models/a.json"
    model.write_text(model.read_text().replace('"series": "a"', '"series": "b"'))
    for words in (["export"], ["forecast"]):
        outcome = CliRunner().invoke(command, [*words, str(run.folder), "--series", "a"])
        assert "has changed since it was written" in str(outcome.exception)

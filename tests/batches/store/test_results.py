"""The typed results: how they are stored, migrated and sorted for review."""

import io
import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import autotf
from autotf.batches.store.index import write_report
from autotf.batches.store.results import ScreenedValue, SeriesResult, as_line
from autotf.batches.store.triage import Group, triage
from autotf.batches.store.vintages import require_latest
from autotf.cli import autotf as command
from autotf.cli.console import closing_lines
from autotf.model.files import csv_text
from autotf.model.stored import from_json
from autotf.model.suspect import Suspect
from series import seasonal

pytestmark = pytest.mark.usefixtures("ran")
FIXTURES = Path(__file__).parents[3] / "regression_fixtures"


def test_a_line_gives_back_its_result_and_the_same_bytes():
    suspect = Suspect("2024-01", np.float64(3.0), 2.0, -math.inf)
    result = SeriesResult("a\N{EURO SIGN}", "key", 3, 0.9, suspects=[suspect], screening=[ScreenedValue.of(suspect)])
    line = as_line(result)
    read = from_json(json.loads(line, parse_constant=pytest.fail), SeriesResult)
    assert (read, as_line(read), as_line(pickle.loads(pickle.dumps(result)))) == (result, line, line)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_an_old_store_gives_the_tables_that_it_published(number):
    store = FIXTURES / f"format{number}" / "store"
    published = sorted(store.glob("vintages/*/*.csv"))
    assert len(published) >= 8
    for path in published:
        if path.stem in ("forecasts", "summary", "changes", "screening"):
            table = getattr(autotf.open_run(store, int(path.parent.name)), path.stem)
            then, now = pd.read_csv(path), pd.read_csv(io.StringIO(csv_text(table)))
            # The text of an acceptance has since gained its vintage.
            columns = then.columns.drop("accepted", errors="ignore")
            pd.testing.assert_frame_equal(now[columns], then[columns])


def test_the_review_the_console_and_the_index_show_one_table(tmp_path):
    data = pd.DataFrame({name: seasonal(100, seed) for seed, name in enumerate(["calm", "late", "odd", "odder"])})
    autotf.batch(data[:-1], tmp_path)
    data.iloc[-1] *= [1, np.nan, 1.5, 10]
    run = autotf.update(tmp_path, data.assign(empty=np.nan))
    vintage = require_latest(tmp_path)
    table = triage(vintage.results.values())
    groups = {"empty": Group.FAILED, "odder": Group.SUSPECT, "odd": Group.SUSPECT, "late": Group.LATE}
    assert [(case.name, case.group) for case in table.flagged] == list(groups.items())
    assert run.review["series"].tolist() == list(groups)
    page = write_report(tmp_path, pages="none").index.read_text(encoding="utf-8")
    rows = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["rows"]
    assert [row[:2] for row in rows] == [*run.review[["series", "status"]].to_numpy().tolist(), ["calm", "ok"]]
    expected = {f"{Group.SUSPECT.value} (2): 'odder', 'odd'", f"{Group.LATE.value} (1): 'late'"}
    assert expected <= set(closing_lines(vintage))
    assert pickle.loads(pickle.dumps(run)).review.equals(run.review)


def test_the_flags_that_read_a_batchs_file_hold_for_its_updates(tmp_path, monkeypatch):
    def run(*words):
        outcome = CliRunner().invoke(command, words)
        assert outcome.exit_code == 0, outcome.exception
        return autotf.open_run("store").load("y").y

    monkeypatch.chdir(tmp_path)
    y = seasonal(40).round(2).rename_axis("date")
    y.mask(y.index == y.index[20], 7777)[:-1].to_csv("old.csv")
    y.mask(y.index == y.index[20], 7777).to_csv("new.csv")
    y.mask(y.index == y.index[20], 8888).to_csv("other.csv")
    assert run("batch", "old.csv", "--out", "store", "--missing", "7777").isna().sum() == 1
    assert run("update", "store", "other.csv", "--series", "y", "--missing", "8888").isna().sum() == 1
    assert run("update", "store", "new.csv").isna().sum() == 1  # a mend's flags were for its own file
    assert autotf.update("store", "new.csv", "fixed").load("y").y.isna().sum() == 1
    assert run("update", "store", "other.csv", "--missing", "8888").isna().sum() == 1
    assert require_latest(Path("store")).manifest.settings["read"] == {"missing": ["8888"]}


def test_the_exit_code_is_1_for_as_long_as_a_series_is_missing(tmp_path, monkeypatch):
    def update(names, end, *flags):
        data[list(names)][:end].to_csv("new.csv")
        code = CliRunner().invoke(command, ["update", "store", "new.csv", *flags], catch_exceptions=False).exit_code
        return code, "".join(autotf.open_run("store").missing)

    monkeypatch.chdir(tmp_path)
    data = pd.DataFrame({name: seasonal(45, seed) for seed, name in enumerate("abc")}).rename_axis("date")
    autotf.batch(data[:40], "store")
    assert [update("a", 41), update("a", 42)] == [(1, "bc")] * 2
    assert update("b", 42, "--series", "b") == (1, "c")
    assert update("abc", 43) == (0, "")
    Path("retire.toml").write_text('[defaults]\ntargets = ["a", "b"]')
    assert update("a", 44, "--config", "retire.toml") == (1, "b")
    assert autotf.batch(data[["a"]], "store").missing == []

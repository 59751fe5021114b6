"""`autotf report`: which pages are made, kept and removed."""

import errno
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from autotf import InputError, update
from autotf.batches.store import index
from autotf.batches.store.index import write_report
from autotf.cli import autotf as command

MARKUP = '</script><b>"Café"</b>'


def run_batch(folder, horizon=3):
    """Three sound series, one that fits exactly and one too short to fit."""
    walks = 50 + np.random.default_rng(3).normal(size=(3, 48)).cumsum(axis=1)
    table = pd.DataFrame(dict(zip(["north", "south", MARKUP], walks, strict=True)) | {"flat": 5.0, "short": np.nan})
    table.loc[:1, "short"] = 1.0
    file = folder.with_suffix(".csv")
    table.set_axis(pd.period_range("2020-01", periods=48, freq="M", name="date")).to_csv(file)
    pins = ["--noise", "0,1,0", "--no-log", "--no-calendar", "--no-outliers", "--no-mean", "--jobs", "1"]
    outcome = CliRunner().invoke(command, ["batch", str(file), "--out", str(folder), f"--horizon={horizon}", *pins])
    assert outcome.exit_code == 1, outcome.output
    return folder


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    return run_batch(tmp_path_factory.mktemp("index") / "results")


@pytest.fixture
def folder(batch, tmp_path):
    return shutil.copytree(batch, tmp_path / "results")


def links(folder):
    data = re.search(r'application/json">(.*?)</script>', (folder / "index.html").read_text(encoding="utf-8"))[1]
    return {row[0]: row[-1] for row in json.loads(data)["rows"]}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.html")}


def test_a_batch_makes_no_pages_by_itself(batch):
    assert not contents(batch)


def test_attention_comes_first_and_each_link_leads_to_its_series(folder):
    outcome = CliRunner().invoke(command, ["report", str(folder)])
    assert (outcome.exit_code, outcome.stdout) == (0, f"{folder / 'index.html'}\n")
    assert "4 made" in outcome.stderr
    found = links(folder)
    assert list(found)[:2] == ["short", "flat"]
    assert set(list(found)[2:]) == {"north", "south", MARKUP}
    assert found["short"] is None
    forecast = pd.read_csv(folder / "forecasts.csv").query("series == 'north'")["forecast"].iloc[-1]
    page = (folder / found["north"]).read_text(encoding="utf-8")
    assert re.search(rf"<th>2024-03</th><td[^>]*>{forecast:.1f}</td>", page)


def test_only_missing_pages_are_made(folder):
    assert write_report(folder, pages="none").made == 0
    assert not any(links(folder).values())
    assert write_report(folder, pages="attention").made == 1
    assert [name for name, link in links(folder).items() if link] == ["flat"]
    written = write_report(folder)
    assert (written.made, written.kept) == (3, 1)
    before = contents(folder)
    assert write_report(folder, pages="none").kept == 4
    assert contents(folder) == before


def test_outdated_pages_go_and_the_users_files_stay(folder):
    write_report(folder)
    (folder / "pages" / "mine.html").write_text("mine " * 50)
    run_batch(folder, horizon=5)
    assert write_report(folder, pages="attention").kept == 0
    assert set(contents(folder)) == {"index.html", "flat.html", "mine.html"}
    assert b"2024-05" in contents(folder)["flat.html"]


def test_an_index_left_behind_by_a_new_vintage_is_pointed_out(folder, batch):
    def messages(*flags):
        return CliRunner().invoke(command, ["update", str(folder), str(batch.with_suffix(".csv")), *flags]).output

    assert "earlier vintage" not in messages("--horizon=4")
    assert "earlier vintage" not in messages("--horizon=5", "--report")
    assert "index.html shows an earlier vintage" in messages("--horizon=6")


def test_a_damaged_model_costs_only_its_own_page(folder):
    (folder / "vintages/0001/models/north.json").write_text("{")
    outcome = CliRunner().invoke(command, ["report", str(folder)])
    assert outcome.exit_code == 1
    assert "No page for 'north'" in outcome.stderr
    assert {name for name, link in links(folder).items() if link} == {"flat", "south", MARKUP}


def test_a_model_that_was_edited_gets_no_page(folder):
    write_report(folder)
    path = folder / "vintages/0001/models/north.json"
    path.write_text(path.read_text() + " ")
    assert "has changed since it was written" in write_report(folder).problems["north"]
    assert "north.html" not in contents(folder)


def test_a_full_disk_points_to_the_report_command(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("autotf.model.files.write_durably", full)
    with pytest.raises(OSError, match=r"No space left.*results are whole.*`autotf report"):
        write_report(folder)


def test_workers_write_the_same_pages(folder, monkeypatch):
    write_report(folder)
    alone = contents(folder)
    shutil.rmtree(folder / "pages")
    monkeypatch.setattr(index, "_WORTH_A_WORKER", 1)
    assert write_report(folder, 2).made == 4
    assert contents(folder) == alone


def test_mistakes_are_explained(tmp_path):
    with pytest.raises(InputError, match="not a folder of autotf's results"):
        write_report(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'attention'"):
        write_report(tmp_path, pages="atention")


def test_a_suspect_value_needs_attention(folder):
    last = pd.read_csv(folder / "forecasts.csv").groupby("series")["forecast"].first()
    new = pd.DataFrame({"north": last["north"], "south": 500.0}, pd.period_range("2024-01", periods=1, freq="M"))
    assert update(folder, new, "fixed").screening["verdict"].tolist() == ["likely error", "ok"]
    assert write_report(folder, pages="attention").made == 1
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "Vintage 2: 2 series. 1 needs attention" in " ".join(page.split())
    first, second = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["rows"]
    assert (first[:2], second[:2]) == (["south", "suspect"], ["north", "ok"])
    assert "2024-01" in first[-3] and f"{last['south']:.6g}" in first[-2][0]
    assert pd.read_csv(folder / "summary.csv", index_col="series")["codes"]["south"] == "value_held_out"

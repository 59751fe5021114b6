"""Batches and updates through the library: their files, their settings and what they reuse."""

import errno
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import autotf
from autotf import InputError
from autotf.batches.store import answers, writing
from autotf.batches.store.vintages import saved_model
from benchmark_batch import simulate

NAMES = ["../x", "a/b", "=1+1", "売上", "Sales", "sales"]


pytestmark = pytest.mark.usefixtures("ran")


@pytest.fixture
def data():
    return simulate(3, 100).set_axis(["lead", "a", "b", "c"], axis=1)


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def changes(run):
    return dict(zip(run.changes["series"], run.changes["change"], strict=True))


def test_the_files_hold_what_identify_gives(data, tmp_path):
    run = autotf.batch(data.assign(empty=np.nan, constant=2.0), tmp_path, inputs=["lead"], horizon=4, level=0.8)
    exact = dict.fromkeys(["forecast", "lower", "upper"], float)
    forecasts = pd.read_csv(tmp_path / "forecasts.csv", converters=exact).set_index(["series", "date"])
    expected = autotf.identify(data["b"], data[["lead"]]).forecast(4, level=0.8).iloc[:, :3]
    assert forecasts.loc["b"].to_numpy().tolist() == expected.to_numpy().tolist()
    assert forecasts.loc["b"].index.tolist() == ["2025-01", "2025-02", "2025-03", "2025-04"]
    assert pd.read_csv(tmp_path / "summary.csv")["series"].tolist() == ["a", "b", "c", "empty", "constant"]
    assert list(run.failed) == ["empty"]
    assert run.load("constant").forecast(1)["forecast"].iloc[0] == pytest.approx(2.0)
    assert not any(str(tmp_path).encode() in content for content in files(tmp_path).values())


def test_a_long_table_with_shared_and_own_inputs(data, tmp_path):
    long = data.reset_index().melt("date", var_name="series")
    long["own"] = np.random.default_rng(1).normal(size=len(long))
    alone = autotf.batch(long, tmp_path / "own", targets=["b"]).load("b")
    assert alone._fitted.sample.inputs["own"].values.tolist() == long["own"][long["series"] == "b"].tolist()
    run = autotf.batch(long, tmp_path / "both", inputs=["lead", "own"])
    assert run.summary["series"].tolist() == ["a", "b", "c"]
    assert list(run.load("c")._fitted.sample.inputs) == ["lead", "own"]


def test_a_bad_cell_fails_only_the_series_that_need_it(data, tmp_path):
    data = data.astype(object)
    data.iloc[50, 0] = "12x"
    data.to_csv(tmp_path / "in.csv")
    run = autotf.batch(tmp_path / "in.csv", tmp_path, config={"series": {"a": {"inputs": ["lead"]}}})
    assert list(run.failed) == ["a"]
    assert "12x" in run.failed["a"]


def test_an_unexpected_error_is_one_series_reason(data, tmp_path, monkeypatch):
    real = answers.published
    monkeypatch.setattr(answers, "published", lambda fit, *a: 1 / 0 if fit.name == "b" else real(fit, *a))
    assert [(n, "ZeroDivisionError" in why) for n, why in autotf.batch(data, tmp_path).failed.items()] == [("b", True)]


def test_a_series_beats_keywords_which_beat_the_defaults(data, tmp_path):
    config = tmp_path / "c.toml"
    config.write_text(
        '[defaults]\nhorizon = 2\nnoise = [1, 1, 0]\nlog = true\n[series.b]\nhorizon = 5\nnoise = "auto"\nlog = true\n'
        'pinned_outliers = [["LS", 2020-04-01]]'
    )
    run = autotf.batch(data, tmp_path, config=config, targets=["a", "b"], log=False)
    assert run.summary[["log", "horizon"]].to_numpy().tolist() == [[False, 2], [True, 5]]
    assert (run.load("a").model.noise[:3], run.load("b")._fitted.options.noise) == ((1, 1, 0), None)
    assert "LS 2020-04" in run.summary["outliers"][1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[defaults]\nhorizn = 3", "Unknown key 'horizn' in .defaults.*Did you mean 'horizon'"),
        ("[default]", "Did you mean 'defaults'"),
        ("horizon = 3", "Put it under"),
        ("[series.a]\noutlier = false", "series.a.*Did you mean 'outliers'"),
        ("[series.aa]", "series 'aa'.*Did you mean 'a'"),
        ("[defaults]\ninputs = ['led']", "Did you mean 'lead'"),
        ("[series.a]\nlog = 'yes'", "series.a.*log must be"),
        ("[series]\na = 1", "must be a table"),
        ("[defaults", "not valid TOML"),
    ],
)
def test_a_bad_configuration_stops_the_run_before_it_writes(data, tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        autotf.batch(data, tmp_path / "out", config=tmp_path / "c.toml")
    assert not (tmp_path / "out").exists()


def test_names_stay_text(tmp_path):
    data = simulate(5, 40).set_axis(NAMES, axis=1)
    autotf.batch(data, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert [autotf.open_run(tmp_path / "out").load(name).name for name in NAMES] == NAMES
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["series"].tolist() == [n.replace("=", "'=") for n in NAMES]
    assert saved_model(tmp_path / "out", "Sales").y.tolist() == data["Sales"].tolist()


def test_a_result_is_reused_only_if_nothing_changed(data, tmp_path, ran, monkeypatch):
    def run_again(**options):
        ran.clear()
        return autotf.batch(data, tmp_path, inputs=["lead"], **options).vintage, "".join(ran)

    assert run_again() == (1, "abc")
    first = files(tmp_path)
    assert run_again() == (1, "")
    (tmp_path / "vintages/0001/models/b.json").write_text("{")
    (tmp_path / "forecasts.csv").unlink()
    assert run_again() == (1, "b")
    assert files(tmp_path) == first
    data.iloc[5, 1] += 1
    assert run_again() == (2, "a")
    assert all(autotf.open_run(tmp_path).load(name).name == name for name in "abc")
    assert run_again(config={"series": {"c": {"log": False}}}) == (3, "c")
    data.iloc[5, 0] += 1
    assert run_again() == (4, "abc")
    monkeypatch.setattr("autotf.batches.store.series.__version__", "99")
    assert run_again() == (5, "abc")
    assert all(files(tmp_path)[name] == content for name, content in first.items() if name.startswith("vintages"))


def test_a_failure_at_any_write_leaves_whole_results_and_resumes(data, tmp_path, monkeypatch):
    data = data[["a", "b"]]
    autotf.batch(data[:-1], tmp_path / "start")
    before = files(tmp_path / "start")
    autotf.update(shutil.copytree(tmp_path / "start", tmp_path / "calm"), data)
    real, failing = writing.write_durably, 0
    while True:
        folder, calls = shutil.copytree(tmp_path / "start", tmp_path / str(failing)), iter(range(failing))

        def write(path, content, calls=calls):
            if next(calls, None) is None:
                real(path, content[:10])
                raise OSError(errno.ENOSPC, "No space left on device")
            real(path, content)

        with monkeypatch.context() as patch:
            patch.setattr(writing, "write_durably", write)
            try:
                autotf.update(folder, data)
                break
            except OSError as error:
                assert "No space left on device. Earlier results are whole" in str(error)
        assert {name: content for name, content in files(folder).items() if ".pending" not in name} == before
        autotf.update(folder, data)
        assert files(folder) == files(tmp_path / "calm")
        failing += 1
    assert failing > 10


def test_a_folder_of_others_or_in_use_is_refused(data, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="no autotf batch wrote"):
        autotf.batch(data, tmp_path)
    with pytest.raises(InputError, match="is a file"):
        autotf.batch(data, tmp_path / "summary.csv")
    with pytest.raises(InputError, match="not a folder of autotf's results"):
        autotf.update(tmp_path, data)
    assert files(tmp_path) == {"summary.csv": b"mine"}
    (tmp_path / "summary.csv").rename(tmp_path / "notes.txt")
    with FileLock(tmp_path / writing.LOCK), pytest.raises(InputError, match="Another autotf run"):
        autotf.batch(data, tmp_path)
    autotf.batch(data[["a"]], tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_file_system_without_locks(data, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.raises(OSError, match=r"refuses the lock.*local disk"):
        autotf.batch(data, tmp_path)


def test_a_table_that_is_open_in_a_spreadsheet(data, tmp_path, monkeypatch):
    autotf.batch(data[["a"]][:-1], tmp_path)
    real = os.replace

    def as_on_windows(source, target):
        if target == tmp_path / "forecasts.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"forecasts.csv.*Excel.*Vintage 2 is whole"):
        patch.setattr(os, "replace", as_on_windows)
        autotf.update(tmp_path, data[["a"]])
    assert autotf.update(tmp_path, data[["a"]]).repeated
    assert (tmp_path / "forecasts.csv").read_bytes() == (tmp_path / "vintages/0002/forecasts.csv").read_bytes()


def test_a_damaged_or_newer_store(data, tmp_path):
    autotf.batch(data[:-1], tmp_path)
    (tmp_path / "vintages/0001/models/b.json").write_text("{")
    assert list(autotf.update(tmp_path, data).failed) == ["b"]
    (tmp_path / "vintages/0002/results.jsonl").write_text("{}")
    with pytest.raises(InputError, match=r"results\.jsonl is damaged"):
        autotf.update(tmp_path, data, "fixed")
    (tmp_path / "autotf.json").write_text(json.dumps({"kind": "autotf store", "format": 99}))
    with pytest.raises(InputError, match="newer autotf"):
        autotf.batch(data, tmp_path)


@pytest.mark.parametrize("file", ["results.jsonl", "vintage.json"])
def test_a_damaged_latest_vintage_is_no_dead_end(data, tmp_path, file):
    def damaged(name):
        folder = shutil.copytree(whole, tmp_path / name)
        path = folder / "vintages/0002" / file
        path.write_bytes(path.read_bytes()[:-20])
        return folder

    data, whole = data[["a"]], tmp_path / "whole"
    autotf.batch(data[:-2], whole)
    right = autotf.update(whole, data[:-1])
    with pytest.raises(InputError, match=f"{file} is damaged.*--base 1"):
        autotf.update(damaged("refused"), data)
    assert autotf.update(damaged("base"), data[:-1], base=1).forecasts.equals(right.forecasts)
    assert autotf.update(tmp_path / "base", data).summary["end"][0] == "2024-12"
    run = autotf.batch(data, damaged("batch"))
    assert (run.vintage, run.base, len(run.notes)) == (3, 1, 1)
    if file == "results.jsonl":  # the manifest still tells that it is the same command
        assert autotf.update(damaged("again"), data[:-1]).repeated
        assert files(tmp_path / "again") == files(whole)


def test_a_batch_restores_its_own_damaged_results(data, tmp_path):
    autotf.batch(data[["a"]], tmp_path)
    whole = files(tmp_path)
    (tmp_path / "vintages/0001/results.jsonl").unlink()
    with pytest.raises(InputError, match="new batch"):
        autotf.update(tmp_path, data[["a"]])
    assert autotf.batch(data[["a"]], tmp_path).repeated and files(tmp_path) == whole


def test_an_update_screens_and_reports(data, tmp_path, ran):
    first = autotf.batch(data[:-1], tmp_path, inputs=["lead"], horizon=3)
    data.iloc[-1, 2] *= 3
    data.iloc[-2, 0] += 0.5
    data.iloc[-3, 1] += 0.5
    data = data.rename(columns={"c": "d"})
    run = autotf.update(tmp_path, data, "last-outliers")
    assert run.screening.iloc[0][["series", "date", "verdict"]].tolist() == ["b", "2024-12", "likely error"]
    assert changes(run) | {"a": None} == {"a": None, "b": "model", "d": "new", "c": "vanished"}
    assert "added AO 2024-12" in run.changes["details"][1]
    row = run.changes.iloc[0]
    assert row[["new_observations", "revised_observations", "revised_inputs"]].tolist() == [1, 1, 1]
    before, after = (r.forecasts.set_index(["series", "date"])["forecast"]["a"] for r in (first, run))
    assert row["largest_move_date"] == (after - before).abs().idxmax()
    assert row["move_percent"] == pytest.approx(100 * (after / before - 1)[row["largest_move_date"]])

    once = files(tmp_path)
    ran.clear()
    assert (autotf.update(tmp_path, data, "last-outliers").vintage, ran, files(tmp_path)) == (2, [], once)
    again = autotf.update(tmp_path, data, "fixed", base=1)
    assert (again.vintage, again.load("b").model) == (3, first.load("b").model)


def test_a_series_that_failed_or_vanished_comes_back_with_its_model(data, tmp_path):
    first = autotf.batch(data[:-3], tmp_path, targets=["a", "b", "c"], log=True)
    broken = data[:-2].drop(columns="c")
    broken.iloc[-2:, 1] = 0
    run = autotf.update(tmp_path, broken, "fixed")
    assert changes(run) == {"a": "failed", "b": "none", "c": "vanished"}
    assert run.screening["series"][0] == "a"
    autotf.update(tmp_path, data[["b"]][:-1], "fixed")
    run = autotf.update(tmp_path, data, "fixed")
    assert changes(run) == {"a": "resumed", "b": "none", "c": "resumed"}
    assert all(run.load(name).params.equals(first.load(name).params) for name in "abc")


@pytest.mark.parametrize("freq", ["M", "Q"])
@pytest.mark.parametrize("stamps", [False, True])
def test_a_file_with_only_the_new_row(data, tmp_path, freq, stamps):
    dates = pd.period_range("2000-01", periods=len(data), freq=freq, name="date")
    data = data[["a", "b"]].set_axis(dates.to_timestamp() if stamps else dates)
    data[:-1].to_csv(tmp_path / "old.csv")
    data[-1:].to_csv(tmp_path / "new.csv")
    autotf.batch(tmp_path / "old.csv", tmp_path / "out")
    assert autotf.update(tmp_path / "out", tmp_path / "new.csv").load("a").y.tolist() == data["a"].tolist()


def test_a_lost_input_fails_only_the_models_that_use_it(data, tmp_path):
    config = {"series": {"a": {"inputs": ["lead"], "transfer": {"lead": [0, 0, 0]}}}}
    autotf.batch(data[:-1], tmp_path, config=config)
    run = autotf.update(tmp_path, data.drop(columns="lead"))
    assert list(run.failed) == ["a"]
    assert run.notes == ("The input 'lead' is not in the data.",)


@pytest.mark.parametrize("targets", [None, ["a", "b"]])
def test_an_update_without_any_stored_series_is_refused(data, tmp_path, targets):
    autotf.batch(data[["a", "b"]], tmp_path, targets=targets)
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"it has 'c', and the folder has 'a', 'b'.*autotf batch"):
        autotf.update(tmp_path, data[["c"]])
    assert files(tmp_path) == before
    assert not (tmp_path / writing.PENDING).exists()


def test_an_update_takes_the_batchs_value_column_or_none(data, tmp_path):
    parts = [pd.DataFrame({"city": n, "date": data.index.astype(str), "sales": data[n], "cost": 7.5}) for n in "ab"]
    long = pd.concat(parts, ignore_index=True).reset_index(names="rownames")
    old, new = long[long["date"] < "2024-12"], long[long["date"] == "2024-12"]
    autotf.batch(old, tmp_path, inputs=[])
    autotf.update(tmp_path, data[["a", "b"]][:-1], "fixed")  # a wide table in between does not make it forget
    before = files(tmp_path)
    for wrong in (new.drop(columns="sales"), new[["city", "date", "cost", "sales"]]):
        with pytest.raises(InputError, match="column 'sales', but this table's would come from 'cost'"):
            autotf.update(tmp_path, wrong)
    assert files(tmp_path) == before
    assert autotf.update(tmp_path, new, "fixed").load("b").y.tolist() == data["b"].tolist()

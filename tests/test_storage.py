"""Saved models, safe files, and the store that fixes format 1."""

import csv
import io
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.model.files import csv_text, safe_file_name, write_atomically
from autotf.model.record import Decision, Evidence
from autotf.storage import fit_text, parse_fit
from series import altered

FORMAT1 = Path(__file__).parents[1] / "regression_fixtures" / "format1"


@pytest.fixture(scope="module")
def fit():
    data = autotf.example("seatbelts")
    data.iloc[40, 0] = data.iloc[70, 1] = np.nan
    data.iloc[-16:-8, 1] = np.nan  # recent gaps in an input give a warning
    return autotf.identify(
        data["drivers"][:-6],
        data[["kms", "petrol_price"]][:-3],
        regressors=data[["law"]],
        transfer={"kms": (1, 0, 1)},
        pinned_outliers=[("TC", "1975-01")],
        calendar="GB",
    )


def reloaded(fit):
    return autotf.Fit(parse_fit(fit_text(fit._fitted).encode(), "it"))


def test_a_loaded_fit_is_the_saved_one(fit, tmp_path):
    fit.save(tmp_path / "m.json")
    loaded = autotf.load(tmp_path / "m.json")
    pd.testing.assert_frame_equal(loaded.forecast(6), fit.forecast(6), check_exact=True)
    assert (loaded.model, loaded._fitted.options, loaded.decisions) == (fit.model, fit._fitted.options, fit.decisions)
    assert [(w, w.kind) for w in loaded.warnings] == [(w, w.kind) for w in fit.warnings] != []
    assert loaded.summary() == fit.summary()
    assert fit_text(loaded._fitted) == fit_text(fit._fitted)
    assert [path.name for path in tmp_path.iterdir()] == ["m.json"]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 125, 2),
        pd.period_range("1990Q1", periods=60, freq="Q-NOV"),
        pd.date_range("2000-01-31", periods=60, freq="ME"),
        pd.bdate_range("2020-01-06", periods=60),
        pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Madrid"),
        pd.period_range("2020-01-06", periods=60, freq="W"),
    ],
)
def test_every_kind_of_date_survives(index):
    y = pd.Series(np.random.default_rng(1).normal(size=60).cumsum(), index)
    fit = autotf.identify(y, pinned_outliers=[("LS", index[30])])
    assert reloaded(fit).model == fit.model
    pd.testing.assert_frame_equal(reloaded(fit).forecast(5), fit.forecast(5), check_exact=True)


def test_tables_and_infinite_statistics_survive_as_strict_json(fit):
    table = pd.DataFrame([[1.5, np.nan], [np.inf, 0.0]], pd.Index([0, 1], name="lag"), ["r", "s"])
    odd = altered(
        fit, evidence={"kms": Evidence("T", table, table > 1, "P")}, decisions=(Decision("a", "b", "c", -np.inf),)
    )
    json.loads(fit_text(odd._fitted), parse_constant=pytest.fail)
    loaded = reloaded(odd)
    assert loaded.decisions == odd.decisions
    pd.testing.assert_frame_equal(loaded.evidence["kms"].table, table)
    pd.testing.assert_frame_equal(loaded.evidence["kms"].significant, table > 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(format=99), "newer autotf"),
        (lambda c: c.update(kind="other"), "not an autotf model"),
        (lambda c: c.pop("y"), "damaged: 'y' is missing"),
        (lambda c: c.update(y=[]), "damaged"),
        (lambda c: c.update(y=c["y"][:3]), "damaged"),
        (lambda c: c.update(y="text"), "damaged"),
        (lambda c: c["coefficients"].pop("kms.omega0"), "'kms.omega0' is missing"),
        (lambda c: c["coefficients"].update(ar9=0.1), "no place for the coefficient 'ar9'"),
        (lambda c: c["coefficients"].update(law="nan"), "damaged"),
        (lambda c: c["model"]["noise"].update(p=10**9), "damaged: noise order p"),
        (lambda c: c["inputs"]["kms"].update(start=10**4), "damaged"),
        (lambda c: c["inputs"]["kms"].update(values=c["inputs"]["kms"]["values"][:100]), "damaged"),
        (lambda c: c["dates"].update(ordinal=0), "damaged: its first date"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(fit, change, message):
    content = json.loads(fit_text(fit._fitted))
    change(content)
    with pytest.raises(autotf.InputError, match=message):
        parse_fit(json.dumps(content).encode(), "m.json")


def test_what_is_not_json_is_refused(fit, tmp_path):
    for data in (b"", fit_text(fit._fitted).encode()[:900], b"\x80\x04pickle", b"[" * 10**5):
        with pytest.raises(autotf.InputError, match="is damaged"):
            parse_fit(data, "m.json")
    with pytest.raises(autotf.InputError, match="Cannot read"):
        autotf.load(tmp_path / "absent.json")


@pytest.mark.skipif(os.name != "posix", reason="it reads POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_that_is_written_again_keeps_its_permissions(tmp_path, mode):
    path = tmp_path / "a"
    write_atomically(path, "old")
    path.chmod(mode)
    write_atomically(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "a", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_file_names_are_safe_and_distinct():
    names = ["", "a", "A", "con", "..", "../x", "a/b", "a\\b", "a_b", "é", "e\u0301", "売", "上", "\0", "\ud800"]
    names += ["x" * 999, "x" * 998, safe_file_name("A")]
    stems = [safe_file_name(name) for name in names]
    assert len({stem.lower() for stem in stems}) == len(names)
    assert all(stem.isascii() and len(stem) <= 64 and not set(stem) & set('./\\:*?<>|" ') for stem in stems)
    assert "con" not in stems


def test_cells_are_never_formulas():
    names = ["=1+1", "-x", "@a", "'=1+1", "a\rb", 'a,"b"', "売上"]
    rows = list(csv.reader(io.StringIO(csv_text(pd.DataFrame({"=name": names, "value": -0.1})), newline="")))
    assert rows[0] == ["'=name", "value"]
    assert [row[0] for row in rows[1:]] == ["'=1+1", "'-x", "'@a", "''=1+1", *names[4:]]
    assert {row[1] for row in rows[1:]} == {"-0.1"}


def test_format_1_still_opens_and_forecasts_the_same():
    run = autotf.open_run(FORMAT1 / "store")
    names = ["drivers", "=Straße/km", "constant"]
    assert (run.summary["series"].tolist(), list(run.failed)) == ([*names, "empty"], ["empty"])
    fits = {name: run.load(name) for name in names} | {"model.json": autotf.load(FORMAT1 / "model.json")}
    for name, expected in json.loads((FORMAT1 / "expected.json").read_text()).items():
        forecast = fits[name].forecast(3)
        assert (str(fits[name].model), fits[name].status) == (expected["model"], expected["status"])
        assert fits[name].params.to_dict() == expected["params"]
        assert forecast.index.astype(str).tolist() == expected["dates"]
        np.testing.assert_allclose(forecast[["forecast", "lower", "upper"]], expected["forecasts"], rtol=1e-8)


def test_a_format_1_store_can_still_be_updated(tmp_path):
    from make_format1_store import table

    store = shutil.copytree(FORMAT1 / "store", tmp_path / "store")
    run = autotf.update(store, table("1984-07"), "fixed")
    assert (run.vintage, run.changes["change"].tolist()) == (3, ["none", "none", "none", "failed"])


@pytest.mark.skipif(os.name != "posix", reason="it makes a link and a pipe")
def test_a_link_and_a_pipe_are_written_through(tmp_path):
    (tmp_path / "latest").symlink_to(tmp_path / "file")
    write_atomically(tmp_path / "latest", "new")
    assert (tmp_path / "latest").is_symlink() and (tmp_path / "file").read_text() == "new"
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        write_atomically(tmp_path / "pipe", "new")
        assert pipe.read() == "new"

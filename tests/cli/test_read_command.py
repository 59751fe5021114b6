"""`autotf read`, and the reading options on every command."""

import inspect
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import autotf
from autotf import cli
from autotf.cli.flags import READING
from autotf.data.read import READING_OPTIONS

TEXT = "unit,geo\\TIME_PERIOD\t2024-01\t2024-02\t2024-03\t2024-04\nT,XA\t1.5\t: c\t3 p\t4\nT,XB\t:\t6\t7\t-1\n"


def run(*arguments):
    return CliRunner().invoke(cli.autotf, ["read", *map(str, arguments)])


@pytest.fixture
def file(tmp_path):
    (tmp_path / "download.tsv").write_text(TEXT)
    return tmp_path / "download.tsv"


def test_what_it_shows(file):
    lines = [" ".join(line.split()) for line in run(file, "--missing", "-1").stdout.splitlines()]
    assert lines[:2] == ["Format Eurostat's TSV", "Frequency monthly, 2024-01 to 2024-04"]
    assert {"T,XA 2024-01 2024-04 3 1", "T,XB 2024-02 2024-03 2 0", "2024-02 - 6"} <= set(lines)
    assert {f"Note: {note}" for note in autotf.read(file, missing=["-1"]).attrs["notes"]} <= set(lines)


@pytest.mark.parametrize("name", ["clean.csv", "clean.parquet"])
def test_the_clean_table_reads_back(file, name):
    assert run(file, "--out", file.parent / name).exit_code == 0
    clean = autotf.read(file.parent / name)
    pd.testing.assert_frame_equal(clean, autotf.read(file))
    assert not clean.attrs["notes"]


def test_a_bad_cell_is_shown_and_nothing_is_written(file):
    file.write_text(TEXT.replace("\t6", "\tsix"))
    result = run(file, "--out", file.parent / "clean.csv")
    assert isinstance(result.exception, autotf.InputError)
    assert "'six' is not a number" in result.stdout
    assert not (file.parent / "clean.csv").exists()


def test_the_source_is_not_overwritten(file):
    assert "overwrite" in str(run(file, "--out", file).exception)
    assert file.read_text() == TEXT


def test_every_command_that_reads_a_file_has_every_option():
    assert READING == READING_OPTIONS
    assert set(READING) <= set(inspect.signature(autotf.read).parameters)
    for command in cli.autotf.commands.values():
        names = {parameter.name for parameter in command.params}
        assert "file" not in names or set(READING) <= names


def test_a_batch_and_its_updates_read_as_the_settings_say(tmp_path):
    file, config, out = tmp_path / "data.csv", tmp_path / "batch.toml", tmp_path / "out"
    config.write_text('[read]\nmissing = [-1]\nvalue_columns = ["y"]\n')
    values = [5, -1, 6, 4, 5, 7, 3, 6, 8, 4, 5, 6, 2, 7, -1, 6, -2, 5]

    def write(count):
        file.write_text(
            pd.DataFrame({"code": 7, "y": values[:count]}, pd.period_range("2020-01", periods=count, freq="M")).to_csv()
        )
        return str(file)

    assert "1 series" in run(write(14), "--config", config).stdout
    CliRunner().invoke(cli.autotf, ["batch", str(file), "--out", str(out), "--config", str(config)])
    assert autotf.update(out, write(16)).summary["series"].tolist() == ["y"]
    CliRunner().invoke(cli.autotf, ["update", str(out), write(18), "--missing", "-1", "--missing", "-2"])
    assert autotf.load(out / "vintages/0003/models/y.json").y.dropna().tolist() == [
        value for value in values if value > 0
    ]


@pytest.mark.parametrize(
    ("config", "message"),
    [({"read": {"frequncy": "annual"}}, "Did you mean 'frequency'"), ({"combine": "sum"}, r"under \[read\]")],
)
def test_a_slip_in_the_settings(file, config, message):
    with pytest.raises(autotf.InputError, match=message):
        autotf.batch(file, file.parent / "out", config=config)


def test_reading_compiles_nothing():
    command = [sys.executable, "-X", "importtime", "-m", "autotf", "read", "-"]
    done = subprocess.run(command, input="date,y\n2024-01,1\n2024-02,2\n", capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"numba", "autotf.estimation.kernels"}

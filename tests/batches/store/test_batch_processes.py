"""The command line in real processes: overruns, kills and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")


def start(*arguments):
    command = [sys.executable, "-m", "autotf", *map(str, arguments)]
    return psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)


def finished(*arguments):
    process = start(*arguments)
    return (*process.communicate(), process.returncode)


def wait_for_models(process, folder, count):
    while len(list(folder.glob(".pending/vintage/models/*"))) < count:
        assert process.poll() is None
        time.sleep(0.005)


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """An undisturbed run on one job: its folder, its output, its messages and its exit code."""
    from benchmark_batch import simulate

    folder = tmp_path_factory.mktemp("calm")
    simulate(100, 150).assign(empty=np.nan, void=np.nan, constant=1.0).to_csv(folder / "in.csv")
    return folder, *finished("batch", folder / "in.csv", "--out", folder / "out")


def test_the_closing_message_groups_like_reasons(calm):
    _, output, messages, code = calm
    assert code == 1
    assert "104 series" in output and "2 failed" in output
    assert "Failed (2): 'empty', 'void'" in messages
    assert "104 of 104 series done\n" in messages and "\r" not in messages


def test_after_ctrl_c_and_a_kill_two_jobs_give_the_same_bytes(calm, tmp_path):
    command = ("batch", calm[0] / "in.csv", "--out", tmp_path, "--jobs", 2)
    for stop, done in ((signal.SIGINT, 3), (signal.SIGKILL, 40)):
        process = start(*command)
        wait_for_models(process, tmp_path, done)
        workers = process.children()
        os.killpg(process.pid, stop)
        messages = process.communicate()[1]  # returns once the workers, which share its standard error, have ended
        assert workers and "Traceback" not in messages
        assert process.returncode == (130 if stop == signal.SIGINT else -signal.SIGKILL)
    assert "Reused the stored results of" in finished(*command)[1]
    assert files(tmp_path) == files(calm[0] / "out")


def test_workers_that_are_killed_are_replaced_and_change_no_byte(calm, tmp_path):
    process = start("batch", calm[0] / "in.csv", "--out", tmp_path)
    wait_for_models(process, tmp_path, 20)
    for worker in process.children():
        worker.kill()
    process.communicate()
    assert files(tmp_path) == files(calm[0] / "out")


def test_the_time_limit_from_the_command_line(calm, tmp_path):
    _, messages, code = finished(
        "batch", calm[0] / "in.csv", "--out", tmp_path, "--targets", "lead", "--time-limit", 1e-4
    )
    assert code == 1 and "ran past the time limit of 0.0001 seconds" in messages


def test_update_from_the_command_line(calm, tmp_path):
    (tmp_path / "new.csv").write_text("date,s00001,constant\n2025-01,99999,1\n")
    folder = shutil.copytree(calm[0] / "out", tmp_path / "out")
    output, messages, code = finished("update", folder, tmp_path / "new.csv", "--policy", "current", "--quiet")
    assert code == 1 and "WARNING: forecasts.csv has lost 102 series" in messages and "--series '*'" in messages
    assert "Vanished (102)" in output and "'s00001'" in output and "2025-01: 99,999" in output
    output, messages, code = finished("update", folder, tmp_path / "new.csv", "--policy", "curent")
    assert (code, output) == (2, "") and "Did you mean 'current'" in messages

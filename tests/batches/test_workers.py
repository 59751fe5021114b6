"""Real processes that crash, hang or cannot start."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

from autotf.batches.workers import SINGLE_THREADED, Failure, Workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")


def misbehave(item):
    if item == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if item == "hang":
        ctypes.PyDLL(None).sleep(600)  # in compiled code, and holding the interpreter's lock
    if item == "raise":
        raise ZeroDivisionError("oops")
    if isinstance(item, os.PathLike) and not item.exists():
        item.touch()
        os._exit(3)
    os.write(1, b"noise on standard output\n")
    return "done"


def workers():
    children = (child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE)
    return {child for child in children if "resource_tracker" not in " ".join(child.cmdline())}


def run_script(folder, text, **environment):
    (folder / "script.py").write_text(text)
    command = [sys.executable, folder / "script.py"]
    return subprocess.check_output(command, env=os.environ | environment, text=True, timeout=120).split()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_crash_a_hang_or_an_error_costs_only_its_own_item(jobs, tmp_path):
    items, before = [1, "crash", 2, "hang", 3, "raise", tmp_path / "dies once", *range(4, 40)], workers()
    with closing(Workers(misbehave, 1.0, jobs)) as running:
        pairs = list(running.map(items))
    results = dict(pairs)
    crash, hang, error = results.pop("crash"), results.pop("hang"), results.pop("raise")
    assert isinstance(crash, Failure) and "signal 9" in crash.reason
    assert isinstance(hang, Failure) and "time limit of 1 seconds" in hang.reason
    assert isinstance(error, Failure) and "ZeroDivisionError: oops" in error.reason
    assert len(pairs) == len(items) and list(results.values()) == ["done"] * (len(items) - 3)
    assert workers() <= before


def test_a_worker_may_print_as_it_starts(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("autotf.batches.workers._may_fork", lambda: False)
    with closing(Workers(abs, 5.0, 1)) as running:
        assert dict(running.map([-1, -2])) == {-1: 1, -2: 2}


@pytest.mark.parametrize("fault", ["time.sleep(600)", "os._exit(1)"])
def test_a_worker_that_cannot_start_is_given_up(tmp_path, monkeypatch, fault):
    code = f"import os, sys, time\nif '--pipe' in sys.orig_argv: {fault}"
    (tmp_path / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("autotf.batches.workers._may_fork", lambda: False)
    monkeypatch.setattr("autotf.batches.workers._START_SECONDS", 0.1)
    with pytest.raises(ChildProcessError, match="could not start"):
        list(Workers(abs, 0.1, 1).map([-1]))


def test_where_nothing_can_fork_a_script_needs_no_guard(tmp_path):
    script = """
import multiprocessing, os, threading
from autotf.batches.workers import Workers
multiprocessing.set_start_method("spawn")
del os.fork
threading.Thread(target=threading.Event().wait, daemon=True).start()
print("once")
print(*(value for _, value in Workers(os.getenv, 5.0, 2).map(["OMP_NUM_THREADS"] * 3)))
"""
    assert run_script(tmp_path, script, OMP_NUM_THREADS="2") == ["once", "1", "1", "1"]


@pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")
def test_no_fork_beside_a_thread_that_python_does_not_know(tmp_path):
    script = """
import contextlib, ctypes, sys, pyarrow, numpy
from autotf.batches.workers import Workers
for _ in range(2):
    with contextlib.closing(Workers(eval, 5.0, 1)) as workers:
        print(dict(workers.map(["'pyarrow' in __import__('sys').modules"])).popitem()[1])
    libc = ctypes.CDLL(None)
    libc.pthread_create(ctypes.byref(ctypes.c_ulong()), None, libc.pause, None)
"""
    assert run_script(tmp_path, script, **SINGLE_THREADED) == ["True", "False"]


def test_a_busy_worker_ends_with_its_parent():
    script = """
from autotf.batches.workers import Workers
list(Workers(exec, 600, 1).map(["import os, time; print(os.getpid(), flush=True); time.sleep(600)"]))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        parent.communicate(timeout=60)  # returns once the worker, which shares its output, has ended


def test_a_caller_that_stops_early_leaves_no_worker():
    from autotf.batches.runner import Runner, fit_many  # not above, or every worker here would load the engine

    before = workers()
    with pytest.raises(KeyboardInterrupt):
        for _ in fit_many([0, 600, 600], Runner(2, 900.0), time.sleep):
            assert workers() - before
            raise KeyboardInterrupt
    assert workers() <= before

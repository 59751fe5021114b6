"""A batch on a real local cluster, with a worker killed midway."""

import os
import signal
import socket

import pytest

import autotf
from benchmark_batch import simulate

distributed = pytest.importorskip("distributed")


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_killed_worker_changes_no_byte(tmp_path):
    data, killed = simulate(80, 120), []
    autotf.batch(data, tmp_path / "local")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    ports = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options, **ports) as cluster:

        def kill_one(done, total):
            if done and not killed:
                busiest = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
                killed.append(len(busiest.processing))
                os.kill(cluster.workers[busiest.name].pid, signal.SIGKILL)

        autotf.batch(data, tmp_path / "cluster", scheduler=cluster.scheduler_address, progress=kill_one)
    assert killed[0] > 0
    assert files(tmp_path / "cluster") == files(tmp_path / "local")


def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch):
    monkeypatch.setattr("autotf.batches.runner._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed, pytest.raises(autotf.InputError, match="Cannot reach a Dask scheduler"):
        closed.bind(("127.0.0.1", 0))
        autotf.batch(simulate(1, 40), tmp_path, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")

import pytest

from autotf.batches.store import execution


@pytest.fixture
def ran(monkeypatch):
    """Work in this process, which spares each test a worker's start, and note which series were run."""
    names = []

    def run_here(function, tasks, _count, deliver, *_limits):
        for task in tasks:
            names.append(task.name)
            deliver(task, function(task))

    monkeypatch.setattr(execution, "run_locally", run_here)
    return names

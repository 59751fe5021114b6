import pytest

from autotf.batches.store import execution


@pytest.fixture
def ran(monkeypatch):
    """Work in this process, which spares each test a worker's start, and note which series were run."""
    names = []

    def run_here(function, assignments, _count, deliver, *_limits):
        for assignment in assignments:
            names.append(assignment.task.name)
            deliver(assignment, function(assignment))

    monkeypatch.setattr(execution, "run_locally", run_here)
    return names

import pytest

from autotf.batches.store import execution


@pytest.fixture
def ran(monkeypatch):
    """Work in this process, which spares each test a worker's start, and note which series were run."""
    names = []

    def run_here(assignments, _runner, work, _count):
        for assignment in assignments:
            names.append(assignment.task.name)
            yield assignment, work(assignment)

    monkeypatch.setattr(execution, "fit_many", run_here)
    return names

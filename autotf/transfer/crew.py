"""Threads that share the many short rounds of one search.

The long kernels release the interpreter lock, so threads need nothing copied or loaded. joblib looks for finished
work only every 10 ms, about as long as a round takes; so its threads are started once and fed through a queue.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from threading import Thread
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Crew:
    """A context manager. The threads start at the first `run`, so a search that never calls it pays nothing."""

    def __init__(self, n_jobs: int = 1) -> None:
        self.n_jobs = n_jobs
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_details: object) -> None:
        for _ in range(self._size):
            self._queue.put(None)

    def run(self, tasks: list[Callable[[], T]]) -> list[T]:
        """The tasks' results, in their order."""
        if self.n_jobs == 1:
            return [task() for task in tasks]
        if not self._size:
            self._start()
        futures: list[Future[T]] = [Future() for _ in tasks]
        for job in zip(tasks, futures, strict=True):
            self._queue.put(job)
        return [future.result() for future in futures]

    def _start(self) -> None:
        from joblib import Parallel, cpu_count, delayed

        cores = cpu_count()
        self._size = min(self.n_jobs, max(cores, 2)) if self.n_jobs > 0 else max(cores + 1 + self.n_jobs, 1)
        servers = [delayed(self._serve)() for _ in range(self._size)]
        Thread(target=Parallel(self._size, backend="threading"), args=[servers]).start()

    def _serve(self) -> None:
        while job := self._queue.get():
            task, future = job
            try:
                future.set_result(task())
            except BaseException as error:  # raised again in the caller's thread
                future.set_exception(error)

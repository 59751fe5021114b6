"""Worker processes that may hang or die without harm.

Compiled code cannot be interrupted from Python, and joblib's own process pool gives up on every task when one
worker dies. So each job drives a process of its own through pipes, and kills it when a series overruns.
"""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from autotf.production.processes import GONE, Process, start

# A process can die through no fault of the series, as when the system is short of memory.
ATTEMPTS = 2
_STARTS = 3
_WATCH_SECONDS = 0.1


class Lost(NamedTuple):
    """Stands in for the result of an item that overran its time or kept killing its process."""

    reason: str


class Workers:
    """Runs ``function`` on items in other processes. Any number of threads may call `map` at once."""

    def __init__(self, function: Callable[[Any], Any], time_limit: float) -> None:
        self.function, self.time_limit = function, time_limit
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._idle: list[Process] = []
        self._all: set[Process] = set()
        self._deadlines: dict[Process, float] = {}
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def map(self, items: Sequence[Any]) -> Iterator[Any]:
        """The result of each item in turn, or `Lost`."""
        done, deaths = 0, 0
        while done < len(items):
            process = self._borrow()
            for received in range(len(items) - done):
                deadline = time.monotonic() + self.time_limit
                try:
                    result = self._next(process, None if received else items[done:], deadline)
                except GONE:
                    overran = time.monotonic() >= deadline
                    code, deaths = self._discard(process), deaths + 1
                    if overran or deaths == ATTEMPTS:
                        done, deaths = done + 1, 0
                        yield Lost(_overrun(self.time_limit) if overran else _crash(code))
                    break
                done, deaths = done + 1, 0
                yield result if time.monotonic() < deadline else Lost(_overrun(self.time_limit))
            else:
                with self._lock:
                    self._idle.append(process)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            processes = list(self._all)
        for process in processes:
            process.kill()
        for process in processes:
            self._discard(process)

    def _next(self, process: Process, items: Sequence[Any] | None, deadline: float) -> Any:
        self._deadlines[process] = deadline
        try:
            if items is not None:
                process.send(items)
            return process.receive()
        finally:
            del self._deadlines[process]

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            for process, deadline in self._deadlines.copy().items():
                if time.monotonic() >= deadline:
                    process.kill()

    def _borrow(self) -> Process:
        """An idle process, or a new one that has finished its imports, which no series' time is charged for."""
        for _ in range(_STARTS):
            with self._lock:
                if self._closed.is_set():
                    raise InterruptedError("The batch was stopped.")
                if self._idle:
                    return self._idle.pop()
                if self._watcher.ident is None:
                    self._watcher.start()
                process = start()
                self._all.add(process)
            try:
                process.send(self.function)
                process.receive()
            except GONE:
                code = self._discard(process)
            else:
                return process
        raise ChildProcessError(f"A worker could not start ({_ending(code)}). Try fewer jobs, or free some memory.")

    def _discard(self, process: Process) -> int:
        with self._lock:
            self._all.discard(process)
        return process.end()


def _overrun(limit: float) -> str:
    return f"It ran past the time limit of {limit:g} seconds. Raise the limit, or simplify its search."


def _crash(code: int) -> str:
    return f"Its worker process died {ATTEMPTS} times ({_ending(code)}). Check the memory, and report the series."


def _ending(code: int) -> str:
    return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"

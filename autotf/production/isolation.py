"""Worker processes that may hang or die without harm.

Compiled code cannot be interrupted from Python, and joblib's own process pool gives up on every task when one
worker dies. So each job drives a process of its own through pipes, and kills it when a series overruns.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple, cast

# A process can die through no fault of the series, as when the system is short of memory.
ATTEMPTS = 2
_STARTS = 3
# One thread each: the jobs are the parallelism, and sums are then taken in the same order everywhere.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # what a pipe raises when its other end dies


class Lost(NamedTuple):
    """Stands in for the result of an item that overran its time or kept killing its process."""

    reason: str


class Workers:
    """Runs ``function`` on items in other processes. Any number of threads may call `map` at once."""

    def __init__(self, function: Callable[[Any], Any], time_limit: float) -> None:
        self.function, self.time_limit = function, time_limit
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()

    def map(self, items: Sequence[Any]) -> Iterator[Any]:
        """The result of each item in turn, or `Lost`."""
        done, deaths = 0, 0
        while done < len(items):
            process = self._borrow()
            for sent in range(len(items) - done):
                started = time.monotonic()
                try:
                    result = self._next(process, None if sent else items[done:])
                except _GONE:
                    overran = time.monotonic() - started >= self.time_limit
                    code, deaths = self._discard(process), deaths + 1
                    if overran or deaths == ATTEMPTS:
                        done, deaths = done + 1, 0
                        yield Lost(self._overrun() if overran else _crash(code))
                    break
                done, deaths = done + 1, 0
                yield result
            else:
                with self._lock:
                    self._idle.append(process)

    def close(self) -> None:
        with self._lock:
            self._closed, processes = True, list(self._all)
        for process in processes:
            process.kill()
        for process in processes:
            self._discard(process)

    def _next(self, process: subprocess.Popen[bytes], items: Sequence[Any] | None) -> Any:
        timer = threading.Timer(min(self.time_limit, threading.TIMEOUT_MAX), process.kill)
        timer.daemon = True
        timer.start()
        try:
            if items is not None:
                _send(items, process.stdin)
            return _receive(process.stdout)
        finally:
            timer.cancel()

    def _overrun(self) -> str:
        return f"It ran past the time limit of {self.time_limit:g} seconds. Raise the limit, or simplify its search."

    def _borrow(self) -> subprocess.Popen[bytes]:
        """An idle process, or a new one that has finished its imports, which no series' time is charged for."""
        for _ in range(_STARTS):
            with self._lock:
                if self._closed:
                    raise InterruptedError("The batch was stopped.")
                if self._idle:
                    return self._idle.pop()
                process = _start()
                self._all.add(process)
            try:
                _send(self.function, process.stdin)
                _receive(process.stdout)
            except _GONE:
                code = self._discard(process)
            else:
                return process
        raise ChildProcessError(
            f"A worker process could not start ({_ending(code)}). Try fewer jobs, or free some memory."
        )

    def _discard(self, process: subprocess.Popen[bytes]) -> int:
        process.kill()
        code = process.wait()
        for pipe in (process.stdin, process.stdout):
            with contextlib.suppress(OSError):
                cast(IO[bytes], pipe).close()
        with self._lock:
            self._all.discard(process)
        return code


def _start() -> subprocess.Popen[bytes]:
    """In a session of its own, so that Ctrl-C reaches the parent alone, which then ends it."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _crash(code: int) -> str:
    return (
        f"Its worker process died {ATTEMPTS} times ({_ending(code)}). Check the memory, and report it with the series."
    )


def _ending(code: int) -> str:
    return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"


def _send(message: Any, pipe: IO[bytes] | None) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _receive(pipe: IO[bytes] | None) -> Any:
    assert pipe is not None
    return pickle.load(pipe)


def serve() -> None:
    """The life of a worker. It ends when its input closes, so it does not outlive a parent that was killed."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(_receive(sys.stdin.buffer))
        except _GONE:
            pass
        except Exception:
            sys.excepthook(*sys.exc_info())
        os._exit(1)

    def reply(message: Any) -> None:
        try:
            _send(message, replies)
        except OSError:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    function = inbox.get()
    reply("ready")
    while True:
        for item in inbox.get():
            reply(function(item))

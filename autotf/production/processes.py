"""A worker process: how one is started, and what it does. Messages are pickles on private pipes, never in files."""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import IO, Any, NoReturn, cast

GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # what a pipe raises when its other end dies
# One thread each: the jobs are the parallelism, and sums are then taken in the same order everywhere.
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_spares: list[Process] = []


class Process:
    """The parent's end of a worker. Each has a session of its own, so that Ctrl-C reaches the parent alone."""

    def __init__(self, child: subprocess.Popen[bytes] | _Fork) -> None:
        self.kill, self._wait = child.kill, child.wait
        self._pipes = self._requests, self._replies = cast(IO[bytes], child.stdin), cast(IO[bytes], child.stdout)

    def send(self, message: Any) -> None:
        _send(message, self._requests)

    def receive(self) -> Any:
        return pickle.load(self._replies)

    def end(self) -> int:
        """Kill it if it still lives, and give its exit code, which is negative for a signal."""
        self.kill()
        code = self._wait()
        self.close_pipes()
        return code

    def close_pipes(self) -> None:
        for pipe in self._pipes:
            with contextlib.suppress(OSError):
                pipe.close()


def start() -> Process:
    """A spare if there is one; otherwise a new interpreter, which is safe to start from any thread of any program."""
    with contextlib.suppress(IndexError):
        return _spares.pop()
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve(0, 1)"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_THREAD_COUNTS, "1") | {"PYTHONPATH": path},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    return Process(child)


@contextlib.contextmanager
def forked_spares(count: int) -> Iterator[None]:
    """Have copies of this process ready for `start`, which saves their imports: the time of a hundred series.

    Forking is safe only on Linux, with no other thread at work and no lock held, so only the command line asks for it.
    """
    try:
        if sys.platform == "linux" and threading.active_count() == 1:
            gc.freeze()  # so that the collector neither visits nor copies what is loaded by now
            for _ in range(count):
                _spares.append(Process(_Fork()))
        yield
    finally:
        while _spares:
            _spares.pop().end()


class _Fork:
    """A forked worker, with the part of Popen's interface that `Process` uses."""

    def __init__(self) -> None:
        (requests, to_child), (from_child, replies) = os.pipe(), os.pipe()
        self._code: int | None = None
        self._lock = threading.Lock()
        self._pid = os.fork()
        if not self._pid:
            try:
                from threadpoolctl import threadpool_limits

                os.setsid()
                # Only the parent may hold its ends of the pipes, or its death would not close them.
                os.close(to_child)
                os.close(from_child)
                for spare in _spares:
                    spare.close_pipes()
                threadpool_limits(1)
                serve(requests, replies)
            finally:
                os._exit(1)
        os.close(requests)
        os.close(replies)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def kill(self) -> None:
        with self._lock:
            if self._code is None:  # once it is reaped, its number may be another process's
                os.kill(self._pid, signal.SIGKILL)

    def wait(self) -> int:
        with self._lock:
            if self._code is None:
                self._code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            return self._code


def serve(request_descriptor: int, reply_descriptor: int) -> NoReturn:
    """The life of a worker: it is sent a function, then lists of items, and replies with each item's result.

    It ends when its requests close, so it does not outlive a parent that was killed.
    """
    requests, replies = os.fdopen(request_descriptor, "rb"), os.fdopen(os.dup(reply_descriptor), "wb")
    os.dup2(2, 1)  # whatever a library prints must land neither among the replies nor among the results
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with _last_step():
            while True:
                inbox.put(pickle.load(requests))

    threading.Thread(target=listen, daemon=True).start()
    with _last_step():
        function = inbox.get()
        _send("ready", replies)
        while True:
            for item in inbox.get():
                _send(function(item), replies)


@contextlib.contextmanager
def _last_step() -> Iterator[None]:
    """End the process afterwards, silently if the parent has gone."""
    try:
        yield
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()

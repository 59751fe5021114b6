"""Worker processes that may hang or die without harm. Compiled code cannot be interrupted, so they are killed.

The ready-made pools do not fit. pebble's fresh interpreters run the user's script again unless it guards its main
part. loky cannot start inside a Dask worker, and has no time limit for one task.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple, NoReturn

# A process can die through no fault of the series, as when the system is short of memory.
ATTEMPTS = 2
# No library starts threads: the jobs are the parallelism, and sums are then taken in the same order everywhere.
SINGLE_THREADED = {"JE_ARROW_MALLOC_CONF": "background_thread:false"} | dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_BROKEN_PIPE = (EOFError, OSError, ValueError, pickle.UnpicklingError)
_START_SECONDS = 900  # a first start compiles the kernels, perhaps on a busy machine
_READY = b"autotf worker ready\n"


class Lost(NamedTuple):
    """Stands in for the result of an item that overran its time or kept killing its process."""

    reason: str


class _Process(NamedTuple):
    """The parent's end of a worker. Each has a session of its own, so that Ctrl-C reaches the parent alone."""

    requests: Any
    replies: Any
    kill: Callable[[], None]
    wait: Callable[[], int]

    def end(self) -> str:
        """Kill it if it still lives, and say how it ended."""
        self.kill()
        for pipe in (self.requests, self.replies):
            with contextlib.suppress(OSError):
                pipe.close()
        code = self.wait()
        return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"


_forked: list[_Process] = []


class Workers:
    """Runs ``function`` on items in other processes: one for each thread that calls `map`."""

    def __init__(self, function: Callable[[Any], Any], time_limit: float) -> None:
        self.function, self.time_limit = function, time_limit
        self._lock, self._closed = threading.Lock(), False
        self._processes: dict[int, _Process] = {}

    def map(self, items: Sequence[Any]) -> Iterator[Any]:
        """The result of each item in turn, or `Lost`."""
        process, overrun = None, f"It ran past the time limit of {self.time_limit:g} seconds."
        for position in range(len(items)):
            for _ in range(ATTEMPTS):
                sent, process = process is not None, process or self._own_process()
                deadline = time.monotonic() + self.time_limit
                try:
                    with _killed_after(self.time_limit, process):
                        if not sent:  # all at once, so that the worker goes on while a result is being stored
                            _send(items[position:], process.requests)
                        result = pickle.load(process.replies)
                except _BROKEN_PIPE:
                    process, cause = None, f"Its worker process died {ATTEMPTS} times ({self._end_own_process()})."
                    result = Lost(f"{cause} Check the memory, and report the series.")
                if late := time.monotonic() >= deadline:
                    result = Lost(f"{overrun} Raise the limit, or simplify its search.")
                if late or process:
                    break
            yield result

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._processes:
                self._processes.popitem()[1].end()

    def _own_process(self) -> _Process:
        """The calling thread's. A new one first finishes its imports, which no series' time is charged for."""
        for _ in range(ATTEMPTS + 1):
            with self._lock:
                if self._closed:
                    raise InterruptedError("The batch was stopped.")
                if process := self._processes.get(threading.get_ident()):
                    return process
                process = self._processes[threading.get_ident()] = _forked.pop() if _forked else _spawn()
            with contextlib.suppress(*_BROKEN_PIPE), _killed_after(_START_SECONDS, process):
                _send(self.function, process.requests)
                if any(line.endswith(_READY) for line in process.replies):  # skips what it printed as it started
                    return process
            ending = self._end_own_process()
        raise ChildProcessError(f"A worker could not start ({ending}). Try fewer jobs, or free some memory.")

    def _end_own_process(self) -> str:
        with self._lock:
            process = self._processes.pop(threading.get_ident(), None)
        return process.end() if process else "stopped"


@contextlib.contextmanager
def _killed_after(seconds: float, process: _Process) -> Iterator[None]:
    """Its death ends any wait on its pipes. Windows has no other way to limit one."""
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), process.kill)
    timer.daemon = True  # or a Ctrl-C at the wrong moment would leave the program to wait for it
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _spawn() -> _Process:
    """A new interpreter, which is safe to start from any thread of any program."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve(0, 1)"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | SINGLE_THREADED | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    return _Process(child.stdin, child.stdout, child.kill, child.wait)


@contextlib.contextmanager
def forked_workers(count: int) -> Iterator[None]:
    """Have copies of this process ready as workers, which saves their imports: the time of some hundred series.

    Forking is safe only on Linux and with no other thread, so only the command line asks for it. The system is
    asked for the threads, since Python does not know those of compiled libraries.
    """
    try:
        if sys.platform == "linux" and os.path.isdir("/proc/self/task") and len(os.listdir("/proc/self/task")) == 1:
            gc.freeze()  # so that the collector neither visits nor copies what is loaded by now
            _forked.extend(_fork() for _ in range(count))
        yield
    finally:
        while _forked:
            _forked.pop().end()


def _fork() -> _Process:
    (requests, to_child), (from_child, replies) = os.pipe(), os.pipe()

    def run() -> None:
        os.setsid()
        # Only the parent may hold its ends of the pipes, or its death would not close them.
        for descriptor in (to_child, from_child, *(other.requests.fileno() for other in _forked)):
            os.close(descriptor)
        serve(requests, replies)

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    os.close(requests)
    os.close(replies)
    return _Process(os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb"), child.kill, lambda: _exit_code(child))


def _exit_code(child: Any) -> int:
    child.join()
    return child.exitcode


def serve(request_descriptor: int, reply_descriptor: int) -> NoReturn:
    """The life of a worker: it is sent a function, then lists of items, and replies with each item's result."""
    requests, replies = os.fdopen(os.dup(request_descriptor), "rb"), os.fdopen(os.dup(reply_descriptor), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    # Nor may the requests stay standard input. On Windows a library that looks at it as it loads, as those of scipy
    # do, would wait for ever behind the listener's read (numpy's issue 24290).
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        """Ends the worker, even in the middle of an item, once the parent has gone."""
        try:
            while True:
                inbox.put(pickle.load(requests))
        except (EOFError, pickle.UnpicklingError):
            pass
        except Exception:
            sys.excepthook(*sys.exc_info())
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(OSError):  # a broken pipe, which on Windows is EINVAL
        function = inbox.get()
        replies.write(_READY)
        replies.flush()
        while True:
            for item in inbox.get():
                _send(function(item), replies)
    os._exit(1)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()

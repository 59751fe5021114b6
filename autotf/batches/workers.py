"""Worker processes that may hang or die without harm. Compiled code cannot be interrupted, so pebble kills them.

The command line imports this before numpy, to set `SINGLE_THREADED`.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from pebble import ProcessExpired, ProcessPool

from autotf.model.errors import InputError

# No library starts threads: the jobs are the parallelism, and sums are then taken in the same order everywhere.
SINGLE_THREADED = {"JE_ARROW_MALLOC_CONF": "background_thread:false"} | dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ATTEMPTS = 2  # a process can die through no fault of the series, as when the system is short of memory
_START_SECONDS = 900  # a first start compiles the kernels, perhaps on a busy machine
_QUEUED_PER_WORKER = 8  # so that the workers go on while results are being stored


class Failure(NamedTuple):
    """Stands in for the result of a series that raised an error, overran its time or kept killing its process."""

    reason: str


def reason_of(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Please report it, with the series."


def attempt(work: Callable[[Any], Any], item: Any) -> Any:
    """The boundary at which any error becomes the failure of one series."""
    try:
        return work(item)
    except Exception as error:
        return Failure(reason_of(error))


class Workers:
    """``count`` processes that do ``work``. They start when first needed, and end with `close`."""

    def __init__(self, work: Callable[[Any], Any], time_limit: float, count: int) -> None:
        self.work, self.time_limit, self.count = work, time_limit, count
        self._pool: ProcessPool | None = None
        self._closed: Future[None] = Future()  # another thread may close them, which must end any wait

    def map(self, items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """Each item with its result or `Failure`, as they finish."""
        waiting = enumerate(items)
        unfinished: dict[int, Any] = {}
        running: dict[Future[Any], int] = {}
        deaths: Counter[int] = Counter()
        fruitless_starts = 0
        while True:
            unfinished |= islice(waiting, _QUEUED_PER_WORKER * self.count - len(unfinished))
            if not unfinished:
                return
            finished = self._next_finished(unfinished, running)
            broken = not finished
            for future in finished:
                place, error = running.pop(future), future.exception()
                if isinstance(error, BrokenProcessPool):  # a process died between two items
                    broken = True
                    continue
                fruitless_starts = 0
                if isinstance(error, ProcessExpired):
                    broken = True
                    deaths[place] += 1
                    if deaths[place] < _ATTEMPTS:
                        continue
                yield unfinished.pop(place), self._outcome(future)
            if broken:  # the dead process may have held the lock of the pipe that they all share
                self._stop()
                running.clear()
                fruitless_starts += 1
                if fruitless_starts > _ATTEMPTS + 1:
                    raise ChildProcessError("A worker could not start. Try fewer jobs, or free some memory.")

    def close(self) -> None:
        self._closed.set_result(None)
        self._stop()

    def _next_finished(self, unfinished: dict[int, Any], running: dict[Future[Any], int]) -> list[Future[Any]]:
        """Hand out the items that are not yet running, and wait. Nothing finishes if the pool is broken or stuck."""
        if self._closed.done():
            raise InterruptedError("The batch was stopped.")
        pool = self._pool = self._pool or _new_pool(self.count)
        for place in sorted(unfinished.keys() - running.values()):
            try:
                future = pool.schedule(_timed, (self.work, unfinished[place], self.time_limit), timeout=self.time_limit)
            except RuntimeError:  # how pebble says that the pool is broken
                return [future for future in running if future.done()]
            running[future] = place
        patience = min(_START_SECONDS + self.time_limit, threading.TIMEOUT_MAX)
        done, _ = wait([*running, self._closed], patience, FIRST_COMPLETED)
        return [future for future in running if future in done]

    def _outcome(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except TimeoutError:
            overrun = f"It ran past the time limit of {self.time_limit:g} seconds."
            return Failure(f"{overrun} Raise the limit, or simplify its search.")
        except ProcessExpired as error:
            code = error.exitcode
            ending = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
            death = f"Its worker process died {_ATTEMPTS} times ({ending})."
            return Failure(f"{death} Check the memory, and report the series.")

    def _stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.stop()
            pool.join()


def _new_pool(count: int) -> ProcessPool:
    # Dask's workers are daemons, which Python allows no children, lest they be orphaned. Ours end with their parent.
    multiprocessing.current_process().daemon = False
    context = multiprocessing.get_context("fork") if _may_fork() else _new_interpreters()
    return ProcessPool(count, initializer=_prepare_worker, initargs=(os.getpid(),), context=context)


def _new_interpreters() -> Any:
    """Unlike Python's own "spawn", loky does not run the user's script again, so that needs no ``__main__`` guard."""
    from loky.backend.context import LokyContext

    context = LokyContext()
    context.Process = partial(context.Process, env=SINGLE_THREADED)
    return context


def _may_fork() -> bool:
    """A copy of this process saves its imports, the time of some hundred series, but is safe only with one thread.

    The system is asked for the threads, since Python does not know those of compiled libraries.
    """
    with suppress(OSError):
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    return False


def _prepare_worker(parent: int) -> None:
    gc.freeze()  # so that the collector neither visits nor copies what is loaded by now
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # pebble's own handler would wait for compiled code to return

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    if os.name == "posix":  # elsewhere a worker finishes its series, and then finds its pipe closed
        threading.Thread(target=end_with_parent, daemon=True).start()


def _timed(work: Callable[[Any], Any], item: Any, time_limit: float) -> Any:
    """pebble looks at the clock only ten times a second, and whether a series fails must not depend on when."""
    started = time.monotonic()
    outcome = attempt(work, item)
    if time.monotonic() - started > time_limit:
        raise TimeoutError
    return outcome

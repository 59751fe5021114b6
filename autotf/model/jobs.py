"""Spreading a search over cores: on joblib's threads, which run side by side in the kernels that release the GIL.

The work is cut up in the same way for any number of jobs, so the result is the same to the last bit.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from queue import Empty, SimpleQueue
from threading import Lock
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

#: From this many dates on, one fit takes well over the time that handing it to a thread does.
LONG_SERIES = 2_000
_BLOCK_CELLS = 2**17  # a megabyte: it stays in a core's cache, and takes a kernel about a millisecond
#: Held for a run of small array steps. Each lets go of the GIL, and two threads would do little but pass it to and fro.
IN_TURN = Lock()


class _Helpers:
    """The threads that work beside the caller's. None is started until there is work to spread.

    `joblib.Parallel` looks for results every 10 ms, which is longer than most work here. So it is called once, with
    one job for each helper, and that job takes tasks from a queue until the search is over.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._jobs: Iterable[None] | None = None

    def run(self, tasks: Iterable[Callable[[], None]]) -> None:
        """Return when every task has been started; the caller's thread takes its share."""
        if self._jobs is None:
            from joblib import Parallel, delayed  # slow to import

            parallel = Parallel(self.count + 1, backend="threading", return_as="generator")
            self._jobs = parallel(delayed(self._serve)() for _ in range(self.count))
        for task in tasks:
            self._tasks.put(task)
        for task in self._waiting():
            task()

    def stop(self) -> None:
        if self._jobs is not None:
            list(self._waiting())  # after an interruption, what has not been started is dropped
            for _ in range(self.count):
                self._tasks.put(None)
            list(self._jobs)

    def _serve(self) -> None:
        for task in iter(self._tasks.get, None):
            task()

    def _waiting(self) -> Iterator[Any]:
        try:
            while True:
                yield self._tasks.get_nowait()
        except Empty:
            return


_HELPERS: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)


def cores_for(n_jobs: int) -> int:
    """``n_jobs`` as joblib counts it, where -1 is every core, but no more than there are."""
    if n_jobs == 1:
        return 1
    from joblib import cpu_count

    cores = cpu_count()
    return max(min(n_jobs, cores) if n_jobs > 0 else cores + 1 + n_jobs, 1)


@contextmanager
def using_jobs(n_jobs: int) -> Iterator[None]:
    """Let `spread` use this many cores meanwhile."""
    helpers = _Helpers(cores_for(n_jobs) - 1)
    token = _HELPERS.set(helpers if helpers.count else None)
    try:
        yield
    finally:
        _HELPERS.reset(token)
        helpers.stop()


def spread(function: Callable[[Item], Result], items: Sequence[Item], when: bool = True) -> list[Result]:
    """``function`` of each item, in order; side by side ``when`` that pays. Work that is spread spreads no further.

    If some items fail, the error of the first of them is raised, as it would be with one job.
    """
    helpers = _HELPERS.get()
    if helpers is None or not when or len(items) < 2:
        return [function(item) for item in items]

    def work(item: Item, outcome: Future[Result]) -> None:
        _HELPERS.set(None)
        try:
            outcome.set_result(function(item))
        except Exception as error:
            outcome.set_exception(error)

    outcomes: list[Future[Result]] = [Future() for _ in items]
    helpers.run(partial(copy_context().run, work, item, outcome) for item, outcome in zip(items, outcomes, strict=True))
    return [outcome.result() for outcome in outcomes]


def blocks(count: int, cells: int) -> list[slice]:
    """Cut ``count`` things of so many ``cells`` each into blocks that are worth a thread. Little work is one block."""
    parts = min(max(count * cells // _BLOCK_CELLS, 1), max(count, 1))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]

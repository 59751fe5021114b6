"""Spreading a search over cores: on joblib's threads, which run side by side in the kernels that release the GIL.

The work is cut up in the same way for any number of jobs, so the result is the same to the last bit.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cached_property, partial
from threading import Lock
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

#: From this many dates on, one fit takes well over the time that handing it to a thread does.
LONG_SERIES = 2_000
_BLOCK_CELLS = 2**17  # a megabyte: it stays in a core's cache, and takes a kernel about a millisecond
#: Held for a run of small array steps. Each lets go of the GIL, and two threads would do little but pass it to and fro.
IN_TURN = Lock()


class _Crew:
    """The threads that help the caller's. None is started until there is work to spread."""

    def __init__(self, n_jobs: int) -> None:
        self.n_jobs = n_jobs

    @cached_property
    def size(self) -> int:
        """No more than the cores, and one inside a job of joblib's, whose caller has shared the cores out already."""
        from joblib.parallel import cpu_count, get_active_backend

        if get_active_backend()[0].nesting_level:
            return 1
        return max(min(self.n_jobs, cpu_count()) if self.n_jobs > 0 else cpu_count() + 1 + self.n_jobs, 1)

    @cached_property
    def threads(self) -> Any:
        """joblib's backend itself: `Parallel` looks for results every 10 ms, which is longer than most work here."""
        from joblib.parallel import ThreadingBackend

        backend = ThreadingBackend(nesting_level=0)
        backend.configure(self.size)
        return backend


_CREW: ContextVar[_Crew | None] = ContextVar("crew", default=None)


@contextmanager
def using_jobs(n_jobs: int) -> Iterator[None]:
    """Let `spread` use this many cores meanwhile, counted as by joblib."""
    token = _CREW.set(crew := None if n_jobs == 1 else _Crew(n_jobs))
    try:
        yield
    finally:
        _CREW.reset(token)
        if crew and "threads" in vars(crew):
            crew.threads.terminate()


def jobs() -> int:
    """How many cores the caller may use."""
    return crew.size if (crew := _CREW.get()) else 1


def spread(function: Callable[[Item], Result], items: Sequence[Item], when: bool = True) -> list[Result]:
    """``function`` of each item, in order; side by side ``when`` that pays. Work that is spread spreads no further."""
    crew = _CREW.get()
    if not (crew and when and len(items) > 1 and crew.size > 1):
        return [function(item) for item in items]
    waiting = iter(range(len(items)))
    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}

    def work() -> None:
        _CREW.set(None)
        for number in waiting:
            try:
                results[number] = function(items[number])
            except Exception as error:  # raised below: the first in order, as with one job
                errors[number] = error
                return

    helpers = [crew.threads.submit(partial(copy_context().run, work)) for _ in range(min(crew.size, len(items)) - 1)]
    copy_context().run(work)
    for helper in helpers:
        helper.wait()
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(items))]


def blocks(count: int, cells: int) -> list[slice]:
    """Cut ``count`` things of so many ``cells`` each into blocks that are worth a thread. Little work is one block."""
    parts = min(max(count * cells // _BLOCK_CELLS, 1), max(count, 1))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]

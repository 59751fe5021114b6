"""`fit_many` does the work on many series: in this process, in worker processes, or on a Dask cluster."""

import math
import numbers
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from joblib import Parallel, delayed

from autotf.batches.jobs import Job
from autotf.batches.workers import Workers, attempt
from autotf.estimation.kernels.compiler import compile_all
from autotf.model.errors import InputError
from autotf.model.jobs import cores_for
from autotf.model.version import __version__

Item = TypeVar("Item")

_LARGEST_CHUNK = 16  # a fifth of a second of work, against a millisecond to hand it over
_CHUNKS_PER_THREAD = 4
_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS = 10, 600


@dataclass(frozen=True)
class Runner:
    """How the work is done, none of which changes its results.

    Parameters
    ----------
    n_jobs
        Processes, as in joblib: -1 is every core.
    time_limit
        Seconds that one series may take. With a limit, each runs in a process that can be killed. Without one,
        joblib does the work: one job needs no process, and several stay ready for the next call.
    scheduler
        The address of a Dask scheduler to run on instead.
    """

    n_jobs: int = 1
    time_limit: float | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, numbers.Real) and limit > 0):
            raise InputError(f"time_limit must be a positive number of seconds, not {limit!r}.")


def fit_many(
    jobs: Iterable[Item], runner: Runner, work: Callable[[Any], Any] = Job.identify, count: int | None = None
) -> Iterator[tuple[Item, Any]]:
    """Each job with its fit or its `Failure`, in the order in which they finish.

    Parameters
    ----------
    work
        What to do with a job instead of identifying it, such as an update. Its result takes the fit's place.
    count
        The number of jobs. If it is given, each is drawn only when its turn comes, which spares memory.
    """
    if count is None or runner.time_limit is None:
        jobs = list(jobs)
        count = len(jobs)
    if not count:
        return
    if runner.scheduler:
        yield from _on_cluster(work, jobs, count, runner.time_limit or math.inf, runner.scheduler)
        return
    if runner.n_jobs != 1 or runner.time_limit:
        compile_all()  # once and not in every worker, nor within the first series' time limit
    if runner.time_limit is None:
        outcomes = Parallel(runner.n_jobs, return_as="generator")(delayed(attempt)(work, job) for job in jobs)
        yield from ((job, outcome) for outcome, job in zip(outcomes, jobs, strict=True))
        return
    asked = runner.n_jobs if runner.n_jobs > 0 else cores_for(runner.n_jobs)
    with closing(Workers(work, runner.time_limit, min(asked, count))) as workers:
        yield from workers.map(jobs)


def _on_cluster(
    work: Callable[[Any], Any], items: Iterable[Any], count: int, time_limit: float, address: str
) -> Iterator[tuple[Any, Any]]:
    """Dask hands the chunks of a worker that dies to another. The cluster need not share this machine's files."""
    client, batch = _connect(address), uuid.uuid4().hex
    from distributed import KilledWorker, as_completed

    def threads() -> int:
        return max(sum(client.nthreads().values()), 1)

    try:
        client.wait_for_workers(1, _WAIT_FOR_WORKERS_SECONDS)
        chunks = _chunks(items, count, threads())
        running: dict[Any, list[Any]] = {}
        finished = as_completed(loop=client.loop)
        while True:
            # Only a few chunks a thread are out at once, which bounds the memory; the cluster may have grown.
            for chunk in islice(chunks, max(_CHUNKS_PER_THREAD * threads() - len(running), 0)):
                # As one callable, or Dask would walk through the chunk in search of its own keys.
                future = client.submit(partial(_run_chunk, work, chunk, time_limit, batch, __version__), pure=False)
                running[future] = chunk
                finished.add(future)
            if not running:
                break
            for future in finished.next_batch():
                yield from zip(running.pop(future), future.result(), strict=True)
    except (KilledWorker, CancelledError, TimeoutError, ImportError) as error:
        raise ConnectionError(
            f"The cluster at {address} could not finish the batch ({type(error).__name__}: {error}). Check that it "
            "has workers with autotf installed, then run the same command again to resume."
        ) from None
    finally:
        with closing(client), suppress(OSError):  # if the cluster is gone, so are the processes
            if client.status == "running":
                client.run(_end_batch, batch, on_error="ignore")


def _chunks(items: Iterable[Any], count: int, threads: int) -> Iterator[list[Any]]:
    """Smaller towards the end, so that the threads finish together."""
    remaining = iter(items)
    while count > 0:
        size = min(math.ceil(count / (_CHUNKS_PER_THREAD * threads)), _LARGEST_CHUNK)
        yield list(islice(remaining, size))
        count -= size


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Give its address, such as tcp://host:8786."
        ) from None


# On a Dask worker. Each of its threads keeps one process for each batch under way.

_kept: dict[str, dict[int, Workers]] = {}
_ended: set[str] = set()
_lock = threading.Lock()


def _run_chunk(work: Callable[[Any], Any], items: list[Any], time_limit: float, batch: str, version: str) -> list[Any]:
    if version != __version__:
        raise InputError(f"A Dask worker has autotf {__version__}, not {version}. Install the same version.")
    with _lock:
        if batch in _ended:  # the chunk was still queued
            return []
        workers = _kept.setdefault(batch, {}).setdefault(threading.get_ident(), Workers(work, time_limit, 1))
    outcomes = {id(item): outcome for item, outcome in workers.map(items)}
    return [outcomes[id(item)] for item in items]


def _end_batch(batch: str) -> None:
    with _lock:
        _ended.add(batch)
        kept = _kept.pop(batch, {})
    for workers in kept.values():
        workers.close()

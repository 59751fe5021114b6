"""Sharing tasks out: among local jobs with joblib, or over a Dask cluster. Either way each runs in isolation."""

import math
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import Any

from joblib import Parallel, cpu_count, delayed

from autotf.batches.store.workers import Workers
from autotf.model.errors import InputError
from autotf.model.version import __version__

Deliver = Callable[[Any, Any], None]  # takes an item and its result

_LARGEST_CHUNK = 16  # a fifth of a second of work, against a millisecond to hand it over
_CHUNKS_PER_JOB = 4
_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS = 10, 600

# On a Dask worker: the processes that it keeps for each batch under way.
_cluster_workers: dict[str, Workers] = {}


def local_jobs(n_jobs: int, count: int) -> int:
    """joblib's convention, by which -1 is every core; but no more jobs than items."""
    return max(min(n_jobs if n_jobs > 0 else cpu_count() + 1 + n_jobs, count), 1)


def run_locally(
    function: Callable[[Any], Any], items: Iterable[Any], count: int, deliver: Deliver, time_limit: float, n_jobs: int
) -> None:
    """``deliver`` is called by one thread at a time, and never after this returns."""
    jobs = local_jobs(n_jobs, count)
    workers, turn, stopped = Workers(function, time_limit), threading.Lock(), threading.Event()

    def run(chunk: list[Any]) -> None:
        for item, result in zip(chunk, workers.map(chunk), strict=True):
            with turn:
                if stopped.is_set():
                    return
                deliver(item, result)

    try:
        Parallel(jobs, backend="threading")(delayed(run)(chunk) for chunk in _chunks(items, count, jobs))
    finally:
        stopped.set()
        workers.close()
        with turn:  # wait for a delivery that has begun
            pass


def run_on_cluster(
    function: Callable[[Any], Any], items: Iterable[Any], count: int, deliver: Deliver, time_limit: float, address: str
) -> None:
    """Dask hands the chunks of a worker that dies to another. The cluster need not share this machine's files."""
    client, batch = _connect(address), uuid.uuid4().hex
    from distributed import KilledWorker, as_completed

    try:
        client.wait_for_workers(1, _WAIT_FOR_WORKERS_SECONDS)
        chunks = _chunks(items, count, sum(client.nthreads().values()) or 1)
        running: dict[Any, list[Any]] = {}
        finished = as_completed(loop=client.loop)
        while True:
            # Only a few chunks a thread are out at once, which bounds the memory; the cluster may have grown.
            room = _CHUNKS_PER_JOB * max(sum(client.nthreads().values()), 1) - len(running)
            for chunk in islice(chunks, max(room, 0)):
                # As one callable, or Dask would walk through the chunk in search of its own keys.
                future = client.submit(partial(_run_chunk, function, chunk, time_limit, batch, __version__), pure=False)
                running[future] = chunk
                finished.add(future)
            if not running:
                break
            for future in finished.next_batch():
                for item, result in zip(running.pop(future), future.result(), strict=True):
                    deliver(item, result)
    except (KilledWorker, CancelledError, TimeoutError, ImportError) as error:
        raise ConnectionError(
            f"The cluster at {address} could not finish the batch ({type(error).__name__}: {error}). Check that it "
            "has workers with autotf installed, then run the same command again to resume."
        ) from None
    finally:
        with closing(client), suppress(OSError):  # if the cluster is gone, so are the processes
            if client.status == "running":
                client.run(_release, batch, on_error="ignore")


def _chunks(items: Iterable[Any], count: int, jobs: int) -> Iterator[list[Any]]:
    """Smaller towards the end, so that the jobs finish together."""
    remaining = iter(items)
    while chunk := list(islice(remaining, min(max(math.ceil(count / (_CHUNKS_PER_JOB * jobs)), 1), _LARGEST_CHUNK))):
        count -= len(chunk)
        yield chunk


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


def _run_chunk(function: Callable[[Any], Any], items: list[Any], limit: float, batch: str, version: str) -> list[Any]:
    if version != __version__:
        raise InputError(f"A Dask worker has autotf {__version__}, not {version}. Install the same version.")
    return list(_cluster_workers.setdefault(batch, Workers(function, limit)).map(items))


def _release(batch: str) -> None:
    if workers := _cluster_workers.get(batch):
        workers.close()  # it stays in the dictionary, closed, so that a chunk still queued starts nothing

"""Where parts are computed: on this machine's cores, or on a Dask cluster."""

import itertools
import logging
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from pgeco.errors import InputError, SetupError
from pgeco.progress import log
from pgeco.search.hierarchy import Hierarchy
from pgeco.study.run.engine.router import Router
from pgeco.study.run.job import Job
from pgeco.study.run.problem import Problem

# Each thread holds about 30 MB, and beyond this many the disk and the database set the pace.
_MOST_THREADS = 16
_CONNECT_TIMEOUT_S = 15

Parts = Generator[tuple[int, bytes], None, None]


def thread_count(workers: int | None) -> int:
    """The number asked for, or else one for each core that this process may use."""
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MOST_THREADS)
    if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
        raise InputError(f"The number of workers is {workers!r}. Give 1 or more, or leave it out to use every core.")
    return workers


def on_threads(job: Job, parts: Iterable[int], threads: int) -> Parts:
    """Yield each part's number and file as it is finished."""
    pool = futures.ThreadPoolExecutor(threads)
    try:
        yield from _in_turn(pool, job, parts, lambda: threads + 1)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_turn(pool: futures.Executor, job: Job, parts: Iterable[int], window: Callable[[], int]) -> Parts:
    """Keep only `window` parts under way, so that finished files cannot pile up in memory."""
    waiting = iter(parts)
    running: dict[futures.Future[bytes], int] = {}
    while True:
        room = max(window() - len(running), 0)
        for part in itertools.islice(waiting, room):
            running[pool.submit(Job.parquet, job, part)] = part
        if not running:
            return
        finished, _ = futures.wait(running, return_when=futures.FIRST_COMPLETED)
        for future in finished:
            yield running.pop(future), future.result()


class Cluster:
    """A Dask cluster. Costs go out and files come back through the scheduler, so workers need only pgeco."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def _window(self) -> int:
        """Enough parts to keep every thread busy. Workers may come and go, so they are counted each time."""
        threads = sum(self._client.nthreads().values())
        return 2 * threads + 1

    def compute(self, problem: Problem, hierarchy: Hierarchy, parts: Iterable[int]) -> Parts:
        """Yield each part's number and file as it is finished."""
        import distributed

        client = self._client
        try:
            with warnings.catch_warnings():
                # Scattered data dies with its worker. As a task's argument it stays on the scheduler, to be sent again.
                warnings.filterwarnings("ignore", "Sending large graph")
                job = client.submit(_prepare, problem, hierarchy, metadata.version("pgeco"), pure=False)
            pool = client.get_executor(pure=False)
            yield from _in_turn(pool, job, parts, self._window)
        except Exception as error:
            lost = isinstance(error, distributed.KilledWorker | futures.CancelledError | OSError | ImportError)
            if not lost and client.status == "running":
                raise
            raise SetupError(
                f"The Dask cluster failed: {str(error).rstrip('.') or 'the scheduler is gone'}. Check that the "
                "scheduler and its workers are up and have pgeco installed, then run again to resume."
            ) from None


def _prepare(problem: Problem, hierarchy: Hierarchy, version: str) -> Job:
    if (here := metadata.version("pgeco")) != version:
        raise SetupError(f"A Dask worker has pgeco {here}, but the study runs {version}. Install that on every worker.")
    return Job(problem, Router(hierarchy, problem.costs, problem.roads.road))


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler."""
    try:
        import distributed
    except ImportError:
        raise SetupError("A scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        distributed.comm.get_address_host_port(address)  # A Client with a malformed address hangs as it is deleted.
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise SetupError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        if not client.nthreads():
            log.warning(f"The scheduler has no workers yet. The study will wait for one: dask worker {address}")
        yield Cluster(client)
    finally:
        # A client that has lost its scheduler logs a traceback as it closes.
        with distributed.utils.silence_logging_cmgr(logging.CRITICAL):
            client.close()

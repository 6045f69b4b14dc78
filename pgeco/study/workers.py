"""Where parts are computed: on this machine's cores, or on a Dask cluster."""

import itertools
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import closing, contextmanager
from importlib import metadata
from typing import Any

from pgeco.errors import InputError, SetupError
from pgeco.progress import log
from pgeco.study.batch import Job
from pgeco.study.fast import Problem

# Each thread holds about 30 MB, and beyond this many the disk and the database set the pace.
_MOST_THREADS = 16
_CONNECT_TIMEOUT_S = 15

Parts = Generator[tuple[int, bytes], None, None]


def thread_count(workers: int | None) -> int:
    """The number asked for, or else one for each core that this process may use."""
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(cores, _MOST_THREADS)
    if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
        raise InputError(f"The number of workers is {workers!r}. Give 1 or more, or leave it out to use every core.")
    return workers


def on_threads(job: Job, parts: Iterable[int], threads: int) -> Parts:
    """Yield each part's number and file as it is finished."""

    def any_done(running: Iterable[futures.Future[bytes]]) -> Iterable[futures.Future[bytes]]:
        return futures.wait(running, return_when=futures.FIRST_COMPLETED).done

    pool = futures.ThreadPoolExecutor(threads)
    try:
        yield from _in_turn(lambda part: pool.submit(job.parquet, part), any_done, parts, lambda: threads + 1)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_turn(
    submit: Callable[[int], Any], any_done: Callable[[Any], Any], parts: Iterable[int], window: Callable[[], int]
) -> Parts:
    """Keep only `window` parts under way, so that finished files cannot pile up in memory."""
    waiting, running = iter(parts), dict[Any, int]()
    while True:
        running |= {submit(part): part for part in itertools.islice(waiting, max(window() - len(running), 0))}
        if not running:
            return
        for future in any_done(list(running)):
            yield running.pop(future), future.result()


class Cluster:
    """A Dask cluster. Costs go out and files come back through the scheduler, so workers need only pgeco."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def compute(self, problem: Problem, parts: Iterable[int]) -> Parts:
        """Yield each part's number and file as it is finished."""
        import distributed

        client = self._client
        with warnings.catch_warnings():
            # Scattered data dies with its worker. As a task's argument it stays on the scheduler, to be sent again.
            warnings.filterwarnings("ignore", "Sending large graph")
            job = client.submit(_prepare, problem, metadata.version("pgeco"), pure=False)
        try:
            yield from _in_turn(
                lambda part: client.submit(Job.parquet, job, part, pure=False),
                lambda running: distributed.wait(running, return_when="FIRST_COMPLETED").done,
                parts,
                lambda: 2 * sum(client.nthreads().values()) + 1,
            )
        except (distributed.KilledWorker, futures.CancelledError, OSError, ImportError) as error:
            raise SetupError(
                f"The Dask cluster failed: {error or type(error).__name__}. Check that the scheduler and its workers "
                "are up and have pgeco installed, then run again to resume."
            ) from None


def _prepare(problem: Problem, version: str) -> Job:
    if (here := metadata.version("pgeco")) != version:
        raise SetupError(f"A Dask worker has pgeco {here}, but the study runs {version}. Install that on every worker.")
    return problem.prepare()


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler."""
    try:
        import distributed
    except ImportError:
        raise SetupError("A scheduler needs Dask. Install it with: pip install 'pgeco[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise SetupError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with closing(client):
        if not client.nthreads():
            log.warning(f"The scheduler has no workers yet. The study will wait for one: dask worker {address}")
        yield Cluster(client)

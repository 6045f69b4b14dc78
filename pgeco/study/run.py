"""Running a study: from its settings to the files of its results."""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from logging import INFO
from typing import Any

from tqdm import tqdm

from pgeco.errors import InputError, suggest
from pgeco.progress import log
from pgeco.store.connection import Store
from pgeco.study import inputs, reference, workers
from pgeco.study.batch import Batch
from pgeco.study.engine import Hierarchy
from pgeco.study.fast import Problem
from pgeco.study.folder import Folder, batches

_LINE_EVERY_S = 15


def check_options(engine: str, threads: int | None, scheduler: str | None) -> None:
    """Refuse options that contradict each other, rather than ignore one."""
    if engine not in inputs.PAIRS_PER_PART:
        raise InputError(f"There is no engine {engine!r}. {suggest(str(engine), inputs.PAIRS_PER_PART)}")
    workers.thread_count(threads)
    if engine == "pgrouting" and (threads is not None or scheduler is not None):
        raise InputError("The pgrouting engine runs in one database session. Leave out the workers and the scheduler.")
    if threads is not None and scheduler is not None:
        raise InputError("A scheduler uses all of its own workers. Leave out the number of workers.")


def compute(
    store: Store, folder: Folder, record: dict[str, Any], *, threads: int | None = None, scheduler: str | None = None
) -> None:
    """Fill in the parts that the folder lacks."""
    whole = batches(record)
    work = {batch: parts for batch in whole if (parts := folder.missing(batch))}
    total = sum(batch.pairs * len(batch.payloads_kg) for batch in whole)
    left = sum(batch.rows(part) for batch, parts in work.items() for part in parts)
    if left < total:
        log.info(f"Resuming: {total - left:,} of {total:,} trips are done")
    if not work:
        return
    cluster = nullcontext() if scheduler is None else workers.cluster(scheduler)
    with cluster as remote, _progress(total, total - left) as advance:
        for network, some in itertools.groupby(work, lambda batch: batch.network):
            advance(network, 0)
            search = _searcher(store, record, network, workers.thread_count(threads), remote)
            for batch in some:
                with closing(search(batch, work[batch])) as finished:
                    for part, content in finished:
                        folder.save(batch, part, content)
                        advance(f"{network}, {batch.truck}", batch.rows(part))


def _searcher(
    store: Store, record: dict[str, Any], network: str, threads: int, remote: workers.Cluster | None
) -> Callable[[Batch, list[int]], workers.Parts]:
    """Read what all the batches of a network share, and return the function that computes their parts."""
    first = next(batch for batch in batches(record) if batch.network == network)
    with store.transaction() as tx:
        roads = inputs.read_roads(tx, network, first.driving, first.over_moves)
        inputs.check_unchanged(tx, record, first)

    def in_database(batch: Batch, parts: list[int]) -> workers.Parts:
        with reference.job(store, record, batch, roads) as job:
            yield from ((part, job.parquet(part)) for part in parts)

    if record["engine"] == "pgrouting":
        return in_database
    hierarchy = Hierarchy(roads.tails, roads.heads, roads.vertex_count)

    def in_memory(batch: Batch, parts: list[int]) -> workers.Parts:
        problem = Problem.build(batch, roads, hierarchy, inputs.read_costs(store, record, batch, roads, threads))
        return remote.compute(problem, parts) if remote else workers.on_threads(problem.prepare(), parts, threads)

    return in_memory


@contextmanager
def _progress(total: int, done: int) -> Iterator[Callable[[str, int], None]]:
    """A bar on a terminal, and elsewhere a line of the log now and then. Both tell the time left."""
    began = said = time.monotonic()
    count = done
    drawn = log.isEnabledFor(INFO) and sys.stderr is not None and sys.stderr.isatty()
    layout = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} trips, {remaining} left"
    # Searching alternates with reading costs, so only the average rate foretells the time left.
    with tqdm(total=total, initial=done, disable=not drawn, unit_scale=True, smoothing=0, bar_format=layout) as bar:

        def advance(label: str, trips: int) -> None:
            nonlocal count, said
            count, now = count + trips, time.monotonic()
            bar.set_description_str(label, refresh=not trips)
            bar.update(trips)
            if not drawn and not trips:
                log.info(f"Searching {label}")
            elif not drawn and now - said >= _LINE_EVERY_S:
                said, left = now, tqdm.format_interval((now - began) * (total - count) / (count - done))
                log.info(f"{label}: {count:,} of {total:,} trips, {left} left")

        yield advance

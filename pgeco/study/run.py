"""Running a study: from its settings to the files of its results."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from logging import INFO

from tqdm import tqdm

from pgeco.errors import InputError, suggest
from pgeco.progress import log
from pgeco.store.connection import Store
from pgeco.study import workers
from pgeco.study.conditions import BASE
from pgeco.study.folder import Folder
from pgeco.study.maps.gather import gather
from pgeco.study.plan import PAIRS_PER_PART, Plan
from pgeco.study.record import batches
from pgeco.study.searcher import Searcher

_LINE_EVERY_S = 15


def check_options(engine: str, threads: int | None, scheduler: str | None) -> None:
    """Refuse options that contradict each other, rather than ignore one."""
    if engine not in PAIRS_PER_PART:
        raise InputError(f"There is no engine {engine!r}. {suggest(str(engine), PAIRS_PER_PART)}")
    workers.thread_count(threads)
    if engine == "pgrouting" and (threads is not None or scheduler is not None):
        raise InputError("The pgrouting engine runs in one database session. Leave out the workers and the scheduler.")
    if threads is not None and scheduler is not None:
        raise InputError("A scheduler uses all of its own workers. Leave out the number of workers.")


def compute(
    store: Store, folder: Folder, plan: Plan, *, threads: int | None = None, scheduler: str | None = None
) -> None:
    """Begin the study or resume it, and fill in the parts and the maps that the folder lacks."""
    plan = replace(plan, record=folder.start(plan.record, plan.copies))
    whole = batches(plan.record)
    work = {batch: parts for batch in whole if (parts := folder.missing(batch))}
    total = sum(batch.pairs * len(batch.payloads_kg) for batch in whole)
    left = sum(batch.rows(part) for batch, parts in work.items() for part in parts)
    if left < total:
        log.info(f"Resuming: {total - left:,} of {total:,} trips are done")
    cluster = workers.cluster(scheduler) if work and scheduler is not None else nullcontext()
    with cluster as remote, _progress(total, total - left) as advance:
        for network in plan.record["settings"]["networks"]:
            searcher = Searcher(store, plan, network, workers.thread_count(threads))
            own = [batch for batch in work if batch.network == network]
            if own:
                advance(network, 0)
            for batch in own:
                label = ", ".join([network, *[batch.scenario] * (batch.scenario != BASE), batch.truck])
                with closing(searcher.compute(batch, work[batch], remote)) as finished:
                    for part, content in finished:
                        folder.save(batch, part, content)
                        advance(label, batch.rows(part))
            gather(searcher, folder)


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

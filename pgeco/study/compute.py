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
from pgeco.study.design.batch import Batch, batches
from pgeco.study.design.conditions import BASE
from pgeco.study.design.settings import Settings
from pgeco.study.folder.study_folder import Folder
from pgeco.study.maps.gather import gather
from pgeco.study.run import expected, workers
from pgeco.study.run.plan import PAIRS_PER_PART, Plan, make_plan
from pgeco.study.run.searcher import Searcher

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
    store: Store,
    settings: Settings,
    folder: Folder,
    engine: str,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Begin the study or resume it. All that it reads is one state of the data, whatever changes meanwhile."""
    if not settings.trucks:
        settings = replace(settings, trucks=folder.earlier_trucks())
    with store.frozen() as frozen:
        plan = make_plan(frozen, settings, engine)
        with folder.locked():
            _fill_in(frozen, folder, plan, threads, scheduler)


def _fill_in(store: Store, folder: Folder, plan: Plan, threads: int | None, scheduler: str | None) -> None:
    """Fill in the parts, the savings and the maps that the folder lacks."""
    plan = replace(plan, record=folder.start(plan.record, plan.copies))
    all_batches = batches(plan.record)
    missing = {batch: folder.missing(batch) for batch in all_batches if not folder.is_finished(batch)}
    total = sum(batch.pairs * len(batch.payloads_kg) for batch in all_batches)
    left = sum(batch.row_count(part) for batch in missing for part in missing[batch])
    if left < total:
        log.info(f"Resuming: {total - left:,} of {total:,} trips are done")
    cluster = workers.cluster(scheduler) if missing and scheduler is not None else nullcontext()
    with cluster as remote, _progress(total, total - left) as advance:
        for network in plan.record["settings"]["networks"]:
            searcher = Searcher(store, plan, network, workers.thread_count(threads))
            unfinished = [batch for batch in missing if batch.network == network]
            if unfinished:
                advance(network, 0)
            for batch in unfinished:
                _finish(searcher, folder, batch, missing[batch], remote, advance)
            gather(searcher, folder)


def _finish(
    searcher: Searcher,
    folder: Folder,
    batch: Batch,
    parts: list[int],
    remote: workers.Cluster | None,
    advance: Callable[[str, int], None],
) -> None:
    """Compute these parts of a batch, and then its savings to expect."""

    def save(finished: workers.Parts) -> None:
        with closing(finished):
            for part, content in finished:
                folder.save(batch, part, content)
                advance(_label(batch), batch.row_count(part))

    problem = searcher.problem(batch)
    if remote:
        save(remote.compute(problem, searcher.hierarchy(batch), parts))
        if not batch.has_savings:
            return
    with searcher.job(problem) as job:
        if not remote:
            save(searcher.compute(job, parts))
        if batch.has_savings:
            folder.save_savings(batch, list(expected.find(searcher, job, folder)))


def _label(batch: Batch) -> str:
    if batch.scenario == BASE:
        return f"{batch.network}, {batch.truck}"
    return f"{batch.network}, {batch.scenario}, {batch.truck}"


@contextmanager
def _progress(total: int, done: int) -> Iterator[Callable[[str, int], None]]:
    """Yield a function that counts finished trips and shows the time left.

    A terminal gets a bar, and anything else a line of the log now and then.
    """
    began_s = logged_s = time.monotonic()
    count = done
    has_bar = log.isEnabledFor(INFO) and sys.stderr is not None and sys.stderr.isatty()
    layout = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} trips, {remaining} left"
    # Searching alternates with reading costs, so only the average rate foretells the time left.
    with tqdm(total=total, initial=done, disable=not has_bar, unit_scale=True, smoothing=0, bar_format=layout) as bar:

        def advance(label: str, trips: int) -> None:
            nonlocal count, logged_s
            count += trips
            bar.set_description_str(label, refresh=not trips)
            bar.update(trips)
            if has_bar:
                return
            now_s = time.monotonic()
            if not trips:
                log.info(f"Searching {label}")
            elif now_s - logged_s >= _LINE_EVERY_S:
                logged_s = now_s
                left_s = (now_s - began_s) * (total - count) / (count - done)
                log.info(f"{label}: {count:,} of {total:,} trips, {tqdm.format_interval(left_s)} left")

        yield advance

"""`traffic fetch`: speeds for a departure time from Google, without paying for any answer twice.

An *element* is Google's word for one origin and destination that it is asked about, and is what it bills.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from tqdm import tqdm

from pgeco.errors import InputError, SetupError, suggest
from pgeco.progress import log
from pgeco.store import networks
from pgeco.store.connection import Store, Transaction
from pgeco.traffic import google
from pgeco.traffic.sets import Change, TrafficSet, TrafficSummary
from pgeco.traffic.speed_table import MAX_SPEED
from pgeco.traffic.stretches import Stretch, read_stretches
from pgeco.units import Point

# An answer is for another road if its length is off by more than both of these.
TOLERANCE_M, TOLERANCE_RATIO = 10, 0.1
_THREADS = 8

_Request = tuple[str, list[str]]  # An origin, and its destinations.
_Answers = dict[tuple[str, str], google.Answer]  # By origin and destination.


@dataclass(frozen=True)
class FetchPlan:
    """What a fetch has yet to send. Google bills each element: one direction of a road between two junctions.

    Attributes:
        billable_elements: The elements that have no answer yet.
        requests: The HTTP requests that they take.
        answered_elements: The elements that an earlier fetch has paid for.
    """

    billable_elements: int
    requests: int
    answered_elements: int


def _departure(given: str | datetime) -> datetime:
    try:
        moment = given if isinstance(given, datetime) else datetime.fromisoformat(given)
    except (TypeError, ValueError):
        moment = None
    if moment is None or moment.utcoffset() is None:
        raise InputError(
            f"The departure {str(given)!r} needs a date, a time and a UTC offset, such as 2030-10-09T07:00-04:00."
        )
    return moment.astimezone(UTC).replace(microsecond=0)


class Fetch:
    """One set's fetch for one departure time."""

    def __init__(
        self,
        store: Store,
        change: Change,
        departure: str | datetime,
        highways: str | Sequence[str],
        around: Point | str | None,
        radius_km: float | None,
    ) -> None:
        is_half_given = (around is None) != (radius_km is None)
        if is_half_given or not (radius_km is None or 0 < radius_km < math.inf):
            raise InputError("A circle takes both --around LAT,LON and a --radius-km above zero.")
        self._store, self._change, self._network, self._name = store, change, change.network, change.name
        self._departure = _departure(departure)
        self._highways = {highways} if isinstance(highways, str) else set(highways)
        self._circle = (None if around is None else Point.parse(around), radius_km)
        self._key = {"network": change.network, "traffic": change.name, "departure": self._departure.isoformat()}
        self._label = f"Google for {self._departure:%Y-%m-%d %H:%M:%S} UTC"

    def plan(self) -> FetchPlan:
        """Count what is left to ask for, and send nothing."""
        return self._requests()[1]

    def run(self, *, max_elements: int, key: str | None) -> TrafficSummary:
        """Ask for what is missing, up to the cap, then store every answer so far."""
        if isinstance(max_elements, bool) or not isinstance(max_elements, int) or max_elements < 0:
            raise InputError(f"The cap is {max_elements!r}. Give the most elements to pay for, as a whole number.")
        with self._alone():
            with self._store.transaction() as tx:
                self._open(tx)
            requests, plan = self._requests()
            log.info(f"{plan.billable_elements:,} billable elements are needed; the cap is {max_elements:,}.")
            if requests and max_elements:
                self._send(requests, google.Client(key, self._departure, max_elements))
            return self._finish()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Keep other commands from fetching this set, since two at once would pay for everything twice."""
        lock = "SELECT pg_try_advisory_xact_lock(hashtext('pgeco fetch'), hashtext(:set))"
        with self._store.lock_holder() as holder:
            if not holder.value(lock, set=f"{self._network} {self._name}"):
                raise InputError(f"Another command is fetching {self._name} for {self._network}. Wait for it to end.")
            yield

    def _open(self, tx: Transaction) -> tuple[TrafficSet, bool]:
        """The set, and whether to merge into it. A fetch that resumes needs no leave to change its own set."""
        traffic = TrafficSet(tx, self._network, self._name)
        source_names = [source["name"] for source in traffic.sources]
        resumes = not traffic.is_stale and source_names == [self._label]
        change = replace(self._change, merge=True) if resumes and not self._change.replace else self._change
        traffic.check_writable(change)
        return traffic, change.merge

    def _read(self, tx: Transaction) -> tuple[list[Stretch], _Answers]:
        """The stretches that the user chose, and the answers so far."""
        stretches = read_stretches(tx, self._network, *self._circle)
        classes = set().union(*(stretch.highways for stretch in stretches))
        if unknown := self._highways - classes:
            highway = min(unknown)
            raise InputError(f"{self._network} has no road of the class {highway!r}. {suggest(highway, classes)}")
        wanted = self._highways or classes
        chosen = [stretch for stretch in stretches if stretch.is_inside and stretch.highways & wanted]
        if not chosen:
            raise InputError(f"{self._network} has no such road to ask about. Widen --radius-km or --highway.")
        rows = tx.run(
            """SELECT origin, destination, length_m, time_s FROM pgeco.traffic_answers
               WHERE (network, traffic, departure) = (:network, :traffic, CAST(:departure AS timestamptz))""",
            **self._key,
        )
        return chosen, {(origin, destination): google.Answer(*answer) for origin, destination, *answer in rows}

    def _requests(self) -> tuple[list[_Request], FetchPlan]:
        """The requests that are left. Each has one origin, since Google bills every origin with every destination."""
        with self._store.snapshot() as tx:
            networks.find(tx, self._network)
            stretches, answers = self._read(tx)
        elements = dict.fromkeys(stretch.ends for stretch in stretches)
        missing = defaultdict(list)
        for origin, destination in elements:
            if (origin, destination) not in answers:
                missing[origin].append(destination)
        size = google.MAX_ELEMENTS_PER_REQUEST
        requests = []
        for origin, destinations in missing.items():
            for first in range(0, len(destinations), size):
                requests.append((origin, destinations[first : first + size]))
        billable = sum(map(len, missing.values()))
        return requests, FetchPlan(billable, len(requests), len(elements) - billable)

    def _keep(self, origin: str, answers: dict[str, google.Answer]) -> None:
        key = self._key | {"origin": origin}
        rows = [{**key, "destination": destination, **answer._asdict()} for destination, answer in answers.items()]
        with self._store.transaction() as tx:
            tx.insert("pgeco.traffic_answers", rows)

    def _send(self, requests: list[_Request], client: google.Client) -> None:
        pool = ThreadPoolExecutor(_THREADS)
        try:
            first, *others = requests
            client.ask(*first, self._keep)  # The first goes alone, so that a wrong key costs one request.
            jobs = [pool.submit(client.ask, *request, self._keep) for request in others]
            for job in tqdm(as_completed(jobs), "Fetching", len(jobs), leave=False, unit=" requests", disable=None):
                job.result()
            if not self.plan().answered_elements:
                raise SetupError(
                    f"Google's Routes API gave no answer: {client.last_fault}. Check the connection and the quota."
                )
        except SetupError as error:
            raise SetupError(f"{error} The answers so far are kept, and the same command goes on from there.") from None
        finally:
            client.stopped.set()
            pool.shutdown(cancel_futures=True)
            log.info(f"{client.sent_elements:,} elements were sent.")

    def _finish(self) -> TrafficSummary:
        """Store the speeds of every usable answer so far as the set."""
        with self._store.transaction() as tx:
            traffic, merge = self._open(tx)
            stretches, answers = self._read(tx)
            answered = [stretch for stretch in stretches if stretch.ends in answers]
            usable = [(each, kmh) for each in answered if (kmh := _speed_kmh(each, answers[each.ends]))]
            if not answered:
                raise InputError(
                    f"There are no answers for {self._name} at this departure, so there is nothing to store. "
                    "Check the name and the departure."
                )
            if not usable:
                raise InputError(
                    f"None of the {len(answered):,} answers so far fits a road of {self._network}. "
                    "Check that the map is up to date."
                )
            by_arc = {arc: speed_kmh for stretch, speed_kmh in usable for arc in stretch.arcs}
            source = {"name": self._label, "rows": len(answered), "matched_rows": len(usable)}
            speeds_kmh = traffic.segments.arc.map(by_arc).to_numpy(float)
            summary = traffic.store(speeds_kmh, source, merge=merge)
        if missing := {stretch.ends for stretch in stretches} - answers.keys():
            log.warning(f"{len(missing):,} elements have no answer yet. The same command fetches only those.")
        return summary


def _speed_kmh(stretch: Stretch, answer: google.Answer) -> float | None:
    """The stretch's own length over Google's time, as in the paper; None if Google drove another road."""
    if answer.length_m is None or not answer.time_s:
        return None
    is_same_road = abs(answer.length_m - stretch.length_m) <= max(TOLERANCE_M, TOLERANCE_RATIO * stretch.length_m)
    speed_kmh = 3.6 * stretch.length_m / answer.time_s
    return speed_kmh if is_same_road and 0 < speed_kmh <= MAX_SPEED else None

"""Making a traffic set from traces, for `pgeco traffic learn`."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.files.tables import TableSource
from pgeco.network.law.places import zone_at
from pgeco.progress import log, with_progress
from pgeco.store.connection import Store
from pgeco.traces.legs import USUAL_SPLIT_MIN, split_at_stands
from pgeco.traces.matching import match_each, report_unmatched
from pgeco.traces.periods import OUTSIDE, Period, zone_named
from pgeco.traces.reading import Recording, Trace, read_traces
from pgeco.traces.roads import WRONG_WAY, Roads
from pgeco.traces.slowness import Passes
from pgeco.traffic.sets import Change, TrafficSummary, hour_name

_FEW_DRIVEN_PCT = 5
_FEWEST_TRACES_IN_AN_HOUR = 3  # One or two may as well show a driver's mood.
_LEAST_IN_AN_HOUR_S = 30  # A trace that only just reaches into an hour may spend all that time at one red light.


@dataclass(frozen=True)
class LearntTraffic(TrafficSummary):
    """What `learn_traffic` did. A trace counts once for each of its legs between stands of ten minutes.

    Attributes:
        rows, matched_rows: The traces with a fix in the chosen hours, and those that were matched and gave speeds.
        driven_arc_count: The arcs that those traces drove.
        inferred_arc_count: The arcs that took their speeds from similar roads nearby.
        driven_pct: The share of the road length that was driven, with each direction counted on its own.
        mean_speed_kmh: The traces' distance over their time, without long stands.
        timezone: The zone of the chosen hours. It is None if none were chosen, or the times were local already.
        hours: With `by_hour`, a dict for each hour that has a trace, with `hour`, `traces`, `mean_speed_kmh`, and the
            `name` of its set, which is None if the traces are too few.
    """

    driven_arc_count: int
    inferred_arc_count: int
    driven_pct: float
    mean_speed_kmh: float
    timezone: str | None
    hours: list[dict[str, Any]]


def learn(
    store: Store, source: TableSource, change: Change, *, hours: str | None, days: str | None, timezone: str | None
) -> LearntTraffic:
    """Match the traces with no lock held, then store the set, and those of its hours, in one transaction."""
    network, by_hour, merge = change.network, change.by_hour, change.merge
    period = Period.parse(hours, days)
    zone = None if timezone is None else zone_named(timezone)
    with store.transaction() as tx:
        change.open(tx)
    recording = read_traces(source)
    period.check_times(recording, by_hour=by_hour)
    with store.snapshot() as tx:
        roads = Roads(tx, network)

    zone = _zone_of_hours(recording, roads, zone) if by_hour or not period.is_always else None
    # So a yard or a night without fixes spoils one leg at most, and not a vehicle's whole week.
    legs = split_at_stands(recording.traces, USUAL_SPLIT_MIN, roads)
    traces = [leg for leg in legs if (period.hours_of(leg.time_s, zone) != OUTSIDE).any()]
    if not traces:
        raise InputError(f"No fix of {recording.table.name} is in the chosen hours and days. Choose others.")
    passes, passes_by_hour = _count_passes(roads, traces, period, zone, by_hour=by_hour)

    is_arc = (roads.id != WRONG_WAY) & ~roads.is_ferry
    is_driven = passes.is_driven & is_arc
    if not is_driven.any():
        raise InputError(f"No trace of {recording.table.name} gave a speed for a road of {network}. Nothing is stored.")
    is_stored = is_driven if merge else is_arc
    driven_m, all_m = roads.length_m[is_driven].sum(), roads.length_m[is_arc].sum()
    figures: dict[str, Any] = {
        "driven_arc_count": int(is_driven.sum()),
        "inferred_arc_count": int((is_stored & ~is_driven).sum()),
        "driven_pct": float(100 * driven_m / all_m),
        "mean_speed_kmh": passes.mean_speed_kmh,
        "timezone": zone and zone.key,
    }
    file_name = Path(recording.table.name).name
    record = {"name": file_name, "by": "traces", "hours": hours, "days": days, "rows": len(traces)}
    usual = passes.slowness()
    hour_rows = [_hour_row(change.name, hour, passes_by_hour[hour]) for hour in sorted(passes_by_hour)]
    with store.transaction() as tx:
        traffic = change.open(tx)
        roads.check_unchanged(tx)

        def speeds_kmh(slowness: np.ndarray) -> np.ndarray:
            by_arc = pandas.Series(3.6 / (slowness * roads.graph.pace_s_per_m), roads.id)[is_stored]
            return traffic.segments.arc.map(by_arc).to_numpy()

        whole = record | figures | {"matched_rows": passes.trace_count}
        summary = traffic.store(speeds_kmh(usual), whole, merge=merge)
        for row in with_progress([row for row in hour_rows if row["name"]], "Stored", "hour"):
            own = record | {"hours": str(row["hour"]), "matched_rows": row["traces"]}
            slowness = passes_by_hour[row["hour"]].slowness_from(usual)
            traffic.sibling(row["name"]).store(speeds_kmh(slowness), own, merge=False)
        if by_hour:
            traffic.mark_as_hourly(weekdays=(np.flatnonzero(period.days) + 1).tolist())
    learnt = LearntTraffic(**dataclasses.asdict(summary), **figures, hours=hour_rows)
    if learnt.driven_pct < _FEW_DRIVEN_PCT and not merge:
        log.warning("The traces drove only %.2g%% of the roads, so most speeds are rough guesses.", learnt.driven_pct)
    return learnt


def _hour_row(name: str, hour: int, passes: Passes) -> dict[str, Any]:
    """An entry of `LearntTraffic.hours`."""
    own_name = hour_name(name, hour) if passes.trace_count >= _FEWEST_TRACES_IN_AN_HOUR else None
    return {"hour": hour, "traces": passes.trace_count, "mean_speed_kmh": passes.mean_speed_kmh, "name": own_name}


def _zone_of_hours(recording: Recording, roads: Roads, given: ZoneInfo | None) -> ZoneInfo | None:
    """The zone to convert the fixes' times to, or None if they are local already."""
    if recording.times.is_utc:
        lon, lat = roads.extent.centroid.coords[0]
        zone = given or zone_at((lat, lon))
        if zone is None:
            raise InputError(f"The time zone at {lat:.2f},{lon:.2f} is unknown. Give --timezone, as Europe/Lisbon.")
        log.info("The traces' times are UTC, and the hours are those of %s.", zone.key)
        return zone
    if given is not None:
        raise InputError(
            f"The times of {recording.table.name} name no zone, so they are local and --timezone cannot apply. "
            "Leave it out, or end the times in Z if they are UTC."
        )
    log.info("The traces' times name no zone, so they are taken as local.")
    return None


def _count_passes(
    roads: Roads, traces: list[Trace], period: Period, zone: ZoneInfo | None, *, by_hour: bool
) -> tuple[Passes, dict[int, Passes]]:
    """The passes in the whole period, and if asked those of each hour in which the traces moved."""
    passes = Passes(roads)
    passes_by_hour: dict[int, Passes] = defaultdict(lambda: Passes(roads))
    reasons: list[str | None] = []
    for matched in match_each(roads, traces):
        reasons.append(matched if isinstance(matched, str) else None)
        if isinstance(matched, str):
            continue
        middles_s = matched.timing.time_s[:-1] + matched.timing.interval_s / 2
        hours = period.hours_of(middles_s, zone)
        passes.add(matched, hours != OUTSIDE)
        if by_hour:
            for hour in set(hours.tolist()) - {OUTSIDE}:
                if matched.timing.interval_s[hours == hour].sum() >= _LEAST_IN_AN_HOUR_S:
                    passes_by_hour[hour].add(matched, hours == hour)
    report_unmatched(traces, reasons)
    return passes, {hour: own for hour, own in passes_by_hour.items() if own.is_driven.any()}

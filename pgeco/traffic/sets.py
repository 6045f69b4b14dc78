"""Storing and listing sets of speeds."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas

from pgeco.errors import InputError
from pgeco.store import bulk, networks
from pgeco.store.connection import Transaction

_LONGEST_NAME = 20
_THIS_SET = "(network, name) = (:network, :name)"


@dataclass(frozen=True)
class TrafficSummary:
    """What a load or a fetch did.

    Attributes:
        name: The name of the set.
        rows: The table's rows that have a speed, or the roads that Google has answered for.
        matched_rows: How many of those gave a road its speed.
        arc_count: The arcs that have a speed in the whole set.
        closed_arc_count: How many of those have a speed of zero, which closes them.
        covered_pct: The share of the road length that the whole set covers.
    """

    name: str
    rows: int
    matched_rows: int
    arc_count: int
    closed_arc_count: int
    covered_pct: float


class TrafficSet:
    """One set, which need not exist yet, with its network locked against other writers until the transaction ends."""

    def __init__(self, tx: Transaction, network: str, name: str) -> None:
        self._tx, self.network, self.name = tx, network, name
        self._schema = f"pgeco_{network}"
        self._key = {"network": network, "name": name}
        self._rules = networks.lock(tx, network)["rules"]
        found = tx.rows(f"SELECT * FROM pgeco.traffic_sets WHERE {_THIS_SET}", **self._key)
        self.exists = bool(found)
        self.is_stale = self.exists and found[0]["stale"]
        details = found[0]["details"] if found else {}
        self.sources: list[dict[str, Any]] = details.get("sources", [])
        self._is_hourly = "by_hour" in details

    def sibling(self, name: str) -> "TrafficSet":
        """Another set of the network, which need not read the segments again."""
        other = TrafficSet(self._tx, self.network, name)
        other.segments = self.segments
        return other

    def mark_as_hourly(self, weekdays: list[int]) -> None:
        """Let a departure pick the set of its hour: see sql/trip/33_hours.sql. Monday is weekday 1."""
        self._tx.run(
            f"UPDATE pgeco.traffic_sets SET details = details || CAST(:mark AS jsonb) WHERE {_THIS_SET}",
            mark=json.dumps({"by_hour": {"weekdays": weekdays}}),
            **self._key,
        )

    def _hour_names(self) -> list[str]:
        """The sets that are named like this one's hours."""
        query = "SELECT name FROM pgeco.traffic_sets WHERE network = :network AND name = ANY (:names) ORDER BY name"
        names = [hour_name(self.name, hour) for hour in range(24)]
        return list(self._tx.run(query, network=self.network, names=names).scalars())

    def drop(self) -> None:
        """Remove the set, with those of its hours."""
        self._drop_hours()
        self._tx.run("SELECT pgeco._drop_traffic(:network, :name)", **self._key)

    def _drop_hours(self) -> None:
        if self._is_hourly:
            for name in self._hour_names():
                TrafficSet(self._tx, self.network, name).drop()
            self._tx.run(f"UPDATE pgeco.traffic_sets SET details = details - 'by_hour' WHERE {_THIS_SET}", **self._key)

    def check_writable(self, change: "Change") -> None:
        """Refuse to change a set unless the user said how."""
        if change.by_hour and not self._is_hourly and (taken := self._hour_names()):
            raise InputError(
                f"{self.network} already has a traffic set named {taken[0]}, which would be taken for an hour of "
                f"{self.name}. Drop it, or give another name."
            )
        if self.is_stale and change.merge:
            raise InputError(
                f"The traffic set {self.name} is stale and holds no speeds to merge with. "
                "Load its first file again without --merge."
            )
        if self.exists and not (self.is_stale or change.replace or change.merge):
            raise InputError(
                f"{self.network} already has a traffic set named {self.name}. Give --replace to start it afresh, "
                "--merge to change only the roads given now, or another name."
            )

    @cached_property
    def segments(self) -> pandas.DataFrame:
        """A row for each segment of each arc. `arc` is the arc's own id, or its original's if it is a copy."""
        return bulk.copy_out(
            self._tx,
            f"""SELECT arc_id, coalesce(copy_of, id) AS arc, s.osm_way_id AS way, from_node_id AS from_node,
                       to_node_id AS to_node, s.length_m, vmax_kmh, CASE WHEN along_way THEN 1 ELSE -1 END AS direction
                FROM {self._schema}.segments s JOIN {self._schema}.arcs a ON a.id = s.arc_id""",
        )

    def store(self, speeds_kmh: np.ndarray, source: dict[str, Any], *, merge: bool) -> TrafficSummary:
        """Write a speed, or NaN, for each of the `segments`. `source` has at least name, rows and matched_rows."""
        if merge:
            for name in self._hour_names() if self._is_hourly else ():  # A closure must hold in every hour.
                self.sibling(name).store(speeds_kmh, source, merge=True)
            speeds_kmh = np.where(np.isnan(speeds_kmh), self.stored_speeds(), speeds_kmh)
        else:
            self._drop_hours()
            self._delete_from("unmatched_traffic")
        earlier = [other for other in self.sources if merge and other["name"] != source["name"]]
        figures = self._write(speeds_kmh, [*earlier, source])
        renewed = "stale = false, loaded_at = now(), details = details - 'copied_from'"
        self._tx.run(f"UPDATE pgeco.traffic_sets SET {renewed} WHERE {_THIS_SET}", **self._key)
        self._tx.run(
            """SELECT pgeco._refresh_costs(network, array_agg(c)) FROM pgeco.cost_columns c
               WHERE (network, traffic) = (:network, :name) GROUP BY network""",
            **self._key,
        )
        coverage = figures["arc_count"], figures["closed_arc_count"], figures["covered_pct"]
        return TrafficSummary(self.name, source["rows"], source["matched_rows"], *coverage)

    def store_rematched(self, speeds_kmh: np.ndarray, *, has_other_arcs: bool) -> dict[str, Any]:
        """Write the set's own speeds for the segments of a new import, and return its figures."""
        mark = {"had_other_arcs": True} if has_other_arcs else {}
        return self._write(speeds_kmh, [source | mark for source in self.sources])

    def _write(self, speeds_kmh: np.ndarray, sources: list[dict[str, Any]]) -> dict[str, Any]:
        segments = self.segments.assign(speed_kmh=speeds_kmh)
        arcs = _combine(segments, keep_to_limit=self._rules == "road")
        self._tx.run("SET LOCAL pgeco.loading_traffic = on")  # Else each statement would price the stored costs.
        self._delete_from("traffic")
        bulk.copy_in(self._tx, self._schema, "traffic", arcs.assign(traffic=self.name, arc_id=arcs.index))
        self._tx.run(f"ANALYZE {self._schema}.traffic")

        roads = segments[segments.arc == segments.arc_id]
        originals = arcs[arcs.index.isin(roads.arc)]
        covered_m = roads.length_m[roads.speed_kmh.notna()].sum()
        figures: dict[str, Any] = {
            "arc_count": len(originals),
            "closed_arc_count": int((originals.speed_kmh == 0).sum()),
            "covered_pct": float(100 * (covered_m / roads.length_m.sum())),
        }
        figures |= self._tx.rows(
            f"""SELECT coalesce(sum(to_m - from_m), 0) / 1000 AS unmatched_km,
                       count(DISTINCT osm_way_id) AS unmatched_way_count,
                       count(DISTINCT osm_way_id) FILTER (WHERE speed_kmh = 0) AS unmatched_closed_way_count
                FROM {self._schema}.unmatched_traffic WHERE traffic = :name""",
            name=self.name,
        )[0]
        row = self._key | {"details": figures | {"sources": sources}}
        renewed = "ON CONFLICT (network, name) DO UPDATE SET details = traffic_sets.details || excluded.details"
        self._tx.insert("pgeco.traffic_sets", [row], renewed)
        return figures

    def _delete_from(self, table: str) -> None:
        self._tx.run(f"DELETE FROM {self._schema}.{table} WHERE traffic = :name", name=self.name)

    def stored_speeds(self) -> np.ndarray:
        """The speed that the set now holds for each segment, or NaN."""
        segments = self.segments
        query = f"SELECT arc_id, speed_kmh, pair_speeds_kmh FROM {self._schema}.traffic WHERE traffic = :name"
        rows = self._tx.run(query, name=self.name)
        stored = {arc_id: speeds for arc_id, *speeds in rows}
        speeds_kmh = []
        for arc_id, pair in zip(segments.arc_id, _pair_names(segments), strict=True):
            whole, pairs = stored.get(arc_id, (np.nan, None))
            speeds_kmh.append(whole if pairs is None else pairs.get(pair, np.nan))
        # An arc's speed that was changed in SQL no longer follows from those of its pairs, and wins.
        derived_kmh = _combine(segments.assign(speed_kmh=speeds_kmh), keep_to_limit=self._rules == "road").speed_kmh
        whole_kmh = segments.arc_id.map({arc_id: whole for arc_id, (whole, _) in stored.items()}).astype(float)
        is_edited = ~np.isclose(whole_kmh, segments.arc_id.map(derived_kmh))
        return np.where(is_edited, whole_kmh, speeds_kmh)


def _pair_names(segments: pandas.DataFrame) -> list[str]:
    return [f"{start},{end}" for start, end in zip(segments.from_node, segments.to_node, strict=True)]


def by_travel_time(speed_kmh: pandas.Series, length: Any, whole: Any) -> pandas.DataFrame:
    """For each `whole`: the `speed_kmh` that takes as long as its parts, their `length`, and whether they `agree`.

    A zero in any part closes the whole. Parts that agree keep their speed to the last digit.
    """
    parts = pandas.DataFrame({"speed_kmh": speed_kmh, "length": length, "time": length / speed_kmh.abs()})
    grouped = parts.groupby(whole)
    low_kmh, sums = grouped.speed_kmh.min(), grouped[["length", "time"]].sum()
    agree = low_kmh == grouped.speed_kmh.max()
    mean_kmh = low_kmh.where(agree, sums.length / sums.time)
    return pandas.DataFrame({"speed_kmh": mean_kmh, "length": sums.length, "agree": agree})


def _combine(segments: pandas.DataFrame, *, keep_to_limit: bool) -> pandas.DataFrame:
    """The speed that gives each arc the travel time of its segments. A segment without a speed keeps the limit."""
    arcs_with_speed = segments.arc_id[segments.speed_kmh.notna()]
    segments = segments[segments.arc_id.isin(arcs_with_speed)]
    driven_kmh = segments.speed_kmh.fillna(segments.vmax_kmh)
    if keep_to_limit:
        # Otherwise speeding on one segment would make up for a queue on another.
        driven_kmh = driven_kmh.clip(upper=segments.vmax_kmh)
    speed_kmh = by_travel_time(driven_kmh, segments.length_m.clip(lower=1e-6), segments.arc_id).speed_kmh

    # An arc keeps its segments' own speeds where they differ from its own, for a later merge or a higher limit.
    differs = segments.speed_kmh != segments.arc_id.map(speed_kmh)
    mixed = segments[segments.arc_id.isin(segments.arc_id[differs]) & segments.speed_kmh.notna()]
    pairs: dict[int, dict[str, float]] = {}
    for arc_id, pair, pair_kmh in zip(mixed.arc_id, _pair_names(mixed), mixed.speed_kmh, strict=True):
        pairs.setdefault(arc_id, {})[pair] = pair_kmh
    texts = [json.dumps(pairs[arc_id]) if arc_id in pairs else None for arc_id in speed_kmh.index]
    return pandas.DataFrame({"speed_kmh": speed_kmh, "pair_speeds_kmh": texts})


def hour_name(name: str, hour: int) -> str:
    """What the set for one hour of a set is called."""
    return f"{name}_{hour:02}"


@dataclass(frozen=True)
class Change:
    """The set that a command is to write, and how. A bad name or clashing options are refused before any work."""

    network: str
    name: str
    replace: bool = False
    merge: bool = False
    by_hour: bool = False

    def __post_init__(self) -> None:
        name, most = self.name, _LONGEST_NAME - len(hour_name("", 0)) if self.by_hour else _LONGEST_NAME
        if not (isinstance(name, str) and re.fullmatch(r"[a-z0-9_]+", name) and len(name) <= most):
            raise InputError(f"{name!r} cannot name a traffic set. Use up to {most} lower-case letters, digits and _.")
        if self.merge and (self.replace or self.by_hour):
            raise InputError(
                f"{'--replace' if self.replace else '--by-hour'} and --merge exclude each other. Give one."
            )

    def open(self, tx: Transaction) -> TrafficSet:
        """The set, if it may be changed in this way."""
        traffic = TrafficSet(tx, self.network, self.name)
        traffic.check_writable(self)
        return traffic


def list_sets(tx: Transaction, network: str) -> pandas.DataFrame:
    """A row for each set. One that an earlier release left stale covers nothing."""
    networks.find(tx, network)
    return tx.frame(
        """SELECT name, stale, loaded_at,
                  coalesce(d.arc_count, 0) AS arc_count, coalesce(d.closed_arc_count, 0) AS closed_arc_count,
                  coalesce(d.covered_pct, 0) AS covered_pct, coalesce(d.unmatched_km, 0) AS unmatched_km,
                  jsonb_path_query_array(details, '$.sources.name') AS sources
           FROM pgeco.traffic_sets, jsonb_to_record(CASE WHEN stale THEN '{}' ELSE details END)
                AS d (arc_count int, closed_arc_count int, covered_pct float8, unmatched_km float8)
           WHERE network = :network ORDER BY name""",
        network=network,
    )

"""Carrying the traffic sets of a network over to a new import of it, by the ids of OSM's nodes."""

from typing import Any

import numpy as np
import pandas as pd

from pgeco.progress import log
from pgeco.store import bulk
from pgeco.store.connection import Transaction
from pgeco.store.node_pairs import BOX, KEY, PIECES, find_runs, read_pairs
from pgeco.traffic.sets import TrafficSet, by_travel_time

# Arcs are cut at slightly different places in each import. An overlap shorter than this is only that.
_SLIVER_M = 1.0
_COLUMNS = {"way": "osm_way_id", "from_node": "from_node_id", "to_node": "to_node_id", "length_m": "pair_length_m"}
_STORED = ["traffic", *KEY, "length_m", "from_m", "to_m", "speed_kmh"]


class KeptTraffic:
    """The speeds of every set, from before the network's tables are emptied until they are filled again.

    Those that then fit no road go to the table `unmatched_traffic`.
    """

    def __init__(self, tx: Transaction, network: str) -> None:
        self._tx, self._network, self._schema = tx, network, f"pgeco_{network}"
        query = "SELECT name FROM pgeco.traffic_sets WHERE network = :network AND NOT stale ORDER BY name"
        self._names = list(tx.run(query, network=network).scalars())
        if self._names:
            self._lines = tx.frame(
                f"SELECT id AS arc, CAST(geom AS text) AS geom FROM {self._schema}.arcs WHERE copy_of IS NULL"
            ).set_index("arc")
            self._pairs, pieces = read_pairs(tx, PIECES.format(self._schema))
            pieces = pieces.join(self._pairs[[*BOX, "length_m"]], on="pair")
            self._speeds = [self._read(name, pieces) for name in self._names]

    def _read(self, name: str, pieces: pd.DataFrame) -> pd.DataFrame:
        """A row for each piece that has a speed in the set."""
        traffic = TrafficSet(self._tx, self._network, name)
        segments = traffic.segments.assign(speed_kmh=traffic.stored_speeds())
        has_speed = (segments.arc == segments.arc_id) & segments.speed_kmh.notna()
        speeds = segments.loc[has_speed, ["arc", *KEY, "speed_kmh"]].drop_duplicates(["arc", *KEY])
        return pieces.merge(speeds).assign(traffic=name)

    def copy_to(self, network: str) -> None:
        """Put the sets on the roads of another network. A set that was loaded into that one stays as it is."""
        if not self._names:
            return
        copied = self._tx.run(
            """INSERT INTO pgeco.traffic_sets AS there (network, name, loaded_at, details)
               SELECT :into, name, loaded_at, details || jsonb_build_object('copied_from', network)
               FROM pgeco.traffic_sets WHERE network = :network AND NOT stale
               ON CONFLICT (network, name) DO UPDATE SET loaded_at = excluded.loaded_at, details = excluded.details
               WHERE there.details ? 'copied_from' RETURNING name""",
            into=network,
            network=self._network,
        )
        self._network, self._schema, self._names = network, f"pgeco_{network}", list(copied.scalars())
        self._speeds = [speeds[speeds.traffic.isin(self._names)] for speeds in self._speeds]
        self._tx.run(f"DELETE FROM {self._schema}.unmatched_traffic WHERE traffic = ANY (:names)", names=self._names)
        self.put_back(has_other_arcs=True)

    def put_back(self, *, has_other_arcs: bool) -> dict[str, dict[str, Any]]:
        """Match the speeds to the new roads. Return for each set what it now covers, and what fits no road."""
        if not self._names:
            return {}
        speeds = pd.concat([*self._speeds, self._take_unmatched()], ignore_index=True)
        # The pairs without a speed are needed too, as parts of the paths between two nodes.
        old = pd.concat([self._pairs, speeds[[*KEY, *BOX, "length_m"]]]).drop_duplicates(KEY, ignore_index=True)
        speeds = speeds.drop(columns="pair").merge(old[KEY].reset_index(names="pair"))
        new, new_pieces = read_pairs(self._tx, PIECES.format(self._schema))
        old_runs, new_runs = find_runs(old, new)
        fits = speeds.pair.isin(old_runs.index)
        self._keep_unmatched(speeds[~fits])

        given = _along_runs(speeds[fits], old_runs)
        wanted = _along_runs(new_pieces, new_runs)
        report = {}
        for name in self._names:
            traffic = TrafficSet(self._tx, self._network, name)
            found = wanted.assign(speed_kmh=_transferred(given[given.traffic == name], wanted))
            found = found[["arc", *KEY, "speed_kmh"]].drop_duplicates(["arc", *KEY])
            speeds_kmh = traffic.segments.merge(found, how="left").speed_kmh.to_numpy()
            report[name] = traffic.store_rematched(speeds_kmh, has_other_arcs=has_other_arcs)
        if lost := sorted(speeds.traffic[~fits & (speeds.speed_kmh == 0)].unique()):
            log.warning(
                "Closures of %s fit no road now. If their roads were only redrawn, close those again with --merge. "
                "They are in %s.unmatched_traffic.",
                " and ".join(lost),
                self._schema,
            )
        return report

    def _take_unmatched(self) -> pd.DataFrame:
        """The speeds that fitted no road at an earlier import. Their roads may be back."""
        columns = ", ".join(f"{_COLUMNS.get(name, name)} AS {name}" for name in _STORED)
        rows = f"{self._schema}.unmatched_traffic WHERE traffic = ANY ('{{{','.join(self._names)}}}')"
        speeds = bulk.copy_out(
            self._tx,
            f"""SELECT {columns}, CAST(geom AS text) AS geom,
                       ST_XMin(geom) AS west, ST_YMin(geom) AS south, ST_XMax(geom) AS east, ST_YMax(geom) AS north
                FROM {rows}""",
        )
        self._tx.run(f"DELETE FROM {rows}")
        return speeds

    def _keep_unmatched(self, speeds: pd.DataFrame) -> None:
        columns = {_COLUMNS.get(name, name): speeds[name] for name in _STORED}
        lines = np.where(speeds.geom.isna(), speeds.arc.map(self._lines.geom), speeds.geom)
        bulk.copy_in(self._tx, self._schema, "unmatched_traffic", columns | {"geom": lines})


def _along_runs(pieces: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """The pieces that lie on a run, with its `run_m`, and their `start` and `end` as shares of that."""
    by_run = runs.groupby("run").length_m
    places = runs[["run"]].assign(before_m=by_run.cumsum() - runs.length_m, run_m=by_run.transform("sum"))
    pieces = pieces.join(places, on="pair", how="inner").reset_index(drop=True)
    return pieces.assign(
        start=(pieces.before_m + pieces.from_m) / pieces.run_m,
        end=(pieces.before_m + pieces.to_m) / pieces.run_m,
    )


def _transferred(given: pd.DataFrame, wanted: pd.DataFrame) -> pd.Series:
    """The speed of each wanted piece that takes as long as the given ones under it."""
    both = wanted[["run", "run_m", "start", "end", "vmax_kmh"]].reset_index(names="piece")
    both = both.merge(given[["run", "start", "end", "speed_kmh"]], on="run", suffixes=("", "_given"))
    both["length_m"] = (both.end - both.start) * both.run_m
    given_m = (both.end_given - both.start_given) * both.run_m
    both["shared_m"] = (np.minimum(both.end, both.end_given) - np.maximum(both.start, both.start_given)) * both.run_m
    # A closure goes to the arcs that mostly cover it or lie in it, so that it does not creep along with each update.
    half_m = 0.499 * np.minimum(both.length_m, given_m)
    both = both[both.shared_m >= np.where(both.speed_kmh == 0, half_m, half_m.clip(upper=_SLIVER_M))]

    # What no given piece covers counts at the limit, unless it is a sliver at each end.
    gap_m = both.length_m - both.groupby("piece").shared_m.transform("sum")
    gaps = both.assign(shared_m=gap_m, speed_kmh=both.vmax_kmh)[gap_m > 2 * _SLIVER_M].drop_duplicates("piece")
    parts = pd.concat([both, gaps], ignore_index=True)
    return by_travel_time(parts.speed_kmh, parts.shared_m, parts.piece).speed_kmh

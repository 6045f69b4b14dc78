"""Putting a graph in the place of a network's rows, and pricing it.

A replaced network keeps its tables and changes only their rows, so views, grants and readers carry on.
"""

import json
from typing import Any

import numpy as np
import shapely

from pgeco.network import changes, costs, junctions, writer
from pgeco.network.graph import sections
from pgeco.network.graph.graph import Graph
from pgeco.progress import log
from pgeco.search import prepare
from pgeco.store import bulk, networks
from pgeco.store.connection import Transaction
from pgeco.store.schema import RELEASE
from pgeco.traffic.rematching import KeptTraffic

_GRAPH_TABLES = ("vertices", "arcs", "segments", "controls", "clauses", "turn_bans", "left_out", "moves")
TABLES = (*_GRAPH_TABLES, "source", "traffic", *costs.TABLES, *prepare.TABLES)


class Replaced:
    """A network whose rows are taken out, with what must be known of them once the new ones are in."""

    def __init__(self, tx: Transaction, earlier: dict[str, Any]) -> None:
        self._tx, self._earlier = tx, earlier
        name = earlier["name"]
        changes.set_aside(tx, name)
        self._traffic = KeptTraffic(tx, name)
        for table in (*_GRAPH_TABLES, "traffic"):
            tx.run(f"DELETE FROM pgeco_{name}.{table}")

    def compare(self) -> None:
        """Carry the traffic over to the new rows, and add what has changed to their summary."""
        log.info("Comparing the old roads with the new")
        tx, earlier = self._tx, self._earlier
        now = networks.find(tx, earlier["name"])
        changed = {
            "roads": changes.of_roads(tx, now["name"]),
            "traffic": self._traffic.put_back(has_other_arcs=now["fingerprint"] != earlier["fingerprint"]),
            "has_other_rasters": digests(earlier) != digests(now),
            "earlier": {key: earlier[key] for key in ("rules", "country", "dem_kind")},
        }
        del self._traffic  # Pricing needs its memory.
        tx.run(
            "UPDATE pgeco.networks SET summary = summary || CAST(:more AS jsonb) WHERE name = :name",
            more=json.dumps({"changes": changed}),
            name=now["name"],
        )


def digests(record: dict[str, Any]) -> set[str]:
    """What tells the rasters of a row in `pgeco.networks` from others."""
    return {file["sha256"] for file in record["sources"]["dem"]}


def price(tx: Transaction, name: str) -> None:
    """Add the stored costs to a network whose other tables are filled, and make it ready for queries."""
    costs.add_usual(tx, name)
    tx.run("SELECT pgeco._finish_rebuild(:name)", name=name)
    # A small sample plans as well as a large one, and takes a tenth of the time.
    tx.run("SET LOCAL default_statistics_target = 20")
    tx.run(f"ANALYZE {', '.join(f'pgeco_{name}.{table}' for table in TABLES)}")


def describe(tx: Transaction, name: str, graph: Graph, record: dict[str, Any]) -> None:
    """Write the network's row in `pgeco.networks`."""
    lon = graph.stations.lon[graph.vertices.station]
    lat = graph.stations.lat[graph.vertices.station]
    noise_m = np.average(graph.arcs.height_noise_m, weights=graph.arcs.run_m)
    row = record | {
        "name": name,
        "rules": record["settings"]["rules"],
        "vertex_count": len(graph.vertices),
        "arc_count": len(graph.arcs),
        "road_length_m": sections.road_length_m(graph.arcs),
        "release": RELEASE,
        "fingerprint": writer.fingerprint(graph),
        "model": junctions.MODEL,
        "country": graph.segments.region.main,
        "dem_kind": graph.dem_kind,
        "height_noise_m": noise_m.round(3),
        "geom": bulk.ewkb([shapely.box(lon.min(), lat.min(), lon.max(), lat.max(), ccw=False)])[0],
    }
    renewed = ", ".join(f"{column} = excluded.{column}" for column in [*row, "imported_at"])
    tx.insert("pgeco.networks", [row], f"ON CONFLICT (name) DO UPDATE SET {renewed}")

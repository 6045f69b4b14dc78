"""Rebuilding what is derived from a network, when an older model made it."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from pgeco.network import junctions, storing
from pgeco.network.junctions import tiles
from pgeco.progress import log
from pgeco.search import prepare
from pgeco.store import bulk
from pgeco.store.connection import Transaction

# Raise this when an import learns to store something more from the OSM file, and say what in NEW_IN_READING.
READING = 3
NEW_IN_READING = {
    2: "signals, stop and give-way signs, roundabouts, traffic calming, driveways, conditional restrictions, "
    "restrictions via a way, tolls, surfaces, national speed limits, and better heights with their own ranges",
    3: "ferries, fords, low-emission zones, and restrictions for lanes, trailers, goods vehicles and dangerous goods",
}


def rebuild_outdated(tx: Transaction) -> None:
    """Bring each network up to this model, from its stored arcs alone."""
    for network in tx.rows("SELECT * FROM pgeco.networks WHERE model <> :model ORDER BY name", model=junctions.MODEL):
        name = network["name"]
        log.info("Rebuilding the moves, costs and searches of %s", name)
        tx.run("SELECT pgeco._begin_rebuild(:name)", name=name)
        prepared = prepare.forget_network(tx, name)
        _rebuild_moves(tx, name)
        storing.price(tx, name)
        tx.run("UPDATE pgeco.networks SET model = :model WHERE name = :name", model=junctions.MODEL, name=name)
        prepare.prepare_usual(tx, name, also=prepared)
        warn_of_old_reading(dict(network))


def warn_of_old_reading(network: dict[str, Any]) -> None:
    """Say what a new import would add, if anything, to the network with this row in `pgeco.networks`."""
    if network["reading"] < READING and network["rules"] == "road":
        log.warning(
            "The network %s was imported by an earlier release. "
            "Importing it again with `pgeco import --replace` would add %s.",
            network["name"],
            "; ".join(words for reading, words in NEW_IN_READING.items() if reading > network["reading"]),
        )


def _rebuild_moves(tx: Transaction, network: str) -> None:
    schema = f"pgeco_{network}"
    tx.run(f"DELETE FROM {schema}.moves")
    for _, arcs, moves in junctions.derive(_stored_roads(tx, schema)):
        columns = ", ".join(arcs)
        tx.run(f"CREATE TEMPORARY TABLE pgeco_derived AS SELECT id, {columns} FROM {schema}.arcs WITH NO DATA")
        bulk.copy_in(tx, "pg_temp", "pgeco_derived", arcs.assign(id=arcs.index + 1))
        settings = ", ".join(f"{column} = d.{column}" for column in arcs)
        tx.run(f"UPDATE {schema}.arcs a SET {settings} FROM pg_temp.pgeco_derived d WHERE d.id = a.id")
        tx.run("DROP TABLE pg_temp.pgeco_derived")
        bulk.copy_in(tx, schema, "moves", moves)


def _stored_roads(tx: Transaction, schema: str) -> tiles.Roads:
    """Read what the driving model needs from a network's tables."""

    def describe(rows: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        arcs = tx.frame(f"SELECT * FROM {schema}.arcs WHERE id = ANY (:ids) ORDER BY id", ids=(rows + 1).tolist())
        positions, arc = shapely.get_coordinates(shapely.from_wkb(arcs.pop("geom")), return_index=True)
        lon, lat = positions.T
        return arcs, pd.DataFrame({"arc": arc, "lon": lon, "lat": lat})

    ends = f"SELECT source, target, length_m, highway IN {tiles.FAST_ROADS} AS is_fast FROM {schema}.arcs ORDER BY id"
    return tiles.Roads(
        bulk.copy_out(tx, ends),
        bulk.copy_out(tx, f"SELECT place_id FROM {schema}.vertices ORDER BY id").place_id.to_numpy(),
        tx.frame(f"SELECT * FROM {schema}.controls"),
        tx.frame(f"SELECT * FROM {schema}.turn_bans"),
        describe,
    )

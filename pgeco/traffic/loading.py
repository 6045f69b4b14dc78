"""`traffic load`: a set of speeds from a table."""

import hashlib
from pathlib import Path

import pandas

from pgeco.errors import InputError
from pgeco.files.tables import TableSource
from pgeco.store.connection import Store
from pgeco.traffic.matching import match
from pgeco.traffic.sets import Change, TrafficSummary
from pgeco.traffic.speed_table import read_speeds

_REMEDIES = {
    "nodes": "The ids must be those of OSM nodes on one way, in driving order, from a map of about the same date.",
    "way": "The ids must be those of OSM ways, open in the direction given, from a map of about the same date.",
    "arc": "The ids must be those of the network's table of arcs.",
}


def load(store: Store, source: TableSource, change: Change, *, unit: str | None, hour: int | None) -> TrafficSummary:
    """Read, match and store a table of speeds, all or nothing."""
    table = read_speeds(source, unit, hour)
    row_hashes = pandas.util.hash_pandas_object(table.frame, index=False)
    digest, network = hashlib.sha256(row_hashes.to_numpy().tobytes()).hexdigest(), change.network
    with store.transaction() as tx:
        traffic = change.open(tx)
        earlier_loads = [earlier for earlier in traffic.sources if earlier.get("digest") == digest]
        if table.by == "arc" and any(traffic.is_stale or earlier.get("had_other_arcs") for earlier in earlier_loads):
            raise InputError(
                f"{table.name} holds the arc ids that {network} had before it was replaced, and they now mean other "
                "roads. Make the table again from the new arcs, or give OSM node or way ids, which last."
            )
        speeds_kmh, matched_rows = match(table, traffic.segments)
        if not matched_rows:
            id_columns = table.frame.filter(regex="node|arc|way")
            first = ", ".join(f"{key} {ids.iloc[0]}" for key, ids in id_columns.items())
            raise InputError(
                f"{table.name}: no row of {len(table.frame):,} matches a road of {network}; the first has {first}. "
                + _REMEDIES[table.by]
            )
        record = {
            "name": Path(table.name).name,
            "by": table.by,
            "digest": digest,
            "columns": table.headers,
            "hour": None if hour is None else int(hour),
            "rows": len(table.frame),
            "matched_rows": matched_rows,
        }
        return traffic.store(speeds_kmh, record, merge=change.merge)

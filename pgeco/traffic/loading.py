"""`traffic load`."""

import hashlib
from pathlib import Path

import pandas

from pgeco.errors import InputError
from pgeco.files.tables import TableSource
from pgeco.store.connection import Store
from pgeco.traffic.matching import match
from pgeco.traffic.rows import read_rows
from pgeco.traffic.sets import TrafficSet, TrafficSummary, check_request

_REMEDIES = {
    "nodes": "The ids must be those of OSM nodes on one way, in driving order, from a map of about the same date.",
    "way": "The ids must be those of OSM ways, open in the direction given, from a map of about the same date.",
    "arc": "The ids must be those of the network's table of arcs.",
}


def load(
    store: Store,
    network: str,
    source: TableSource,
    name: str,
    *,
    unit: str | None,
    hour: int | None,
    replace: bool,
    merge: bool,
) -> TrafficSummary:
    """Read, match and store a table of speeds, all or nothing."""
    check_request(name, replace=replace, merge=merge)
    rows = read_rows(source, unit, hour)
    digest = hashlib.sha256(pandas.util.hash_pandas_object(rows.frame, index=False).to_numpy().tobytes()).hexdigest()
    with store.transaction() as tx:
        traffic = TrafficSet(tx, network, name)
        traffic.check_writable(replace=replace, merge=merge)
        if traffic.is_stale and rows.by == "arc" and any(old.get("digest") == digest for old in traffic.sources):
            raise InputError(
                f"{rows.name} holds the arc ids that {network} had before it was replaced, and they now mean other "
                "roads. Make the table again from the new arcs, or give OSM node or way ids, which last."
            )
        segments = traffic.segments()
        speeds_kmh, matched_rows = match(rows, segments)
        if not matched_rows:
            first = ", ".join(f"{key} {ids.iloc[0]}" for key, ids in rows.frame.filter(regex="node|arc|way").items())
            raise InputError(
                f"{rows.name}: no row of {len(rows.frame):,} matches a road of {network}; the first has {first}. "
                + _REMEDIES[rows.by]
            )
        record = {"name": Path(rows.name).name, "by": rows.by, "digest": digest, "columns": rows.headers}
        counts = {"hour": None if hour is None else int(hour), "rows": len(rows.frame), "matched_rows": matched_rows}
        return traffic.store(segments, speeds_kmh, record | counts, merge=merge)

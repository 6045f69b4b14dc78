"""Matched traces kept in the database, where SQL and QGIS can read them."""

from pgeco.store.bulk import ewkb, insert_shared
from pgeco.store.connection import Transaction
from pgeco.store.saved import SavedNames
from pgeco.traces.results import Matches
from pgeco.traces.trace_json import array_text
from pgeco.trip import frames


def check_name(tx: Transaction, network: str, name: str, *, replace: bool) -> None:
    """Refuse a name that is not valid, or is taken."""
    _names(tx, network).check_free(name, replace=replace)


def save(tx: Transaction, matches: Matches, name: str, *, replace: bool) -> None:
    """Store a row for each trace."""
    network, traces = matches.network, matches.traces
    check_name(tx, network, name, replace=replace)
    _delete(tx, network, name)
    pieces_by_trace = matches.arcs.dropna().groupby(["trip", "leg"])
    arcs_of = pieces_by_trace.arc_id.agg(array_text)
    keys = zip(traces.trip, traces.leg, strict=True)
    rows = frames.attributes(traces).assign(
        network=network,
        name=name,
        arcs=[arcs_of.get(key) for key in keys],
        fingerprint=matches.fingerprint,
        geom=ewkb(traces.geometry.to_numpy()),
        greenest_geom=ewkb(matches.greenest.to_numpy()),
    )
    insert_shared(tx, "saved_traces", rows)


def drop(tx: Transaction, network: str, name: str) -> None:
    """Remove the traces of this name."""
    _names(tx, network).check_known(name, "match --save")
    _delete(tx, network, name)


def _names(tx: Transaction, network: str) -> SavedNames:
    query = "SELECT DISTINCT name FROM pgeco.saved_traces WHERE network = :network"
    return SavedNames(tx, network, "saved traces", query)


def _delete(tx: Transaction, network: str, name: str) -> None:
    tx.run("DELETE FROM pgeco.saved_traces WHERE (network, name) = (:network, :name)", network=network, name=name)

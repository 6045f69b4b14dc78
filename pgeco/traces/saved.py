"""Matched traces kept in the database, where SQL and QGIS can read them."""

from pgeco.errors import InputError, UnknownNameError, suggest
from pgeco.store import networks
from pgeco.store.bulk import ewkb, insert_shared
from pgeco.store.connection import Transaction
from pgeco.traces.results import Matches
from pgeco.traces.trace_json import array_text
from pgeco.trip import frames

_MAX_NAME_LENGTH = 100


def check_name(tx: Transaction, network: str, name: str, *, replace: bool) -> None:
    """Refuse a name that is not valid, or is taken."""
    is_one_line = isinstance(name, str) and name.strip() and name.isprintable()
    if not is_one_line or len(name) > _MAX_NAME_LENGTH:
        raise InputError(f"{name!r} cannot name saved traces. Use one line of 1 to {_MAX_NAME_LENGTH} characters.")
    if not replace and name in _names(tx, network):
        raise InputError(
            f"There are already saved traces named {name!r}. Add --replace (replace=True), or choose another name."
        )


def save(tx: Transaction, matches: Matches, name: str, *, replace: bool) -> None:
    """Store a row for each trace."""
    network, traces = matches.network, matches.traces
    _lock(tx, network)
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
    insert_shared(tx, "saved_traces", dict(rows.items()))


def drop(tx: Transaction, network: str, name: str) -> None:
    """Remove the traces of this name."""
    _lock(tx, network)
    names = _names(tx, network)
    if name not in names:
        remedy = suggest(name, names) if names else "Save some with `pgeco match --save NAME`."
        raise UnknownNameError(
            f"The network {network} has no saved traces named {name!r}. {remedy}", kind="saved traces", name=name
        )
    _delete(tx, network, name)


def _lock(tx: Transaction, network: str) -> None:
    """Keep out other savers, and a drop of the network."""
    tx.run("SELECT pg_advisory_xact_lock(hashtext('pgeco saved traces'), hashtext(:network))", network=network)
    networks.find(tx, network)


def _names(tx: Transaction, network: str) -> list[str]:
    query = "SELECT DISTINCT name FROM pgeco.saved_traces WHERE network = :network"
    return list(tx.run(query, network=network).scalars())


def _delete(tx: Transaction, network: str, name: str) -> None:
    tx.run("DELETE FROM pgeco.saved_traces WHERE (network, name) = (:network, :name)", network=network, name=name)

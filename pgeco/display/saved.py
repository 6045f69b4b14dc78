"""Routes kept in the database, where SQL and QGIS can read them."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pgeco.progress import log
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.store.saved import SavedNames
from pgeco.trip.answer import TOTALS
from pgeco.trip.route import Route

if TYPE_CHECKING:
    import geopandas

    from pgeco.fleet.planning.plan import Plan

_SETTINGS = ("truck", "payload_kg", "path", "speed", "traffic", "within_pct", "hourly_cost", "fuel_price")
_ROUTE_COLUMNS = (*_SETTINGS, *TOTALS, "ascent_m", "driving", "energy_kwh", "options")
_STOP_COLUMNS = ("name", "payload_kg", "drop_kg", "pickup_kg", "window_from", "window_to", "arrive", "start", "leave")
_ARC_COLUMNS = ("arc_id", "name", "grade", "speed_kmh", *TOTALS, "energy_kwh")


def save(tx: Transaction, route: Route, name: str, *, replace: bool) -> None:
    """Store the route, its arcs and, for a round, its stops."""
    network = route.network
    names = _names(tx, network)
    names.check_free(name, replace=replace)
    fingerprint = names.fingerprint
    if not _is_on_the_arcs(tx, route):
        log.warning("The roads of %s have changed since this route was found, so it is saved as stale.", network)
        fingerprint = ""
    _delete(tx, network, name)
    tx.insert(f"pgeco_{network}.saved_routes", [_route_row(route, name, fingerprint)])
    tx.insert(f"pgeco_{network}.saved_route_arcs", _arc_rows(route, name))
    tx.insert(f"pgeco_{network}.saved_stops", _stop_rows(route, name))


def save_plan(tx: Transaction, plan: "Plan", name: str, *, replace: bool) -> list[str]:
    """Store each round. What an earlier plan had for a vehicle that is now idle must not pass for part of this one."""
    names = _names(tx, plan.network)
    saved = []
    for ending, tour in plan.by_ending().items():
        if tour:
            save(tx, tour, name + ending, replace=replace)
            saved.append(name + ending)
        else:
            names.check_free(name + ending, replace=replace)
            _delete(tx, plan.network, name + ending)
    return saved


def _route_row(route: Route, name: str, fingerprint: str) -> dict[str, Any]:
    points = [(lon, lat) for lon, lat, _ in route.geometry["coordinates"]]
    row = {key: getattr(route, key) for key in _ROUTE_COLUMNS}
    return row | {"name": name, "fingerprint": fingerprint, "geom": _ewkt("LINESTRING", points)}


def _arc_rows(route: Route, name: str) -> list[dict[str, Any]]:
    rows = []
    for seq, step in enumerate(route.steps, 1):
        row = {key: step[key] for key in _ARC_COLUMNS}
        row.update(route=name, seq=seq, leg=step.get("leg", 1))
        row["payload_kg"] = step.get("payload_kg", route.payload_kg)
        row["geom"] = _ewkt("LINESTRING", step["coordinates"])
        rows.append(row)
    return rows


def _stop_rows(route: Route, name: str) -> list[dict[str, Any]]:
    rows = []
    for seq, stop in enumerate(getattr(route, "stops", []), 1):
        point = _ewkt("POINT", [(stop["lon"], stop["lat"])])
        rows.append({key: stop.get(key) for key in _STOP_COLUMNS} | {"route": name, "seq": seq, "geom": point})
    return rows


def listing(tx: Transaction, network: str) -> "geopandas.GeoDataFrame":
    """The saved routes by name. `stale` marks those saved before the network's arcs changed."""
    fingerprint = networks.find(tx, network)["fingerprint"]
    routes = tx.geoframe(
        f"SELECT *, fingerprint <> :now AS stale FROM pgeco_{network}.saved_routes ORDER BY name", now=fingerprint
    )
    return routes.drop(columns=["id", "fingerprint"])


def drop(tx: Transaction, network: str, name: str) -> None:
    """Remove one saved route."""
    _names(tx, network).check_known(name, "route --save")
    _delete(tx, network, name)


def _is_on_the_arcs(tx: Transaction, route: Route) -> bool:
    """Whether each step's id still names the arc that it drove."""
    steps = [
        {"id": step["arc_id"], "grade": step["grade"], "line": _ewkt("LINESTRING", step["coordinates"])}
        for step in route.steps
    ]
    return len(steps) == tx.value(
        f"""SELECT count(*) FROM jsonb_to_recordset(CAST(:steps AS jsonb)) step (id integer, grade float8, line text)
            JOIN pgeco_{route.network}.arcs a USING (id)
            WHERE abs(a.grade - step.grade) < 1e-9
              AND ST_DWithin(a.geom, ST_StartPoint(step.line::geometry), 1e-5)
              AND ST_DWithin(a.geom, ST_EndPoint(step.line::geometry), 1e-5)""",
        steps=json.dumps(steps),
    )


def _names(tx: Transaction, network: str) -> SavedNames:
    return SavedNames(tx, network, "saved route", f"SELECT name FROM pgeco_{network}.saved_routes")


def _delete(tx: Transaction, network: str, name: str) -> None:
    for table, key in (("saved_routes", "name"), ("saved_route_arcs", "route"), ("saved_stops", "route")):
        tx.run(f"DELETE FROM pgeco_{network}.{table} WHERE {key} = :name", name=name)


def _ewkt(kind: str, points: Sequence[Any]) -> str:
    pairs = ", ".join(f"{lon:.7f} {lat:.7f}" for lon, lat in points)
    return f"SRID=4326;{kind}({pairs})"

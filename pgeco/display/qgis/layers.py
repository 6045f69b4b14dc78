"""The layers of a network's project, and the queries behind those that are no table or view.

A project outlives the release that wrote it, so its queries use only public names.
"""

from collections.abc import Iterator
from typing import NamedTuple

from pgeco.display.qgis import flow_styles, network_styles, qml, route_styles, tips
from pgeco.display.qgis.qml import Style
from pgeco.progress import log
from pgeco.store.connection import Transaction

_RESTRICTED = "destination_only OR num_nonnulls(maxweight_kg, maxheight_m, maxwidth_m, maxlength_m) > 0"


class Layer(NamedTuple):
    """A layer of the project. `table` is a relation of the network, or a query in brackets."""

    id: str
    name: str
    table: str
    style: Style
    is_shown: bool = False
    shape: str = "LineString"
    where: str = ""


def overlays(tx: Transaction, network: str) -> list[Layer]:
    """The layers that lie over the roads, from the top down."""
    routes = route_styles.routes(route_styles.saved_routes(tx, network))
    return [
        Layer("saved_stops", "Stops of rounds", "saved_stops", route_styles.stops(), is_shown=True, shape="Point"),
        Layer("saved_route_arcs", "Speed on saved routes, km/h", "saved_route_arcs", network_styles.route_speed()),
        Layer("saved_routes", "Saved routes", "saved_routes", routes, is_shown=True),
        *road_notes(tx, network),
        Layer("restrictions", "Truck restrictions", "arcs", network_styles.restrictions(), where=_RESTRICTED),
        *_flows(tx, network),
    ]


def road_notes(tx: Transaction, network: str) -> list[Layer]:
    """A layer for each shape of the notes on a layer's roads and on edits, if the network has any notes."""
    if not tx.value(f"SELECT EXISTS (TABLE pgeco_{network}.road_notes)"):
        return []
    return [
        Layer(
            f"road_notes_{word}", f"Notes on roads: {word}", "road_notes", network_styles.road_notes(shape), True, shape
        )
        for shape, word in network_styles.NOTE_SHAPES.items()
    ]


def _flows(tx: Transaction, network: str) -> Iterator[Layer]:
    """A layer for each name of saved flows, with all trucks together, and one for its changes if it has any."""
    sums = ", ".join(f"sum({key}) AS {key}" for key in flow_styles.FIGURES)
    names = tx.run(f"SELECT DISTINCT name FROM pgeco_{network}.flows ORDER BY name").scalars().all()
    for number, name in enumerate(names):
        # In this form no name can end the query, or the layer's source around it.
        named = f"WHERE name = convert_from(decode('{name.encode().hex()}', 'hex'), 'UTF8')"
        flows = f"SELECT min(id) AS id, name, road, length_m, {sums}, geom FROM pgeco_{network}.flows {named}"
        queries = {
            "changes": (f"SELECT * FROM pgeco_{network}.flow_changes {named}", flow_styles.of_changes),
            "flows": (f"{flows} GROUP BY arc_id, name, road, length_m, geom", flow_styles.of_flows),
        }
        for kind, (query, styles_of) in queries.items():
            if len(rows := tx.frame(query)):
                style = styles_of(rows)[0]
                yield Layer(f"{kind}_{number}", qml.plain(f"{name}: {style.title}"), f"({query})", style)


def themes(tx: Transaction, network: str) -> list[Layer]:
    """The layers that colour every road by one figure. QGIS shows one of them at a time."""
    query = """SELECT name FROM pgeco.trucks
               ORDER BY name <> pgeco.default_truck(:network), origin, capacity_kg DESC, name"""
    trucks = tx.run(query, network=network).scalars().all()
    with_views = network_styles.trucks_with_views(tx, network)
    co2 = _of_real_costs(tx, network)
    speeds: list[Layer] = []
    for truck in trucks:
        table, closed = f"emissions_{truck}", network_styles.CLOSED
        if truck not in with_views:
            table, closed = _priced(network, truck), network_styles.NO_THROUGH_ROAD
        who = f"{truck} at 60% load, steady"
        co2_style = network_styles.co2(tx, truck, closed)
        speed_style = network_styles.speed(closed)
        co2.append(Layer(f"co2_{truck}", f"CO₂, kg/km: {who}", table, co2_style, is_shown=not co2))
        speeds.append(Layer(f"speed_{truck}", f"Advised speed, km/h: {who}", table, speed_style))

    first_truck = trucks[0]
    in_traffic = network_styles.co2(tx, first_truck, network_styles.NO_THROUGH_ROAD)
    traffic: list[Layer] = []
    for name in traffic_sets(tx, network):
        title = f"CO₂, kg/km: {first_truck} at 60% load in {name}, steady"
        speeds_query = traffic_speeds(network, name)
        co2_query = _priced(network, first_truck, name)
        traffic.append(Layer(f"traffic_{name}", f"Traffic: {name}", speeds_query, network_styles.traffic()))
        traffic.append(Layer(f"in_traffic_{name}", title, co2_query, in_traffic))
    return [
        *co2,
        *speeds,
        *traffic,
        Layer("grade", "Grade in the direction of driving, %", "arcs", network_styles.grade()),
        Layer("heights", "Height, m", "vertices", network_styles.heights(tx, network), shape="Point"),
    ]


def _of_real_costs(tx: Transaction, network: str) -> list[Layer]:
    """A layer for each stored column of real driving. The import's own comes first, and is shown."""
    query = """SELECT *, coalesce(payload_pct || '% load', payload_kg || ' kg') AS load FROM pgeco.cost_columns
               WHERE (network, driving) = (:network, 'real') AND (pgeco._network(network)).rules = 'road'
               ORDER BY name <> format('co2_%s_60_dynamic', pgeco.default_truck(network)), name"""
    found: list[Layer] = []
    for column in tx.rows(query, network=network):
        emitted = "emitted_" + column["name"].partition("_")[2]
        # A turn restriction may leave an arc with no move onto it but those onto its copies.
        table = (
            f"(SELECT coalesce(copy_of, a.id) AS id, name, highway, length_m, grade, min({emitted}) AS co2_kg, "
            f"1000 * min({emitted}) / nullif(length_m, 0) AS co2_kg_per_km, geom FROM pgeco_{network}.arcs a "
            f"LEFT JOIN pgeco_{network}.real_costs c ON c.target = a.id "
            "GROUP BY 1, name, highway, length_m, grade, geom)"
        )
        title = f"CO₂, kg/km: {column['truck']} at {column['load']}"
        title += f", {column['speed']} speed" * (column["speed"] != "dynamic")
        title += f" in {column['traffic']}" if column["traffic"] else ""
        style = network_styles.co2(tx, column["truck"], network_styles.NO_WAY_IN)
        style = style._replace(tip=tips.emissions(network_styles.NO_WAY_IN, has_speed=False))
        found.append(Layer(f"real_{column['name']}", title, table, style, is_shown=not found))
    return found


def background(network: str) -> Layer:
    """The roads and their names. One direction is enough, or each name would be written twice."""
    once = (
        f"copy_of IS NULL AND NOT EXISTS (SELECT FROM pgeco_{network}.arcs back WHERE back.source = arcs.target "
        "AND back.target = arcs.source AND back.osm_way_id = arcs.osm_way_id AND back.length_m = arcs.length_m "
        "AND back.id < arcs.id)"
    )
    return Layer("roads", "Roads and names", "arcs", network_styles.roads(), is_shown=True, where=once)


def traffic_sets(tx: Transaction, network: str) -> list[str]:
    """The names of the sets that can be drawn. A stale one, whose speeds belong to other arcs, gets a warning."""
    sets = tx.run("SELECT name, stale FROM pgeco.traffic_sets WHERE network = :name ORDER BY name", name=network).all()
    for name, is_stale in sets:
        if is_stale:
            log.warning("The traffic set %s is stale, so it gets no layer. Load or fetch it again.", name)
    return [name for name, is_stale in sets if not is_stale]


def traffic_speeds(network: str, traffic: str) -> str:
    """The roads that a traffic set gives a speed. It has no rows once the set is stale or dropped."""
    return (
        "(SELECT a.id, a.name, a.highway, a.length_m, t.speed_kmh, a.vmax_kmh, "
        "100 * t.speed_kmh / a.vmax_kmh AS speed_pct, a.geom "
        f"FROM pgeco_{network}.arcs a JOIN pgeco_{network}.traffic t ON t.arc_id = a.id "
        f"WHERE a.copy_of IS NULL AND t.traffic = '{traffic}' AND {_is_usable(network, traffic)})"
    )


def _priced(network: str, truck: str, traffic: str = "") -> str:
    """The columns of an emissions view, for a truck or traffic set that may change and so is priced when drawn."""
    options = f", options => jsonb_build_object('traffic', '{traffic}')" if traffic else ""
    usable = f" AND {_is_usable(network, traffic)}" if traffic else ""
    # With no payload, limits would be checked at full weight, unlike in the views.
    payload_kg = f"(SELECT 0.6 * capacity_kg FROM pgeco.trucks WHERE name = '{truck}')"
    costs = f"pgeco.arc_costs('{network}', '{truck}', {payload_kg}{options})"
    return (
        "(SELECT a.id, a.name, a.highway, a.length_m, a.grade, c.speed_kmh, c.co2_kg, "
        "1000 * c.co2_kg / nullif(a.length_m, 0) AS co2_kg_per_km, a.geom "
        f"FROM pgeco_{network}.arcs a LEFT JOIN {costs} c ON c.id = a.id "
        f"WHERE a.copy_of IS NULL{usable})"
    )


def _is_usable(network: str, traffic: str) -> str:
    return (
        f"EXISTS (SELECT FROM pgeco.traffic_sets s WHERE s.network = '{network}' AND s.name = '{traffic}' "
        "AND NOT s.stale)"
    )

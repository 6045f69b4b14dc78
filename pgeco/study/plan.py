"""From a study's settings to its record, with every check that can be made before it starts."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any

import shapely

from pgeco.errors import InputError
from pgeco.routes import setting_values
from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction
from pgeco.store.schema import RELEASE
from pgeco.study import band, conditions, inputs, own_trips
from pgeco.study.batch import sums_of
from pgeco.study.fast import payloads_per_batch
from pgeco.study.pairs import Pairs
from pgeco.study.record import FORMAT
from pgeco.study.settings import Settings

# A part is what a killed run can lose, so it takes about a second in memory and a minute in the database.
PAIRS_PER_PART = {"fast": 5000, "pgrouting": 200}
FREE_FLOW = "free flow"


@dataclass
class Plan:
    """`listed` has each network's pairs, unless they are a plain draw. `copies` are inputs for the folder to keep."""

    record: dict[str, Any]
    listed: dict[str, Pairs] = field(default_factory=dict)
    copies: dict[str, bytes] = field(default_factory=dict)


def make_plan(store: Store, settings: Settings, engine: str) -> Plan:
    """Check that the whole study can run."""
    plan = Plan({"format": FORMAT, "pgeco": RELEASE, "engine": engine, "pairs_per_part": PAIRS_PER_PART[engine]})
    table = None if settings.trips is None else own_trips.read(settings)
    settings, areas = _with_copies(settings, plan)
    record = plan.record
    record |= {"settings": settings.as_dict(), "trucks": {}, "networks": {}, "trips": None}
    record["scenarios"] = _scenarios(settings, areas)
    record["with_fastest"] = bool(settings.traffic or settings.trips or settings.scenarios)
    with store.transaction() as tx:
        for truck in settings.trucks:
            record["trucks"][truck] = inputs.read_truck(tx, truck)
            _check_payloads(tx, truck, settings.payloads)
        for network in settings.networks:
            tx.run("SELECT pgeco._network(:name)", name=network)
    for network in settings.networks:
        with store.transaction() as tx:
            for scenario in record["scenarios"]:
                scenario["networks"][network] = _on_network(tx, network, settings.trucks[0], scenario)
            _check_scenarios_differ(record["scenarios"], network)
            _add_network(tx, plan, network, settings, table)
    return plan


def _with_copies(settings: Settings, plan: Plan) -> tuple[Settings, dict[str, str]]:
    """The settings with the folder's own copies in place of the user's files, and each copied area as EWKT."""
    areas = {}

    def copied(given: dict[str, Any]) -> dict[str, Any]:
        source = given.get("avoid")
        if source is None or source is False:
            return given
        ewkt = setting_values.area("avoid", source).ewkt
        geojson = shapely.to_geojson(shapely.normalize(shapely.from_wkt(ewkt.partition(";")[2]))).encode()
        # The name changes with the area, so a run that resumes notices.
        name = f"inputs/avoid-{hashlib.sha256(geojson).hexdigest()[:12]}.geojson"
        plan.copies[name], areas[name] = geojson, ewkt
        return given | {"avoid": name}

    scenarios = settings.scenarios and {name: copied(changes) for name, changes in settings.scenarios.items()}
    trips = None if settings.trips is None else own_trips.COPY
    settings = replace(settings, trips=trips, weight_column=None, sheet=None, columns=None)
    return replace(settings, base=copied(settings.base), scenarios=scenarios), areas


def _scenarios(settings: Settings, areas: dict[str, str]) -> list[dict[str, Any]]:
    """The base, and then the others. A study in traffic that names none gets a glance at free flow."""
    changes = settings.scenarios
    is_unasked = changes is None
    if changes is None:
        changes = {FREE_FLOW: {"traffic": False}} if settings.traffic else {}
    found = []
    for name, own in {conditions.BASE: {}, **changes}.items():
        options = conditions.changed(settings.base, own)
        if "avoid" in options:
            options["avoid"] = areas[options["avoid"]]
        all_payloads = name == conditions.BASE or not is_unasked
        found.append({"name": name, "options": options, "all_payloads": all_payloads, "networks": {}})
    return found


def _check_payloads(tx: Transaction, truck: str, payloads: tuple[str, ...]) -> None:
    loads: dict[float, str] = {}
    for payload in payloads:
        same = loads.setdefault(round(trucks.payload_kg(tx, truck, payload), 3), payload)
        if same != payload:
            raise InputError(f"The payloads {same!r} and {payload!r} are one load for {truck}. Remove one.")


def _on_network(tx: Transaction, network: str, truck: str, scenario: dict[str, Any]) -> dict[str, Any]:
    """What a scenario comes to on a network. The database checks its options as it would a route's."""
    traffic = scenario["options"].get("traffic")
    is_real = tx.value(
        "SELECT is_real FROM pgeco._trip_of(:network, :truck, 0, 'greenest', 'dynamic', CAST(:options AS jsonb))",
        network=network,
        truck=truck,
        options=json.dumps(scenario["options"]),
    )
    query = "SELECT details FROM pgeco.traffic_sets WHERE network = :name AND name = :set"
    return {
        "driving": "real" if is_real else "steady",
        # Under steady driving only a turn restriction with a condition makes an arc depend on the one before.
        "over_moves": is_real or inputs.has_turn_bans(tx, network),
        "traffic_fingerprint": inputs.traffic_fingerprint(tx, network, traffic),
        "traffic_details": tx.value(query, name=network, set=traffic),
    }


def _check_scenarios_differ(scenarios: list[dict[str, Any]], network: str) -> None:
    base, *others = (each["options"] | {"driving": each["networks"][network]["driving"]} for each in scenarios)
    for scenario, options in zip(scenarios[1:], others, strict=True):
        if options == base:
            raise InputError(
                f"On {network}, the scenario {scenario['name']!r} is the same as the base, which every study has. "
                'Remove it, or give it a change such as traffic = "rush".'
            )


def _add_network(tx: Transaction, plan: Plan, name: str, settings: Settings, table: own_trips.Table | None) -> None:
    record = plan.record
    query = """SELECT fingerprint, rules, vertex_count, arc_count, sources, settings, summary
               FROM pgeco._open_network(:name)"""
    found = {str(key): value for key, value in tx.rows(query, name=name)[0].items()}
    on_network = [scenario["networks"][name] for scenario in record["scenarios"]]
    found |= on_network[0]
    roads = inputs.read_roads(tx, name)
    ends = len(roads.endpoints)
    found |= {"junction_count": roads.junction_count, "endpoint_count": ends, "possible_pairs": ends * (ends - 1)}

    if table is not None:
        own = own_trips.place(tx, table, name, roads)
        plan.listed[name], record["trips"], plan.copies[own_trips.COPY] = own.pairs, own.facts, own.copy
        found["possible_pairs"] = None
    elif settings.distance_km:
        lon, lat = (axis[roads.endpoints] for axis in inputs.read_positions(tx, name))
        try:
            drawn = band.draw_in_band(
                roads.endpoints, lon, lat, settings.distance_km, settings.seed, settings.pairs[name]
            )
        except InputError as error:
            raise InputError(f"The network {name}: {error}") from None
        plan.listed[name], found["possible_pairs"] = drawn
    elif settings.pairs[name] > found["possible_pairs"]:
        raise InputError(
            f"The study asks for {settings.pairs[name]} pairs on {name}, whose {ends} connected junctions and dead "
            f"ends make only {found['possible_pairs']}. Lower `pairs`, or import a larger area."
        )
    listed = plan.listed.get(name)
    found["pair_count"] = settings.pairs[name] if listed is None else len(listed.number)

    sums, sizes = sums_of(record["with_fastest"], with_amounts=True), []
    for driving, over_moves in {(each["driving"], each["over_moves"]) for each in on_network}:
        graph = inputs.searched_roads(tx, name, roads.with_pairs(listed), driving, over_moves)
        sizes.append(payloads_per_batch(graph, len(settings.payloads), sums, found["rules"] == "road"))
    record["networks"][name] = found | {"payloads_per_batch": min(sizes)}

"""From a study's settings to its record, with every check that can be made before it starts."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import shapely

from pgeco.errors import InputError
from pgeco.network.costs import PAYLOADS
from pgeco.progress import log
from pgeco.store import trucks
from pgeco.store.connection import Store, Transaction
from pgeco.store.networks import default_truck
from pgeco.store.schema import RELEASE
from pgeco.study.design import conditions, distance_band, published
from pgeco.study.design.batch import sums_of
from pgeco.study.design.pairs import Pairs, Roads
from pgeco.study.design.record import FORMAT, all_networks
from pgeco.study.design.settings import Settings
from pgeco.study.run import graphs, own_trips, queries, trips_table
from pgeco.study.run.problem import payloads_per_batch
from pgeco.trip.setting_values import Area
from pgeco.trip.settings import TripSettings

# A part is what a killed run can lose, so it takes about a second in memory and a minute in the database.
PAIRS_PER_PART = {"fast": 5000, "pgrouting": 200}
# A study that sets one of these conditions, and names no scenario, is also run without it.
_UNASKED = {"traffic": "free flow", "judge_on": "as planned"}
_WITH_AREAS = ("avoid", "access_only", "spare")


@dataclass
class Plan:
    """A study that is ready to run.

    `listed` has each network's pairs, unless they are a plain draw. `copies` are the inputs for the folder to keep.
    """

    record: dict[str, Any]
    listed: dict[str, Pairs] = field(default_factory=dict)
    copies: dict[str, bytes] = field(default_factory=dict)


def make_plan(store: Store, settings: Settings, engine: str) -> Plan:
    """Check that the whole study can run, and record what it will do."""
    record: dict[str, Any] = {
        "format": FORMAT,
        "pgeco": RELEASE,
        "engine": engine,
        "pairs_per_part": PAIRS_PER_PART[engine],
    }
    plan = Plan(record)
    with store.snapshot() as tx:
        table = None if settings.trips is None else trips_table.read(tx, settings)
        if table:
            settings = trips_table.with_their_loads(settings, table)
        study_trucks = settings.trucks or _default_trucks(tx, settings.networks)
    settings = replace(settings, trucks=study_trucks, payloads=settings.payloads or tuple(PAYLOADS))
    settings, areas = _with_copies(settings, plan)
    record |= {"settings": settings.as_dict(), "trucks": {}, "networks": {}, "trips": None}
    record["scenarios"] = _scenarios(settings, areas)
    with store.snapshot() as tx:
        for truck in settings.trucks:
            record["trucks"][truck] = tx.value("SELECT pgeco._study_truck(:name)", name=truck)
            _check_payloads(tx, truck, _payloads_of(truck, settings, table))
        for key, names in (("networks", settings.networks), ("other_networks", _other_networks(record))):
            record[key] = {name: tx.value("SELECT pgeco._study_network(:name)", name=name) for name in names}
        for scenario in record["scenarios"]:
            _add_trucks(tx, scenario, record, settings, table)
    # Under real driving a route may take the fastest path, so the sample that is driven needs it.
    is_real = settings.base["driving"] != "steady" and any(
        each["rules"] == "road" for each in record["networks"].values()
    )
    has_limit = settings.base["within_pct"] is not None
    has_more = settings.traffic or settings.trips or settings.scenarios or settings.base["judge_on"]
    record["with_fastest"] = bool(is_real or has_limit or has_more)
    for network in settings.networks:
        with queries.reading(store, network) as tx:
            for scenario in record["scenarios"]:
                scenario["networks"][network] = _in_force(tx, scenario["options"], network, settings.trucks[0])
            _check_scenarios_differ(record["scenarios"], network)
            roads = _add_network(tx, plan, network, settings, table)
        _add_graphs(store, record, network, roads)
    return plan


def _other_networks(record: dict[str, Any]) -> list[str]:
    """Those that the study is judged on, or that a scenario has."""
    own = record["settings"]["networks"]
    named = [(key, each["options"].get(key)) for each in record["scenarios"] for key in ("network", "judge_on")]
    for key, name in named:
        if name and len(own) > 1:
            raise InputError(f"The study sets {key} = {name!r}, but has {len(own)} networks. Keep the one to compare.")
    return list(dict.fromkeys(name for _, name in named if name and name not in own))


def _add_trucks(
    tx: Transaction,
    scenario: dict[str, Any],
    record: dict[str, Any],
    settings: Settings,
    table: trips_table.Trips | None,
) -> None:
    """Record the trucks as a scenario changes them. Each carries the same kilograms as in the base."""
    changes = scenario["options"].get("truck")
    for name, truck in record["trucks"].items() if changes else ():
        where = f"The scenario {scenario['name']!r}"
        if unused := changes.keys() - set(trucks.keys_of(truck)):
            raise InputError(f"{where} changes {min(unused)}, which {name} does not have. Study that truck apart.")
        query = "SELECT pgeco._study_truck(:name, CAST(:changes AS jsonb))"
        changed = tx.value(query, name=name, changes=json.dumps(changes))
        heaviest_kg = max(trucks.payload_kg(tx, name, payload) for payload in _payloads_of(name, settings, table))
        if heaviest_kg > changed["capacity_kg"]:
            raise InputError(f"{where} leaves {name} no room for the {heaviest_kg:g} kg of the base. Lower `payloads`.")
        scenario.setdefault("trucks", {})[name] = changed


def _in_force(tx: Transaction, options: dict[str, Any], network: str, truck: str) -> dict[str, Any]:
    """What a scenario comes to. The network that judges it must take its conditions too."""
    query = "SELECT pgeco._study_scenario(:network, :truck, CAST(:options AS jsonb))"
    found = tx.value(query, network=options.get("network", network), truck=truck, options=conditions.for_sql(options))
    compared = {"network": network, "other": options.get("network"), "traffic": options.get("traffic")}
    if warning := tx.value("SELECT pgeco._unlike_networks(:network, :other, ARRAY[:traffic])", **compared):
        log.warning("%s", warning)
    if "judge_on" in options:
        alike = conditions.for_sql(options | {"driving": found["driving"]})
        judged = tx.value(query, network=options["judge_on"], truck=truck, options=alike)
        found["judged_traffic_fingerprint"] = judged["traffic_fingerprint"]
    return found


def _default_trucks(tx: Transaction, networks: tuple[str, ...]) -> tuple[str, ...]:
    """Each network's default truck, and with the paper's first truck its other two. All drive on every network."""
    defaults = {default_truck(tx, name) for name in networks}
    others = sorted(defaults.difference(published.TRUCKS))
    return (*others, *published.TRUCKS) if defaults.intersection(published.TRUCKS) else tuple(others)


def _with_copies(settings: Settings, plan: Plan) -> tuple[Settings, dict[str, str]]:
    """The settings with the folder's own copies in place of the user's files, and each copied area as EWKT."""
    areas = {}

    def kept(key: str, place: str | Area) -> str:
        if isinstance(place, str):  # A class of road.
            return place
        _, _, wkt = place.ewkt.partition(";")
        geojson = shapely.to_geojson(shapely.normalize(shapely.from_wkt(wkt))).encode()
        # The name changes with the area, so a run that resumes notices.
        name = f"inputs/{key}-{hashlib.sha256(geojson).hexdigest()[:12]}.geojson"
        plan.copies[name], areas[name] = geojson, place.ewkt
        return name

    def copied(given: dict[str, Any]) -> dict[str, Any]:
        in_force = conditions.changed({}, given)
        read = TripSettings(**{key: in_force[key] for key in _WITH_AREAS if key in in_force})
        return given | _with_each_place(vars(read), kept)

    scenarios = settings.scenarios and {name: copied(changes) for name, changes in settings.scenarios.items()}
    trips = None if settings.trips is None else own_trips.COPY
    settings = replace(settings, trips=trips, weight_column=None, sheet=None, columns=None)
    return replace(settings, base=copied(settings.base), scenarios=scenarios), areas


def _with_each_place(given: dict[str, Any], change: Callable[[str, Any], str]) -> dict[str, Any]:
    """The conditions among these that have areas, with `change` applied to each key and place."""
    places = {key: given[key] for key in _WITH_AREAS if given.get(key)}
    return {
        key: [change(key, each) for each in place] if key == "spare" else change(key, place)
        for key, place in places.items()
    }


def _scenarios(settings: Settings, areas: dict[str, str]) -> list[dict[str, Any]]:
    """The base, and then the other scenarios. Those that nobody asked for have only the usual payload."""
    changes = settings.scenarios
    is_unasked = changes is None
    if changes is None:
        changes = {name: {key: False} for key, name in _UNASKED.items() if settings.base[key]}
    found = []
    for name, own in {conditions.BASE: {}, **changes}.items():
        options = conditions.changed(settings.base, own)
        options |= _with_each_place(options, lambda _, place: areas.get(place, place))
        all_payloads = name == conditions.BASE or not is_unasked
        found.append({"name": name, "options": options, "all_payloads": all_payloads, "networks": {}})
    return found


def _payloads_of(truck: str, settings: Settings, table: trips_table.Trips | None) -> tuple[str, ...]:
    """The study's payloads, or those that the table gives this truck."""
    if table is None or not {"truck", "payload"} <= set(table.loads):
        return settings.payloads
    loads = table.distinct_loads
    return tuple(loads.payload[loads.truck == truck])


def _check_payloads(tx: Transaction, truck: str, payloads: tuple[str, ...]) -> None:
    first_of_load: dict[float, str] = {}
    for payload in payloads:
        load_kg = round(trucks.payload_kg(tx, truck, payload), 3)
        same = first_of_load.setdefault(load_kg, payload)
        if same != payload:
            raise InputError(f"The payloads {same!r} and {payload!r} are one load for {truck}. Remove one.")


def _check_scenarios_differ(scenarios: list[dict[str, Any]], network: str) -> None:
    def in_force(scenario: dict[str, Any]) -> dict[str, Any]:
        return {"network": network} | scenario["options"] | {"driving": scenario["networks"][network]["driving"]}

    base, *others = scenarios
    for scenario in others:
        if in_force(scenario) == in_force(base):
            raise InputError(
                f"On {network}, the scenario {scenario['name']!r} is the same as the base, which every study has. "
                'Remove it, or give it a change such as traffic = "rush".'
            )


def _add_network(tx: Transaction, plan: Plan, name: str, settings: Settings, table: trips_table.Trips | None) -> Roads:
    """Record what a network is, and choose its pairs."""
    record = plan.record
    facts = record["networks"][name]
    facts |= record["scenarios"][0]["networks"][name]
    roads = queries.read_roads(tx)
    end_count = len(roads.endpoints)
    facts["junction_count"] = roads.junction_count
    facts["endpoint_count"] = end_count
    facts["possible_pairs"] = end_count * (end_count - 1)

    if table is not None:
        own = own_trips.place(tx, table, name, roads)
        plan.listed[name] = own.pairs
        plan.copies[own_trips.COPY] = own.copy
        record["trips"] = own.facts
        facts["possible_pairs"] = None
        if len(table.loads.columns):
            record["loads"] = {}
            for truck in settings.trucks:
                payloads = _payloads_of(truck, settings, table)
                record["loads"][truck] = {each: int(own.pairs.are_for(truck, each).sum()) for each in payloads}
    elif settings.distance_km:
        lon, lat = queries.read_positions(tx)
        ends, count = roads.endpoints, settings.pairs[name]
        lon, lat = lon[ends], lat[ends]
        try:
            drawn = distance_band.draw_in_band(ends, lon, lat, settings.distance_km, settings.seed, count)
        except InputError as error:
            raise InputError(f"The network {name}: {error}") from None
        plan.listed[name], facts["possible_pairs"] = drawn
    elif settings.pairs[name] > facts["possible_pairs"]:
        raise InputError(
            f"The study asks for {settings.pairs[name]} pairs on {name}, whose {end_count} connected junctions and "
            f"dead ends make only {facts['possible_pairs']}. Lower `pairs`, or import a larger area."
        )
    listed = plan.listed.get(name)
    facts["pair_count"] = settings.pairs[name] if listed is None else len(listed.number)
    return roads.with_pairs(listed)


def _add_graphs(store: Store, record: dict[str, Any], name: str, roads: Roads) -> None:
    """Record how the trips' ends fare on other networks, and decide how many payloads to search together."""
    kinds = set()
    for scenario in record["scenarios"]:
        own, searched = scenario["networks"][name], scenario["options"].get("network", name)
        kinds.add((searched, own["driving"], own["over_moves"]))
        if searched != name:
            own |= graphs.counterparts(store, roads, name, searched)[2]
    payload_count = len(record["settings"]["payloads"])
    if payload_count == 1 or any("within_pct" in scenario["options"] for scenario in record["scenarios"]):
        sizes = [1]  # A time limit takes many paths at each payload.
    else:
        sums = sums_of(record["with_fastest"], with_amounts=True, with_expected=True)
        sizes = []
        for searched, driving, over_moves in kinds:
            graph = graphs.graph(store, roads, name, searched, driving, over_moves=over_moves)
            has_weight_limits = all_networks(record)[searched]["rules"] == "road"
            sizes.append(payloads_per_batch(graph, payload_count, sums, has_weight_limits))
    record["networks"][name]["payloads_per_batch"] = min(sizes)

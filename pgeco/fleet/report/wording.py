"""What the report says: the names of its figures, its method, and what to be wary of."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas

from pgeco.fleet.report.accounts import OF_EMPTY_TRIPS, Accounts
from pgeco.store.trucks import Truck
from pgeco.trip.settings import TripSettings

if TYPE_CHECKING:
    from pgeco.fleet.report import Report


class Figure(NamedTuple):
    """What a column is called for readers, its unit, and the decimals to show."""

    label: str
    unit: str
    decimals: int


FIGURES = {
    "co2e_wtw_kg": Figure("Well to wheel", "kg CO₂e", 2),
    "co2e_ttw_kg": Figure("Tank to wheel", "kg CO₂e", 2),
    "co2e_wtt_kg": Figure("Well to tank", "kg CO₂e", 2),
    "freight_tkm": Figure("Transport activity", "t·km", 1),
    "co2e_wtw_g_per_tkm": Figure("Intensity, well to wheel", "g CO₂e/t·km", 1),
    "co2e_ttw_g_per_tkm": Figure("Intensity, tank to wheel", "g CO₂e/t·km", 1),
    "empty_pct": Figure("Empty running", "% of km", 1),
    "trips": Figure("Trips or rounds", "", 0),
    "distance_km": Figure("Distance", "km", 1),
    "empty_km": Figure("Distance empty", "km", 1),
    "freight_t": Figure("Freight", "t", 2),
    "driven_tkm": Figure("Load times distance driven", "t·km", 1),
    "fuel_l": Figure("Fuel", "L", 1),
    "grid_kwh": Figure("Electricity", "kWh", 1),
    "energy_kwh": Figure("Energy from tanks and batteries", "kWh", 1),
    "ferry_km": Figure("Distance by ferry", "km", 1),
    "ferry_co2e_kg": Figure("Plus, for ferries", "kg CO₂e", 2),
    "shortest_km": Figure("Shortest distance", "km", 2),
    "share_pct": Figure("Share", "%", 1),
    OF_EMPTY_TRIPS: Figure("Of it, for empty trips", "kg CO₂e", 2),
}
_BASES = {
    "logged": "logged, on every trip or round",
    "modelled": "modelled, not measured",
    "mixed": "partly logged and partly modelled, as each row's basis says",
}
_SPEEDS = {"dynamic": "the planned speeds", "static": "one best speed", "limit": "the speed limit"}


def shown(value: float | None, key: str) -> str:
    """A figure, rounded for readers."""
    return "n/a" if value is None else f"{value:z,.{FIGURES[key].decimals}f}"


def period(dates: pandas.Series) -> str | None:
    """From the first of these ISO dates to the last, with a count of those that are missing."""
    known = dates.dropna()
    if known.empty:
        return None
    words = " to ".join(dict.fromkeys([known.min(), known.max()]))
    return f"{words}, and {len(dates) - len(known):,} with no date" if len(known) < len(dates) else words


def facts(report: "Report") -> dict[str, str]:
    """What a reader needs to tell this report from another."""
    whose = {"Customer": report.customer} if report.customer else {"Input": report.source or "a table given in Python"}
    return whose | {
        "Period": report.period or "not stated, as the table gives no dates",
        "Fuel and electricity": _BASES[report.total["basis"]],
        "Made on": report.made,
    }


def method(network: str, settings: TripSettings, credit: str, *, reorder: bool) -> dict[str, str]:
    """A few sentences on each topic."""
    traffic = f"in the traffic {settings.traffic}" if settings.traffic else "on empty roads"
    within = f", within {settings.within} of the least time" if settings.within else ""
    order = " Each round's stops are taken in the order that emits least, not in the table's." if reorder else ""
    return {
        "Standard": (
            "The method follows ISO 14083:2023 as far as public accounts of it and of the GLEC Framework go. "
            "Nobody has certified or verified this report, or the program that made it."
        ),
        "Data": (
            "A row's basis says whether its fuel or electricity, and so its emissions, are logged, modelled or mixed. "
            "Distances are always modelled. Unless its own row says otherwise, each trip "
            f"or round is taken to drive the {settings.path} path on the network {network}, "
            f"at {_SPEEDS[settings.speed]}{within}, {traffic}. Weights are those of the table.{order}"
        ),
        "Emissions": (
            "Tank to wheel is what the truck emits, which is nothing for an electric one. Well to tank is what making "
            "and delivering its energy emits, with the losses of charging. Well to wheel is their sum."
        ),
        "Activity": (
            "Transport activity is each consignment's weight times the shortest feasible distance from its loading to "
            "its unloading. That is the truck's shortest lawful path with those goods alone. Intensities divide by "
            "it, so detours and empty running raise them."
        ),
        "Empty running": "It is the distance driven with no load. Only the empty runs in the table are counted.",
        "Shares": (
            "A trip's or a round's emissions, with those of its empty legs, are shared among its consignments by "
            "their transport activity. A round that loads at its depot just what it drops serves each stop from "
            "there. In any other, a customer gets its own goods first, and otherwise the first goods loaded are the "
            "first unloaded. What is left is unloaded at the last stop. An empty trip is shared in the same way among "
            "that month's loads of the same vehicle, and only among its customer's if it names one."
        ),
        "Ferries": (
            "A crossing's distance and the ship's emissions stand apart: no other figure has them. They are shared as "
            "the truck's are. The emissions are modelled for the loaded truck's weight, by the UK government's factor "
            "for an average Ro-Ro ferry."
        ),
        "Not included": (
            "Depots and other hubs, idling and cooling at stops, leaks of refrigerant, making the trucks and the "
            "roads, and offsets."
        ),
        "Map": f"{credit}.",
    }


def cautions(
    accounts: Accounts,
    left_out: pandas.DataFrame,
    trucks: Mapping[str, Truck],
    settings: TripSettings,
    *,
    is_all_listed: bool,
) -> list[str]:
    """Sentences to read before filing the report. `is_all_listed` is whether `left_out` has all that failed."""
    found, trips = [], accounts.trips
    modelled = trips[trips.basis != "logged"]
    if len(left_out):
        count = accounts.total["trips"] + len(left_out)
        found.append(f"The report is incomplete: it leaves out {len(left_out)} of {count} trips or rounds.")
    if not is_all_listed:
        found.append("Other work of these vehicles could not be routed, so the shares of empty running may be wrong.")
    if papers := [name for name in sorted(set(modelled.truck)) if trucks[name]["origin"] == "paper"]:
        found.append(
            f"The figures for {' and '.join(papers)} are those of a research paper's truck, and far above a modern "
            "one's. Name a truck such as tractor40, or calibrate your own."
        )
    if len(modelled) and (settings.path, settings.speed) != ("fastest", "limit"):
        found.append(
            f"The figures assume the {settings.path} path at {_SPEEDS[settings.speed]}. They are too low if the "
            "drivers took the fastest path at the speed limit, as they ordinarily do."
        )
    if trips.ferry_km.any():
        found.append(
            f"Ferries carried the trucks for {shown(trips.ferry_km.sum(), 'ferry_km')} km, and emitted about "
            f"{shown(trips.ferry_co2e_kg.sum(), 'ferry_co2e_kg')} kg CO2e for them. The other figures leave that out."
        )
    if not trips.empty_km.any():
        found.append("The table lists no empty running. If the trucks had any, add it, or the figures are too low.")
    if idle := accounts.idle_vehicles:
        found.append(
            f"Some empty runs of {' and '.join(idle)} belong to no load here, so they have a row of their own."
        )
    if trips.vehicle.isna().any() and accounts.consignments[OF_EMPTY_TRIPS].any():
        found.append("Trips with no number plate are taken as one vehicle for each truck, to share the empty runs.")
    if (trips.grid_kwh < 0).any():
        found.append("Some trips descend so far that the battery gains. They count as negative, against the others.")
    if count := trips.warnings.notna().sum():
        found.append(f"There are warnings on {count} of the trips or rounds. Their rows give them.")
    return found

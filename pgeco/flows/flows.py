"""The trucks and the CO2 that a table of trips puts on each road."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import pandas
import shapely

from pgeco.display.page.flows import write_flows_page
from pgeco.display.qgis import flow_styles
from pgeco.display.qgis.geopackage import write_styled
from pgeco.files.atomic import suffix_of
from pgeco.files.tables import TableSource
from pgeco.files.workbook_out import write_xlsx
from pgeco.fleet.columns import UNSTATED_LOAD
from pgeco.fleet.row_results import beside, report_warnings
from pgeco.fleet.trips import Trips, frozen_for_trips, read_trips
from pgeco.fleet.truck_column import TruckChoice
from pgeco.flows import routing
from pgeco.flows.zones import COLUMNS, Zones, read_ends
from pgeco.progress import log
from pgeco.store import networks
from pgeco.store.connection import Store
from pgeco.trip import frames
from pgeco.trip.answer import SNAPS, TOTALS, tidied
from pgeco.trip.credits import credit_of
from pgeco.trip.settings import TripSettings

_TALLY = "CAST(:tally AS pgeco.tally)"
_SUMMED = (*TOTALS, "energy_kwh", "co2e_wtw_kg")
_PATHS = ("", "fastest_")
_SIDES = ("", "against_", "change_")
_MOST_ERRORS_LOGGED = 5


@dataclass(frozen=True, kw_only=True)
class Flows:
    """Trips, added up on each road. Get it from `Network.flows`.

    Attributes:
        network: The network's name.
        against: That of the second network, or None.
        totals: The answer of pgeco.flow_totals: the totals by count, their `baselines`, the trips kept `apart`, and
            under `against` the totals `before` and `after` and their `change`.
        roads: A row for each direction of each road that is driven, with `trucks`, `co2_kg` and `time_s`, and the
            same for the fastest paths.
        by_truck: The same for each kind of truck. These are the rows that are saved.
        changes: With a second network, each road's figures in both, and their change. Otherwise None.
        zones: With zones, the figures of the roads inside each. Otherwise None.
        trips: Your table, with each row's `outcome` and the totals of driving it once.
        apart: The trips whose outcome is not "routed", as straight lines, with the reason in `error`.
        credit: The attribution that a map of it must carry.
        fingerprint: The network's, when the trips were routed.
    """

    network: str
    against: str | None
    totals: dict[str, Any]
    roads: geopandas.GeoDataFrame = field(repr=False)
    by_truck: geopandas.GeoDataFrame = field(repr=False)
    changes: geopandas.GeoDataFrame | None = field(repr=False)
    zones: geopandas.GeoDataFrame | None = field(repr=False)
    trips: pandas.DataFrame = field(repr=False)
    apart: geopandas.GeoDataFrame = field(repr=False)
    credit: str
    fingerprint: str
    _store: Store = field(repr=False)

    @property
    def co2_kg(self) -> float:
        """The CO2 of all the trips, each times its count."""
        return self.totals["co2_kg"]

    @property
    def streets(self) -> pandas.DataFrame:
        """The roads of each name together, from the most CO2, or from the greatest change in it."""
        roads = self._mapped
        streets = roads.filter(regex="(co2_kg|time_s)$").astype(float).groupby(_street_names(roads)).sum()
        weight_kg = streets.filter(regex="^change.*co2_kg" if self.against else "^co2_kg").abs().sum(axis=1)
        return streets.loc[weight_kg.sort_values(ascending=False, kind="stable").index].reset_index()

    @property
    def table(self) -> pandas.DataFrame:
        """The totals, with a row for each path. With a second network they are those of the trips that both route."""
        sums = {self.network: self.totals}
        if self.against:
            compared = self.totals["against"]
            sums = {self.network: compared["before"], self.against: compared["after"], "the change": compared["change"]}
        rows = [
            {"paths": paths, "network": network, **{key: figures[key] for key in _SUMMED}}
            for paths in (self.totals["paths"], "fastest")
            for network, totals in sums.items()
            for figures in [totals["baselines"].get(paths, totals)]
        ]
        return pandas.DataFrame(rows).astype(dict.fromkeys(_SUMMED, float))

    @property
    def _mapped(self) -> geopandas.GeoDataFrame:
        return self.roads if self.changes is None else self.changes

    def to_dict(self) -> dict[str, Any]:
        """Return what `pgeco flows --json` prints: `totals`, with the `zones` and the `trips_apart`."""
        zones = None if self.zones is None else frames.records(self.zones)
        return self.totals | {"zones": zones, "trips_apart": frames.records(self.apart)}

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the flows as a map or as tables.

        Args:
            path: A .gpkg has styled layers, an .xlsx has the totals, zones, streets, roads and trips, and an .html is
                a page that works offline. The page needs the database to be open.
            overwrite: Whether to replace a GeoPackage or a workbook that pgeco did not write, or that has been changed.

        Raises:
            InputError: The suffix is another, or the file may not be replaced.
        """
        suffix = suffix_of(path, ".gpkg", ".xlsx", ".html")
        if suffix == ".gpkg":
            layers = {
                "changes": (self.changes, flow_styles.of_changes),
                "flows": (self.roads, flow_styles.of_flows),
                "zones": (self.zones, flow_styles.of_zones),
                "trips_apart": (self.apart, flow_styles.of_trips_apart),
                "flows_by_truck": (self.by_truck, flow_styles.of_flows),
            }
            write_styled(path, layers, self.credit, overwrite=overwrite)
        elif suffix == ".xlsx":
            notes = pandas.DataFrame({"notes": [*self.totals["summary"], *self.totals["warnings"], self.credit]})
            lists = {"Zones": self.zones, "Streets": self.streets, "Roads": self._mapped, "Trips": self.trips}
            sheets = {"Totals": self.table, "Notes": notes, **lists, "Trips apart": self.apart}
            filled = {
                title: frames.attributes(rows) for title, rows in sheets.items() if rows is not None and len(rows)
            }
            # Sums of all the trips on each of two networks would count the lost ones in their difference.
            write_xlsx(filled, path, totals=lists.keys() - {self.against and "Trips"}, overwrite=overwrite)
        else:
            with self._store.snapshot() as tx:
                write_flows_page(tx, self, self._mapped.assign(street=_street_names), Path(path))


def _street_names(roads: pandas.DataFrame) -> pandas.Series:
    unnamed = "Unnamed " + roads.highway.astype(str) + ", way " + roads.osm_way_id.astype(str)
    return roads.road.fillna(unnamed).rename("street")


def find_flows(
    store: Store,
    network: str,
    source: TableSource,
    defaults: TripSettings,
    choice: TruckChoice,
    against: str | None,
    zones: Zones | None,
) -> Flows:
    """Route each distinct trip once, on one state of the data, and add them up."""
    with store.snapshot() as tx:
        names = [networks.find(tx, name)["name"] for name in (network, against) if name is not None]
        ends_of = partial(read_ends, tx, network, zones)
        trips = read_trips(tx, network, source, defaults, choice, COLUMNS, ends_of=ends_of, max_rows=routing.MAX_TRIPS)
        texts = routing.distinct_trips(tx, trips, names)
    if defaults.payload is None and not any(trips.table.text("payload")):
        log.info("%s gives no payloads, so each trip is %s.", trips.table.name, UNSTATED_LOAD)
    counts = routing.in_sharing_order(pandas.Series(trips.counts).groupby(texts).sum())
    with frozen_for_trips(store, replace(trips, network=names[-1])), frozen_for_trips(store, trips) as frozen:
        tally = routing.tally(frozen, trips, counts, against)
        with frozen.snapshot() as tx:
            totals, routed = tx.run(
                f"""SELECT pgeco.flow_totals(tally, CAST(:zones AS text[])::geometry[]), to_jsonb((tally).trips)
                    FROM (SELECT {_TALLY} AS tally OFFSET 0) given""",
                tally=tally,
                zones=zones and zones.shapes,
            ).one()
            by_truck = tx.geoframe(f"SELECT * FROM pgeco.flows({_TALLY})", tally=tally)
            roads = tx.geoframe(f"SELECT * FROM pgeco.flows({_TALLY}, false)", tally=tally).drop(columns="truck")
            changes = tx.geoframe(f"SELECT * FROM pgeco.flow_changes({_TALLY})", tally=tally) if against else None
            facts: dict[str, Any] = {"credit": credit_of(tx, network)}
            facts["fingerprint"] = networks.find(tx, network)["fingerprint"]
    for layer in (roads, by_truck, changes):
        if layer is not None:
            layer.attrs["paths"] = totals["paths"]
    in_zones = totals.pop("zones")
    results = _results(trips, pandas.DataFrame(routed, index=counts.index).loc[texts], against)
    return Flows(
        network=network,
        against=against,
        totals=tidied(totals),
        roads=roads,
        by_truck=by_truck,
        changes=None if changes is None else changes.astype({"arc_id": "Int64", "against_arc_id": "Int64"}),
        zones=zones and zones.frame([_in_order(figures) for figures in in_zones]),
        trips=beside(trips.table, results),
        apart=_apart(trips, results),
        _store=store,
        **facts,
    )


def _in_order(figures: dict[str, float]) -> dict[str, float]:
    keys = (side + path + key for side in _SIDES for path in _PATHS for key in TOTALS)
    return {key: float(figures[key]) for key in keys if key in figures}


def _results(trips: Trips, routed: pandas.DataFrame, against: str | None) -> pandas.DataFrame:
    """The columns that pgeco adds to the table. This also logs the first few errors and warnings."""
    is_compared = against is not None
    sides = _SIDES[: 1 + is_compared]
    figures = [side + path + key for side in sides for path in _PATHS for key in (*TOTALS, "energy_kwh")]
    figures += [side + key for side in sides for key in SNAPS]
    words = ["error", *(f"{side}warnings" for side in sides)]
    results = routed.reindex(columns=["outcome", "truck", "payload_kg", *figures, *words]).reset_index(drop=True)
    results = results.astype(dict.fromkeys(["payload_kg", *figures], float))
    results = results.rename(columns={"truck": "used_truck", "payload_kg": "used_payload_kg"})
    for key in ("co2_kg", "time_s", "fastest_co2_kg", "fastest_time_s") if is_compared else ():
        change = (results[f"against_{key}"] - results[key]).where(results.outcome == "routed")
        results.insert(len(results.columns) - len(words), f"change_{key}", change)
    results.insert(0, "line", trips.table.lines)
    results.insert(1, "used_count", trips.counts)
    for row, error in results.error.dropna()[:_MOST_ERRORS_LOGGED].items():
        log.warning("%s: %s", trips.table.where(row), error)
    warnings = results[words[1:]].astype(object)
    if is_compared:
        is_new = warnings.against_warnings.notna() & (warnings.against_warnings != warnings.warnings)
        warnings["against_warnings"] = f"In {against}: " + warnings.against_warnings[is_new]
    warnings = warnings.where(results.error.isna(), axis=0).to_numpy()  # The error says more.
    report_warnings(trips.table, [[each for each in row if isinstance(each, str)] for row in warnings])
    return results


def _apart(trips: Trips, results: pandas.DataFrame) -> geopandas.GeoDataFrame:
    rows = results[results.outcome != "routed"]
    rows = rows.filter(regex="^(line|used_.*|outcome|(against_)?co2_kg|error)$")
    lines = [shapely.LineString([(end.lon, end.lat) for end in trips.ends[row]]) for row in rows.index]
    return geopandas.GeoDataFrame(rows, geometry=lines, crs=4326)

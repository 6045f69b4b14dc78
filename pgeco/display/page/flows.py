"""The page of flows."""

from pathlib import Path
from typing import Any

import geopandas
import pandas
import shapely

from pgeco.display.page.document import lat_lons, write_document
from pgeco.display.qgis.flow_styles import FIGURES
from pgeco.store import networks
from pgeco.store.connection import Transaction
from pgeco.trip import frames

# These keep a page to a few megabytes. The totals are always of everything.
_MOST_ROADS = 30_000
_MOST_ROWS = 100


def write_flows_page(tx: Transaction, flows: Any, roads: geopandas.GeoDataFrame, path: Path) -> None:
    """Write the totals of a `Flows`, a map of its `roads` or their changes, and its zones, streets and trips apart."""
    extent = shapely.from_wkb(networks.find(tx, flows.network)["geom"])
    drawn = _both_ways(roads, "change_" if flows.against else "")
    zones = [] if flows.zones is None else flows.zones.geometry.simplify(5e-5).boundary
    streets, apart = flows.streets[:_MOST_ROWS], flows.apart[:_MOST_ROWS]
    data = {
        "isChange": bool(flows.against),
        "points": lat_lons(shapely.get_coordinates(drawn.geometry)),
        "pointCounts": shapely.get_num_coordinates(drawn.geometry).tolist(),
        "names": drawn.street.tolist(),
        "values": {key: drawn[key].round(2).tolist() for key in FIGURES},
        "streets": streets.street.tolist(),
        "zones": [[lat_lons(ring.coords) for ring in shapely.get_parts(zone)] for zone in zones],
        "apart": [lat_lons(line.coords) for line in apart.geometry],
    }
    tables = {"streets": streets, "apart": apart, "zones": pandas.DataFrame() if flows.zones is None else flows.zones}
    rows = {key: frames.records(table) for key, table in tables.items()}
    lines = list(drawn.geometry) or [extent.exterior]
    write_document(tx, flows.network, path, "flows", lines, data=data, flows=flows, **rows)


def _both_ways(roads: geopandas.GeoDataFrame, prefix: str) -> geopandas.GeoDataFrame:
    """The two directions of each road together, with its CO2 for each kilometre. The largest come first."""
    lines = roads.geometry.normalize()
    figures = {key: roads[prefix + key].astype(float) for key in FIGURES}
    each = pandas.DataFrame(figures | {"street": roads.street, "length_m": roads.length_m, "geometry": lines})
    how = dict.fromkeys(each.columns, "first") | dict.fromkeys(FIGURES, "sum")
    summed = each.groupby(lines.to_wkb().to_numpy()).agg(how)
    summed = summed.loc[summed.filter(like="co2").abs().sum(axis=1).sort_values(ascending=False).index[:_MOST_ROADS]]
    for key in ("co2_kg", "fastest_co2_kg"):
        summed[key] *= 1000 / summed.length_m.astype(float).clip(lower=1)
    return geopandas.GeoDataFrame(summed, geometry=shapely.simplify(summed.geometry.to_numpy(), 1e-5))

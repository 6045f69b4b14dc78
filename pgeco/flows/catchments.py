"""Each road's greenest depot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas

from pgeco.display.qgis import flow_styles
from pgeco.display.qgis.geopackage import write_styled
from pgeco.errors import InputError
from pgeco.files.atomic import suffix_of
from pgeco.store import trucks
from pgeco.store.connection import Transaction
from pgeco.trip import frames
from pgeco.trip.credits import credit_of
from pgeco.trip.request import check, request_values, with_options
from pgeco.trip.settings import TripSettings
from pgeco.units import Point


@dataclass(frozen=True, kw_only=True)
class Catchments:
    """The territories of some depots. Get it from `Network.catchments`.

    Attributes:
        roads: A row for each road that a depot can serve, for both its directions: its `depot`, and the `co2_kg` to its
            middle and back, which is `out_co2_kg` and `back_co2_kg`.
        unserved: The roads that no depot can serve.
        depots: A row for each `depot`, with its territory's `road_length_m`, the `mean_co2_kg` along those roads, and
            their `max_co2_kg`.
        request: The `network`, `truck`, `payload_kg`, `back_payload_kg` and `driving`. `is_estimate` is true under
            real driving, where the figures are sums over moves, as a matrix's are.
        credit: The attribution that a map of it must carry.
    """

    roads: geopandas.GeoDataFrame = field(repr=False)
    unserved: geopandas.GeoDataFrame = field(repr=False)
    depots: geopandas.GeoDataFrame
    request: dict[str, Any]
    credit: str

    def to_dict(self) -> dict[str, Any]:
        """Return what `pgeco catchments --json` prints: the request, the `depots`, and `unserved_length_m`."""
        unserved_m = float(self.unserved.length_m.sum())
        return self.request | {"depots": frames.records(self.depots), "unserved_length_m": unserved_m}

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the styled layers `catchments`, `depots` and `unserved`.

        Args:
            path: A name that ends in .gpkg.
            overwrite: Whether to replace a GeoPackage that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The suffix is another, or the file may not be replaced.
        """
        suffix_of(path, ".gpkg")
        layers = {
            "catchments": (self.roads, flow_styles.of_catchments),
            "depots": (self.depots, flow_styles.of_depots),
            "unserved": (self.unserved, flow_styles.of_unserved),
        }
        write_styled(path, layers, self.credit, overwrite=overwrite)


def find_catchments(
    tx: Transaction, network: str, depots: Sequence[tuple[Any, Point]], settings: TripSettings, back_payload: str
) -> Catchments:
    """Ask for the catchments of labelled points."""
    labels, points = map(list, zip(*depots, strict=True))
    [(commonest, count)] = Counter(labels).most_common(1)
    if count > 1:
        raise InputError(f"{count} depots are named {commonest!r}. Give each its own name.")
    request = request_values(tx, network, settings)
    back_payload_kg = trucks.payload_kg(tx, settings.truck, back_payload)
    found = tx.geoframe(
        """SELECT * FROM pgeco.catchments(:network, CAST(:depots AS text[])::geometry[], :truck, :payload_kg,
                                          :back_payload_kg, :speed, CAST(:options AS jsonb))""",
        depots=[point.ewkt for point in points],
        back_payload_kg=back_payload_kg,
        **with_options(request, depot_labels=list(map(repr, labels))),
    )
    is_served = found.depot.notna()
    roads = found[is_served].reset_index(drop=True).astype({"co2_kg": float})
    roads["depot"] = [labels[int(position) - 1] for position in roads.depot]
    length_m = roads.length_m.groupby(roads.depot).sum()
    territories = {
        "road_length_m": length_m.reindex(labels, fill_value=0.0),
        "mean_co2_kg": (roads.co2_kg * roads.length_m).groupby(roads.depot).sum() / length_m,
        "max_co2_kg": roads.co2_kg.groupby(roads.depot).max(),
    }
    places = geopandas.points_from_xy([point.lon for point in points], [point.lat for point in points])
    figures = {key: by_depot.reindex(labels).to_numpy() for key, by_depot in territories.items()}
    asked = {key: value for key, value in check(tx, request).items() if key in ("truck", "payload_kg", "driving")}
    facts = {"back_payload_kg": back_payload_kg, "is_estimate": asked["driving"] == "real"}
    return Catchments(
        roads=roads,
        unserved=found[~is_served].filter(regex="^(?!depot|.*co2_kg)"),
        depots=geopandas.GeoDataFrame({"depot": labels, **figures}, geometry=places, crs=4326),
        request={"network": network, **asked, **facts},
        credit=credit_of(tx, network),
    )

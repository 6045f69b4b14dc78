"""What `pgeco match` gives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas
import pandas

from pgeco.trip import frames


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Matches:
    """GPS traces, laid on a network and priced. Get it from `Network.match`.

    Attributes:
        network, truck, speed, traffic: As they were used. The last two apply to the modelled figures only.
        traces: A row for each trace, with its figures or its `error`, and the matched line.
        greenest: The line of the greenest route for each row of `traces`.
        fixes: The fixes of each row of `traces`, as one multipoint.
        arcs: A row for each piece of each matched path, in order: trip, leg, arc_id, length_m, from_s and time_s.
            A piece against a one-way street or off the network has no arc_id.
        fingerprint: The network's fingerprint at the time of matching. The arc ids are valid until it changes.
    """

    network: str
    truck: str
    speed: str
    traffic: str | None
    traces: geopandas.GeoDataFrame
    greenest: geopandas.GeoSeries
    fixes: geopandas.GeoSeries
    arcs: pandas.DataFrame
    fingerprint: str

    @property
    def matched_count(self) -> int:
        """How many traces have figures."""
        return int(self.traces.error.isna().sum())

    def to_records(self) -> list[dict[str, Any]]:
        """Return a dict for each row of `traces`, as `pgeco match --json` prints them."""
        return frames.records(self.traces)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write `traces`. For a page with a map, use `Network.write_traces_page`.

        Args:
            path: A name that ends in .csv, .xlsx or .geojson.
            overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The name has another ending, its folder does not exist, or the file is an input or your own.
        """
        frames.write(self.traces, Path(path), overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<{self.matched_count} of {len(self.traces)} traces matched on {self.network}>"

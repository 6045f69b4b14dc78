"""Traffic sets."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from pgeco.api.base import NetworkTopic
from pgeco.units import Point

if TYPE_CHECKING:
    import pandas

    from pgeco.files.tables import TableSource
    from pgeco.traces.learning import LearntTraffic
    from pgeco.traffic.fetching import FetchPlan
    from pgeco.traffic.sets import TrafficSummary


class Traffic(NetworkTopic):
    """Loading, learning, fetching, listing and dropping sets of speeds."""

    def load_traffic(
        self,
        source: "TableSource",
        *,
        name: str,
        columns: Mapping[str, str] | None = None,
        unit: str | None = None,
        hour: int | None = None,
        replace: bool = False,
        merge: bool = False,
        sheet: str | None = None,
    ) -> "TrafficSummary":
        """Store a file's or a frame's speeds, given by OSM node pair, arc id or OSM way, as the set `name`.

        `columns` maps from_node, to_node, arc, way, direction, speed or hour to the table's own header. `unit` is
        kmh or mph, for a header that names neither. Changing a set that exists takes `replace` or `merge`.
        `sheet` chooses one of a workbook's.
        """
        from pgeco.files.tables import Chosen
        from pgeco.traffic.loading import load

        table = Chosen(source, sheet, columns)
        return load(self._store, self.name, table, name, unit=unit, hour=hour, replace=replace, merge=merge)

    def learn_traffic(
        self,
        traces: "TableSource",
        *,
        name: str,
        hours: str | None = None,
        days: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        replace: bool = False,
        merge: bool = False,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> "LearntTraffic":
        """Make a set of speeds from GPS traces. Roads that no trace drove take the speeds of similar roads nearby.

        Args:
            traces: A GPX file, a folder of them, or a file or frame with trip, time, lat and lon.
            name: What to call the set.
            hours: The local hours to learn from, such as "7-19", "22-6" or "7-9,16:30-19". By default, all.
            days: The days to learn from, such as "mon-fri" or "sat,sun". By default, all.
            timezone: The zone of those hours, such as "Europe/Lisbon". By default, the zone in which the network lies.
            date_order: "dmy" or "mdy", for dates such as 03/04/2026 that do not show their order.
            replace: Whether to start a set that exists afresh.
            merge: Whether to change only the roads that the traces drove, and keep the rest of the set.
            sheet: The workbook's sheet, or the GIS file's layer.
            columns: Your own headers, as in {"trip": "Tour"}. An empty header leaves that column unread.

        Returns:
            `LearntTraffic`, which counts the traces that were used, and the arcs that were driven and inferred.

        Raises:
            InputError: The file or a keyword is not valid, the name is taken, or no trace gives a speed.
        """
        from pgeco.files.tables import Chosen
        from pgeco.traces.learning import learn

        return learn(
            self._store,
            self.name,
            Chosen(traces, sheet, columns),
            name,
            hours=hours,
            days=days,
            timezone=timezone,
            date_order=date_order,
            replace=replace,
            merge=merge,
        )

    def plan_traffic_fetch(
        self,
        *,
        name: str,
        departure: str | datetime,
        highways: Sequence[str] = (),
        around: Point | str | None = None,
        radius_km: float | None = None,
    ) -> "FetchPlan":
        """Count what `fetch_traffic` would have Google bill. Nothing is sent."""
        from pgeco.traffic.fetching import Fetch

        return Fetch(self._store, self.name, name, departure, highways, around, radius_km).plan()

    def fetch_traffic(
        self,
        *,
        name: str,
        departure: str | datetime,
        max_elements: int,
        highways: Sequence[str] = (),
        around: Point | str | None = None,
        radius_km: float | None = None,
        key: str | None = None,
        replace: bool = False,
        merge: bool = False,
    ) -> "TrafficSummary":
        """Buy speeds for a future departure from Google's Routes API, sending at most `max_elements`.

        The same call resumes. `highways` and the circle narrow the roads. `key` defaults to GOOGLE_MAPS_API_KEY.
        """
        from pgeco.traffic.fetching import Fetch

        fetch = Fetch(self._store, self.name, name, departure, highways, around, radius_km)
        return fetch.run(max_elements=max_elements, key=key, replace=replace, merge=merge)

    def traffic_sets(self) -> "pandas.DataFrame":
        """A row for each set: name, stale, loaded_at, arc_count, closed_arc_count, covered_pct and sources."""
        from pgeco.traffic.sets import list_sets

        with self._store.transaction() as tx:
            return list_sets(tx, self.name)

    def drop_traffic(self, name: str) -> None:
        """Remove a set, with its stored cost columns and the answers fetched for it."""
        from pgeco.traffic.sets import TrafficSet

        with self._store.transaction() as tx:
            TrafficSet(tx, self.name, name).drop()

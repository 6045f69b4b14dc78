"""Traffic sets."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.units import Point

if TYPE_CHECKING:
    import pandas

    from pgeco.files.tables import TableSource
    from pgeco.traces.learning import LearntTraffic
    from pgeco.traffic.fetching import FetchPlan
    from pgeco.traffic.sets import TrafficSummary


class Traffic(NetworkTopic):
    """Loading, learning, fetching, listing and dropping sets of speeds."""

    @takes_settings(None, table="source", dated=False)
    def load_traffic(
        self,
        source: "TableSource",
        *,
        name: str,
        unit: str | None = None,
        hour: int | None = None,
        replace: bool = False,
        merge: bool = False,
    ) -> "TrafficSummary":
        """Store a table's speeds as a traffic set. A speed of zero closes the road.

        Args:
            source: A file or a frame of speeds by OSM node pair, arc id or OSM way, such as OSRM's or Uber Movement's.
                Its columns are from_node, to_node, arc, way, direction, speed and hour.
            name: What to call the set, in up to 20 lower-case letters, digits and underscores.
            unit: "kmh" or "mph", for a header that names neither.
            hour: The hour to take, where the table has several.
            replace: Whether to start a set that exists afresh.
            merge: Whether to change only the roads in the table, and keep the rest of the set.
            {settings}

        Returns:
            `TrafficSummary`, which counts the rows that matched a road, and what the set now covers.

        Raises:
            InputError: The table or a keyword is not valid, the name is taken, or no row matches a road. Nothing is
                stored then.
        """
        from pgeco.traffic.loading import Change, load

        return load(self._store, source, Change(self.name, name, replace, merge), unit=unit, hour=hour)

    @takes_settings(None, table="traces")
    def learn_traffic(
        self,
        traces: "TableSource",
        *,
        name: str,
        hours: str | None = None,
        days: str | None = None,
        timezone: str | None = None,
        by_hour: bool = False,
        replace: bool = False,
        merge: bool = False,
    ) -> "LearntTraffic":
        """Make a set of speeds from GPS traces. Roads that no trace drove take the speeds of similar roads nearby.

        Args:
            traces: A GPX file, a folder of them, or a file or frame with trip, time, lat and lon.
            name: What to call the set.
            hours: The local hours to learn from, such as "7-19", "22-6" or "7-9,16:30-19". By default, all.
            days: The days to learn from, such as "mon-fri" or "sat,sun". By default, all.
            timezone: The zone of those hours, such as "Europe/Lisbon". By default, the zone in which the network lies.
            by_hour: Whether to make a set for each hour too, such as day_07. A trip's `depart` then picks its own.
            replace: Whether to start a set that exists afresh.
            merge: Whether to change only the roads that the traces drove, and keep the rest of the set.
            {settings}

        Returns:
            `LearntTraffic`, which counts the traces that were used, and the arcs that were driven and inferred.

        Raises:
            InputError: The file or a keyword is not valid, the name is taken, or no trace gives a speed.
        """
        from pgeco.traces.learning import Change, learn

        change = Change(self.name, name, replace, merge, by_hour)
        return learn(self._store, traces, change, hours=hours, days=days, timezone=timezone)

    def plan_traffic_fetch(
        self,
        *,
        name: str,
        departure: str | datetime,
        highways: Sequence[str] = (),
        around: Point | str | None = None,
        radius_km: float | None = None,
    ) -> "FetchPlan":
        """Count what `fetch_traffic` would have Google bill. Nothing is sent, and no key is needed.

        Args:
            name: The set that would be fetched. The answers that it already has are not counted again.
            departure: A time with its UTC offset, such as "2030-10-09T07:00-04:00".
            highways: Count only these OSM classes of road, such as ["primary"]. By default, all.
            around: Count only the roads that start in a circle with this centre, a `Point` or "LAT,LON".
            radius_km: The radius of that circle.

        Returns:
            `FetchPlan`, with the elements that would be billed, their requests, and the elements already answered.

        Raises:
            InputError: A keyword is not valid, or the classes and the circle leave no road.
        """
        from pgeco.traffic.fetching import Change, Fetch

        return Fetch(self._store, Change(self.name, name), departure, highways, around, radius_km).plan()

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
        """Buy speeds for a future departure from Google's Routes API, and store them as a traffic set.

        Each answer is kept as it arrives, so the same call resumes a fetch, and pays for no answer twice. Google's
        terms restrict storing and using its results.

        Args:
            name: What to call the set.
            departure: A future time with its UTC offset, such as "2030-10-09T07:00-04:00".
            max_elements: The most elements to pay for, counting every retry. With 0, the answers so far are stored.
            highways: Ask only about these OSM classes of road, such as ["primary"]. By default, all.
            around: Ask only about the roads that start in a circle with this centre, a `Point` or "LAT,LON".
            radius_km: The radius of that circle.
            key: Your API key. By default, the environment variable GOOGLE_MAPS_API_KEY.
            replace: Whether to start a set that exists afresh.
            merge: Whether to change only the roads that were answered, and keep the rest of the set.

        Returns:
            `TrafficSummary`, which counts the answers that fit a road, and what the set now covers.

        Raises:
            InputError: A keyword is not valid, the departure has passed, the name is taken or being fetched, or no
                answer fits a road.
            SetupError: There is no key, or Google refuses, fails every element or does not answer.
        """
        from pgeco.traffic.fetching import Change, Fetch

        fetch = Fetch(self._store, Change(self.name, name, replace, merge), departure, highways, around, radius_km)
        return fetch.run(max_elements=max_elements, key=key)

    def traffic_sets(self) -> "pandas.DataFrame":
        """List the network's traffic sets.

        Returns:
            A row for each set, with name, stale, loaded_at, arc_count, closed_arc_count, covered_pct, unmatched_km and
            sources. A set is stale if an earlier release emptied it in replacing its network.

        Raises:
            UnknownNameError: The network has been dropped.
        """
        from pgeco.traffic.sets import list_sets

        with self._store.snapshot() as tx:
            return list_sets(tx, self.name)

    def drop_traffic(self, name: str) -> None:
        """Remove a traffic set, with its hours, its stored cost columns and the answers fetched for it.

        Args:
            name: The name of the set.

        Raises:
            UnknownNameError: The network has no such set.
            InputError: A view of yours depends on one of the set's cost columns.
        """
        from pgeco.traffic.sets import TrafficSet

        with self._store.transaction() as tx:
            TrafficSet(tx, self.name, name).drop()

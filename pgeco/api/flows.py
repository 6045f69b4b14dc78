"""Flows and catchments."""

from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.errors import InputError
from pgeco.progress import log
from pgeco.trip import setting_values

if TYPE_CHECKING:
    import pandas

    from pgeco.files.tables import TableSource
    from pgeco.flows.catchments import Catchments
    from pgeco.flows.flows import Flows


class Assignment(NetworkTopic):
    """Questions about all the roads at once."""

    @takes_settings("route", table="trips")
    def flows(
        self,
        trips: "TableSource",
        *,
        against: "str | NetworkTopic | None" = None,
        zones: Any = None,
        zone_field: str | None = None,
        name: str | None = None,
        replace: bool = False,
        **settings: Any,
    ) -> "Flows":
        """Route many trips, and add up their trucks and CO2 on each road, for the planned and the fastest paths.

        Args:
            trips: A table of up to 100,000 trips, as for `route_trips`. `count` says how many times each is driven.
                `from_zone` and `to_zone` may stand for its points.
            against: A second network, such as one with a scheme's edits. A change is its figure less this network's.
            zones: A GIS file or a GeoDataFrame of polygons. Each gets the totals of the roads inside it.
            zone_field: The field that names the zones. By default it is one such as `zone`, `name` or `id`.
            name: Also keep the rows in the tables `flows` and `flow_changes`, under this name.
            replace: Whether to replace saved flows of that name.
            {settings}

        Returns:
            `Flows`. A trip with no route does not stop the rest: it is counted and listed apart.

        Raises:
            InputError: A row, a zone or a keyword is not valid, or the name is taken. Nothing is routed then.
        """
        from pgeco.display.qgis.style_table import offer_styles
        from pgeco.fleet.truck_column import TruckChoice
        from pgeco.flows import saved
        from pgeco.flows.flows import find_flows
        from pgeco.flows.zones import Zones

        other = against.name if isinstance(against, NetworkTopic) else against
        if other == self.name:
            raise InputError(f"{other} cannot be set against itself. Make a second network with `pgeco edit --as`.")
        if zones is None and zone_field is not None:
            raise InputError(f"There are no zones for the field {zone_field!r} to name. Give them with --zones.")
        if name is not None:
            with self._store.transaction() as tx:
                saved.names(tx, self.name).check_free(name, replace=replace)
        defaults = self._trip_settings(**settings)
        choice = TruckChoice(settings.get("truck") and defaults.truck, defaults.truck)
        layer = None if zones is None else Zones(zones, zone_field)
        flows = find_flows(self._store, self.name, trips, defaults, choice, other, layer)
        for warning in flows.totals["warnings"]:
            log.warning("%s", warning)
        if name is not None and flows.by_truck.empty:
            log.warning("Nothing is driven on %s, so nothing is saved as %r.", self.name, name)
        elif name is not None:
            with self._store.transaction() as tx:
                saved.save(tx, flows, name, replace=replace)
            offer_styles(self._store, self.name)
        return flows

    def saved_flows(self) -> "pandas.DataFrame":
        """Return a row for each `name` of saved flows, with their CO2, what they were set `against`, and `stale`."""
        from pgeco.flows import saved

        with self._store.snapshot() as tx:
            return saved.listing(tx, self.name)

    def drop_flows(self, name: str) -> None:
        """Remove flows that `flows` saved.

        Args:
            name: The name that they were saved under.

        Raises:
            UnknownNameError: The network has no saved flows of this name.
        """
        from pgeco.flows import saved

        with self._store.transaction() as tx:
            saved.drop(tx, self.name, name)

    @takes_settings("catchments", table="depots", dated=False)
    def catchments(self, depots: Any, *, back_payload: str | None = None, **settings: Any) -> "Catchments":
        """Give each road the depot from which a trip there and back emits the least CO2.

        Args:
            depots: Up to 200 points: a table or GIS file, a frame, a list, or a dict of them by name.
            back_payload: The load on the way back, written as `payload` is. By default the truck returns empty.
            {settings}

        Returns:
            `Catchments`. Under real driving their figures are estimates, as a matrix's are.

        Raises:
            OffNetworkError: A depot is over 1 km from any road that the truck may use. The message names it.
            InputError: A setting or the table is not valid, or two depots have one name.
        """
        from pgeco.files.points import read_points
        from pgeco.flows.catchments import find_catchments

        points, trip = read_points(depots), self._trip_settings(**settings)
        back = setting_values.payload("back_payload", "0kg" if back_payload is None else back_payload)
        with self._store.snapshot() as tx:
            return find_catchments(tx, self.name, points, trip, back)

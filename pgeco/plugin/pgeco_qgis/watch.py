"""Noticing that the data changed between two queries. QGIS pools its connections, so no snapshot can span them."""

from __future__ import annotations

from .catalog import Catalog
from .database import Database, Row
from .errors import Problem
from .trip import Trip

# A row's xmin is new after every change, so even a change that was undone is noticed.
_VERSION = "SELECT ARRAY[count(*), sum(xmin::text::bigint)] FROM"
# While no transaction has ended, the tables are not read again. A standby's snapshot does not tell that.
_STATE = f"""
    SELECT moment,
           (SELECT json_object_agg(name, xmin::text) FROM pgeco.trucks) AS trucks,
           ARRAY[({_VERSION} {{schema}}.arcs), ({_VERSION} {{schema}}.moves), ({_VERSION} {{schema}}.clauses),
                 ({_VERSION} {{schema}}.turn_bans)] AS network,
           ({_VERSION} {{schema}}.traffic WHERE traffic = {{traffic}}) AS traffic
    FROM (SELECT pg_current_snapshot()::text AS moment) now
    WHERE moment IS DISTINCT FROM {{moment}} OR pg_is_in_recovery()"""


class Watch:
    """Watches a trip's network and traffic set from now on, and the trucks since the catalog was read."""

    def __init__(self, database: Database, catalog: Catalog, trip: Trip) -> None:
        self._database, self._catalog, self._trip = database, catalog, trip
        self._trucks = {trip.truck}
        self._first = self._last = self._read(None)[0]
        self._checked_at = database.query_count

    def add_truck(self, name: str) -> None:
        self._trucks.add(name)

    def check(self) -> None:
        """Raise `Problem` unless all the answers so far come from one state of the data."""
        if self._checked_at == self._database.query_count:
            return
        if newer := self._read(self._last["moment"]):
            self._last = newer[0]
        self._checked_at = self._database.query_count
        changed = [
            f"the truck {name}"
            for name in sorted(self._trucks)
            if self._last["trucks"].get(name) != self._catalog.truck(name)["version"]
        ]
        if self._last["network"] != self._first["network"]:
            changed.append(f"the network {self._trip.network}")
        if self._last["traffic"] != self._first["traffic"]:
            changed.append(f"the traffic set {self._trip.options['traffic']}")
        if changed:
            raise Problem(
                f"There was a change to {' and '.join(changed)} during the work. It has stopped, so that figures "
                "from before and after are not mixed. Start it again."
            )

    def _read(self, moment: str | None) -> list[Row]:
        traffic = self._trip.options.get("traffic")
        return self._database.rows(_STATE, moment=moment, traffic=traffic, **self._trip.values)

"""The networks, trucks and traffic sets of a database."""

from __future__ import annotations

from typing import NamedTuple

from .database import Database, Row
from .errors import Problem, Refusal

_STATE = """
    SELECT to_regnamespace('pgeco') IS NOT NULL AS is_installed,
           EXISTS (SELECT FROM pg_proc WHERE pronamespace = to_regnamespace('pgeco') AND proname = 'trip')
               AS is_current,
           has_schema_privilege(to_regnamespace('pgeco'), 'USAGE') AS is_readable"""
_NETWORKS = """
    SELECT name, pgeco.default_truck(name) AS default_truck,
           ARRAY[ST_XMin(geom), ST_YMin(geom), ST_XMax(geom), ST_YMax(geom)] AS box,
           concat_ws('. ', coalesce(sources -> 'osm' ->> 'credit', 'Roads © OpenStreetMap contributors (ODbL)'),
                     sources ->> 'dem_credit') AS credit,
           ARRAY(SELECT s.name FROM pgeco.traffic_sets s WHERE s.network = n.name ORDER BY 1) AS traffic_sets
    FROM pgeco.networks n WHERE has_schema_privilege(to_regnamespace('pgeco_' || name), 'USAGE') ORDER BY name"""
_TRUCKS = """
    SELECT name, capacity_kg, description, xmin::text AS version
    FROM pgeco.trucks ORDER BY origin = 'paper', capacity_kg DESC, name"""


class Catalog(NamedTuple):
    """The networks that this role may read, and the trucks, each by its name."""

    networks: dict[str, Row]
    trucks: dict[str, Row]

    def network(self, name: str) -> str:
        """The name, checked. It may be empty if there is only one network."""
        if not name and len(self.networks) == 1:
            return next(iter(self.networks))
        if name not in self.networks:
            lack = f"There is no network named {name!r} that you may read." if name else "No network was named."
            raise Problem(f"{lack} Choose one of: {', '.join(self.networks)}.")
        return name

    def truck(self, name: str) -> Row:
        """The truck of this name, in any case."""
        found = self.trucks.get(name.strip().lower())
        if found is None:
            raise Refusal(f"There is no truck named {name!r}. The trucks are: {', '.join(sorted(self.trucks))}.")
        return found


def read_catalog(database: Database) -> Catalog:
    """Read the networks and the trucks. Raises `Problem` for a database that the plugin cannot use."""
    state = database.row(_STATE)
    where = f"The database of the connection {database.name!r}"
    if not state["is_installed"]:
        raise Problem(f"{where} has no pgeco in it. Choose another connection, or run `pgeco --db URL import` on it.")
    if not state["is_current"]:
        raise Problem(f"{where} has an older pgeco than this plugin needs. Run `pgeco db upgrade` on it.")
    if not state["is_readable"]:
        raise Problem(f"{where} does not let your role read the schema pgeco. Ask its owner for read access.")
    networks = {row["name"]: row for row in database.rows(_NETWORKS)}
    if not networks:
        raise Problem(f"{where} has no network that you may read. Make one with `pgeco import` or `pgeco demo`.")
    return Catalog(networks, {row["name"]: row for row in database.rows(_TRUCKS)})

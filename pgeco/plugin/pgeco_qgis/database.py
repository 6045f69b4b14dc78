"""Asking the database through QGIS's own connection, which takes no parameters and reports errors only as text."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsDataSourceUri, QgsException, QgsPointXY, QgsProviderConnectionException

from . import connections
from .errors import Cancelled, Problem, Refusal

Row = dict[str, Any]

# PostGIS may be in a schema that is not on the role's path. Both settings end with the statement, as QGIS pools
# its connections.
_SETTINGS = """
    SELECT set_config('jit', 'off', true),
           set_config('search_path', concat_ws(', ', nullif(current_setting('search_path'), '""'), (
               SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'postgis')), true);"""
_END = "AS pgeco_row"


class Schema:
    """A network's schema, as a value of a query."""

    def __init__(self, network: str) -> None:
        self.name = f"pgeco_{network}"


def literal(value: Any) -> str:
    """A value as SQL. A point must be in WGS 84, and a dict becomes jsonb."""
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Schema):
        return '"' + value.name.replace('"', '""') + '"'
    if isinstance(value, QgsPointXY):
        return f"ST_SetSRID(ST_Point({literal(value.x())}, {literal(value.y())}), 4326)"
    if isinstance(value, list):
        return f"ARRAY[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return f"{literal(json.dumps(value))}::jsonb"
    if isinstance(value, (int, float)):
        return f"'{value!r}'::float8"
    escaped = value.replace("\\", "\\\\").replace("'", "''").replace("\0", "")
    return f"E'{escaped}'"


class Database:
    """One of QGIS's connections. Cancelling `feedback` stops the query that is running, on the server too."""

    def __init__(self, name: str, uri: str, feedback: Any) -> None:
        self.name = name
        self.query_count = 0
        self._feedback = feedback
        self._uri = QgsDataSourceUri(uri)
        self._connection = connections.postgres().createConnection(uri, {})

    def rows(self, query: str, **values: Any) -> list[Row]:
        """Every row of a query, in which `{name}` stands for a value. They travel as JSON, which keeps their types."""
        self._check_socket()
        self.query_count += 1
        literals = {key: literal(value) for key, value in values.items()}
        filled = query.format(**literals)
        statement = f"{_SETTINGS} SELECT row_to_json(pgeco_row)::text FROM ({filled}) {_END}"
        try:
            found = self._connection.executeSql(statement, self._feedback)
        except (QgsProviderConnectionException, QgsException) as error:
            self._check_cancelled()
            raise self._explained(str(error)) from None
        self._check_cancelled()
        return [json.loads(text) for (text,) in found]

    def row(self, query: str, **values: Any) -> Row:
        """The first row."""
        return self.rows(query, **values)[0]

    def answer(self, call: str, **values: Any) -> Row:
        """The JSON of a function such as `pgeco.trip`. Raises `Refusal` if that is an error."""
        answer = self.row(f"SELECT {call} AS answer", **values)["answer"]
        if error := answer.get("error"):
            raise Refusal(f"{error['message']} {error['hint']}".strip())
        return answer

    def _check_cancelled(self) -> None:
        if self._feedback.isCanceled():
            raise Cancelled

    def _check_socket(self) -> None:
        """Say if a local server is not running. QGIS itself would ask for a password, whatever the reason."""
        host = self._uri.host()
        if host.startswith("/") and not Path(host, f".s.PGSQL.{self._uri.port() or 5432}").exists():
            raise Problem(
                f"The database of the connection {self.name!r} is not running. "
                "If it is pgeco's private one, run `pgeco db start` and try again."
            )

    def _explained(self, report: str) -> Problem:
        """Keep only the server's own words. QGIS's report also has the statement, or a URI that may hold a password."""
        if _END not in report:
            return Problem(
                f"Cannot connect to {self.name!r}. Check that its server runs, and test the connection in the "
                "Browser panel. The PostGIS tab of the Log Messages panel has the reason."
            )
        # After the statement comes: [ERROR:  the message, and then lines on where it arose.
        first_line = report.partition(_END)[2].partition("[")[2].partition("\n")[0]
        message = first_line.split(":", 1)[-1].strip()
        return Problem(f"The database of {self.name!r} could not answer: {message}")

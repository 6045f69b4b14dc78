"""Connections, and the translation of the database's errors into pgeco's."""

import copy
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlencode

import psycopg
import sqlalchemy
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, RowMapping

from pgeco.errors import InputError, SetupError
from pgeco.progress import log
from pgeco.store.failures import Circumstances, translated

if TYPE_CHECKING:
    import geopandas
    import pandas

    from pgeco.store.cluster import Cluster

# Each transaction sets these for itself, since behind a pooler it may share a session with other programs.
# The constants undo what a role or a database may have set to change how statements are read and values printed.
# PostGIS may be in a schema that is not on the user's path.
# Without the check on the client, the server would finish a killed command's statement while holding its locks.
# A server on Windows has no such check.
_SETTINGS = """
    SELECT set_config(name, setting, :is_local) FROM (VALUES
        ('array_nulls', 'on'),
        ('bytea_output', 'hex'),
        ('client_min_messages', 'notice'),
        ('datestyle', 'ISO, MDY'),
        ('default_transaction_isolation', 'read committed'),
        ('exit_on_error', 'off'),
        ('extra_float_digits', '3'),
        ('intervalstyle', 'postgres'),
        ('jit', 'off'),
        ('quote_all_identifiers', 'off'),
        ('row_security', 'on'),
        ('standard_conforming_strings', 'on'),
        ('transform_null_equals', 'off'),
        ('xmloption', 'content'),
        ('search_path', (SELECT concat_ws(', ', nullif(nullif(current_setting('search_path'), '""'), ''),
                                          string_agg(extnamespace::regnamespace::text, ', '))
                         FROM pg_extension WHERE extname IN ('postgis', 'pgrouting'))),
        ('client_connection_check_interval',
         CASE WHEN version() ~* 'windows|mingw|msvc|visual c' THEN '0' ELSE '1s' END)
    ) settings (name, setting)"""
# A transaction that only holds locks or a snapshot is idle while the work goes on in others.
_MAY_IDLE = "SET LOCAL idle_in_transaction_session_timeout = 0"


class Transaction:
    """One transaction. Statements name their parameters as `:name`."""

    def __init__(self, connection: Connection, circumstances: Circumstances) -> None:
        self.connection = connection
        self._circumstances = circumstances

    @property
    def driver(self) -> psycopg.Connection[Any]:
        """The psycopg connection beneath, for COPY and for statements composed with `psycopg.sql`."""
        driver = self.connection.connection.driver_connection
        assert isinstance(driver, psycopg.Connection)
        return driver

    def run(self, statement: str, /, **values: Any) -> Any:
        """Run a statement, and return SQLAlchemy's result."""
        return self.connection.execute(sqlalchemy.text(statement), values)

    def reset_settings(self) -> None:
        """Give the rest of the transaction the settings that pgeco's statements assume."""
        self.run(_SETTINGS, is_local=True)

    def value(self, statement: str, /, **values: Any) -> Any:
        """The first column of the first row, or None."""
        return self.run(statement, **values).scalar()

    def rows(self, statement: str, /, **values: Any) -> Sequence[RowMapping]:
        """Every row, as mappings."""
        return self.run(statement, **values).mappings().all()

    def insert(self, table: str, rows: Sequence[Mapping[str, Any]], on_conflict: str = "") -> None:
        """Add a few rows that have the same keys. The table's own types read their values."""
        if rows:
            columns = ", ".join(rows[0])
            given = f"jsonb_populate_recordset(NULL::{table}, CAST(:rows AS jsonb))"
            statement = f"INSERT INTO {table} ({columns}) SELECT {columns} FROM {given} {on_conflict}"
            self.run(statement, rows=json.dumps(rows))

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Statements whose failure raises pgeco's own error at once, and leaves the transaction usable."""
        with translated(self._circumstances), self.connection.begin_nested():
            yield

    def frame(self, statement: str, /, **values: Any) -> "pandas.DataFrame":
        """Every row, as a frame."""
        import pandas

        result = self.run(statement, **values)
        return pandas.DataFrame(result.all(), columns=list(result.keys()))

    def geoframe(self, statement: str, /, **values: Any) -> "geopandas.GeoDataFrame":
        """Every row of a query whose column `geom` is in EPSG:4326; it becomes `geometry`."""
        import geopandas

        frame = self.frame(statement, **values)
        wkb = frame.pop("geom").to_numpy(dtype=object, na_value=None)
        geometry = geopandas.GeoSeries.from_wkb(wkb, crs=4326)
        return geopandas.GeoDataFrame(frame, geometry=geometry)


class Store:
    """A database: the user's own if `url` or PGECO_DB names one, else the private cluster."""

    def __init__(self, url: str | None = None) -> None:
        url = url or os.environ.get("PGECO_DB")
        self._snapshot_id: str | None = None
        self._circumstances = Circumstances()
        self._escapes_strings = False
        self.cluster: Cluster | None = None
        if not url:
            from pgeco.store import cluster

            self.cluster = cluster.Cluster()
            url = self.cluster.url
        try:
            self._parameters: dict[str, Any] = conninfo_to_dict(
                url.replace("postgresql+psycopg://", "postgresql://", 1)
            )
        except psycopg.ProgrammingError:
            # libpq's own message would quote the URL, password and all.
            raise InputError(
                "The database URL is not valid. Write postgresql://USER@HOST:PORT/DATABASE, "
                "and percent-encode special characters."
            ) from None
        host = str(self._parameters.get("host")).removeprefix("@")  # A leading @ names an abstract socket.
        if "@" in host or "@" in str(self._parameters.get("dbname")):
            raise InputError("The database URL has a stray @ or /. In a password, write them as %40 and %2F.")
        self.engine = sqlalchemy.create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_pre_ping=True,
            max_overflow=-1,
            hide_parameters=True,
            isolation_level="READ COMMITTED",  # A writer must see what was committed while it waited for its lock.
        )

    @property
    def parameters(self) -> dict[str, Any]:
        """libpq's connection parameters, without secrets."""
        return {key: value for key, value in self._parameters.items() if "password" not in key}

    @property
    def url(self) -> str:
        """A URL that psql accepts, without secrets."""
        if self.cluster:
            return self.cluster.url
        return "postgresql://?" + urlencode(self.parameters, quote_via=quote)

    @property
    def conninfo(self) -> str:
        """A connection string for another program. It has no password: pass `environment` as well."""
        parameters = self.parameters
        if self._escapes_strings:  # osm2pgsql fails on that. A pooler may refuse options, so they come only then.
            options = parameters.get("options", os.environ.get("PGOPTIONS", ""))
            parameters["options"] = f"{options} -c standard_conforming_strings=on"
        return make_conninfo(**parameters)

    @property
    def environment(self) -> dict[str, str]:
        """The environment for another program, which carries the password out of the process list."""
        password = self._parameters.get("password")
        return {**os.environ, "PGPASSWORD": password} if password else dict(os.environ)

    def _connect(self) -> psycopg.Connection[Any]:
        if self.cluster:
            self.cluster.start()
        try:
            # A prepared statement would fail once another process's upgrade has made its result's type anew.
            parameters = {"fallback_application_name": "pgeco", **self._parameters, "client_encoding": "UTF8"}
            connection = psycopg.connect(prepare_threshold=None, **parameters)
        except psycopg.OperationalError as error:
            reason = str(error).strip().splitlines()[0]
            raise SetupError(f"Cannot connect to the database: {reason}. Check --db or PGECO_DB.") from None
        connection.add_notice_handler(_pass_on)
        self._circumstances.note(connection)
        self._escapes_strings = connection.info.parameter_status("standard_conforming_strings") == "off"
        return connection

    @contextmanager
    def _begin(self) -> Iterator[Transaction]:
        with translated(self._circumstances), self.engine.begin() as connection:
            yield Transaction(connection, self._circumstances)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """A transaction for changes, which commits if the block succeeds."""
        with self._begin() as tx:
            tx.reset_settings()
            yield tx

    @contextmanager
    def snapshot(self) -> Iterator[Transaction]:
        """A transaction for reading. All its statements see one state of the data, on a standby too."""
        with self._begin() as tx:
            tx.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            if self._snapshot_id:
                tx.driver.execute(sql.SQL("SET TRANSACTION SNAPSHOT {}").format(self._snapshot_id))
            tx.reset_settings()
            yield tx

    @contextmanager
    def frozen(self) -> Iterator[Self]:
        """This database as it is now. Within the block, each `snapshot` of it sees that state, from any thread."""
        with self.snapshot() as holder:
            holder.run(_MAY_IDLE)
            frozen = copy.copy(self)
            frozen._snapshot_id = holder.value("SELECT pg_export_snapshot()")
            try:
                yield frozen
            except psycopg.Error:
                holder.run("SELECT")  # If the server has ended the holder, its snapshot is gone, and this tells why.
                raise

    @contextmanager
    def autocommit(self) -> Iterator[Transaction]:
        """A connection on which each statement commits, as VACUUM needs."""
        with translated(self._circumstances), self.engine.connect() as connection:
            tx = Transaction(connection.execution_options(isolation_level="AUTOCOMMIT"), self._circumstances)
            try:
                tx.run(_SETTINGS, is_local=False)
                yield tx
            finally:
                connection.invalidate()  # Its settings and temporary tables go with it.

    @contextmanager
    def lock_holder(self) -> Iterator[Transaction]:
        """A transaction that only holds locks. Unlike a session's, they end with it also behind a pooler."""
        with self.transaction() as tx:
            tx.run(_MAY_IDLE)
            yield tx

    def close(self) -> None:
        """Close every connection. The private cluster keeps running."""
        self.engine.dispose()


def _pass_on(notice: psycopg.errors.Diagnostic) -> None:
    if notice.sqlstate == "EC100":
        log.warning("%s", notice.message_primary, extra={"is_from_database": True})

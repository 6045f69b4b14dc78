"""Checking the set-up."""

from collections.abc import Callable
from dataclasses import dataclass

from pgeco.errors import PgecoError, SetupError
from pgeco.store import programs, schema
from pgeco.store.connection import Store


@dataclass(frozen=True)
class Check:
    """One finding. Where it is not `ok`, `detail` names the remedy."""

    name: str
    ok: bool
    detail: str


def doctor(url: str | None = None) -> list[Check]:
    """Check the programs and the database. It starts the private database, and changes nothing in any other.

    Args:
        url: A server of your own. By default it is PGECO_DB, or else the private database.

    Returns:
        A finding for each part, with its `name`, whether it is `ok`, and a `detail` that gives the version or a remedy.

    Raises:
        InputError: The URL is not valid.
    """
    checks: list[Check] = []

    def attempt(name: str, probe: Callable[[], str]) -> bool:
        try:
            checks.append(Check(name, True, probe()))
        except PgecoError as error:
            checks.append(Check(name, False, str(error)))
        return checks[-1].ok

    attempt("osm2pgsql", _osm2pgsql)
    store = Store(url)
    if attempt("PostgreSQL", lambda: _server(store)):
        attempt("PostGIS", lambda: _extension(store, "postgis"))
        attempt("pgRouting", lambda: _extension(store, "pgrouting"))
        attempt("pgeco", lambda: _installation(store))
    store.close()
    return checks


def _osm2pgsql() -> str:
    numbers = programs.version(programs.osm2pgsql())
    return ".".join(map(str, numbers))


def _server(store: Store) -> str:
    with store.transaction() as tx:
        found = schema.check_server(tx)
    return f"{found}, private, in {store.cluster.home}" if store.cluster else f"{found} at {store.url}"


def _extension(store: Store, name: str) -> str:
    with store.transaction() as tx:
        return schema.check_extension(tx, name)


def _installation(store: Store) -> str:
    with store.transaction() as tx:
        schema.check_usable(tx)
        found = schema.installed(tx)
        if not found:
            missing = tx.value("SELECT count(*) < 2 FROM pg_extension WHERE extname IN ('postgis', 'pgrouting')")
            if missing and tx.value("SELECT current_setting('is_superuser') = 'off'"):
                raise SetupError("Have a superuser run, in this database: CREATE EXTENSION pgrouting CASCADE;")
            if not tx.value("SELECT has_database_privilege(current_database(), 'CREATE')"):
                raise SetupError("This role cannot create schemas. Have the owner GRANT CREATE ON DATABASE to it.")
            return f"{schema.RELEASE}; the first command will install it in the database"
        if found[1] != schema.fingerprint() and not store.cluster:
            raise SetupError(f"The database was set up by another build of pgeco ({found[0]}). Run `pgeco db upgrade`.")
        return f"{schema.RELEASE}, with {tx.value('SELECT count(*) FROM pgeco.networks')} network(s)"

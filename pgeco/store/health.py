"""Checking the set-up."""

from collections.abc import Callable
from dataclasses import dataclass

from pgeco.errors import PgecoError, SetupError
from pgeco.store import programs, schema
from pgeco.store.connection import Store

# pg_restore goes on after an error, and skips a whole table if one of its rows is there already.
_SIGNS_OF_HALF_A_RESTORE = """
    WITH copies AS (
        SELECT n.name AS network, format('pgeco_%s.%s', n.name, substr(t.relname, length('template_') + 1)) AS name,
               t.oid AS template, c.oid AS copy
        FROM pgeco.networks n
        JOIN pg_class t ON t.relnamespace = 'pgeco'::regnamespace AND t.relkind = 'r' AND t.relname ~ '^template_'
        LEFT JOIN pg_namespace s ON s.nspname = 'pgeco_' || n.name
        LEFT JOIN pg_class c ON c.relnamespace = s.oid AND 'template_' || c.relname = t.relname)
    SELECT format('the table %s is missing', name) FROM copies WHERE copy IS NULL
    UNION ALL
    SELECT format('%s lacks its primary key', name) FROM copies
    WHERE EXISTS (SELECT FROM pg_index WHERE indrelid = template AND indisprimary)
      AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = copy AND indisprimary)
    UNION ALL
    SELECT format('the schema %s has no row in pgeco.networks', nspname) FROM pg_namespace
    WHERE obj_description(oid, 'pg_namespace') ~ '^The pgeco network '
      AND nspname NOT IN (SELECT 'pgeco_' || name FROM pgeco.networks)
    UNION ALL
    SELECT format('%s.%s has no row in pgeco.cost_columns', name, attname)
    FROM copies JOIN pg_attribute ON attrelid = copy
    WHERE name ~ '[.](real_)?costs$' AND attname ~ '^co2_.+_(dynamic|static|limit)'
      AND (network, attname::text) NOT IN (SELECT c.network, c.name FROM pgeco.cost_columns c)"""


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

    def asked(question: Callable[..., str], *arguments: str) -> str:
        with store.transaction() as tx:
            return question(tx, *arguments)

    attempt("osm2pgsql", lambda: ".".join(map(str, programs.version(programs.osm2pgsql()))))
    store = Store(url)
    place = f", private, in {store.cluster.home}" if store.cluster else f" at {store.url}"
    if attempt("PostgreSQL", lambda: asked(schema.check_server) + place):
        attempt("PostGIS", lambda: asked(schema.check_extension, "postgis"))
        attempt("pgRouting", lambda: asked(schema.check_extension, "pgrouting"))
        attempt("pgeco", lambda: _installation(store))
    store.close()
    return checks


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
        if sign := tx.value(_SIGNS_OF_HALF_A_RESTORE):
            raise schema.half_restored(sign)
        return f"{schema.RELEASE}, with {tx.value('SELECT count(*) FROM pgeco.networks')} network(s)"

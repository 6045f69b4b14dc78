"""Installing and upgrading pgeco's objects in a database."""

import csv
import hashlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import psycopg

from pgeco.errors import SetupError
from pgeco.progress import log
from pgeco.resources import bundled
from pgeco.store.connection import Store, Transaction
from pgeco.store.programs import install_remedy

RELEASE = version("pgeco")
EXTENSIONS = {"postgis": (3, 3), "pgrouting": (3, 4)}
# Derives again what an older model made of each network. It comes from a higher layer of the package.
Rebuild = Callable[[Transaction], None]


def fingerprint() -> str:
    """A hash of everything that an upgrade installs."""
    files = [*_migrations(), *sql_files(), *bundled("db").glob("*.csv")]
    files.append(Path(__file__).parents[1] / "trip" / "settings.py")  # It becomes pgeco.settings().
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def sql_files() -> list[Path]:
    """The files of functions and views, in the order of their numbers, in which they load."""
    return sorted(bundled("sql").glob("*/*.sql"), key=lambda file: file.name)


def _migrations() -> list[Path]:
    return list(bundled("migrations").glob("versions/*.py"))


def installed(tx: Transaction) -> tuple[str, str] | None:
    """The release and the fingerprint in the database, or None if pgeco is not there yet."""
    if not tx.value("SELECT to_regclass('pgeco.installation') IS NOT NULL"):
        return None
    rows = tx.run("SELECT release, fingerprint FROM pgeco.installation, pgeco.alembic_version").all()
    if len(rows) != 1:
        raise half_restored(f"it records {len(rows)} releases of pgeco in place of one")
    release, found = rows[0]
    if version_numbers(release) > version_numbers(RELEASE):
        raise _newer(f"pgeco {release}")
    return release, found


def half_restored(sign: str) -> SetupError:
    """The error for a database into which only part of a dump went."""
    return SetupError(
        f"The database looks half restored: {sign}. "
        "Restore its dump with `pgeco db restore FILE`, into a new PGECO_HOME or an empty database."
    )


def ensure_current(store: Store, rebuild: Rebuild) -> None:
    """Install pgeco where it is missing. Upgrade only the private database unasked, since others may be shared."""
    with store.transaction() as tx:
        check_usable(tx)
        found = installed(tx)
        if found and found[1] == fingerprint():
            return
        if found and not store.cluster:
            refuse_unknown_revision(tx)
            raise SetupError(f"The database was set up by another build of pgeco ({found[0]}). Run `pgeco db upgrade`.")
    upgrade(store, rebuild)


def upgrade(store: Store, rebuild: Rebuild) -> None:
    """Bring the structure, the functions, the reference tables and the networks up to date, all or nothing."""
    with store.transaction() as tx:
        upgrade_within(tx, rebuild)


def lock(tx: Transaction) -> None:
    """Keep other installations, upgrades and restores out until the transaction ends."""
    tx.run("SELECT pg_advisory_xact_lock(hashtext('pgeco upgrade'), 0)")


def upgrade_within(tx: Transaction, rebuild: Rebuild) -> None:
    """Upgrade as part of a larger change."""
    from alembic import command, config

    check_usable(tx)
    lock(tx)
    if installed(tx):
        refuse_unknown_revision(tx)
    else:
        log.info("Installing pgeco's tables and functions in the database")
        _prepare(tx)
    # The functions take this path with them, so they work under any caller's search_path.
    tx.run(
        """SELECT set_config('search_path', format('pg_catalog, %s, pg_temp', string_agg(schema, ', ')), true)
           FROM (SELECT DISTINCT extnamespace::regnamespace::text FROM pg_extension
                 WHERE extname IN ('postgis', 'pgrouting')) extensions (schema)"""
    )
    settings = config.Config(attributes={"connection": tx.connection})
    settings.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    tx.run("SET LOCAL pgeco.rebuilding = on")  # Migrations may change the rows that users may not.
    command.upgrade(settings, "head")
    for file in sql_files():
        tx.driver.execute(file.read_bytes())
    _add_trucks(tx)
    rebuild(tx)
    tx.run("DELETE FROM pgeco.installation")
    tx.run("INSERT INTO pgeco.installation VALUES (:release, :hash)", release=RELEASE, hash=fingerprint())


def check_server(tx: Transaction) -> str:
    """The server's version, if it is new enough."""
    found = tx.value("SELECT split_part(current_setting('server_version'), ' ', 1)")
    if int(tx.value("SHOW server_version_num")) < 150000:
        raise SetupError(f"The server is PostgreSQL {found}. Use 15 or later.")
    return str(found)


def check_usable(tx: Transaction) -> None:
    """Refuse a database that cannot hold every street's name, and a role that may not use an extension."""
    encoding = tx.value("SHOW server_encoding")
    if encoding != "UTF8":
        raise SetupError(
            f"The database's encoding is {encoding}, and pgeco needs UTF8. Make another with "
            "`createdb --encoding=UTF8 --locale=C --template=template0 NAME`. "
            "`pgeco db backup` and `pgeco db restore` move any work there."
        )
    for name, schema, role in tx.run(
        """SELECT extname, extnamespace::regnamespace::text, quote_ident(current_user) FROM pg_extension
           WHERE extname IN ('postgis', 'pgrouting') AND NOT has_schema_privilege(extnamespace, 'USAGE')"""
    ):
        raise SetupError(f"This role may not use {name}. Have its owner run: GRANT USAGE ON SCHEMA {schema} TO {role};")


def check_extension(tx: Transaction, name: str) -> str:
    """The version of an extension that the server has or could create, if it is new enough."""
    found = tx.value(
        "SELECT coalesce(installed_version, default_version) FROM pg_available_extensions WHERE name = :name", name=name
    )
    if not found:
        raise SetupError(f"The server lacks the {name} extension. On the server's machine: {install_remedy()}")
    if version_numbers(found) < EXTENSIONS[name]:
        oldest = ".".join(map(str, EXTENSIONS[name]))
        raise SetupError(
            f"The server has {name} {found}. Install {oldest} or later, then ALTER EXTENSION {name} UPDATE."
        )
    return str(found)


def version_numbers(text: str) -> tuple[int, ...]:
    """The leading numbers of a version such as 3.4.0dev."""
    return tuple(int(part) for part in text.split(".") if part.isdigit())


def _prepare(tx: Transaction) -> None:
    check_server(tx)
    if tx.value("SELECT count(*) FROM pg_class WHERE relnamespace = to_regnamespace('pgeco')"):
        raise SetupError("The database has a schema named pgeco that pgeco did not make. Rename that schema.")
    for name in EXTENSIONS:
        check_extension(tx, name)
        if tx.value("SELECT count(*) FROM pg_extension WHERE extname = :name", name=name):
            continue
        try:
            tx.driver.execute(f"CREATE EXTENSION {name} SCHEMA public")
        except (psycopg.ProgrammingError, psycopg.NotSupportedError) as error:
            reason = error.diag.message_primary
            raise SetupError(
                f"Cannot create the {name} extension: {reason}. Have a superuser run, in this database: "
                "CREATE EXTENSION pgrouting CASCADE;"
            ) from None
    tx.run("CREATE SCHEMA IF NOT EXISTS pgeco")


def refuse_unknown_revision(tx: Transaction) -> None:
    """Refuse a structure that a later release made."""
    revision = tx.value("SELECT version_num FROM pgeco.alembic_version")
    known = {file.name.split("_")[0] for file in _migrations()}
    if revision not in known:
        raise _newer(f"a newer pgeco (revision {revision})")


def _newer(writer: str) -> SetupError:
    return SetupError(f"The database was written by {writer}, and this is {RELEASE}. Install the newer pgeco.")


def _add_trucks(tx: Transaction) -> None:
    """Add the shipped trucks that are missing. One that is there stays as it is, and so do its costs."""
    with (bundled("db") / "trucks.csv").open(encoding="utf-8") as file:
        trucks = [{key: value or None for key, value in row.items()} for row in csv.DictReader(file)]
    tx.insert("pgeco.trucks", trucks, "ON CONFLICT (name) DO NOTHING")

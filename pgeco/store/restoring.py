"""Restoring a dump and upgrading it, in one transaction.

pg_restore only writes the script. Were it to run it, the upgrade could not share its transaction.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

import psycopg

from pgeco.errors import InputError
from pgeco.progress import log
from pgeco.store import schema
from pgeco.store.connection import Store, Transaction
from pgeco.store.dumps import Dump

_ELSEWHERE = "Restore into a new PGECO_HOME or an empty database."
# The lines of a script's head that are for psql, or that an older server may not know.
_NOT_FOR_THIS_SESSION = re.compile(rb"\\(un)?restrict \w+\n|SET transaction_timeout = 0;\n")
_TABLES = "SELECT format('pgeco.%I', tablename) FROM pg_tables WHERE schemaname = 'pgeco' ORDER BY 1"
_NEVER_EMPTY = ("pgeco.alembic_version", "pgeco.installation", "pgeco.trucks")
# The templates, and the tables with pgeco's policy, are left out. The files in sql/ name all else that is pgeco's.
_OBJECTS_IN_SCHEMA = """
    SELECT relname FROM pg_class WHERE relnamespace = 'pgeco'::regnamespace AND relkind IN ('r', 'p', 'v', 'm', 'f')
      AND relname !~ '^template_' AND oid NOT IN (SELECT polrelid FROM pg_policy WHERE polname = 'granted_networks')
    UNION SELECT proname FROM pg_proc WHERE pronamespace = 'pgeco'::regnamespace"""
_DEPENDENTS = """
    SELECT DISTINCT regexp_replace(own.identity, '^"_RETURN" on ', '') FROM pg_depend,
         pg_identify_object(classid, objid, 0) own, pg_identify_object(refclassid, refobjid, 0) used
    WHERE deptype = 'n' AND used.schema = 'pgeco' AND own.identity !~ '(^| )pgeco[.]'"""


def restore(store: Store, dump: Dump, rebuild: schema.Rebuild) -> list[str]:
    """Restore into a database that holds no work of pgeco's, and return the names of the networks."""
    with store.transaction() as tx:
        schema.check_server(tx)
        schema.check_usable(tx)
        for extension in schema.EXTENSIONS:
            schema.check_extension(tx, extension)
        schema.lock(tx)
        _make_room(tx, dump, rebuild)
        if store.cluster:
            _drop_unused_extensions(tx)
        log.info("Restoring %s", dump.file)
        try:
            _load(tx, dump)
        except (psycopg.ProgrammingError, psycopg.IntegrityError, psycopg.DataError) as error:
            raise InputError(f"Nothing was restored: {error.diag.message_primary}. {_remedy(error)}") from None
        tx.run("RESET ALL")
        tx.reset_settings()
        _rename_styles(tx, dump.database_name)
        _analyze(tx)
        schema.upgrade_within(tx, rebuild)
        return list(tx.run("SELECT name FROM pgeco.networks ORDER BY name").scalars())


def _remedy(error: psycopg.Error) -> str:
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        return "Restore as a superuser, or have one create the extensions and grant you CREATE."
    if isinstance(error, psycopg.errors.UndefinedObject | psycopg.errors.UndefinedFunction):
        return "Create it as it was in the database that was backed up, and restore again."
    return _ELSEWHERE


def _make_room(tx: Transaction, dump: Dump, rebuild: schema.Rebuild) -> None:
    """Remove the empty pgeco that any earlier command has installed."""
    found = schema.installed(tx)
    if not found:
        return
    _refuse(tx.run("SELECT 'the network ' || name FROM pgeco.networks ORDER BY name").scalars())
    if found[1] != schema.fingerprint():
        schema.upgrade_within(tx, rebuild)  # Then whatever this release does not know is the user's.
    tables = list(tx.run(_TABLES).scalars())
    tx.run(f"LOCK {', '.join(tables)}")
    _refuse(_work(tx, tables))
    tx.run("DROP SCHEMA pgeco CASCADE")
    if dump.find("TABLE public layer_styles ") and _has_styles(tx) and not _has_rows(tx, "public.layer_styles"):
        tx.run("DROP TABLE public.layer_styles")


def _refuse(work: Iterable[str]) -> None:
    if names := ", ".join(work):
        raise InputError(f"The database already holds work, which a restore would replace: {names}. {_ELSEWHERE}")


def _work(tx: Transaction, tables: list[str]) -> Iterator[str]:
    """All that would be lost with the schema pgeco."""
    yield from tx.run("SELECT 'the truck ' || name FROM pgeco.trucks WHERE origin = 'user' ORDER BY name").scalars()
    for table in tables:
        if table not in _NEVER_EMPTY and _has_rows(tx, table):
            yield f"rows in {table}"
    sources = "".join(file.read_text(encoding="utf-8") for file in schema.sql_files())
    own = {*_NEVER_EMPTY, *re.findall(r"pgeco\.\w+", sources)}
    yield from sorted({f"pgeco.{name}" for name in tx.run(_OBJECTS_IN_SCHEMA).scalars()} - own)
    yield from tx.run(_DEPENDENTS).scalars()


def _has_rows(tx: Transaction, table: str) -> bool:
    return bool(tx.value(f"SELECT EXISTS (TABLE {table})"))


def _has_styles(tx: Transaction) -> bool:
    return bool(tx.value("SELECT to_regclass('public.layer_styles') IS NOT NULL"))


def _drop_unused_extensions(tx: Transaction) -> None:
    """The backup may have them in another schema."""
    try:
        with tx.attempt():
            tx.run("DROP EXTENSION IF EXISTS pgrouting, postgis")
    except InputError:
        log.debug("The user's own tables need the extensions where they are.")


def _load(tx: Transaction, dump: Dump) -> None:
    grants = dump.find("ACL ", "DEFAULT ACL ")
    left_out = {*grants, *_needless(tx, dump)}
    entries = [entry for entry in dump.titles if entry not in left_out]
    with dump.script(entries, "--section=pre-data") as script:
        _run(tx, script)
    with dump.script(entries, "--section=data") as script:
        _copy(tx, script)
    with dump.script(entries, "--section=post-data") as script:
        _run(tx, script)
    if grants:
        with dump.script(grants) as script:
            _grant(tx, script)


def _needless(tx: Transaction, dump: Dump) -> list[int]:
    """The entries for what an administrator has set up already, which a plain role may not touch."""
    entries = dump.find("COMMENT - EXTENSION ")
    for name, quoted in tx.run("SELECT nspname, quote_ident(nspname) FROM pg_namespace"):
        entries += dump.find(f"SCHEMA - {name} ", f"COMMENT - SCHEMA {quoted} ")
    for entry in dump.find("TABLE DATA "):
        if " spatial_ref_sys " in dump.titles[entry]:
            with dump.script([entry]) as script:
                if b"FROM stdin;\n\\.\n" in script.read():
                    entries.append(entry)
    return entries


def _run(tx: Transaction, lines: Iterable[bytes]) -> None:
    tx.driver.execute(b"".join(line for line in lines if not _NOT_FOR_THIS_SESSION.fullmatch(line)))


def _copy(tx: Transaction, script: Iterator[bytes]) -> None:
    """Run a script in which each COPY is followed by its rows."""
    statements: list[bytes] = []
    for line in script:
        if line.startswith(b"COPY "):
            _run(tx, statements)
            statements.clear()
            with tx.driver.cursor().copy(line) as copy:
                for row in takewhile(b"\\.\n".__ne__, script):
                    copy.write(row)
        elif line not in (b"BEGIN;\n", b"COMMIT;\n"):  # They enclose large objects.
            statements.append(line)
    _run(tx, statements)


def _grant(tx: Transaction, script: Iterable[bytes]) -> None:
    """Give the grants one by one. Roles belong to a server and are in no backup, so some may be missing."""
    reasons = set()
    for line in script:
        if line.startswith((b"GRANT ", b"REVOKE ", b"ALTER DEFAULT PRIVILEGES ")):
            try:
                with tx.connection.begin_nested():
                    tx.driver.execute(line)
            except psycopg.ProgrammingError as error:
                reasons.add(str(error.diag.message_primary))
    for reason in sorted(reasons):
        log.warning("Some grants were left out: %s. Grant them again if you need them.", reason)


def _rename_styles(tx: Transaction, former_name: str) -> None:
    """QGIS finds a layer's style under the name of its database."""
    if _has_styles(tx) and tx.value("SELECT has_table_privilege('public.layer_styles', 'UPDATE')"):
        tx.run(
            "UPDATE public.layer_styles SET f_table_catalog = current_database() WHERE f_table_catalog = :former",
            former=former_name,
        )


def _analyze(tx: Transaction) -> None:
    """A dump has no statistics, and searches are planned badly without them."""
    tables = tx.value(
        """SELECT string_agg(format('%I.%I', schemaname, tablename), ', ') FROM pg_tables
           WHERE schemaname IN (SELECT 'pgeco_' || name FROM pgeco.networks)"""
    )
    if tables:
        tx.driver.execute(f"ANALYZE {tables}")

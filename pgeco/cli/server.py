"""`pgeco db` and `pgeco doctor`."""

import os
import shutil
from pathlib import Path

import click

import pgeco
from pgeco.cli.group import main
from pgeco.cli.options import FILE, db_option, db_url, with_database
from pgeco.errors import InputError, SetupError
from pgeco.progress import log


@main.group()
@db_option
def db() -> None:
    """Reach, start, stop, upgrade, back up or restore the database."""


@db.command()
@with_database
def url(database: "pgeco.Database") -> None:
    """Print a URL that psql accepts. It never holds a password."""
    click.echo(database.url)


@db.command()
@with_database
def start(database: "pgeco.Database") -> None:
    """Start the private database. Any other command does so too."""
    log.info("The database answers at %s", database.url)


@db.command()
@db_option
def stop() -> None:
    """Stop the private database."""
    if db_url() or os.environ.get("PGECO_DB"):
        raise InputError("--db or PGECO_DB names your own server, which pgeco does not stop. Leave both out.")
    log.info("Stopped the private database." if pgeco.stop() else "The private database was not running.")


@db.command()
@db_option
def upgrade() -> None:
    """Bring pgeco's tables and functions up to this release. All or nothing."""
    pgeco.connect(db_url(), upgrade=True).close()
    log.info("The database is up to date.")


@db.command()
@click.argument("file", type=FILE)
@db_option
def backup(file: Path) -> None:
    """Write the whole database to FILE, which only you can read."""
    pgeco.backup(file, db_url())
    log.info("Wrote %s (%.1f MB).", file, file.stat().st_size / 1e6)


@db.command()
@click.argument("file", type=FILE)
@db_option
def restore(file: Path) -> None:
    """Restore a backup into a database that holds no work yet. All or nothing."""
    networks = pgeco.restore(file, db_url())
    log.info("Restored %s. Its networks: %s.", file, ", ".join(networks) or "none")


@db.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
@db_option
def psql(arguments: tuple[str, ...]) -> None:
    """Open psql on the database. Further arguments go to psql."""
    from pgeco.store import programs
    from pgeco.store.connection import Store

    pgeco.connect(db_url()).close()
    program = shutil.which("psql") or programs.server_folder() / "psql"
    if not shutil.which(program):
        raise SetupError(f"psql is not installed. {programs.install_remedy()}")
    store = Store(db_url())
    os.execve(program, ["psql", f"--dbname={store.conninfo}", *arguments], store.environment)


@main.command()
@db_option
def doctor() -> None:
    """Check the set-up, and name the remedy for what is missing."""
    checks = pgeco.doctor(db_url())
    for check in checks:
        click.echo(f"{'ok     ' if check.ok else 'PROBLEM'}  {check.name}: {check.detail}")
    if not all(check.ok for check in checks):
        raise SystemExit(1)

"""Backups as files: pg_dump's custom format, which `pg_restore` reads too."""

import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import psycopg

from pgeco.errors import InputError, SetupError
from pgeco.files.atomic import replacing
from pgeco.store import programs
from pgeco.store.connection import Store

_SIGNATURE = b"PGDMP"
_ENTRY = re.compile(r"^(\d+); \d+ \d+ (.*)", re.MULTILINE)


class Dump:
    """A dump of a database with pgeco in it."""

    def __init__(self, file: Path) -> None:
        self.file = file
        try:
            with file.open("rb") as opened:
                signature = opened.read(len(_SIGNATURE))
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}.") from None
        if signature != _SIGNATURE:
            raise InputError(f"{file} is not a backup from `pgeco db backup` or `pg_dump -Fc`.")
        self._program = programs.pg_restore()
        with self._output("--list") as output:
            listing = output.read().decode(errors="replace")
        # By its number, each object's kind, schema, name and owner, as in "TABLE pgeco trucks me".
        self.titles = {int(number): title for number, title in _ENTRY.findall(listing)}
        if not self.find("TABLE DATA pgeco installation "):
            raise InputError(f"{file} is a dump, but not of a whole database with pgeco in it.")
        self.database_name = listing.partition("dbname: ")[2].partition("\n")[0]

    def find(self, *beginnings: str) -> list[int]:
        """The entries whose titles begin in one of these ways."""
        return [entry for entry, title in self.titles.items() if title.startswith(beginnings)]

    @contextmanager
    def script(self, entries: Iterable[int], *options: str) -> Iterator[IO[bytes]]:
        """The SQL that restores these entries, for whichever role runs it."""
        with tempfile.NamedTemporaryFile("w") as chosen:
            chosen.writelines(f"{entry};\n" for entry in entries)
            chosen.flush()
            flags = ["--file=-", "--no-owner", "--no-tablespaces", f"--use-list={chosen.name}"]
            with self._output(*flags, *options) as output:
                yield output

    @contextmanager
    def _output(self, *options: str) -> Iterator[IO[bytes]]:
        command = [str(self._program), *options, "--", str(self.file)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdout
            try:
                yield process.stdout
            except psycopg.Error:
                self._await_success(process)  # A script that breaks off fails in the database too.
                raise
            self._await_success(process)

    def _await_success(self, process: "subprocess.Popen[bytes]") -> None:
        reason = process.communicate()[1].decode(errors="replace").strip()
        if process.returncode:
            raise InputError(
                f"{self.file} is damaged, or from a newer PostgreSQL than {self._program} ({reason})."
            ) from None


def write(store: Store, file: Path) -> None:
    """Dump the database as it is, at one moment, into a file that only its owner can read."""
    with store.snapshot() as tx:
        server_major = int(tx.value("SHOW server_version_num")) // 10000
        if not tx.value("SELECT to_regclass('pgeco.installation') IS NOT NULL"):
            raise InputError("The database holds nothing of pgeco's to back up. Check --db, PGECO_DB and PGECO_HOME.")
        has_networks = tx.value("SELECT EXISTS (TABLE pgeco.networks)")
    if file.exists():
        _refuse_to_lose(file, has_networks)
    with replacing(file) as draft:
        try:
            draft.touch(mode=0o600)
        except OSError as error:
            raise InputError(f"Cannot write {file}: {error.strerror}.") from None
        command = [str(programs.pg_dump(server_major)), "--format=custom", "--encoding=UTF8", "--no-password"]
        command += ["--exclude-schema=pgecoload_*", f"--file={draft}", f"--dbname={store.conninfo}"]
        done = subprocess.run(command, env=store.environment, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SetupError(f"The backup failed, and {file} is as it was. {done.stderr.strip()}")
    file.chmod(0o600)


def _refuse_to_lose(file: Path, has_networks: bool) -> None:
    try:
        earlier = Dump(file)
    except InputError as error:
        raise InputError(f"{error} It is left as it is; give another name.") from None
    if not has_networks and earlier.find("SCHEMA - pgeco_"):
        raise InputError(
            f"{file} holds networks, and this database has none. Give another name, or did you mean `pgeco db restore`?"
        )

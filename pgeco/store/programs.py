"""Finding the system's programs."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from pgeco.errors import SetupError
from pgeco.resources import bundled

# Debian, Fedora, Homebrew and Postgres.app keep the server's programs off the PATH.
_SERVER_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql@*/bin",
    "usr/local/opt/postgresql@*/bin",
    "Applications/Postgres.app/Contents/Versions/*/bin",
)


def install_remedy() -> str:
    """How to get the system packages."""
    return f"Run `sh '{bundled('db') / 'install.sh'}'`, which installs it or says how."


def version(program: str | Path) -> tuple[int, ...]:
    """The version that a program reports."""
    done = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
    match = re.search(r"(?:version|\(PostgreSQL\)) (\d+(?:\.\d+)*)", done.stdout + done.stderr)
    if not match:
        raise SetupError(f"{program} does not report its version: {done.stderr.strip()} {install_remedy()}")
    return tuple(int(part) for part in match[1].split("."))


def osm2pgsql() -> str:
    """The path of an osm2pgsql that is new enough."""
    program = shutil.which("osm2pgsql")
    if not program:
        raise SetupError(f"osm2pgsql is not installed. {install_remedy()}")
    if (found := version(program)) < (1, 8):
        raise SetupError(f"osm2pgsql is version {'.'.join(map(str, found))}. Install 1.8 or later.")
    return program


def server_folder(major: int | None = None) -> Path:
    """The programs of PostgreSQL `major`, or of the newest version that has pgRouting."""
    majors = _majors("pg_ctl")
    fitting = [folder for folder, found in majors.items() if (found == major if major else found >= 15)]
    if fitting:
        return max(fitting, key=lambda folder: (_has_pgrouting(folder), majors[folder]))
    if major:
        raise SetupError(f"The private database needs PostgreSQL {major}, which made it. Install that version again.")
    raise SetupError(f"PostgreSQL 15 or later is not installed. {install_remedy()} Or name a server with --db.")


def pg_dump(server_major: int) -> Path:
    """The oldest pg_dump that can read this server, since older programs cannot restore what a newer one writes."""
    fitting = {folder: major for folder, major in _majors("pg_dump").items() if major >= server_major}
    if not fitting:
        raise SetupError(
            f"The server is PostgreSQL {server_major}, and this machine has no pg_dump that new. "
            f"Install it; on Debian and Ubuntu it is in postgresql-client-{server_major}."
        )
    return min(fitting, key=fitting.__getitem__) / "pg_dump"


def pg_restore() -> Path:
    """The newest pg_restore, which reads the dumps of every version before it."""
    majors = _majors("pg_restore")
    if not majors:
        raise SetupError(f"pg_restore is not installed. {install_remedy()}")
    return max(majors, key=majors.__getitem__) / "pg_restore"


def _majors(program: str) -> dict[Path, int]:
    """Each folder that has one of PostgreSQL's programs, with its major version."""
    folders = [folder for pattern in _SERVER_FOLDERS for folder in Path("/").glob(pattern)]
    for folder in os.get_exec_path():
        if found := shutil.which(program, path=folder):
            folders.append(Path(found).resolve().parent)
    return {folder: version(folder / program)[0] for folder in dict.fromkeys(folders) if (folder / program).exists()}


def _has_pgrouting(folder: Path) -> bool:
    if not (folder / "pg_config").exists():
        return False
    share = subprocess.run([folder / "pg_config", "--sharedir"], capture_output=True, text=True, check=False).stdout
    return (Path(share.strip()) / "extension" / "pgrouting.control").exists()

"""Finding the system's programs."""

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
    folders = [folder for pattern in _SERVER_FOLDERS for folder in Path("/").glob(pattern)]
    if on_path := shutil.which("initdb"):
        folders.append(Path(on_path).resolve().parent)
    folders = [folder for folder in folders if (folder / "postgres").exists()]
    majors = {folder: version(folder / "postgres")[0] for folder in folders}
    if major:
        fitting = [folder for folder in folders if majors[folder] == major]
    else:
        fitting = [folder for folder in folders if majors[folder] >= 15]
    if fitting:
        return max(fitting, key=lambda folder: (_has_pgrouting(folder), majors[folder]))
    if major:
        raise SetupError(f"The private database needs PostgreSQL {major}, which made it. Install that version again.")
    raise SetupError(f"PostgreSQL 15 or later is not installed. {install_remedy()} Or name a server with --db.")


def _has_pgrouting(folder: Path) -> bool:
    if not (folder / "pg_config").exists():
        return False
    share = subprocess.run([folder / "pg_config", "--sharedir"], capture_output=True, text=True, check=False).stdout
    return (Path(share.strip()) / "extension" / "pgrouting.control").exists()

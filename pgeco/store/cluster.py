"""The private PostgreSQL cluster, which only its owner can reach."""

import contextlib
import hashlib
import os
import pwd
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import psutil
import psycopg
from filelock import FileLock

from pgeco import resources
from pgeco.errors import SetupError
from pgeco.progress import log
from pgeco.store import programs

_PATIENCE_S = 120


class Cluster:
    """The cluster under one pgeco home folder."""

    def __init__(self, home: Path | None = None) -> None:
        self.home = home or resources.home()
        self.data = self.home / "cluster"
        self.log_file = self.home / "cluster.log"
        # A socket's path may have only about 100 bytes, so it cannot live under a long home.
        token = hashlib.sha256(os.fsencode(self.home)).hexdigest()[:12]
        self.sockets = Path(f"/tmp/pgeco-{os.geteuid()}-{token}")
        self._account = _server_account()

    @property
    def url(self) -> str:
        """A URL that psql, QGIS and psycopg accept."""
        return f"postgresql://pgeco@/pgeco?host={quote(str(self.sockets))}&port=5432"

    def start(self) -> None:
        """Create and start the cluster, as far as that is still to do."""
        with self._lock():
            self._claim_socket_folder()
            if self._answers():
                return
            if not self.data.exists():
                self._create()
            if self._postmaster() and not (self.sockets / ".s.PGSQL.5432").exists():
                self._stop()  # A cleaner of /tmp took the socket.
            self._launch()

    def stop(self) -> bool:
        """Stop the cluster, and tell whether it was running."""
        with self._lock():
            was_running = self._stop()
            with contextlib.suppress(OSError):
                self.sockets.rmdir()
            return was_running

    def is_running(self) -> bool:
        """Whether the server's process exists."""
        return self._postmaster() is not None

    def _lock(self) -> FileLock:
        try:
            self.home.mkdir(parents=True, exist_ok=True, mode=0o700)
        except OSError as error:
            raise SetupError(
                f"Cannot create {self.home}: {error.strerror}. Set PGECO_HOME to another folder."
            ) from None
        return FileLock(self.home / "cluster.lock")

    def _claim_socket_folder(self) -> None:
        try:
            self._make_private_folder(self.sockets)
        except FileExistsError:
            found = self.sockets.lstat()
            is_own_folder = stat.S_ISDIR(found.st_mode) and found.st_uid == self._account.pw_uid
            is_open_to_others = found.st_mode & 0o077
            if not is_own_folder or is_open_to_others:
                raise SetupError(
                    f"{self.sockets} is not a private folder of yours, so it cannot hold the database's socket. "
                    "Remove it, or set PGECO_HOME to another folder."
                ) from None

    def _make_private_folder(self, folder: Path) -> None:
        folder.mkdir(mode=0o700)
        if os.geteuid() == 0:
            os.chown(folder, self._account.pw_uid, self._account.pw_gid)

    def _answers(self) -> bool:
        try:
            psycopg.connect(self.url, connect_timeout=10).close()
        except psycopg.OperationalError:
            return False
        return True

    def _create(self) -> None:
        """Build the cluster beside its place and rename it, so that a kill leaves no half-made one."""
        folder = programs.server_folder()
        log.info("Creating a private database in %s", self.data)
        for debris in self.home.glob("cluster-new-*"):
            shutil.rmtree(debris, ignore_errors=True)
        draft = self.home / f"cluster-new-{os.getpid()}"
        self._make_private_folder(draft)
        settings = ["--username=pgeco", "--auth=trust", "--encoding=UTF8", "--locale=C"]
        for command, commands_in in (
            ([folder / "initdb", *settings], ""),
            ([folder / "postgres", "--single"], "CREATE DATABASE pgeco\n"),
        ):
            process = self._spawn(draft, command, ["postgres"] if commands_in else [], subprocess.PIPE)
            output, _ = process.communicate(commands_in)
            if process.returncode:
                raise SetupError(f"Could not create the private database in {self.home}:\n{output.strip()}")
        with (draft / "postgresql.conf").open("a") as file:
            file.write("include 'pgeco.conf'\n")
        draft.rename(self.data)

    def _launch(self) -> None:
        folder = programs.server_folder(int((self.data / "PG_VERSION").read_text()))
        shutil.copyfile(resources.bundled("db") / "postgresql.conf", self.data / "pgeco.conf")
        (self.data / "pgeco.conf").chmod(0o644)
        deadline = time.monotonic() + _PATIENCE_S
        server: subprocess.Popen[str] | None = None
        while not self._answers():
            if server and server.poll() is not None:
                reason = self.log_file.read_text(errors="replace").splitlines()[-4:]
                # After a crash, the old server's workers hold its memory for a moment.
                if time.monotonic() > deadline or not any("shared memory block" in line for line in reason):
                    raise SetupError("\n".join([f"The private database did not start. {self.log_file} ends:", *reason]))
                server = None
                time.sleep(0.5)
            elif time.monotonic() > deadline:
                raise SetupError(f"The private database does not answer. See {self.log_file}, or try `pgeco db stop`.")
            if server is None and not self._postmaster():
                # After a reboot, the process id in these files may belong to anything.
                for stale in (self.data / "postmaster.pid", self.sockets / ".s.PGSQL.5432.lock"):
                    stale.unlink(missing_ok=True)
                command = [folder / "postgres", "-k", self.sockets, "-p", "5432"]
                with self.log_file.open("a") as output:
                    server = self._spawn(self.data, command, [], output)
            time.sleep(0.05)
        if server:
            server.returncode = 0  # It outlives this process by design; Popen would warn of that.

    def _spawn(self, data: Path, command: list[Any], last: list[str], output: Any) -> "subprocess.Popen[str]":
        """Run a server program on a data folder, as the account that owns it."""
        descriptor = os.open(data, os.O_RDONLY)
        identity: dict[str, Any] = {}
        path = str(data)
        if os.geteuid() == 0:
            # PostgreSQL refuses root, and the other account may not cross /root. An open descriptor
            # lets it into this one folder without loosening any permission above it.
            path = f"/proc/self/fd/{descriptor}/."
            account = self._account
            identity = {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": [], "pass_fds": [descriptor]}
        try:
            return subprocess.Popen(
                [*command, "-D", path, *last],
                stdin=subprocess.PIPE if output == subprocess.PIPE else subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd="/",
                env={"PATH": os.defpath, "LC_ALL": "C"},
                text=True,
                start_new_session=True,
                **identity,
            )
        finally:
            os.close(descriptor)

    def _postmaster(self) -> psutil.Process | None:
        try:
            first_line = (self.data / "postmaster.pid").read_text().split("\n")[0]
            process = psutil.Process(int(first_line))
            return process if str(self.sockets) in process.cmdline() else None
        except (OSError, ValueError, psutil.Error):
            return None

    def _stop(self) -> bool:
        process = self._postmaster()
        if not process:
            return False
        process.send_signal(signal.SIGINT)
        deadline = time.monotonic() + _PATIENCE_S
        while self._postmaster():
            if time.monotonic() > deadline:
                raise SetupError(f"The private database (process {process.pid}) does not stop. See {self.log_file}.")
            time.sleep(0.05)
        return True


def _server_account() -> pwd.struct_passwd:
    if os.geteuid() != 0:
        return pwd.struct_passwd(("", "", os.geteuid(), os.getegid(), "", "", ""))
    if sys.platform != "linux":
        raise SetupError("The private database cannot run for root on this system. Run pgeco as an ordinary user.")
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")

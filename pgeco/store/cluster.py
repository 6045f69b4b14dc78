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
from filelock import FileLock
from psycopg import pq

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
        self._pid_file = self.data / "postmaster.pid"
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
            if self._ping() == pq.Ping.NO_RESPONSE:
                if not self.data.exists():
                    self._create()
                self._recover()
            elif not self._pid_file.exists():
                raise SetupError(
                    f"The private database of {self.home} was moved or deleted while it ran, and still runs. "
                    "Set PGECO_HOME to where it is now and run `pgeco db stop`. A deleted one stops within two minutes."
                )
            self._await_answer()

    def stop(self) -> bool:
        """Stop the cluster, and tell whether it was running."""
        with self._lock():
            was_running = self.is_running()
            if was_running:
                self._control("stop")
            with contextlib.suppress(OSError):
                self.sockets.rmdir()
            return was_running

    def is_running(self) -> bool:
        """Whether a server runs on this folder, under whatever name and socket it was started."""
        # pg_ctl asks only whether the process id is in use. After a reboot, or in a copied home, it is another's.
        try:
            process_id = abs(int(self._pid_file.read_text().partition("\n")[0]))
            return self._is_server_process(psutil.Process(process_id))
        except psutil.AccessDenied:
            return True
        except (FileNotFoundError, ValueError, psutil.NoSuchProcess):
            return False

    def _is_server_process(self, process: psutil.Process) -> bool:
        if process.name() not in ("postgres", "postmaster") or process.status() == psutil.STATUS_ZOMBIE:
            return False
        return process.uids().real == self._account.pw_uid and Path(process.cwd()) == self.data.resolve()

    def _lock(self) -> FileLock:
        try:
            self.home.mkdir(parents=True, exist_ok=True, mode=0o700)
            is_anothers = self.data.exists() and self.data.stat().st_uid != self._account.pw_uid
        except OSError as error:
            raise SetupError(f"Cannot use {self.home}: {error.strerror}. Set PGECO_HOME to another folder.") from None
        if is_anothers:
            raise SetupError(
                f"The private database in {self.home} belongs to another user (id {self.data.stat().st_uid}). "
                "Run pgeco as the user who made it, or set PGECO_HOME to another folder."
            )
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

    def _ping(self) -> int:
        return pq.PGconn.ping(f"{self.url}&connect_timeout=10".encode())

    def _create(self) -> None:
        """Build the cluster beside its place and rename it, so that a kill leaves no half-made one."""
        folder = programs.server_folder()
        log.info("Creating a private database in %s", self.data)
        for debris in self.home.glob("cluster-new-*"):
            shutil.rmtree(debris, ignore_errors=True)
        draft = self.home / f"cluster-new-{os.getpid()}"
        self._make_private_folder(draft)
        settings = ["--username=pgeco", "--auth=trust", "--encoding=UTF8", "--locale=C"]
        for command, statements in (
            ([folder / "initdb", *settings], ""),
            ([folder / "postgres", "--single", "postgres"], "CREATE DATABASE pgeco\n"),
        ):
            done = self._run(draft, command, statements=statements)
            if done.returncode:
                raise SetupError(f"Could not create the private database in {self.home}:\n{done.stdout.strip()}")
        with (draft / "postgresql.conf").open("a") as file:
            file.write("include 'pgeco.conf'\n")
        draft.rename(self.data)

    def _recover(self) -> None:
        """Do what it takes to get a server onto the socket, where none answers."""
        if not self.is_running():
            self._launch()
        elif str(self.sockets) not in self._pid_file.read_text().splitlines():
            raise SetupError(
                f"The private database in {self.home} is running, but was started under another path or by another "
                "user. Run `pgeco db stop`, then this command again."
            )
        elif not (self.sockets / ".s.PGSQL.5432").exists():  # A cleaner of /tmp took it.
            self._control("stop")
            self._launch()

    def _await_answer(self) -> None:
        """Wait for a server that is recovering from a crash, or replace one that is shutting down."""
        deadline = time.monotonic() + _PATIENCE_S
        while self._ping() != pq.Ping.OK:
            if time.monotonic() > deadline:
                raise SetupError(f"The private database does not answer. See {self.log_file}, or try `pgeco db stop`.")
            if not self.is_running():
                self._launch()
            time.sleep(0.05)

    def _launch(self) -> None:
        self._end_orphans()
        self._pid_file.unlink(missing_ok=True)
        (self.sockets / ".s.PGSQL.5432.lock").unlink(missing_ok=True)
        shutil.copyfile(resources.bundled("db") / "postgresql.conf", self.data / "pgeco.conf")
        (self.data / "pgeco.conf").chmod(0o644)
        self._control("start", f"--options=-k {self.sockets} -p 5432")

    def _end_orphans(self) -> None:
        """End the queries that a killed server left running. No new server can start beside them."""
        orphans = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if self._is_server_process(process):
                    process.send_signal(signal.SIGQUIT)  # As the server itself does after a crash.
                    orphans.append(process)
        if orphans:
            log.warning("The private database was killed. Ending the queries that it left, and starting it again.")
            psutil.wait_procs(orphans, timeout=5)

    def _control(self, action: str, *options: str) -> None:
        """Start or stop the server, and wait until that is done."""
        # Any version can stop a server, which an upgrade of the system may have left without its programs.
        major = int((self.data / "PG_VERSION").read_text()) if action == "start" else None
        folder = programs.server_folder(major)
        command = [folder / "pg_ctl", action, "--wait", f"--timeout={_PATIENCE_S}", "--silent", *options]
        with self.log_file.open("a") as output:
            done = self._run(self.data, command, output=output)
        if done.returncode:
            reason = self.log_file.read_text(errors="replace").splitlines()[-6:]
            raise SetupError("\n".join([f"The private database did not {action}. {self.log_file} ends:", *reason]))

    def _run(
        self, data: Path, command: list[Any], *, statements: str = "", output: Any = subprocess.PIPE
    ) -> "subprocess.CompletedProcess[str]":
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
            return subprocess.run(
                command,
                input=statements,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd="/",
                # As an argument, pg_ctl would pass the path through a shell.
                env={"PATH": os.defpath, "LC_ALL": "C", "PGDATA": path},
                text=True,
                start_new_session=True,
                check=False,
                **identity,
            )
        finally:
            os.close(descriptor)


def _server_account() -> pwd.struct_passwd:
    if os.geteuid() != 0:
        return pwd.struct_passwd(("", "", os.geteuid(), os.getegid(), "", "", ""))
    if sys.platform != "linux":
        raise SetupError("The private database cannot run for root on this system. Run pgeco as an ordinary user.")
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")

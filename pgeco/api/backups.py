"""Backing up and restoring. Neither goes through `connect`, which would first install or upgrade pgeco."""

from contextlib import closing
from pathlib import Path

from pgeco.api import _rebuild_networks
from pgeco.store import dumps, restoring
from pgeco.store.connection import Store


def backup(file: str | Path, url: str | None = None) -> None:
    """Write the whole database, with your own tables, views and styles, to a file that only you can read.

    Args:
        file: The file to write. It may replace an earlier backup, but nothing else.
        url: A server of your own. By default it is PGECO_DB, or else the private database.

    Raises:
        InputError: The file is there and is no backup, or the database has no pgeco in it.
        SetupError: No pg_dump is new enough for the server, or the role may not read everything.
    """
    with closing(Store(url)) as store:
        dumps.write(store, Path(file))


def restore(file: str | Path, url: str | None = None) -> list[str]:
    """Restore a backup, and upgrade it to this release. If it fails or is killed, nothing changes.

    Args:
        file: What `backup` or `pg_dump -Fc` wrote.
        url: A server of your own. By default it is PGECO_DB, or else the private database.

    Returns:
        The names of the restored networks.

    Raises:
        InputError: The file is no whole backup, or the database already holds work, which is named.
        SetupError: The server lacks an extension, or the backup is from a newer pgeco.
    """
    dump = dumps.Dump(Path(file))
    with closing(Store(url)) as store:
        return restoring.restore(store, dump, _rebuild_networks)

"""The Python interface. Each topic has a module, whose methods import the heavy work only when called."""

from typing import Self

from pgeco.api.study import Studies
from pgeco.api.traffic import Traffic
from pgeco.store import schema
from pgeco.store.cluster import Cluster
from pgeco.store.connection import Store


class Network(
    Traffic,
):
    """One imported road network. Get it from `Database.network`."""

    def __repr__(self) -> str:
        return f"<pgeco network {self.name}>"


class Database(
    Studies,
):
    """A database with pgeco in it. Get it from `pgeco.connect`."""

    @property
    def url(self) -> str:
        """A URL that psql accepts. It never holds a password."""
        return self._store.url

    def network(self, name: str) -> Network:
        """The network of this name."""
        with self._store.transaction() as tx:
            tx.run("SELECT pgeco._network(:name)", name=name)
        return Network(self._store, name)

    def close(self) -> None:
        """Close the connections. The private database keeps running."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def connect(url: str | None = None, *, upgrade: bool = False) -> Database:
    """Open the database at `url`, or PGECO_DB, or else the private one, which is created and started as needed.

    `upgrade` brings a server of your own up to this release, as `pgeco db upgrade` does.
    """
    store = Store(url)
    try:
        (schema.upgrade if upgrade else schema.ensure_current)(store)
    except BaseException:
        store.close()
        raise
    return Database(store)


def stop() -> bool:
    """Stop the private database, and tell whether it was running."""
    return Cluster().stop()

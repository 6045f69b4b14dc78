"""What the topics of `Database` and `Network` build on."""

from typing import Any

from pgeco.store import networks
from pgeco.store.connection import Store
from pgeco.trip.settings import TripSettings


class DatabaseTopic:
    """Part of `Database`."""

    def __init__(self, store: Store) -> None:
        self._store = store


class NetworkTopic:
    """Part of `Network`."""

    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self.name = name

    def _trip_settings(self, **given: Any) -> TripSettings:
        """The settings that a caller gave, with this network's default truck if they name none."""
        if given.get("truck") is None:
            with self._store.snapshot() as tx:
                given["truck"] = networks.default_truck(tx, self.name)
        return TripSettings(**given)

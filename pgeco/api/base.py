"""What the topics of `Database` and `Network` build on."""

from pgeco.store.connection import Store


class DatabaseTopic:
    """Part of `Database`."""

    def __init__(self, store: Store) -> None:
        self._store = store


class NetworkTopic:
    """Part of `Network`."""

    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self.name = name

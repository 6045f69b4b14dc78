"""What the topics of `Database` and `Network` build on."""

import logging
from collections.abc import Container

from pgeco.progress import log
from pgeco.routes.settings import DEFAULTS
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
        self._has_checked_default_truck = False

    def _warn_of_default_truck(self, given: Container[str], level: int = logging.WARNING) -> None:
        """Say once that the default truck's litres are the paper's, unless the settings that were `given` name one."""
        if "truck" in given or self._has_checked_default_truck:
            return
        self._has_checked_default_truck = True
        with self._store.transaction() as tx:
            rules = tx.value("SELECT rules FROM pgeco.networks WHERE name = :name", name=self.name)
        if rules == "road":
            log.log(
                level,
                "No truck was named, so this is the paper's %s, whose litres are far above a modern truck's. "
                "For real litres name one, such as tractor40.",
                DEFAULTS.truck,
            )

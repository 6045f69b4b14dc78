"""Changing a network's roads with a layer."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pgeco.api.base import NetworkTopic
from pgeco.errors import InputError, listing
from pgeco.progress import log
from pgeco.store import networks

if TYPE_CHECKING:
    import geopandas
    import pandas

    from pgeco.network.edits.ledger import Ledger


class Edits(NetworkTopic):
    """Corrections and schemes."""

    def edit(
        self,
        edits: "str | Path | pandas.DataFrame",
        *,
        name: str | None = None,
        replace: bool = False,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Self:
        """Correct tags, add roads or set tags in areas, and build the network again. If it fails, nothing changes.

        Args:
            edits: A GIS file or a frame whose fields are OSM tags. A feature with `osm_way_id` or `osm_node_id` sets
                its tags there, a line is a new road, a polygon sets them on the roads inside, and a point at the
                nearest junction. The field `remove` lists keys to take off.
            name: Leave this network as it is, and make a second one of this name, as `--as` does.
            replace: With `name`, whether to replace a network of that name. Without, whether these edits take the
                place of all the earlier ones.
            sheet: The file's layer. By default all are read.
            columns: The field to read as each tag, such as {"maxspeed": "LIMIT"}. An empty name leaves a tag unread.

        Returns:
            The `Network` that has the edits. Its `edits` and `road_notes` say what became of them.

        Raises:
            InputError: A feature is not valid or does not fit the map, the name is taken, or an earlier release
                imported the network.
        """
        if name == self.name:
            raise InputError(f"--as names {name} itself. Choose another name, or leave --as out to correct {name}.")
        ledger = self._ledger()
        dropped = ledger.edits if replace and name is None else []
        if dropped:
            ledger.edits = []
        ledger.add(edits, sheet, columns or {})
        edited = self._rebuilt(ledger, name, replace)
        if dropped:
            log.warning("They take the place of these edits: %s.", listing([edit.feature for edit in dropped]))
        return edited

    def undo_edit(self, number: int | None = None) -> int:
        """Take out one edit with all its features, and build the network again.

        Args:
            number: Its `edit` in `edits`. By default it is the last.

        Returns:
            The number of the edit that was undone.

        Raises:
            UnknownNameError: There is no such edit.
        """
        ledger = self._ledger()
        undone = ledger.undo(number)
        self._rebuilt(ledger, None, False)
        return undone

    def edits(self) -> "geopandas.GeoDataFrame":
        """Return a row for each feature of each `edit`: its `tags`, whether it `fits` the map, and its `outcome`."""
        return self._rows("edits")

    def road_notes(self) -> "geopandas.GeoDataFrame":
        """Return notes on what became of a layer's roads and of edits, each with its `kind` and `words`."""
        return self._rows("road_notes")

    def _rows(self, table: str) -> "geopandas.GeoDataFrame":
        with self._store.snapshot() as tx:
            networks.find(tx, self.name)
            return tx.geoframe(f"SELECT * FROM pgeco_{self.name}.{table} ORDER BY id")

    def _ledger(self) -> "Ledger":
        from pgeco.network.edits.ledger import Ledger

        with self._store.snapshot() as tx:
            networks.find(tx, self.name)
            return Ledger(tx, self.name)

    def _rebuilt(self, ledger: "Ledger", name: str | None, replace: bool) -> Self:
        from pgeco.display.qgis.style_table import offer_styles
        from pgeco.network.importer import rebuild_network

        rebuild_network(self._store, ledger, into=name, replace=replace)
        offer_styles(self._store, name or self.name)
        return type(self)(self._store, name or self.name)

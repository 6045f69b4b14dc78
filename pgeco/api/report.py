"""The report of a period's trips or rounds."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings

if TYPE_CHECKING:
    from pgeco.files.tables import TableSource
    from pgeco.fleet.report import Report
    from pgeco.fleet.report.factors import FactorSource


class Reports(NetworkTopic):
    """Reporting a fleet's emissions."""

    @takes_settings("tour")
    def report(
        self,
        table: "TableSource | list[dict[str, Any]]",
        *,
        payload: str | None = None,
        factors: "FactorSource | None" = None,
        title: str = "Transport emissions",
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        reorder: bool = False,
        **settings: Any,
    ) -> "Report":
        """Account for the emissions and the tonne-kilometres of trips or rounds, after the method of ISO 14083.

        Args:
            table: Trips as for `route_trips`, or the stops of rounds as for `tours`.
            payload: The load of each trip that gives none, or what is on board before each round's first stop.
            factors: Your own emission factors with their `source`, as a TOML file or a dict with the same keys.
            title: The report's heading, such as the fleet and the period.
            sheet: The workbook's sheet, or the GIS file's layer.
            columns: Your own headers, as in {"payload_t": "Tonnes"}. An empty header leaves that column unread.
            reorder: Whether each round is driven in the order that emits least, as `tours` finds it, and not in yours.
            {settings}

        Returns:
            A `Report`, which `to_file` writes as a workbook or a page. A trip or a round that cannot be routed does
            not stop the rest: check `left_out`.

        Raises:
            InputError: The table, the factors or a keyword is not valid, or nothing in the table can be routed.
        """
        from pgeco.files.tables import Chosen
        from pgeco.fleet.report.reading import read_report

        defaults = self._trip_settings(payload="0%" if payload is None else payload, **settings)
        chosen = Chosen(table, sheet, columns)
        has_payload = payload is not None
        return read_report(
            self._store, self.name, chosen, defaults, factors, str(title), has_payload=has_payload, reorder=reorder
        )

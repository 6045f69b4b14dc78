"""The report of a period's trips or rounds."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pgeco.api.base import NetworkTopic
from pgeco.api.keywords import takes_settings
from pgeco.trip.settings import TripSettings

if TYPE_CHECKING:
    from pgeco.files.tables import TableSource
    from pgeco.fleet.report import Report
    from pgeco.fleet.report.factors import FactorSource


class Reports(NetworkTopic):
    """Reporting a fleet's emissions."""

    @takes_settings("report")
    def report(
        self,
        table: "TableSource | list[dict[str, Any]]",
        *,
        truck: str | None = None,
        payload: str | None = None,
        path: str = "fastest",
        speed: str = "limit",
        factors: "FactorSource | None" = None,
        title: str = "Transport emissions",
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        reorder: bool = False,
        date_order: str | None = None,
        **settings: Any,
    ) -> "Report":
        """Account for the emissions and the tonne-kilometres of trips or rounds, after the method of ISO 14083.

        Args:
            table: Trips as for `route_trips`, or the stops of rounds as for `tours`.
            truck: The truck of each row that names none, or that has a number plate. There is no default.
            payload: The load of each trip that gives none, or what is on board before each round's first stop.
            path: What was driven: fastest, as drivers ordinarily do, or else as for `route`.
            speed: How it was driven: limit, as drivers ordinarily do, or else static or dynamic.
            factors: Your own emission factors with their `source`, as a TOML file or a dict with the same keys.
            title: The report's heading, such as the fleet and the period.
            sheet: The workbook's sheet, or the GIS file's layer.
            columns: Your own headers, as in {"payload_t": "Tonnes"}. An empty header leaves that column unread.
            reorder: Whether each round is driven in the order that emits least, as `tours` finds it, and not in yours.
            date_order: "dmy" or "mdy", for dates such as 03/04/2026 that do not show their order.
            {settings}

        Returns:
            A `Report`, which `to_file` writes as a workbook or a page. A trip or a round that cannot be routed does
            not stop the rest: check `left_out`.

        Raises:
            InputError: The table, the factors or a keyword is not valid, or nothing in the table can be routed.
                Or a truck, a weight or an electric truck's grid factor is not known.
        """
        from pgeco.files.tables import Chosen
        from pgeco.fleet.report.reading import read_report

        settings |= {"truck": truck, "payload": payload, "path": path, "speed": speed}
        defaults = TripSettings(**settings)
        chosen = Chosen(table, sheet, columns, date_order)
        return read_report(self._store, self.name, chosen, defaults, factors, str(title), reorder=reorder)

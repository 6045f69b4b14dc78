"""A period's emissions and transport activity, for a fleet to file."""

import os
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas

from pgeco.files.atomic import suffix_of
from pgeco.files.html_out import write_html
from pgeco.fleet.report import workbook
from pgeco.fleet.report.wording import FIGURES, facts, shown
from pgeco.trip.frames import records

_MOST_ROWS_ON_A_PAGE = 2000  # A browser slows down on longer tables. The workbook has them all.
_TABLES = ("trucks", "customers", "trips", "consignments", "factors", "left_out")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Report:
    """The emissions of a table of trips or rounds. Get it from `Network.report`.

    Attributes:
        title, network: The report's heading, and the network that was routed on.
        customer: Whose report it is, or None. A customer's has no `source`, and no columns line and share_pct.
        source: The name of the table's file. It is None for a frame.
        period: The first and the last day in words, as chosen or else of the trips. None if they have no dates.
        made: The day on which the report was made, as in 2026-03-02.
        total: The figures of all the trucks together. Here and in each table, `basis` says whether the fuel or the
            electricity is logged, modelled or mixed.
        trucks: The same figures, with a row for each truck.
        customers: The sums of each customer's consignments.
        trips: The same figures, with a row for each trip or round.
        consignments: Each consignment's share of the emissions, with that of the empty runs. They add up to `total`.
        factors: The emission factors that were used, each with its source.
        left_out: The trips or rounds that could not be routed, each with its reason.
        cautions: Sentences to read before filing the report.
        method: A few sentences on each topic of the method.
    """

    title: str
    network: str
    customer: str | None
    source: str | None
    period: str | None
    made: str
    total: dict[str, Any]
    trucks: pandas.DataFrame
    customers: pandas.DataFrame
    trips: pandas.DataFrame
    consignments: pandas.DataFrame
    factors: pandas.DataFrame
    left_out: pandas.DataFrame
    cautions: list[str]
    method: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute, with each table as a list of dicts, as `pgeco report --json` prints them."""
        tables = {key: records(getattr(self, key)) for key in _TABLES}
        return vars(self) | tables

    def to_file(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the report.

        Args:
            path: A name that ends in .xlsx for a workbook, or in .html for a page that needs no other file.
            overwrite: Whether to replace a workbook that pgeco did not write, or that has been changed since.

        Raises:
            InputError: The name has another ending, its folder does not exist, or the file is an input or your own.
        """
        if suffix_of(path, ".xlsx", ".html") == ".xlsx":
            workbook.write(self, path, overwrite=overwrite)
        else:
            values = self.to_dict()
            values |= {"figures": FIGURES, "shown": shown, "most_rows": _MOST_ROWS_ON_A_PAGE, "facts": facts(self)}
            values["consignment_total"] = self.consignments.sum(numeric_only=True).to_dict() | self.total
            write_html(path, "fleet/report/page.html", version=version("pgeco"), filled=_filled, **values)

    def __repr__(self) -> str:
        return f"<report on {self.network}: trips={self.total['trips']}, co2e_wtw_kg={self.total['co2e_wtw_kg']:.6g}>"


def _filled(rows: list[dict[str, Any]]) -> set[str]:
    """The columns in which some row has something."""
    return {key for row in rows for key, value in row.items() if value}

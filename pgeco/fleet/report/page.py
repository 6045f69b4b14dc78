"""The report as a page that needs no other file."""

import os
from importlib.metadata import version
from typing import TYPE_CHECKING

from pgeco.files.html_out import write_html
from pgeco.fleet.report.wording import FIGURES, shown

if TYPE_CHECKING:
    from pgeco.fleet.report import Report

_MOST_ROWS = 2000  # A browser slows down on longer tables. The workbook has them all.


def write(report: "Report", path: str | os.PathLike[str]) -> None:
    """Fill in page.html."""
    values = report.to_dict()
    values["version"] = version("pgeco")
    write_html(path, "fleet/report/page.html", figures=FIGURES, shown=shown, most_rows=_MOST_ROWS, **values)

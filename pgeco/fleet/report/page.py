"""The report as a page that needs no other file."""

import os
from importlib.metadata import version
from typing import TYPE_CHECKING

import jinja2

from pgeco.files.atomic import replacing
from pgeco.fleet.report.wording import FIGURES, shown

if TYPE_CHECKING:
    from pgeco.fleet.report import Report

_MOST_ROWS = 2000  # A browser slows down on longer tables. The workbook has them all.


def write(report: "Report", path: str | os.PathLike[str]) -> None:
    """Fill in page.html."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["shown"] = shown
    template = environment.get_template("page.html")
    text = template.render(**report.to_dict(), figures=FIGURES, most_rows=_MOST_ROWS, version=version("pgeco"))
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")

"""The report as a workbook."""

import os
import textwrap
from typing import TYPE_CHECKING

import pandas

from pgeco.files.workbook_out import write_xlsx
from pgeco.fleet.report.wording import FIGURES, facts

if TYPE_CHECKING:
    from pgeco.fleet.report import Report

_LETTERS_IN_A_LINE = 100


def write(report: "Report", path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """A sheet for the totals, for each table, and for the method."""
    method = [
        (topic if number == 0 else None, line)
        for topic, text in report.method.items()
        for number, line in enumerate(textwrap.wrap(text, _LETTERS_IN_A_LINE))
    ]
    sheets = {
        "Summary": _summary(report),
        "Trucks": report.trucks,
        "Customers": report.customers,
        "Trips": report.trips,
        "Consignments": report.consignments,
        "Factors": report.factors,
        "Method": pandas.DataFrame(method, columns=["topic", "method"]),
        "Left out": report.left_out,
    }
    filled = {title: rows for title, rows in sheets.items() if len(rows)}
    write_xlsx(filled, path, totals=["Trucks", "Customers", "Trips", "Consignments"], overwrite=overwrite)


def _summary(report: "Report") -> pandas.DataFrame:
    rows: list[dict[str, object]] = [{"figure": report.title}]
    rows.extend({"figure": f"{label}: {words}"} for label, words in facts(report).items())
    rows.append({})
    for key, figure in FIGURES.items():
        if key in report.total:
            label, unit, decimals = figure
            total = report.total[key]
            value = None if total is None else round(total, decimals)
            rows.append({"figure": label, "value": value, "unit": unit, "column": key})
    for caution in report.cautions:
        rows.append({})
        rows.extend({"figure": line} for line in textwrap.wrap(caution, _LETTERS_IN_A_LINE))
    return pandas.DataFrame(rows)

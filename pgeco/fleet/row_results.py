"""Giving a user's table back with results, and reporting the errors and warnings of its rows."""

from collections.abc import Sequence

import pandas

from pgeco.files.tables import Table
from pgeco.progress import log, warn_of_each


def beside(table: Table, results: pandas.DataFrame) -> pandas.DataFrame:
    """The user's columns as they were, then the results. A result whose name is taken gets the prefix pgeco_."""
    new_names = {}
    for column in results.columns:
        name = column
        while name in table.frame.columns:
            name = f"pgeco_{name}"
        if name != column:
            new_names[column] = name
    if new_names:
        listed = ", ".join(new_names.values())
        log.warning("%s has columns of the same names as the results, so see %s.", table.name, listed)
    aligned = results.rename(columns=new_names).set_axis(table.frame.index)
    return pandas.concat([pandas.DataFrame(table.frame), aligned], axis=1)


def report_errors(table: Table) -> list[str | None]:
    """Warn of each rejected row, and return every row's reason or None."""
    for row, reason in sorted(table.errors.items()):
        log.warning("%s: %s", table.where(row), reason)
    return [table.errors.get(row) for row in range(len(table))]


def report_warnings(table: Table, warnings_by_row: Sequence[Sequence[str]]) -> list[str | None]:
    """Log the first few distinct warnings, and return every row's warnings as one text or None."""
    first_rows: dict[str, int] = {}
    for row, warnings in enumerate(warnings_by_row):
        for warning in warnings:
            first_rows.setdefault(warning, row)
    warn_of_each([f"{table.where(row)}: {warning}" for warning, row in first_rows.items()])
    texts = [" ".join(warnings) or None for warnings in warnings_by_row]
    if (count := sum(map(bool, texts))) > len(first_rows):
        log.warning("%d trips have warnings in all. Their rows give them.", count)
    return texts

"""`pgeco matrix`."""

import contextlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.trip_options import settings_of
from pgeco.progress import log

if TYPE_CHECKING:
    import pandas


@click.command()
@options.with_network
@click.argument("origins", metavar="POINTS.csv", type=options.FILE)
@click.option("--to", "destinations", metavar="POINTS.csv", type=options.FILE, help="Destinations, if they differ.")
@settings_of("matrix")
@options.table
@click.option("--to-sheet", metavar="NAME", help="The sheet of --to. Without --to, another sheet of POINTS.")
@options.output(".csv", ".xlsx")
def matrix(network: "pgeco.Network", outputs: list[Path], **settings: Any) -> None:
    """Write CO2, fuel, time and distance between many points, as CSV or a workbook."""
    import pandas

    from pgeco.files.tables_out import write_table

    workbooks = [output for output in outputs if output.suffix.lower() == ".xlsx"]
    csv_files = [output for output in outputs if output not in workbooks]
    batches = network.matrix_batches(**settings)
    if workbooks:
        whole = pandas.concat(batches)
        for output in workbooks:
            write_table(whole, output, totals=False)
        batches = iter([whole])
    unreachable, marked = _write_csv(batches, csv_files, to_terminal=not outputs)
    for output in outputs:
        log.info("Wrote %s", output)
    if unreachable:
        log.warning("%d pairs have no route. `pgeco route` on one of them says what is in the way.", unreachable)
    if marked:
        log.warning("%d pairs have something to know before you act on them: see the column warnings.", marked)


def _write_csv(batches: Iterable["pandas.DataFrame"], paths: list[Path], *, to_terminal: bool) -> tuple[int, int]:
    """Write each batch as it comes, so that the matrix need not fit in memory.

    Returns how many pairs have no route, and how many have warnings.
    """
    from pgeco.files.atomic import replacing
    from pgeco.files.tables_out import csv_text

    unreachable = marked = 0
    with contextlib.ExitStack() as stack:
        files: list[Any] = [sys.stdout] if to_terminal else []
        for path in paths:
            draft = stack.enter_context(replacing(path))
            files.append(stack.enter_context(draft.open("w", encoding="utf-8", newline="")))
        for number, frame in enumerate(batches):
            unreachable += (~frame.reachable).sum()
            marked += frame.warnings.count()
            text = csv_text(frame)
            if number > 0:
                text = text.partition("\n")[2]  # Only the first batch keeps its header.
            for file in files:
                file.write(text)
    return unreachable, marked

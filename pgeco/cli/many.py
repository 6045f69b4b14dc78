"""`pgeco matrix` and `pgeco reach`."""

import contextlib
import sys
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.text import print_json
from pgeco.cli.trip_options import settings_of
from pgeco.progress import log


@click.command()
@options.with_network
@click.argument("origins", metavar="POINTS.csv", type=options.FILE)
@click.option("--to", "destinations", metavar="POINTS.csv", type=options.FILE, help="Destinations, if they differ.")
@settings_of("matrix")
@options.table
@click.option("--to-sheet", metavar="NAME", help="The sheet of --to. Without --to, another sheet of POINTS.")
@options.output(".csv", ".xlsx")
def matrix(network: "pgeco.Network", outputs: list[Path], **trip: Any) -> None:
    """Write CO2, fuel, time and distance between many points, as CSV or a workbook."""
    import pandas

    from pgeco.files.atomic import replacing
    from pgeco.files.tables_out import csv_text, write_table

    workbooks = [output for output in outputs if output.suffix.lower() == ".xlsx"]
    batches = network.matrix_batches(**trip)
    if workbooks:  # CSV alone is written as it comes, and so need not fit in memory.
        batches = iter([whole := pandas.concat(batches)])
        for output in workbooks:
            write_table(whole, output, totals=False)
    unreachable = 0
    with contextlib.ExitStack() as stack:
        drafts = [stack.enter_context(replacing(output)) for output in outputs if output not in workbooks]
        files: list[Any] = [stack.enter_context(draft.open("w", encoding="utf-8", newline="")) for draft in drafts]
        for number, frame in enumerate(batches):
            unreachable += (~frame.reachable).sum()
            text = csv_text(frame)
            for file in files if outputs else [sys.stdout]:
                file.write(text.partition("\n")[2] if number else text)
    for output in outputs:
        log.info("Wrote %s", output)
    if unreachable:
        log.warning("%d pairs have no route. `pgeco route` on one of them says what is in the way.", unreachable)


@click.command()
@options.with_network
@options.point_option("--from", "origin", "Where the trips start.")
@click.option("--co2-kg", type=options.NUMBER, required=True, metavar="X", help="The budget for one way.")
@settings_of("reach")
@options.as_json
@options.output(".geojson", ".gpkg")
def reach(network: "pgeco.Network", as_json: bool, outputs: list[Path], **trip: Any) -> None:
    """Find the roads and the area within a CO2 budget."""
    found = network.reach(**trip)
    for output in outputs:
        found.to_file(output)
        log.info("Wrote %s", output)
    if as_json:
        figures = {key: getattr(found, key) for key in ("road_length_m", "area_km2", "origin_snap_m")}
        print_json({"co2_kg": trip["co2_kg"], **figures, "arcs": found.roads.arc_id.tolist()})
    else:
        click.echo(
            f"Within {trip['co2_kg']:g} kg of CO2: {found.road_length_m / 1000:,.1f} km of road, in an area of "
            f"{found.area_km2:,.1f} km². The trips start {found.origin_snap_m:.0f} m from your point."
        )

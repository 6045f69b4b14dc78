"""`pgeco route` and `pgeco tradeoff`."""

from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import fleet, options, route_output
from pgeco.cli.text import print_json, print_table
from pgeco.cli.traces import date_order
from pgeco.cli.trip_options import settings_of
from pgeco.progress import log


@click.command()
@options.with_network
@click.argument("table", metavar="[TRIPS.csv]", type=options.FILE, required=False)
@options.point_option("--from", "origin", "Where the trip starts.", required=False)
@options.point_option("--to", "destination", "Where it ends.", required=False)
@settings_of("route")
@options.table
@date_order
@options.as_json
@options.output(*route_output.SUFFIXES)
@options.save
@options.replace_saved
@options.directions
@route_output.compare
def route(
    network: "pgeco.Network",
    table: Path | None,
    as_json: bool,
    outputs: list[Path],
    save: str | None,
    replace: bool,
    directions: bool,
    compare: bool,
    **settings: Any,
) -> None:
    """Find a route, and what it saves against an ordinary drive. With a table of trips, write a row for each."""
    origin, destination = settings.pop("origin"), settings.pop("destination")
    if table and (origin or destination or save is not None or directions or compare):
        raise click.UsageError(
            f"{table} gives the trips, so leave out --from, --to, --save, --directions and --compare."
        )
    if table:
        fleet.route_trips(network, table, outputs, as_json, **settings)
        return
    if any([settings.pop("sheet"), settings.pop("columns"), settings.pop("date_order")]):
        raise click.UsageError("--sheet, --column and --date-order are for a table of trips. Give one, or omit them.")
    if not (origin and destination):
        raise click.UsageError("Give --from LAT,LON and --to LAT,LON, or a table of trips.")
    found = network.route(origin, destination, **settings)
    if save is not None:
        network.save_route(found, save, replace=replace)
        log.info("Saved the route as %s", save)
    route_output.write_files(network, found, outputs)
    route_output.report(found, route_output.print_route, as_json=as_json, directions=directions, compare=compare)


@click.command()
@options.with_network
@options.origin
@options.destination
@settings_of("tradeoff")
@options.as_json
@options.output(".csv", ".xlsx", ".geojson")
def tradeoff(network: "pgeco.Network", as_json: bool, outputs: list[Path], **settings: Any) -> None:
    """Show how much CO2 each extra minute saves on one trip."""
    from pgeco.trip import frames

    curve = network.tradeoff(**settings)
    for output in outputs:
        frames.write(curve, output, totals=False)
        log.info("Wrote %s", output)
    if as_json:
        print_json(frames.records(curve))
        return
    trips = list(curve.itertuples())
    header = ["slower", "CO2 saved", *route_output.totals_header(trips)]
    rows = [(f"{each.slower_pct:.1f}%", f"{each.saved_pct:.1f}%", *route_output.totals(each)) for each in trips]
    print_table(header, rows, left=())

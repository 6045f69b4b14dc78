"""`pgeco loads`, and `pgeco route` for a table of trips."""

import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.text import plain, print_json, print_table
from pgeco.cli.trip_options import settings_of
from pgeco.progress import log

if TYPE_CHECKING:
    from pgeco.fleet.loads import Loads


@click.command()
@options.with_network
@options.origin
@options.destination
@settings_of("loads")
@options.as_json
@options.output(".png", ".svg", ".pdf", ".csv", ".xlsx", ".geojson")
def loads(network: "pgeco.Network", as_json: bool, outputs: list[Path], **settings: Any) -> None:
    """List the payloads over which each path is the greenest. -o FILE.png draws them."""
    found = network.loads(**settings)
    for output in outputs:
        found.to_file(output)
        log.info("Wrote %s", output)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_loads(found)


def _print_loads(found: "Loads") -> None:
    ranges = found.to_dict()["ranges"]
    traffic = f" in the traffic {found.traffic}" if found.traffic else ""
    click.echo(f"{found.truck} on {found.network} at {found.speed} speed{traffic}\n")
    header = ["payload", "t", "path", "km", "CO2 kg", ""]
    print_table(header, map(_range_cells, ranges), left=(5,))
    click.echo()
    for lighter, heavier in itertools.pairwise(ranges):
        _print_change(lighter, heavier)
    if found.asymptotic_from_kg is None:
        click.echo("Even at the heaviest load, the greenest path is not yet the asymptotic path.")
    else:
        start = f"{found.asymptotic_from_pct}% ({found.asymptotic_from_kg / 1000:g} t)"
        among = " among the roads still open" if any(each["obstacle"] for each in ranges) else ""
        click.echo(f"From {start} on, the greenest path is the asymptotic path{among}.")
    click.echo(f"Empty, the trip {_snaps(ranges[0])}.")


def _range_cells(load_range: dict[str, Any]) -> list[str]:
    shares = f"{load_range['from_pct']} to {load_range['to_pct']}%"
    tonnes = f"{load_range['from_kg'] / 1000:.2f} to {load_range['to_kg'] / 1000:.2f}"
    if load_range["path_id"] is None:
        return [shares, tonnes, "none", "", "", ""]
    km = f"{load_range['length_m'] / 1000:.2f}"
    co2 = f"{load_range['from_co2_kg']:.2f} to {load_range['to_co2_kg']:.2f}"
    remark = "asymptotic" if load_range["is_asymptotic"] else ""
    return [shares, tonnes, load_range["path_id"], km, co2, remark]


def _print_change(lighter: dict[str, Any], heavier: dict[str, Any]) -> None:
    """Say what closes between two neighbouring ranges of payload, and whether the trip's ends move."""
    from_pct, obstacle = heavier["from_pct"], heavier["obstacle"]
    if heavier["path_id"] is None:
        click.echo(plain(f"From {from_pct}%: {obstacle}"))
        return
    if obstacle:
        click.echo(plain(f"At {from_pct}%, path {lighter['path_id']} is closed by {obstacle}."))
    if any(heavier[key] != lighter[key] for key in ("origin_snap_m", "destination_snap_m")):
        click.echo(f"From {from_pct}%, the trip {_snaps(heavier)}.")


def _snaps(load_range: dict[str, Any]) -> str:
    start_m, end_m = load_range["origin_snap_m"], load_range["destination_snap_m"]
    return f"starts {start_m:.0f} m and ends {end_m:.0f} m from your points"


def route_trips(network: "pgeco.Network", file: Path, outputs: list[Path], as_json: bool, **defaults: Any) -> None:
    """Write a row for each trip of a table. If any row was bad, end with an error once all are written."""
    from pgeco.files.tables_out import csv_text
    from pgeco.trip import frames

    for output in outputs:
        if output.suffix.lower() not in (".csv", ".xlsx", ".geojson"):
            raise click.UsageError(f"A table of trips cannot be written as {output}. Use .csv, .xlsx or .geojson.")
    trips = network.route_trips(file, **defaults)
    for output in outputs:
        frames.write(trips, output)
        log.info("Wrote %s", output)
    if as_json:
        print_json(frames.records(trips))
    elif not outputs:
        sys.stdout.write(csv_text(frames.attributes(trips)))
    for total in trips.attrs["totals"].values():  # Standard output is the table's.
        log.info("In all: %s", " ".join(total["summary"]))
    if failed := trips.attrs["failed"]:
        raise click.ClickException(f"{failed} of {len(trips)} trips were not routed. Their rows say why.")

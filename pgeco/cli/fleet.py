"""`pgeco loads`, and `pgeco route` for a table of trips."""

import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pgeco
from pgeco.cli import options, route_output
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
def loads(network: "pgeco.Network", as_json: bool, outputs: list[Path], **trip: Any) -> None:
    """List the payloads over which each path is the greenest. -o FILE.png draws them."""
    found = network.loads(**trip)
    for output in outputs:
        found.to_file(output)
        log.info("Wrote %s", output)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_loads(found)


def _print_loads(found: "Loads") -> None:
    spans = found.to_dict()["ranges"]
    traffic = f" in the traffic {found.traffic}" if found.traffic else ""
    click.echo(f"{found.truck} on {found.network} at {found.speed} speed{traffic}\n")
    rows = []
    for s in spans:
        load = [f"{s['from_pct']} to {s['to_pct']}%", f"{s['from_kg'] / 1000:.2f} to {s['to_kg'] / 1000:.2f}"]
        if s["path_id"] is None:
            rows.append([*load, "none", "", "", ""])
        else:
            co2 = f"{s['from_co2_kg']:.2f} to {s['to_co2_kg']:.2f}"
            rows.append([*load, s["path_id"], f"{s['length_m'] / 1000:.2f}", co2, "asymptotic" * s["is_asymptotic"]])
    print_table(["payload", "t", "path", "km", "CO2 kg", ""], rows, left=(5,))
    click.echo()
    for before, s in itertools.pairwise(spans):
        if s["path_id"] is None:
            click.echo(plain(f"From {s['from_pct']}%: {s['obstacle']}"))
            continue
        if s["obstacle"]:
            click.echo(plain(f"At {s['from_pct']}%, path {before['path_id']} is closed by {s['obstacle']}."))
        if any(s[key] != before[key] for key in ("origin_snap_m", "destination_snap_m")):
            click.echo(f"From {s['from_pct']}%, the trip {_snaps(s)}.")
    if found.asymptotic_from_kg is None:
        click.echo("Even at the heaviest load, the greenest path is not yet the asymptotic path.")
    else:
        start = f"{found.asymptotic_from_pct}% ({found.asymptotic_from_kg / 1000:g} t)"
        among = " among the roads still open" if any(s["obstacle"] for s in spans) else ""
        click.echo(f"From {start} on, the greenest path is the asymptotic path{among}.")
    click.echo(f"Empty, the trip {_snaps(spans[0])}.")


def _snaps(span: dict[str, Any]) -> str:
    return f"starts {span['origin_snap_m']:.0f} m and ends {span['destination_snap_m']:.0f} m from your points"


def route_trips(network: "pgeco.Network", file: Path, outputs: list[Path], as_json: bool, **defaults: Any) -> None:
    """Write a row for each trip of a table. If any row was bad, end with an error once all are written."""
    from pgeco.files.tables_out import csv_text
    from pgeco.routes import frames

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
    route_output.report_totals(trips.attrs["totals"])
    if failed := trips.attrs["failed"]:
        raise click.ClickException(f"{failed} of {len(trips)} trips were not routed. Their rows say why.")

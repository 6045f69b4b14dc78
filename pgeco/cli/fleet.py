"""`pgeco loads` and `pgeco report`."""

import itertools
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.group import main
from pgeco.cli.text import plain, print_json, print_table
from pgeco.cli.trip_options import settings_of

_REPORT_HEADERS = {
    "trips": "trips",
    "distance_km": "km",
    "empty_pct": "empty %",
    "freight_tkm": "tonne-km",
    "co2e_ttw_kg": "TTW kg",
    "co2e_wtw_kg": "WTW kg",
    "co2e_wtw_g_per_tkm": "WTW g/tonne-km",
}


@main.command()
@options.with_network
@options.origin
@options.destination
@settings_of("loads")
@options.as_json
@options.output(".png", ".svg", ".pdf", ".csv", ".xlsx", ".geojson")
def loads(network: "pgeco.Network", as_json: bool, outputs: list[Path], **settings: Any) -> None:
    """List the payloads over which each path is the greenest. -o FILE.png draws them."""
    found = network.loads(**settings)
    options.write_each(outputs, found.to_file)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_loads(found)


def _print_loads(found: "pgeco.Loads") -> None:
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


@main.command()
@options.with_network
@click.argument("table", metavar="TRIPS|STOPS", type=options.FILE)
@click.option("--truck", metavar="NAME", help="For rows that name none, or have a number plate. There is no default.")
@click.option("--path", default="fastest", show_default=True, metavar="PATH", help="What was driven, as for a route.")
@click.option("--speed", default="limit", show_default=True, metavar="POLICY", help="Or static or dynamic.")
@click.option("--payload", metavar="LOAD", help="For trips that give none, or on board before each round's first stop.")
@click.option("--factors", type=options.FILE, metavar="FILE.toml", help="Your own emission factors, with their source.")
@click.option("--title", default="Transport emissions", metavar="TEXT", help="The heading, such as the fleet's name.")
@click.option("--customer", metavar="NAME", help="Only this customer's shares, with nothing of the others.")
@click.option("--period", metavar="DAYS", help="Such as 2026-12, 2026-Q4, 2026 or 2026-12-01..2026-12-15.")
@click.option("--reorder", is_flag=True, help="Report each round in the order that `pgeco tour --reorder` finds.")
@settings_of("report")
@options.dated_table
@options.as_json
@options.output(".xlsx", ".html")
def report(network: "pgeco.Network", as_json: bool, outputs: list[Path], **asked: Any) -> None:
    """Report a period's CO2e and tonne-kilometres, by trip, truck, customer and consignment.

    The table holds trips as for `pgeco route`, or rounds as for `pgeco tour`. The method follows ISO 14083, and is
    not certified. Unless you say otherwise, the trucks are taken to have driven the fastest path at the speed limit.
    A column litres replaces the modelled fuel.
    """
    found = network.report(**asked)
    options.write_each(outputs, found.to_file)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_totals(found)
    if failed := len(found.left_out):
        count = failed + found.total["trips"]
        raise click.ClickException(f"{failed} of {count} trips or rounds are not in the report.")


def _print_totals(found: "pgeco.Report") -> None:
    from pgeco.fleet.report.wording import shown

    def print_by(name: str, rows: list[dict[str, Any]]) -> None:
        keys = [key for key in _REPORT_HEADERS if key in rows[0]]
        cells = [[plain(row[name] or "(none)"), *(shown(row[key], key) for key in keys), row["basis"]] for row in rows]
        print_table([name, *(_REPORT_HEADERS[key] for key in keys), "basis"], cells, left=(0, len(keys) + 1))
        click.echo()

    values = found.to_dict()
    print_by("truck", [*values["trucks"], found.total | {"truck": "total"}])
    if values["customers"]:
        print_by("customer", values["customers"])
    click.echo("TTW is CO2e from tank to wheel, and WTW from well to wheel.")

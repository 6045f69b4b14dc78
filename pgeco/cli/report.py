"""`pgeco report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.text import print_json, print_table
from pgeco.cli.traces import date_order
from pgeco.cli.trip_options import settings_of
from pgeco.progress import log

if TYPE_CHECKING:
    from pgeco.fleet.report import Report

_HEADERS = {
    "trips": "trips",
    "distance_km": "km",
    "empty_pct": "empty %",
    "freight_tkm": "tonne-km",
    "co2e_ttw_kg": "TTW kg",
    "co2e_wtw_kg": "WTW kg",
    "co2e_wtw_g_per_tkm": "WTW g/tonne-km",
}


@click.command()
@options.with_network
@click.argument("table", metavar="TRIPS|STOPS", type=options.FILE)
@click.option("--truck", metavar="NAME", help="For rows that name none, or have a number plate. There is no default.")
@click.option("--path", default="fastest", show_default=True, metavar="PATH", help="What was driven, as for a route.")
@click.option("--speed", default="limit", show_default=True, metavar="POLICY", help="Or static or dynamic.")
@click.option("--payload", metavar="LOAD", help="For trips that give none, or on board before each round's first stop.")
@click.option("--factors", type=options.FILE, metavar="FILE.toml", help="Your own emission factors, with their source.")
@click.option("--title", metavar="TEXT", help="The heading, such as the fleet and the period.")
@click.option("--reorder", is_flag=True, help="Report each round in the order that `pgeco tour --reorder` finds.")
@settings_of("report")
@options.table
@date_order
@options.as_json
@options.output(".xlsx", ".html")
def report(network: "pgeco.Network", as_json: bool, outputs: list[Path], title: str | None, **asked: Any) -> None:
    """Report a period's CO2e and tonne-kilometres, by trip, truck and consignment.

    The table holds trips as for `pgeco route`, or rounds as for `pgeco tour`. The method follows ISO 14083, and is
    not certified. Unless you say otherwise, the trucks are taken to have driven the fastest path at the speed limit.
    """
    if title:
        asked["title"] = title
    found = network.report(**asked)
    for output in outputs:
        found.to_file(output)
        log.info("Wrote %s", output)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_totals(found)
    if failed := len(found.left_out):
        raise click.ClickException(f"{failed} of {failed + len(found.trips)} trips or rounds are not in the report.")


def _print_totals(found: "Report") -> None:
    from pgeco.fleet.report.wording import shown

    total: dict[str, Any] = found.total | {"truck": "total"}
    rows = []
    for figures in [*found.to_dict()["trucks"], total]:
        cells = [shown(figures[key], key) for key in _HEADERS]
        rows.append([figures["truck"], *cells])
    print_table(["truck", *_HEADERS.values()], rows)
    click.echo("\nTTW is CO2e from tank to wheel, and WTW from well to wheel.")

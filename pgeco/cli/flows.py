"""`pgeco flows` and `catchments`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.group import main
from pgeco.cli.text import print_json, print_table
from pgeco.cli.trip_options import settings_of

if TYPE_CHECKING:
    import pandas

_MOST_ROWS = 10
# How a column is shown: its header, how many of its units make one, and its decimals.
_SHOWN = {
    "length_m": ("km", 1000, 1),
    "time_s": ("hours", 3600, 1),
    "co2_kg": ("CO2 kg", 1, 1),
    "fastest_co2_kg": ("fastest: CO2 kg", 1, 1),
    "change_co2_kg": ("change", 1, 1),
    "change_fastest_co2_kg": ("change", 1, 1),
    "road_length_m": ("road km", 1000, 1),
    "mean_co2_kg": ("mean CO2 kg", 1, 2),
    "max_co2_kg": ("most CO2 kg", 1, 2),
}
_BY_PLACE = ("co2_kg", "change_co2_kg", "fastest_co2_kg", "change_fastest_co2_kg")


def _print(rows: "pandas.DataFrame", labels: list[str], figures: tuple[str, ...]) -> None:
    from pgeco.files.html_out import figure

    shown = {key: _SHOWN[key] for key in figures if key in rows}
    lines = [
        [*(row[key] for key in labels), *(figure(row[key], places, per) for key, (_, per, places) in shown.items())]
        for row in rows.astype(object).where(rows.notna(), None).to_dict("records")
    ]
    click.echo()
    print_table([*labels, *(header for header, _, _ in shown.values())], lines, left=range(len(labels)))


@main.command()
@options.with_network
@click.argument("trips", metavar="TRIPS", type=options.FILE)
@click.option("--against", metavar="NETWORK", help="A second network. A change is its figure less the first one's.")
@click.option("--zones", metavar="LAYER", type=options.FILE, help="Polygons to total in, which trips may name as ends.")
@click.option("--zone-field", metavar="NAME", help="The field that names the zones. Default: zone, name or id.")
@settings_of("route")
@options.dated_table
@click.option("--as", "name", metavar="NAME", help="Keep the rows in the network's table flows, for SQL and QGIS.")
@click.option("--replace", is_flag=True, help="With --as, replace saved flows of that name.")
@options.as_json
@options.output(".gpkg", ".xlsx", ".html")
def flows(network: "pgeco.Network", as_json: bool, outputs: list[Path], **request: Any) -> None:
    """Add up many trips' trucks and CO2 on each road, or show what a scheme changes.

    TRIPS is a table such as this. With --zones, from_zone and to_zone may stand for the points.

    \b
    from_lat,from_lon,to_lat,to_lon,truck,payload,count
    41.1529,-8.6692,41.1350,-8.6452,tractor40,15t,12
    """
    found = network.flows(**request)
    options.write_each(outputs, found.to_file)
    if as_json:
        print_json(found.to_dict())
    else:
        click.echo("\n".join(found.totals["summary"]))
        _print(found.table, ["paths", "network"], ("length_m", "time_s", "co2_kg"))
        if found.zones is not None:
            _print(found.zones, ["zone"], _BY_PLACE)
        _print(found.streets[:_MOST_ROWS], ["street"], _BY_PLACE)
    if found.roads.empty and not found.totals["apart"]["gained"]["trips"]:
        raise click.ClickException("Nothing is driven. Check the counts, and the warnings above.")


@main.command()
@options.with_network
@click.argument("depots", metavar="DEPOTS", type=options.FILE)
@settings_of("catchments")
@click.option("--back-payload", metavar="LOAD", help="The load on the way back. By default the truck returns empty.")
@options.table
@options.as_json
@options.output(".gpkg")
def catchments(network: "pgeco.Network", as_json: bool, outputs: list[Path], **request: Any) -> None:
    """Give each road its greenest depot, out loaded and back empty. DEPOTS is a table or a layer of points."""
    found = network.catchments(**request)
    options.write_each(outputs, found.to_file)
    answer = found.to_dict()
    if as_json:
        print_json(answer)
        return
    out_t, back_t = answer["payload_kg"] / 1000, answer["back_payload_kg"] / 1000
    click.echo(f"{answer['truck']} on {network.name}, to each road with {out_t:g} t and back with {back_t:g} t")
    _print(found.depots, ["depot"], ("road_length_m", "mean_co2_kg", "max_co2_kg"))
    click.echo(f"\nNo depot can serve {answer['unserved_length_m'] / 1000:,.1f} km of road.")
    if answer["is_estimate"]:
        click.echo("The CO2 is an estimate, as in a matrix. Settle a close case with `pgeco route`.")

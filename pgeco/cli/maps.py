"""`pgeco qgis`, `export` and `saved`."""

from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import options, route_output
from pgeco.cli.group import main
from pgeco.cli.text import print_json, print_table
from pgeco.progress import log


@main.command()
@options.with_network
@options.output(".qgz", ".qgs")
@click.option("--styles", is_flag=True, help="Install the browser's styles again, as after a restore.")
def qgis(network: "pgeco.Network", outputs: list[Path], styles: bool) -> None:
    """Write a QGIS project: CO2, speeds, grades, restrictions, heights and saved routes."""
    if not (outputs or styles):
        raise click.UsageError(f"Name the project, such as -o {network.name}.qgz.")
    options.write_each(outputs, network.write_qgis)
    if styles:
        if not network.install_styles():
            raise click.ClickException("No styles were installed. Connect as a role that may write that table.")
        log.info("Installed the styles of %s.", network.name)


@main.command()
@options.with_network
@options.output(".gpkg")
@click.option("--saved", is_flag=True, help="Include saved routes, stops, traces and flows, which may name customers.")
def export(network: "pgeco.Network", outputs: list[Path], saved: bool) -> None:
    """Write a network and its costs as a styled GeoPackage."""
    if not outputs:
        raise click.UsageError(f"Name the file, such as -o {network.name}.gpkg.")
    options.write_each(outputs, lambda file: network.export(file, saved=saved))


@main.group()
def saved() -> None:
    """List and drop the routes kept by `pgeco route --save`, and the flows kept by `pgeco flows --as`."""


@saved.command("list")
@options.with_network
@click.option("--flows", is_flag=True, help="List its saved flows instead.")
@options.as_json
def list_(network: "pgeco.Network", flows: bool, as_json: bool) -> None:
    """List a network's saved routes."""
    from pgeco.trip import frames

    routes = network.saved_flows() if flows else network.saved_routes()
    if as_json:
        print_json(frames.records(routes))
    elif flows:
        rows = [[row.name, f"{row.co2_kg:.1f}", row.against, "stale" * row.stale] for row in routes.itertuples()]
        print_table(["flows", "CO2 kg", "against", ""], rows, left=(0, 2))
    elif routes.empty:
        log.info("%s has no saved routes. Keep one with `pgeco route --save NAME`.", network.name)
    else:
        totals_header = route_output.totals_header(routes.itertuples())
        header = ["route", "truck", "path", "load t", *totals_header, "saved"]
        rows = [_listed(route) for route in routes.itertuples()]
        print_table(header, rows, left=(0, 1, 2, 8))


def _listed(route: Any) -> list[str]:
    """The cells of one saved route."""
    load_t = f"{route.payload_kg / 1000:.1f}"
    saved_at = f"{route.saved_at:%Y-%m-%d %H:%M}"
    if route.stale:
        saved_at += ", before the roads changed"
    return [route.name, route.truck, route.path, load_t, *route_output.totals(route), saved_at]


@saved.command()
@options.with_network
@click.argument("name")
@click.option("--flows", is_flag=True, help="Remove the saved flows of that name instead.")
def drop(network: "pgeco.Network", name: str, flows: bool) -> None:
    """Remove a saved route."""
    remove = network.drop_flows if flows else network.drop_route
    remove(name)
    log.info("Dropped %s.", name)

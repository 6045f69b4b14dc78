"""`pgeco demo`."""

from pathlib import Path

import click

import pgeco
from pgeco.cli import options, route_output
from pgeco.cli.group import main
from pgeco.files import atomic


@main.command()
@click.option(
    "-o",
    "--output",
    "folder",
    metavar="DIR",
    type=options.FILE,
    default="pgeco-demo",
    show_default=True,
    help="Where its files go.",
)
@click.option("--overwrite", is_flag=True, help="Replace a demo.qgz that you have changed.")
@options.with_database
def demo(database: "pgeco.Database", folder: Path, overwrite: bool) -> None:
    """Make up a small hill town, import it, and find the greenest route across it. Needs no internet."""
    with atomic.command_scope([], overwrite=overwrite):
        if folder.is_dir():
            atomic.check_output(folder / "demo.qgz")
        route = database.demo(folder)
    start_lon, start_lat = route.steps[0]["coordinates"][0]
    end_lon, end_lat = route.steps[-1]["coordinates"][-1]
    click.echo("\nThis town is made up, roads and hills alike. It is now the network `demo`.\n")
    route_output.print_route(route)
    click.echo(f"\nSee the trip in a browser: {folder / 'trip.html'}")
    click.echo(f"See the town in QGIS:      {folder / 'demo.qgz'}")
    points = f"--from {start_lat:.4f},{start_lon:.4f} --to {end_lat:.4f},{end_lon:.4f}"
    click.echo(f"Try another load:          pgeco route demo {points} --truck {route.truck} --payload 0%")

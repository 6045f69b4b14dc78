"""`pgeco reach`."""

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
@options.point_option("--from", "origin", "Where the trips start.")
@click.option("--co2-kg", type=options.NUMBER, required=True, metavar="X", help="The budget for one way.")
@settings_of("reach")
@options.as_json
@options.output(".geojson", ".gpkg")
def reach(network: "pgeco.Network", as_json: bool, outputs: list[Path], **settings: Any) -> None:
    """Find the roads and the area within a CO2 budget."""
    found = network.reach(**settings)
    for output in outputs:
        found.to_file(output)
        log.info("Wrote %s", output)
    if as_json:
        figures = {key: getattr(found, key) for key in ("road_length_m", "area_km2", "origin_snap_m")}
        print_json({"co2_kg": settings["co2_kg"], **figures, "arcs": found.roads.arc_id.tolist()})
    else:
        click.echo(
            f"Within {settings['co2_kg']:g} kg of CO2: {found.road_length_m / 1000:,.1f} km of road, in an area of "
            f"{found.area_km2:,.1f} km². The trips start {found.origin_snap_m:.0f} m from your point."
        )

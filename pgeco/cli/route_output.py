"""A route on the terminal, and in the files that were asked for."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli.text import print_table
from pgeco.progress import log

SUFFIXES = (".geojson", ".gpx", ".csv", ".html")
TOTALS_HEADER = ["km", "minutes", "fuel L", "CO2 kg"]


def totals(trip: Any) -> list[str]:
    """The four totals, under `TOTALS_HEADER`."""
    return [f"{trip.length_m / 1000:.2f}", f"{trip.time_s / 60:.1f}", f"{trip.fuel_l:.2f}", f"{trip.co2_kg:.2f}"]


def write_files(network: "pgeco.Network", route: "pgeco.Route", outputs: Iterable[Path]) -> None:
    """Write each file in the format that its suffix names."""
    for output in outputs:
        if output.suffix.lower() == ".html":
            network.write_page(route, output)
        else:
            route.to_file(output)
        log.info("Wrote %s", output)


def print_route(route: "pgeco.Route") -> None:
    """Print the totals, and what is saved against each baseline."""
    traffic = f" in the traffic {route.traffic}" if route.traffic else ""
    click.echo(f"{route.truck} with {route.payload_kg / 1000:g} t on {route.network}{traffic}\n")
    label = route.path if route.within_pct is None else f"greenest within {route.within_pct:g}%"
    is_tuned = route.within_pct is not None or (route.path == "cheapest" and route.speed != "limit")
    trips = [(label, "tuned" if is_tuned else route.speed, route)]
    others = {name: other for name, other in route.baselines.items() if (name, other.speed) != trips[0][:2]}
    trips += [(name, other.speed, other) for name, other in others.items()]
    rows = [
        [name, speed, *totals(trip), f"{trip.ascent_m:.0f}", *([] if trip.cost is None else [f"{trip.cost:.2f}"])]
        for name, speed, trip in trips
    ]
    print_table(
        ["path", "speed", *TOTALS_HEADER, "climb m", *([] if route.cost is None else ["cost"])], rows, left=(0, 1)
    )
    click.echo()
    for name, other in others.items():
        # Differences of the figures as shown, so that they add up for the reader.
        saved_kg = round(other.co2_kg, 2) - round(route.co2_kg, 2)
        later_min = round(route.time_s / 60, 1) - round(other.time_s / 60, 1)
        amount = f"{abs(saved_kg):.2f} kg ({100 * abs(1 - route.co2_kg / other.co2_kg):.1f}%)"
        co2 = f"saves {amount} of CO2" if saved_kg >= 0 else f"emits {amount} more CO2"
        time = f"{abs(later_min):.1f} min {'longer' if later_min >= 0 else 'less'}"
        click.echo(f"Against the {name} path at {other.speed} speed, it {co2} and takes {time}.")
    if route.co2_lower_bound_kg is not None:
        gap_pct = max(0, 100 * (route.co2_kg / route.co2_lower_bound_kg - 1))
        click.echo(
            f"No trip within the time limit emits under {route.co2_lower_bound_kg:.2f} kg, "
            f"so this one is at most {gap_pct:.2f}% from the best."
        )
    if restricted_m := sum(step["length_m"] for step in route.steps if step["destination_only"]):
        click.echo(
            f"{restricted_m:.0f} m of it are on destination-only roads, to leave the origin or reach the destination."
        )
    click.echo(f"It starts {route.origin_snap_m:.0f} m and ends {route.destination_snap_m:.0f} m from your points.")

"""A route on the terminal, and in the files that were asked for."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli.text import plain, print_json, print_table
from pgeco.progress import log

SUFFIXES = (".geojson", ".gpx", ".csv", ".xlsx", ".html")


def totals_header(trips: Iterable[Any]) -> list[str]:
    """The names of `totals` for these trips."""
    units = {"kWh" if _is_electric(trip) else "fuel L" for trip in trips if trip.length_m}
    return ["km", "minutes", " or ".join(sorted(units)) or "fuel L", "CO2 kg"]


def totals(trip: Any) -> list[str]:
    """The length, the time, the fuel or the battery's energy, and the CO2."""
    used = trip.energy_kwh if _is_electric(trip) else trip.fuel_l
    return [f"{trip.length_m / 1000:.2f}", f"{trip.time_s / 60:.1f}", f"{used:z.2f}", f"{trip.co2_kg:z.2f}"]


def _is_electric(trip: Any) -> bool:
    return bool(trip.length_m and not trip.fuel_l)


def write_files(network: "pgeco.Network", route: "pgeco.Route", outputs: Iterable[Path]) -> None:
    """Write each file in the format that its suffix names."""
    for output in outputs:
        if output.suffix.lower() == ".html":
            network.write_page(route, output)
        else:
            route.to_file(output)
        log.info("Wrote %s", output)


def report(route: "pgeco.Route", print_text: Callable[[Any], None], *, as_json: bool, directions: bool) -> None:
    """Print a route or a tour as JSON, or with `print_text`."""
    if as_json:
        print_json(route.to_dict() | ({"directions": route.directions} if directions else {}))
        return
    print_text(route)
    if directions:
        _print_directions(route)


def _print_directions(route: "pgeco.Route") -> None:
    rows = []
    for row in route.directions:
        from_km = f"{row['from_m'] / 1000:.2f}"
        rows.append([from_km, row["instruction"] or "", row["advice"] or ""])
    click.echo()
    print_table(["km", "directions", "advice"], rows, left=(1, 2))


def print_heading(route: "pgeco.Route", words: str) -> None:
    """Print what was asked, with the kind of driving and the user's own conditions on a second line."""
    from pgeco.trip.comparison import conditions

    click.echo(words)
    click.echo(plain("; ".join([f"{route.driving.capitalize()} driving", *conditions(route)])) + "\n")


def print_comparison(route: "pgeco.Route") -> None:
    """Print a route or a tour beside its baselines, and then what it saves."""
    _print_totals(route)
    click.echo()
    _print_savings(route)
    _print_expectations(route)
    if route.start_charge_pct is not None:
        charges_pct = [route.start_charge_pct, *(step["charge_pct"] for step in route.steps)]
        click.echo(
            f"The battery goes from {charges_pct[0]:.0f}% to {charges_pct[-1]:z.1f}%, "
            f"and is at {min(charges_pct):z.1f}% at its lowest."
        )


def _print_totals(route: "pgeco.Route") -> None:
    from pgeco.trip.comparison import distinct_baselines, is_tuned

    others = distinct_baselines(route)
    label = route.path if route.within_pct is None else f"greenest within {route.within_pct:g}%"
    if label in others:
        label = "this route"
    trips = [(label, "tuned" if is_tuned(route) else route.speed, route)]
    trips += [(name, other.speed, other) for name, other in reversed(others.items())]
    rows = []
    for name, speed, trip in trips:
        cost = [] if trip.cost is None else [f"{trip.cost:.2f}"]
        ease = [trip.turns, f"{trip.residential_m / 1000:.2f}", f"{100 * trip.steepest_grade:.1f}%"]
        rows.append([name, speed, *totals(trip), f"{trip.ascent_m:.0f}", *cost, *ease])
    cost_header = [] if route.cost is None else ["cost"]
    header = ["path", "speed", *totals_header([route]), "climb m", *cost_header, "turns", "residential km", "steepest"]
    print_table(header, rows, left=(0, 1))


def _print_savings(route: "pgeco.Route") -> None:
    """Print what the path saves, what the speed saves, and what both do against the other baselines."""
    from pgeco.trip.comparison import savings

    for cause, ours, _, other in savings(route):
        difference = _difference(ours, other)
        if cause == "path" and ours.arcs == other.arcs:
            click.echo("The path saves nothing: it is the usual one, the fastest.")
        elif cause == "path":
            click.echo(f"The path {difference} than the usual one, the fastest at {other.speed} speed.")
        elif cause == "speed":
            click.echo(f"The speed {difference} than the limit does, on the fastest path.")
        else:
            click.echo(f"Against the {other.path} path at {other.speed} speed, it {difference}.")


def _print_expectations(route: "pgeco.Route") -> None:
    """Print how much of each saving is likely to be real."""
    from pgeco.trip.comparison import expectations
    from pgeco.trip.savings import percent, range_words

    rows = []
    for name, saving in expectations(route).items():
        shares = [percent(saving["co2_saved_pct"]), percent(saving["co2_saved_pct_expected"])]
        rows.append([name, *shares, range_words(saving), saving["verdict"]])
    if rows:
        click.echo()
        print_table(["CO2 saved against", "claimed", "on real ground", "8 times in 10", ""], rows, left=(0, 4))
        click.echo()


def _difference(route: "pgeco.Route", other: "pgeco.Route") -> str:
    from pgeco.trip.route import co2_saved

    # Differences of the figures as shown, so that they add up for the reader.
    saved_kg = round(other.co2_kg, 2) - round(route.co2_kg, 2)
    later_min = round(route.time_s / 60, 1) - round(other.time_s / 60, 1)
    saved_pct = co2_saved(route.co2_kg, other.co2_kg)["co2_saved_pct"]
    amount = f"{abs(saved_kg):.2f} kg ({abs(saved_pct):.1f}%)"
    co2 = f"saves {amount} of CO2" if saved_kg >= 0 else f"emits {amount} more CO2"
    return f"{co2} and takes {abs(later_min):.1f} min {'longer' if later_min >= 0 else 'less'}"


def print_route(route: "pgeco.Route") -> None:
    """Print the totals, and what is saved against each baseline."""
    traffic = f" in the traffic {route.traffic}" if route.traffic else ""
    print_heading(route, f"{route.truck} with {route.payload_kg / 1000:g} t on {route.network}{traffic}")
    print_comparison(route)
    if route.co2_lower_bound_kg is not None:
        gap_kg = max(0, route.co2_kg - route.co2_lower_bound_kg)
        gap_pct = 100 * gap_kg / abs(route.co2_lower_bound_kg)
        click.echo(
            f"No trip within the time limit emits under {route.co2_lower_bound_kg:.2f} kg, "
            f"so this one is at most {gap_pct:.2f}% from the best."
        )
    if restricted_m := sum(step["length_m"] for step in route.steps if step["destination_only"]):
        click.echo(f"{restricted_m:.0f} m of it are on destination-only roads.")
    click.echo(f"It starts {route.origin_snap_m:.0f} m and ends {route.destination_snap_m:.0f} m from your points.")

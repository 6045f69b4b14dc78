"""A route on the terminal, and in the files that were asked for."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.text import plain, print_json, print_table
from pgeco.files.endings import ended
from pgeco.progress import log

_OPTIONS = (
    options.as_json,
    options.output(".geojson", ".gpx", ".csv", ".xlsx", ".html"),
    click.option("--save", metavar="NAME", help="Keep the route in the database, as a layer for SQL and QGIS."),
    click.option("--replace", is_flag=True, help="With --save, replace a saved route of that name."),
    click.option("--directions", is_flag=True, help="Also print turn-by-turn directions with the advice."),
    click.option("--compare", is_flag=True, help="Set it beside the usual, the fastest and the shortest path."),
)


@dataclass(frozen=True)
class Wanted:
    """What the user wants done with a route or a round."""

    as_json: bool
    outputs: list[Path]
    save: str | None
    replace: bool
    directions: bool
    compare: bool

    def keep(self, network: "pgeco.Network", route: "pgeco.Route", noun: str, ending: str = "") -> None:
        """Save the route, and write each file in the format that its suffix names."""
        if self.save is not None:
            network.save_route(route, self.save + ending, replace=self.replace)
            log.info("Saved the %s as %s", noun, self.save + ending)
        files = ended(self.outputs, ending)
        options.write_each(files, route.to_file, html=functools.partial(network.write_page, route))

    def as_dict(self, route: "pgeco.Route") -> dict[str, Any]:
        """What --json prints."""
        return route.to_dict() | ({"directions": route.directions} if self.directions else {})

    def show(self, route: "pgeco.Route", print_text: Callable[[Any], None]) -> None:
        """Print the route as JSON, or with `print_text`."""
        if self.as_json:
            print_json(self.as_dict(route))
            return
        print_text(route)
        if self.compare:
            _print_baselines(route)
        if self.directions:
            _print_directions(route)


def with_wanted(command: options.Command) -> options.Command:
    """Add the options of `Wanted`, and pass them as `wanted`."""

    @functools.wraps(command)
    def gathered(*first: Any, **arguments: Any) -> Any:
        wanted = Wanted(*(arguments.pop(each.name) for each in fields(Wanted)))
        return command(*first, wanted=wanted, **arguments)

    decorated: options.Command = gathered
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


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


def _print_directions(route: "pgeco.Route") -> None:
    rows = []
    for row in route.directions:
        from_km = f"{row['from_m'] / 1000:.2f}"
        rows.append([from_km, row["instruction"] or "", row["advice"] or ""])
    click.echo()
    print_table(["km", "directions", "advice"], rows, left=(1, 2))
    if any(row["advice"] for row in route.directions):
        click.echo("Signs and traffic come first. Lift off in gear. Where there is no cue, drive as usual.")


def print_heading(route: "pgeco.Route", words: str) -> None:
    """Print what was asked, with the kind of driving and the user's own conditions on a second line."""
    from pgeco.trip.wording import conditions

    click.echo(words)
    click.echo(plain("; ".join([f"{route.driving.capitalize()} driving", *conditions(route)])) + "\n")


def print_saving(route: "pgeco.Route") -> None:
    """Print what a route or a tour saves against an ordinary drive, and how its battery fares."""
    ordinary = route.answer["baselines"]["fastest"]
    if ordinary["same_as"] != "route":
        click.echo("\n".join(ordinary["summary"]))
    for note in route.notes:
        click.echo(note)
    if route.start_charge_pct is not None:
        click.echo(
            f"The battery goes from {route.start_charge_pct:.0f}% to {route.charge_pct:z.1f}%, "
            f"and is at {route.lowest_charge_pct:z.1f}% at its lowest."
        )


def _print_baselines(route: "pgeco.Route") -> None:
    """Print the route beside each baseline that is another trip, with what it saves against that."""
    from pgeco.trip.answer import RANGE
    from pgeco.trip.wording import distinct_baselines

    others = distinct_baselines(route)
    own = ["this route", "tuned" if route.is_tuned else route.speed, *_cells(route), "", "", ""]
    rows = [own]
    for name, other in reversed(others.items()):
        expected, low, high, claimed = (f"{other.answer[key]:z.1f}%" for key in (*RANGE, "co2_saved_pct"))
        rows.append([name, other.speed, *_cells(other), expected, f"{low} to {high}", claimed])
    cost = [] if route.cost is None else ["cost"]
    figures = [*totals_header([route]), "climb m", *cost, "turns", "residential km", "steepest"]
    click.echo()
    print_table(["path", "speed", *figures, "expect to save", "8 times in 10", "claimed"], rows, left=(0, 1))


def _cells(route: "pgeco.Route") -> list[Any]:
    cost = [] if route.cost is None else [f"{route.cost:.2f}"]
    ease = [route.turns, f"{route.residential_m / 1000:.2f}", f"{100 * route.steepest_grade:.1f}%"]
    return [*totals(route), f"{route.ascent_m:.0f}", *cost, *ease]


def print_route(route: "pgeco.Route") -> None:
    """Print the route, what it saves, the time that this costs, and how sure it is."""
    traffic = f" in the traffic {route.traffic}" if route.traffic else ""
    print_heading(route, f"{route.truck} with {route.payload_kg / 1000:g} t on {route.network}{traffic}")
    km, minutes, used, co2_kg = totals(route)
    within = "" if route.within_pct is None else f" within {route.within_pct:g}%"
    cost = "" if route.cost is None else f", costing {route.cost:.2f}"
    unit = "kWh" if route.is_electric else "L"
    click.echo(f"{route.path.capitalize()} route{within}: {km} km, {minutes} min, {used} {unit}, {co2_kg} kg CO2{cost}")
    print_saving(route)
    if route.co2_lower_bound_kg is not None:
        click.echo(f"No trip within the time limit emits under {route.co2_lower_bound_kg:.2f} kg.")
    if route.toll_cost is not None:
        click.echo(f"Its tolls come to {route.toll_cost:.2f}.")
    if route.destination_only_m:
        click.echo(f"{route.destination_only_m:.0f} m of it are on destination-only roads.")
    click.echo(f"It starts {route.origin_snap_m:.0f} m and ends {route.destination_snap_m:.0f} m from your points.")

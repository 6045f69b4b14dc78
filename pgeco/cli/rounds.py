"""`pgeco tour`."""

from types import SimpleNamespace
from typing import Any

import click

import pgeco
from pgeco.cli import options, route_output
from pgeco.cli.group import main
from pgeco.cli.text import plain, print_json, print_table
from pgeco.cli.trip_options import settings_of
from pgeco.files.atomic import check_output
from pgeco.files.endings import ended, endings

_ORDERS = {"given": "yours", "shortest": "shortest order", "shortest_paths": "shortest order and paths"}
_SAVED = ("expect to save", "claimed")
service_min = click.option(
    "--service-min", type=options.NUMBER, metavar="X", help="Minutes at each stop that has no time of its own."
)


@main.command()
@options.with_network
@click.argument("stops", metavar="STOPS.csv", type=options.FILE)
@click.option("--payload", metavar="LOAD", help="On board before the first stop, such as 15.6t. Default: nothing.")
@click.option("--reorder", is_flag=True, help="Find the order that emits least. The first and last stop stay.")
@service_min
@click.option("--breaks", is_flag=True, help="Take the EU's break of 45 minutes after 4.5 hours of driving.")
@settings_of("tour")
@options.dated_table
@route_output.with_wanted
def tour(network: "pgeco.Network", wanted: route_output.Wanted, **settings: Any) -> None:
    """Route a round, each leg at the load then on board. STOPS.csv lists the stops in order:

    \b
    name,lat,lon,drop,pickup
    Depot,41.1496,-8.6109,,12t
    Bakery,41.1621,-8.5830,4.5t,

    A round with no weight at all is priced at 60%, and checked against limits at full weight.
    With the columns round and truck, one file holds several rounds. Each is then written and saved under its own name.
    With --depart it has a timetable, which keeps to the columns service_min, window_from and window_to.
    An electric truck charges at each stop that has charge_kw.
    """
    tours = network.tours(**settings)
    own_endings = endings((str(found.round) for found in tours), range(1, len(tours) + 1)) if tours[1:] else [""]
    for ending in own_endings:
        for file in ended(wanted.outputs, ending):
            check_output(file)
    for found, ending in zip(tours, own_endings, strict=True):
        wanted.keep(network, found, "round", ending)

    if len(tours) == 1:
        wanted.show(tours[0], _print_tour)
    elif wanted.as_json:
        print_json({"rounds": [wanted.as_dict(found) for found in tours]})
    else:
        for found in tours:
            wanted.show(found, _print_tour)
            click.echo()
        _print_all(tours)


def _print_tour(found: "pgeco.Tour") -> None:
    from pgeco.trip import wording

    name = "" if found.round is None else f"Round {found.round}: "
    traffic = f" in the traffic {found.traffic}" if found.traffic else ""
    within = "" if found.within_pct is None else f" within {found.within_pct:g}%"
    order = ", reordered" if found.orders else ""
    heading = f"{name}{found.truck} on {found.network}{traffic}, by the {found.path} path{within}{order}"
    route_output.print_heading(found, plain(heading))
    _print_legs(found)
    click.echo()
    for stop in found.stops:
        if doings := wording.doings(stop):
            click.echo(plain(f"At {stop['name']}: {', '.join(doings)}."))
    for sentence in wording.waiting(found.answer):
        click.echo(sentence)
    if found.orders:
        _print_orders(found)
        click.echo()
    route_output.print_saving(found)
    farthest = max(found.stops, key=lambda stop: stop["snap_m"])
    click.echo(plain(f"The truck stops at most {farthest['snap_m']:.0f} m from your points, at {farthest['name']}."))


def _print_legs(found: "pgeco.Tour") -> None:
    header = ["leg", "from", "to", "load t", *route_output.totals_header([found])]
    header += ["shortest CO2 kg", *_SAVED]
    if found.depart:
        header += ["leave", "arrive"]
    if found.charge_pct is not None:
        header.append("charge")
    rows = []
    for leg in found.legs.itertuples():
        labels = [leg.leg, leg.origin, leg.destination, f"{leg.payload_kg / 1000:.2f}"]
        rows.append(labels + _leg_cells(found, leg, leg.shortest_co2_kg, leg._asdict()))
    shortest = found.baselines["shortest"]
    rows.append(["total", "", "", "", *_leg_cells(found, found, shortest.co2_kg, shortest.answer)])
    print_table(header, rows, left=(0, 1, 2))


def _leg_cells(found: "pgeco.Tour", leg: Any, shortest_kg: float, saving: dict[str, Any]) -> list[str]:
    """The figures of one leg of the round, or of the whole round if that is passed as `leg`."""
    from pgeco.trip.wording import clock

    cells = [*route_output.totals(leg), f"{shortest_kg:z.2f}", *_saved(saving)]
    if found.depart:
        cells += [clock(str(time), found.depart) for time in (leg.depart, leg.arrive)]
    if found.charge_pct is not None:
        cells.append(f"{leg.charge_pct:z.1f}%")
    return cells


def _saved(saving: dict[str, Any]) -> list[str]:
    return [f"{saving[key]:z.1f}%" for key in ("co2_saved_pct_expected", "co2_saved_pct")]


def _print_orders(found: "pgeco.Tour") -> None:
    rows = [["this one", *route_output.totals(found), "", ""]]
    for name, other in found.orders.items():
        if other["error"] is None:
            totals = route_output.totals(SimpleNamespace(**other))
            rows.append([_ORDERS[name], *totals, *_saved(other)])
    print_table(["order", *route_output.totals_header([found]), *_SAVED], rows)
    given = found.orders["given"]
    if given["error"]:
        click.echo(plain(f"Your own order cannot be driven as asked. {given['error']}"))
    elif [stop["given_seq"] for stop in found.stops] == given["order"]:
        click.echo("No order was found that emits less than yours.")


def _print_all(tours: "list[pgeco.Tour]") -> None:
    supplies = {"kWh" if found.is_electric else "fuel L" for found in tours}
    header = ["stops", "km", "minutes", *sorted(supplies), "CO2 kg"]
    rows = [[found.round, found.truck, *_sums([found], header)] for found in tours]
    rows.append(["total", "", *_sums(tours, header)])
    print_table(["round", "truck", *header], rows, left=(0, 1))


def _sums(tours: "list[pgeco.Tour]", header: list[str]) -> list[str]:
    """The totals of these rounds, for each column of the header."""
    cells = {
        "stops": str(sum(len(found.stops) for found in tours)),
        "km": f"{sum(found.length_m for found in tours) / 1000:.2f}",
        "minutes": f"{sum(found.time_s for found in tours) / 60:.1f}",
        "fuel L": f"{sum(found.fuel_l for found in tours):.2f}",
        "kWh": f"{sum(found.energy_kwh for found in tours if found.is_electric):z.2f}",
        "CO2 kg": f"{sum(found.co2_kg for found in tours):z.2f}",
    }
    return [cells[name] for name in header]

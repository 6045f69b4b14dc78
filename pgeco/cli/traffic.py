"""`pgeco traffic`."""

import dataclasses
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.group import main
from pgeco.cli.text import print_json, print_table
from pgeco.progress import log

_as_name = click.option("--as", "name", required=True, metavar="NAME", help="The name of the set.")
_replace = click.option("--replace", is_flag=True, help="Start a set that exists afresh.")
_merge = click.option("--merge", is_flag=True, help="Change only these roads in a set that exists.")


@main.group()
@options.db_option
def traffic() -> None:
    """Load, learn, fetch, list or drop sets of traffic speeds."""


def _report(summary: "pgeco.TrafficSummary", rows: str, as_json: bool) -> None:
    if as_json:
        print_json(dataclasses.asdict(summary))
        return
    click.echo(f"{summary.matched_rows:,} of {summary.rows:,} {rows} matched a road.")
    click.echo(
        f"{summary.name} covers {summary.covered_pct:.3g}% of the road length: {summary.arc_count:,} arcs, "
        f"{summary.closed_arc_count:,} of them closed. Any others keep their limits."
    )


@traffic.command()
@options.with_network
@click.argument("file", type=options.FILE)
@_as_name
@click.option("--hour", type=click.IntRange(0, 24), metavar="H", help="The hour to take, where the file has several.")
@click.option("--unit", type=click.Choice(["kmh", "mph"], case_sensitive=False), help="If the header names none.")
@options.table
@_replace
@_merge
@options.as_json
def load(network: "pgeco.Network", file: Path, as_json: bool, **settings: Any) -> None:
    """Load speeds: OSRM's or Uber Movement's CSV, or a table by node pair, arc or way.

    --column names speed, from_node, to_node, way, direction, arc or hour. A speed of zero closes the road.
    """
    _report(network.load_traffic(file, **settings), "rows", as_json)


@traffic.command()
@options.with_network
@click.argument("traces", metavar="TRACES", type=options.FILE)
@_as_name
@click.option("--hours", metavar="FROM-TO", help="Local hours, such as 7-19, 22-6 or 7-9,16:30-19. Default: all.")
@click.option("--days", metavar="FROM-TO", help="Days, such as mon-fri or sat,sun. Default: all.")
@click.option("--timezone", metavar="ZONE", help="Such as Europe/Lisbon. Default: where the network lies.")
@click.option("--by-hour", is_flag=True, help="Also a set for each hour, which a trip's --depart picks.")
@options.dated_table
@_replace
@_merge
@options.as_json
def learn(network: "pgeco.Network", as_json: bool, **request: Any) -> None:
    """Learn speeds from GPS traces: GPX, a folder of it, or a table with trip, time, lat and lon."""
    learnt = network.learn_traffic(**request)
    if as_json:
        print_json(dataclasses.asdict(learnt))
        return
    click.echo(
        f"{learnt.matched_rows:,} of {learnt.rows:,} traces gave speeds, with a mean of "
        f"{learnt.mean_speed_kmh:.1f} km/h.\n"
        f"They drove {learnt.driven_arc_count:,} arcs, which are {learnt.driven_pct:.3g}% of the road length."
    )
    if request["merge"]:
        click.echo(f"The rest of {learnt.name} is as it was.")
    else:
        click.echo(f"The other {learnt.inferred_arc_count:,} arcs take the speeds of similar roads nearby.")
    if learnt.hours:
        rows = [
            (f"{each['hour']:02}:00", f"{each['traces']:,}", f"{each['mean_speed_kmh']:.1f}", each["name"] or "too few")
            for each in learnt.hours
        ]
        print_table(("hour", "traces", "km/h", "set"), rows, left=(0, 3))
        click.echo(f"--traffic {learnt.name} with --depart takes the set of that hour, or else the mean of all.")


@traffic.command()
@options.with_network
@_as_name
@click.option("--departure", required=True, metavar="TIME", help="In the future, such as 2030-10-09T07:00-04:00.")
@click.option("--max-elements", type=click.IntRange(0), metavar="N", help="The cap. Without it, nothing is sent.")
@click.option("--highway", "highways", multiple=True, metavar="CLASS", help="Only these OSM classes. Repeatable.")
@options.point_option("--around", "around", "Only a circle with this centre.", required=False)
@click.option("--radius-km", type=options.NUMBER, metavar="KM", help="The circle's radius.")
@_replace
@_merge
@options.as_json
def fetch(
    network: "pgeco.Network", max_elements: int | None, replace: bool, merge: bool, as_json: bool, **scope: Any
) -> None:
    """Buy speeds from Google's Routes API, with the key in GOOGLE_MAPS_API_KEY.

    Google's terms restrict storing and using its results. Read them first.
    """
    if max_elements is not None:
        summary = network.fetch_traffic(max_elements=max_elements, replace=replace, merge=merge, **scope)
        _report(summary, "answers", as_json)
        return
    plan = network.plan_traffic_fetch(**scope)
    if as_json:
        print_json(dataclasses.asdict(plan))
    else:
        click.echo(
            f"This takes {plan.billable_elements:,} billable elements in {plan.requests:,} requests; "
            f"{plan.answered_elements:,} elements are answered already."
        )
    raise pgeco.InputError(
        f"Nothing was sent, since there is no cap. Give --max-elements {plan.billable_elements}, or fewer for a part."
    )


@traffic.command("list")
@click.argument("network", required=False)
@options.as_json
@options.with_database
def list_(database: "pgeco.Database", network: str | None, as_json: bool) -> None:
    """List the sets of one network, or of all."""
    sets = [
        {"network": name, **row}
        for name in ([network] if network else database.networks().name)
        for row in database.network(name).traffic_sets().to_dict("records")
    ]
    if as_json:
        print_json(sets)
    elif not sets:
        log.info("There are no traffic sets yet. Add one with `pgeco traffic load`.")
    else:
        rows = [
            (
                each["network"],
                each["name"],
                "stale" if each["stale"] else f"{each['covered_pct']:.3g}%",
                f"{each['arc_count']:,}",
                f"{each['closed_arc_count']:,}",
                f"{each['unmatched_km']:,.2f}",
                f"{each['loaded_at']:%Y-%m-%d %H:%M}",
                ", ".join(each["sources"]),
            )
            for each in sets
        ]
        headers = ("network", "name", "covered", "arcs", "closed", "unmatched km", "loaded", "from")
        print_table(headers, rows, left=(0, 1, 6, 7))


@traffic.command()
@options.with_network
@click.argument("name")
def drop(network: "pgeco.Network", name: str) -> None:
    """Remove a set, with its hours, its cost columns and the answers fetched for it."""
    network.drop_traffic(name)
    log.info(f"Dropped the traffic set {name}.")

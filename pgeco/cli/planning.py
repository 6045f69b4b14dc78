"""`pgeco plan`."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.group import main
from pgeco.cli.rounds import service_min
from pgeco.cli.text import plain, print_json, print_table
from pgeco.cli.trip_options import settings_of
from pgeco.progress import log


@main.command()
@options.with_network
@click.argument("orders", metavar="ORDERS.csv", type=options.FILE)
@click.option("--vehicles", type=options.FILE, metavar="FILE", required=True, help="The vehicles, with their shifts.")
@click.option("--date", metavar="DAY", required=True, help="The day to plan, such as 2026-03-02.")
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same plan.")
@service_min
@click.option(
    "--kwh-price", type=options.NUMBER, metavar="X", help="The cost of a kWh, in a fleet that burns fuel too."
)
@settings_of("plan")
@options.dated_table
@click.option("--vehicles-sheet", metavar="NAME", help="The sheet of the vehicles, if they are in a workbook.")
@options.as_json
@options.output(".xlsx", ".html", ".gpx", ".csv", ".geojson")
@click.option("--save", metavar="NAME", help="Keep each round in the database, as a layer for SQL and QGIS.")
@click.option("--replace", is_flag=True, help="With --save, replace saved routes of those names.")
def plan(
    network: "pgeco.Network", as_json: bool, outputs: list[Path], save: str | None, replace: bool, **settings: Any
) -> None:
    """Share a day's orders among vehicles, for the least CO2, or with prices for the least cost.

    \b
    ORDERS.csv:  order,lat,lon,drop,pickup,window_from,window_to,service_min
    --vehicles:  vehicle,truck,lat,lon,shift_from,shift_to

    Each vehicle drives one round from its depot, with the EU's breaks. An order that cannot be served is listed.
    With .gpx, .geojson or --save, each round is kept under its vehicle's name: day.gpx gives day-T1.gpx.
    """
    found = network.plan(**settings)
    for output in outputs:
        if output.suffix.lower() == ".html":
            network.write_page(found, output)
            log.info("Wrote %s", output)
        else:
            log.info(
                "Wrote %s", ", ".join(map(str, found.to_file(output))) or f"no {output.suffix}, for want of a round"
            )
    if save is not None:
        log.info("Saved the rounds as %s", ", ".join(network.save_plan(found, save, replace=replace)))
    if as_json:
        print_json(found.to_dict())
    else:
        _print_plan(found)


def _print_plan(found: "pgeco.Plan") -> None:
    from pgeco.trip import wording

    day = datetime.fromisoformat(found.answer["date"])
    served = sum(len(each["stops"]) - 2 for each in found.rounds)
    aim = "CO2" if found.answer["objective"] == "co2" else "cost"
    click.echo(f"{served} of {served + len(found.unplanned)} orders on {day:%a %Y-%m-%d}, for the least {aim}\n")
    if found.rounds:
        _print_rounds(found, day)
        for each in found.rounds:
            click.echo(plain(f"{each['vehicle']}: {', '.join(stop['order'] for stop in each['stops'][1:-1])}"))
        click.echo()
        for sentence in [*found.baselines["shortest"]["summary"], *wording.waiting(found.answer)]:
            click.echo(sentence)
    for each in found.unplanned:
        click.echo(plain(f"Not planned: {each['order']}. {each['reason']}"))


def _print_rounds(found: "pgeco.Plan", day: datetime) -> None:
    from pgeco.trip.wording import PLAN_TOTALS, clock

    shortest = found.baselines["shortest"]
    columns = [column for column in PLAN_TOTALS if found.answer[column[1]] or shortest[column[1]]]

    def figures(totals: dict[str, Any]) -> list[str]:
        return [f"{totals[key] / size:z.{decimals}f}" for _, key, _, size, decimals in columns]

    rows = []
    for each in found.rounds:
        times = [clock(each[key], day) for key in ("depart", "arrive")]
        rows.append([each["vehicle"], each["truck"], *times, f"{each['payload_kg'] / 1000:.1f}", *figures(each)])
    for name, totals in (("this plan", found.answer), ("least distance", shortest)):
        rows.append([name, f"{len(totals['rounds'])} of {len(found.vehicles)}", "", "", "", *figures(totals)])
    header = [f"{label} {unit}".strip() for label, _, unit, _, _ in columns]
    print_table(["vehicle", "truck", "leave", "back", "load t", *header], rows, left=(0, 1))
    click.echo()

"""`pgeco study`."""

import textwrap
from pathlib import Path

import click

import pgeco
from pgeco.cli.group import main
from pgeco.cli.options import FILE, db_option, with_database


@main.group()
@db_option
def study() -> None:
    """Run the paper's experiment on your networks and trips."""


@study.command()
@click.argument("file", type=FILE, metavar="FILE.toml")
@click.option("-o", "--output", type=FILE, metavar="DIR", required=True, help="The folder for the results.")
@click.option(
    "--engine",
    type=click.Choice(["fast", "pgrouting"], case_sensitive=False),
    default="fast",
    show_default=True,
    help="Search in memory, or in the database, which is the slow reference.",
)
@click.option("--workers", type=int, metavar="N", help="Threads to search on. Default: one for each core, up to 16.")
@click.option("--scheduler", metavar="ADDRESS", help="Search on this Dask cluster, such as tcp://127.0.0.1:8786.")
@with_database
def run(
    database: "pgeco.Database", file: Path, output: Path, engine: str, workers: int | None, scheduler: str | None
) -> None:
    """Run a study and write its report. Repeat the command to resume one that was cut short.

    \b
    FILE.toml needs two lines, and may also set trucks, payloads, traffic and more:
      networks = ["porto"]
      pairs = 10000            # or your own: trips = "deliveries.csv"

    \b
    A band of distances, and scenarios to compare with, are optional:
      distance_km = [2, 10]
      [scenarios.closed]
      avoid = "centre.geojson"
    """
    try:
        finished = database.run_study(file, output, engine=engine, workers=workers, scheduler=scheduler)
    except pgeco.InputError as error:
        # Other commands spell the settings in a message as flags. Here they are the file's keys.
        raise click.ClickException(str(error)) from None
    _print_findings(finished, output)


@study.command()
@click.argument("folder", type=FILE, metavar="DIR")
@db_option
def report(folder: Path) -> None:
    """Write a finished study's tables, figures and report again. It needs no database."""
    finished = pgeco.open_study(folder)
    finished.write_report()
    _print_findings(finished, folder)


@study.command()
@click.option("-o", "--output", type=FILE, metavar="DIR", required=True, help="The folder for the three files.")
def paper(output: Path) -> None:
    """Write the study of the paper's 25 cities, with a script that imports them."""
    for path in pgeco.write_paper_study(output):
        click.echo(path)


def _print_findings(finished: "pgeco.Study", folder: Path) -> None:
    for sentence in finished.findings:
        plain = sentence.replace("₂", "2")  # Not every terminal's encoding has a subscript.
        click.echo(textwrap.fill(plain, 100, initial_indent="- ", subsequent_indent="  "))
    for sentence in finished.cautions:
        click.echo(textwrap.fill(f"Note: {sentence}", 100), err=True)
    click.echo(f"Report: {click.format_filename(folder / 'report.html')}")

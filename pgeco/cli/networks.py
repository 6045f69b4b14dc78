"""`pgeco import`, `networks`, `drop`, `costs` and `prepare`."""

from collections.abc import Sequence
from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.group import main
from pgeco.cli.text import print_json, print_table
from pgeco.progress import log

_KIND_WORDS = {"mixed": "radar and survey", None: "of an unknown kind"}
_CHANGE_WORDS = {
    "added": "roads added",
    "removed": "roads removed",
    "one_way_changed": "one-way changed",
    "speed_limit_changed": "speed limits changed",
    "weight_or_size_limit_changed": "weight or size limits changed",
    "access_or_condition_changed": "access or conditions changed",
}
_NOTE_WORDS = {
    "edit": "features of edits",
    "unfit": "features of edits that no longer fit",
    "joined": "ends joined to a road",
    "gap": "ends that stop short of a road",
    "crosses": "crossings without a junction",
    "overlaps": "lines on top of another",
    "left_out": "stretches left out",
}
_SHOWN_WAYS = 3


def _print_summary(record: dict[str, Any]) -> None:
    click.echo(f"{record['name']}: {record['rules']} rules, from {record['sources']['osm']['name']}")
    if record["country"]:
        click.echo(f"Country: {record['country']}")
    kind = _KIND_WORDS.get(record["dem_kind"], record["dem_kind"])
    click.echo(f"Heights: {kind}, with a noise of {record['height_noise_m']:.2f} m")
    for section in ("kept", "dropped", "assumed", "not_applied"):
        if figures := record["summary"][section]:
            click.echo(section.replace("_", " ").capitalize())
        for key, amount in sorted(figures.items()):
            words, _, unit = key.rpartition("_")
            if unit in ("km", "m", "pct"):
                label, figure = words, f"{amount:,.1f} {unit.replace('pct', '%')}"
            else:
                label, figure = key, f"{amount:,}"
            click.echo(f"  {label.replace('_pct', '%').replace('_', ' ')}: {figure}")
    print_notes(record)
    print_changes(record)


def print_notes(record: dict[str, Any]) -> None:
    """Count what became of a layer's roads and of edits."""
    if counts := record["summary"].get("notes"):
        click.echo(f"Notes, in pgeco_{record['name']}.road_notes and in the QGIS project")
        click.echo("\n".join(f"  {words}: {counts[kind]:,}" for kind, words in _NOTE_WORDS.items() if kind in counts))


def print_changes(record: dict[str, Any]) -> None:
    """Say how a network differs from the one that it replaced, if any."""
    if not (changes := record["summary"].get("changes")):
        return
    click.echo("Changed since the import before")
    for key, was in changes["earlier"].items():
        if was != record[key]:
            click.echo(f"  {key.replace('dem_kind', 'heights')}: {record[key] or 'none'}, and was {was or 'none'}")
    if changes["has_other_rasters"]:
        click.echo("  heights: from other rasters")
    for kind, words in _CHANGE_WORDS.items():
        click.echo(f"  {words}: {_ways(**changes['roads'][kind])}")
    for name, figures in sorted(changes["traffic"].items()):
        click.echo(f"  traffic set {name}: matched again, and covers {figures['covered_pct']:.3g}% of the road length")
        if figures["unmatched_way_count"]:
            click.echo(
                f"    no longer fits: {_ways(figures['unmatched_way_count'], figures['unmatched_km'])}, "
                f"{figures['unmatched_closed_way_count']:,} with a closure; "
                f"kept in pgeco_{record['name']}.unmatched_traffic"
            )


def _ways(way_count: int, length_km: float, osm_way_ids: Sequence[int] = ()) -> str:
    if not way_count:
        return "none"
    text = f"{length_km:,.2f} km on {way_count:,} way{'s' * (way_count != 1)}"
    ids = ", ".join(map(str, osm_way_ids[:_SHOWN_WAYS])) + ", …" * (way_count > _SHOWN_WAYS)
    return f"{text} ({ids})" if osm_way_ids else text


@main.command("import")
@click.argument("name", metavar="NETWORK")
@click.option("--osm", metavar="FILE|URL", help="Roads: .osm.pbf, .osm, .osm.gz or .osm.bz2.")
@click.option("--roads", metavar="LAYER", help="In place of --osm: lines whose fields are OSM tags, in any CRS.")
@options.table
@click.option("--dem", multiple=True, metavar="FILE|DIR", help="Heights: GeoTIFF, VRT, .asc, .hgt. Default: SRTM.")
@click.option("--dem-unit", metavar="m|ft|dm|cm", help="The unit of rasters that state none. Default: m.")
@click.option("--dem-kind", metavar="radar|survey", help="Roofs and trees, or bare ground. Default: measured.")
@click.option(
    "--rules",
    type=click.Choice(["road", "paper"], case_sensitive=False),
    help="What a real truck may do, or the paper's test-bed. Default: road.",
)
@options.point_option("--around", "around", "Keep only a circle with this centre.", required=False)
@click.option("--radius-km", type=options.NUMBER, metavar="KM", help="The circle's radius.")
@click.option(
    "--smoothing-m", type=options.NUMBER, metavar="M", help="Scale of smoothing. Default: from the raster's cells."
)
@click.option("--covered-only", is_flag=True, default=None, help="Leave out the roads that the rasters miss.")
@click.option("--srtm-url", metavar="URL", help="Where to fetch SRTM tiles. Default: PGECO_SRTM_URL, or AWS.")
@click.option("--replace", is_flag=True, help="Update a network. Its settings, edits, traffic and saved work stay.")
@click.option("--reset", multiple=True, metavar="SETTING", help="With --replace, forget one, such as around or dem.")
@click.option("--force", is_flag=True, help="With --replace, accept the map of another place.")
@click.option("--country", metavar="CC", help="Whose laws for trucks hold: FR, US-CA, none. Default: where it lies.")
@click.option("--speed-limits", metavar="FILE", help="Rows that replace or add to the table of national speed limits.")
@options.with_database
def import_(database: "pgeco.Database", name: str, **settings: Any) -> None:
    """Make a network from roads and heights. All or nothing."""
    _print_summary(database.import_network(name, **settings).describe())


@main.command()
@click.argument("name", metavar="[NETWORK]", required=False)
@options.as_json
@options.with_database
def networks(database: "pgeco.Database", name: str | None, as_json: bool) -> None:
    """List the networks, or show the summary of one's import."""
    names = [name] if name else database.networks().name
    records = [database.network(each).describe() for each in names]
    if as_json:
        print_json(records[0] if name else records)
    elif name:
        from pgeco.network.upgrade import warn_of_old_reading

        _print_summary(records[0])
        warn_of_old_reading(records[0])
    elif not records:
        log.info("There are no networks yet. Make one with `pgeco import` or `pgeco demo`.")
    else:
        header = ["network", "rules", "vertices", "arcs", "road km", "imported", "from"]
        print_table(header, map(_network_row, records), left=(0, 1, 5, 6))


def _network_row(record: dict[str, Any]) -> list[str]:
    return [
        record["name"],
        record["rules"],
        f"{record['vertex_count']:,}",
        f"{record['arc_count']:,}",
        f"{record['road_length_m'] / 1000:,.1f}",
        record["imported_at"][:16].replace("T", " "),
        record["sources"]["osm"]["name"],
    ]


@main.command()
@click.argument("name", metavar="NETWORK")
@click.option("--force", is_flag=True, help="Also remove its edits, saved routes, saved traces and traffic sets.")
@options.with_database
def drop(database: "pgeco.Database", name: str, force: bool) -> None:
    """Remove a network. Refuses if it holds saved work, or if your own objects depend on it."""
    database.drop_network(name, force=force)
    log.info("Dropped %s.", name)


@main.command()
@options.with_network
@click.option("--truck", "trucks", multiple=True, metavar="NAME", help="May be repeated. Default: as for a route.")
@click.option("--payload", "payloads", multiple=True, metavar="LOAD", help="May be repeated.")
@click.option("--speed", "speeds", multiple=True, metavar="POLICY", help="May be repeated.")
@options.traffic
@click.option("--driving", metavar="steady|real", help="For the table costs, which is the default, or for real_costs.")
@click.option("--function", metavar="SCHEMA.NAME", help="Your function of length_m, grade, speed_kmh and mass_kg.")
@click.option("--drop", multiple=True, metavar="COLUMN", help="Remove this column instead. May be repeated.")
def costs(network: "pgeco.Network", drop: tuple[str, ...], driving: str | None, **wanted: Any) -> None:
    """Store more cost columns for pgr_dijkstra, and print their names.

    The default is 60% at dynamic speed. For steady CO2 it is 30% to 80%, at static and at dynamic speed.
    """
    if not drop:
        click.echo("\n".join(network.add_costs(driving=driving, **wanted)))
    elif any(wanted.values()):
        raise click.UsageError("--drop takes a column's name. Leave out the other options, except --driving.")
    else:
        network.drop_costs(drop, driving=driving)


@main.command()
@options.with_network
@click.option("--truck", "trucks", multiple=True, metavar="NAME", help="Repeatable. Without it, list what is prepared.")
@click.option("--traffic", metavar="NAME", help="Prepare for this traffic set, and not for free flow.")
@click.option("--drop", is_flag=True, help="Remove what is prepared for the truck.")
def prepare(network: "pgeco.Network", trucks: tuple[str, ...], traffic: str | None, drop: bool) -> None:
    """Make routes and matrices fast for a truck, at every load."""
    if not trucks and (drop or traffic):
        raise click.UsageError("Name the truck with --truck, such as --truck tractor40.")
    for truck in dict.fromkeys(trucks):
        (network.drop_prepared if drop else network.prepare)(truck, traffic=traffic)
    rows = [
        (
            row.truck,
            row.traffic if isinstance(row.traffic, str) else "",
            f"{row.from_kg / 1000:g}" + f" to {row.to_kg / 1000:g}" * (row.to_kg > row.from_kg),
            f"{row.size_bytes / 1e6:,.1f}",
            "stale: prepare it again" if row.stale else "ready",
        )
        for row in network.prepared().itertuples()
    ]
    if rows:
        print_table(["truck", "traffic", "payload t", "disk MB", "state"], rows, left=(0, 1, 4))
    else:
        log.info("Nothing is prepared for %s, so long routes are slow.", network.name)

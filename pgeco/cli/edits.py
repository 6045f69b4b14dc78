"""`pgeco edit`."""

from typing import Any

import click

import pgeco
from pgeco.cli import options
from pgeco.cli.group import main
from pgeco.cli.networks import print_changes, print_notes
from pgeco.cli.text import plain, print_json
from pgeco.progress import log


@main.command()
@options.with_network
@click.argument("layer", metavar="[EDITS]", required=False)
@click.option("--as", "name", metavar="NEW", help="Make a second network, and leave this one as it is.")
@click.option("--replace", is_flag=True, help="Replace NEW; without --as, replace all the earlier edits.")
@click.option("--list", "only_list", is_flag=True, help="List the edits, and whether each fits the map.")
@click.option("--undo", is_flag=False, flag_value="last", metavar="[N]", help="Undo edit N, or the last.")
@options.table
@options.as_json
def edit(
    network: "pgeco.Network", layer: str | None, only_list: bool, undo: str | None, as_json: bool, **how: Any
) -> None:
    """Correct tags, add roads or set tags in an area, from a layer whose fields are OSM tags."""
    if [layer is not None, only_list, undo is not None].count(True) != 1:
        raise click.UsageError("Give one of a layer of EDITS, --list and --undo.")
    if layer is None and any(how.values()):
        raise click.UsageError("--as, --replace, --sheet and --column go with a layer of EDITS.")
    if layer is not None:
        network = network.edit(layer, **how)
    elif undo is not None:
        number = None if undo == "last" else click.INT(undo)
        log.info("Undid edit %d of %s.", network.undo_edit(number), network.name)
    edits = network.edits().drop(columns="geometry")
    if as_json:
        print_json(edits.astype({"osm_id": "Int64"}).to_dict("records"))
        return
    if edits.empty:
        log.info("%s has no edits.", network.name)
    for number, rows in (edits[edits.edit == edits.edit.max()] if layer else edits).groupby("edit"):
        click.echo(f"Edit {number} of {network.name}, made {rows.made_at.iloc[0]:%Y-%m-%d %H:%M}")
        for row in rows.itertuples():
            outcome = plain(row.outcome).replace("; ", "\n    ")
            click.echo(f"  {plain(row.feature)}: {'' if row.fits else 'DOES NOT FIT: '}{outcome}")
    if not only_list:
        record = network.describe()
        print_notes(record)
        print_changes(record)

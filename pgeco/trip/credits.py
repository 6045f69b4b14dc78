"""The credit that a map or a file made from a network must carry."""

from collections.abc import Sequence
from typing import Any

from pgeco.files import raster_credits
from pgeco.store.connection import Transaction

CREDIT = "Roads © OpenStreetMap contributors (ODbL)"


def credit_of(tx: Transaction, network: str) -> str:
    """The credit for the roads and the heights. It ends without a full stop."""
    return credit_for(tx.run("SELECT sources FROM pgeco.networks WHERE name = :name", name=network).scalars().all())


def credit_for(sources: Sequence[dict[str, Any]]) -> str:
    """The same, from the `sources` in the records of some networks."""
    for_roads = dict.fromkeys(each["osm"].get("credit", CREDIT) for each in sources)
    for_heights = raster_credits.credit(raster["name"] for each in sources for raster in each["dem"])
    return ". ".join(filter(None, [*for_roads, for_heights]))

"""The credit that a map of a network must carry."""

from pgeco.files import terrain_tiles
from pgeco.routes.formats import CREDIT
from pgeco.store.connection import Transaction


def credit_of(tx: Transaction, network: str) -> str:
    """The credit for the roads, and for the heights if their source requires one. It ends without a full stop."""
    rasters = tx.value("SELECT sources -> 'dem' FROM pgeco.networks WHERE name = :name", name=network) or []
    for_heights = terrain_tiles.credit(raster["name"] for raster in rasters)
    return f"{CREDIT}. {for_heights}" if for_heights else CREDIT

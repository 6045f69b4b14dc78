"""The country of each network."""

import re

import numpy as np
import sqlalchemy as sa
from alembic import op

from pgeco.progress import log

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    comment = (
        "Where most of the roads lie, such as PT or US-OR; NULL at sea, under the paper's rules, or if none was asked"
    )
    op.add_column("networks", sa.Column("country", sa.Text, comment=comment), schema="pgeco")
    connection = op.get_bind()
    query = "SELECT name, settings ->> 'country', summary::text FROM pgeco.networks WHERE rules = 'road'"
    for name, given, summary in connection.execute(sa.text(query)).all():
        update = sa.text("UPDATE pgeco.networks SET country = :country WHERE name = :name")
        country = _country(name, given, summary)
        connection.execute(update, {"name": name, "country": country})
        if country and "ways_in_an_unknown_country" in summary:
            log.warning("%s lies in %s. Import it with --replace to apply the truck speed limits there.", name, country)


def _country(network: str, given: str | None, summary: str) -> str | None:
    """What an import would find now. Only the summary remembers which countries the map named."""
    from pgeco.network.law import countries

    if given is None:
        stated = sorted(set(re.findall(r'truck_speed_limits_of_([A-Z0-9-]+)"', summary)))
    elif given.strip().upper() == countries.NO_COUNTRY:
        return None
    else:
        stated = [countries.unaliased(given.strip().upper())]
    query = f"SELECT ST_Y(geom), ST_X(geom) FROM pgeco_{network}.vertices ORDER BY md5(id::text) LIMIT 200"
    positions = np.array(op.get_bind().execute(sa.text(query)).all(), dtype=float).reshape(-1, 2)
    lat, lon = positions[:, 0], positions[:, 1]
    codes = countries.locate(lat, lon, stated, countries.read_limits(None), only_stated=given is not None)
    return codes[0] if codes else None

"""A large map made of copies of Greater Porto, which are joined by as many roads as cross a line in a real region."""

import math
import re
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import psycopg
import pyarrow
import pyarrow.compute
import rasterio
from rasterio.windows import from_bounds

# The roads that cross a line of 100 km in Provence, on average, as `crossings` counts them. Within Greater Porto
# there are nearly three times as many. The first class stands for the others of its group.
GROUPS = {
    ("motorway", "trunk"): 2.4,
    ("primary", "secondary"): 17.9,
    ("tertiary",): 19.1,
    ("unclassified", "residential", "living_street", "service"): 94.5,
}
_KM_PER_DEGREE = 111.2
_ID_STEP = 10**11
_COPY = "\0"  # In the text of the ways, this stands for a copy's number.


def crossings(connection: psycopg.Connection, network: str, line_km: float, count: int = 200) -> pd.Series:
    """How many roads of each group cross 100 km of a line, on random lines of this length with roads all along them.

    Both directions of a road count as one, and so do a motorway's two carriageways.
    """
    query = f"""
        SELECT highway, count(*) / 2.0 FROM pgeco_{network}.arcs
        WHERE ST_Intersects(geom, ST_MakeLine(ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326)))
          AND copy_of IS NULL AND NOT private GROUP BY 1"""
    near = f"SELECT EXISTS (SELECT FROM pgeco_{network}.vertices WHERE ST_DWithin(geom, ST_Point(%s, %s, 4326), 0.03))"
    box = "SELECT ST_XMin(geom), ST_YMin(geom), ST_XMax(geom), ST_YMax(geom) FROM pgeco.networks WHERE name = %s"
    west, south, east, north = connection.execute(box, [network]).fetchall()[0]
    random, found = np.random.default_rng(1), []
    for attempt in range(100 * count):
        start = random.uniform([west, south], [east, north])
        step = np.array([1 / math.cos(math.radians(start[1])), 0] if attempt % 2 else [0, 1]) * line_km / _KM_PER_DEGREE
        along = start + np.outer(np.linspace(0, 1, 5), step)
        if all(connection.execute(near, point.tolist()).fetchall()[0][0] for point in along):
            found.append(dict(connection.execute(query, [*along[0].tolist(), *along[-1].tolist()]).fetchall()))
        if len(found) == count:
            break
    by_class = pd.DataFrame(found, dtype=float).fillna(0).mean() * 100 / line_km
    return pd.Series({group[0]: by_class.reindex(group).sum() for group in GROUPS})


def write_copies(folder: Path, porto: Path, gates: pd.DataFrame, count: int) -> dict[str, Path]:
    """Write the map and its raster, and return them as `osm` and `dem`.

    `gates` has the `node`, `lon`, `lat` and `highway` of the junctions at which a road to the next copy may end.
    """
    nodes, ways = _read(porto / "porto.osm.pbf", folder / "porto.opl")
    columns = math.ceil(math.sqrt(count))
    places = [(copy % columns, copy // columns) for copy in range(count)]
    files = {"osm": folder / "tiled.osm.pbf", "dem": folder / "tiled.tif"}
    step_deg = _write_raster(porto / "srtm.tif", files["dem"], nodes, np.max(places, axis=0) + 1)

    with osmium.SimpleWriter(files["osm"]) as writer:

        def write(text: str) -> None:
            osmium.apply(osmium.io.FileBuffer(text.encode(), "opl"), writer)

        for copy, place in enumerate(places, 1):
            lon, lat = ((nodes[["lon", "lat"]] + step_deg * place).round(7).to_numpy()).T
            words = [pyarrow.array(each).cast("string") for each in (nodes.id + copy * _ID_STEP, lon, lat, nodes.tags)]
            parts = ["n", words[0], " x", words[1], " y", words[2], " ", words[3], "\n"]
            write("".join(pyarrow.compute.binary_join_element_wise(*parts, "").to_pylist()))
        for copy in range(1, count + 1):
            write(ways.replace(_COPY, str(copy)))
        links = enumerate(_links(gates, places, step_deg), (count + 1) * _ID_STEP)
        write("".join(f"w{way} Thighway={highway},oneway=no Nn{a},n{b}\n" for way, (highway, a, b) in links))
    return files


def _read(osm: Path, opl: Path) -> tuple[pd.DataFrame, str]:
    """The nodes, and the ways as text in which a copy's number is yet to be put before each id."""
    with osmium.SimpleWriter(osmium.io.File(str(opl), "opl,add_metadata=false")) as writer:
        osmium.apply(str(osm), writer)
    lines = [line.split() for line in opl.read_text(encoding="utf-8").splitlines()]
    nodes = [(int(n[1:]), tags, float(x[1:]), float(y[1:])) for n, tags, x, y in (w for w in lines if w[0][0] == "n")]

    def marked(ids: str) -> str:
        return re.sub(r"\d+", lambda number: f"{_COPY}{int(number[0]):011}", ids)

    ways = [f"{marked(way)} {tags} {marked(members)}\n" for way, tags, members in (w for w in lines if w[0][0] == "w")]
    return pd.DataFrame(nodes, columns=["id", "tags", "lon", "lat"]), "".join(ways)


def _write_raster(dem: Path, target: Path, nodes: pd.DataFrame, repeats: np.ndarray) -> np.ndarray:
    """Repeat the cells under the nodes to the east and the north. Return the degrees from one copy to the next."""
    box = np.append(nodes[["lon", "lat"]].min() - 0.002, nodes[["lon", "lat"]].max() + 0.002)
    with rasterio.open(dem) as raster:
        window = from_bounds(*box, raster.transform).round_offsets().round_lengths()
        cells = raster.read(1, window=window, boundless=True, fill_value=0)
        cells[cells == 0] = 1  # Beside the next copy's hills, the sea's zeros would be taken for padding.
        cells = np.tile(cells, repeats[::-1])
        corner = raster.window_transform(window) @ rasterio.Affine.translation(0, window.height - len(cells))
        shape = {"height": cells.shape[0], "width": cells.shape[1], "count": 1, "dtype": cells.dtype}
        with rasterio.open(target, "w", crs=raster.crs, transform=corner, nodata=raster.nodata, **shape) as tiled:
            tiled.write(cells, 1)
        return np.array([window.width, window.height]) * raster.res


def _links(gates: pd.DataFrame, places: list[tuple[int, int]], step_deg: np.ndarray) -> list[tuple[str, int, int]]:
    """The class and the two nodes of each road between the facing sides of neighbouring copies.

    A side is cut into bands, one for each road of a class. That road joins the outermost such roads in its band.
    """
    wide_km, high_km = step_deg * _KM_PER_DEGREE * [math.cos(math.radians(gates.lat.mean())), 1]
    first_id = {place: copy * _ID_STEP for copy, place in enumerate(places, 1)}
    links = []
    for (east, north), along, across, side_km in (((1, 0), "lon", "lat", high_km), ((0, 1), "lat", "lon", wide_km)):
        neighbours = [(first_id[x, y], first_id[at]) for x, y in places if (at := (x + east, y + north)) in first_id]
        for group, per_100_km in GROUPS.items():
            own = gates[gates.highway.isin(group)]
            for _, band in own.groupby(pd.cut(own[across], round(per_100_km * side_km / 100)), observed=True):
                near, far = band.node[band[along].idxmax()], band.node[band[along].idxmin()]
                links += [(group[0], here + near, there + far) for here, there in neighbours]
    return links

"""Ten joined copies of Porto against one: the import's time and memory, and the time of a random route."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import osmium
import psycopg
import rasterio
from rasterio.windows import from_bounds

from benchmarks.common import arguments, cpu_s, fresh_database, junctions, measure
from benchmarks.importing import import_command
from benchmarks.routes import CAPACITY_KG, pairs, route, seconds
from pgeco import Point

COPIES = list(itertools.product(range(5), range(2)))
_ID_STEP = 10**10
_LINKS_PER_SIDE = 8


def write_copies(folder: Path, porto: Path, gates: list[tuple[int, Point]]) -> tuple[float, float]:
    """Write ten.osm.pbf and its rasters, and return the degrees from one copy to the next, east and north."""
    nodes, ways = [], []
    for thing in osmium.FileProcessor(porto / "porto.osm.pbf"):
        if thing.is_node():
            nodes.append((thing.id, thing.lon, thing.lat, dict(thing.tags)))
        elif thing.is_way():
            ways.append((thing.id, [node.ref for node in thing.nodes], dict(thing.tags)))
    lon, lat = np.array([node[1:3] for node in nodes]).T
    with rasterio.open(porto / "srtm.tif") as raster:
        box = lon.min() - 0.002, lat.min() - 0.002, lon.max() + 0.002, lat.max() + 0.002
        window = from_bounds(*box, raster.transform).round_offsets().round_lengths()
        cells = raster.read(1, window=window, boundless=True, fill_value=0)
        cells[cells == 0] = 1  # Beside the next copy's hills, the sea's zeros would be taken for padding.
        east, north = window.width * raster.res[0], window.height * raster.res[1]
        corner = raster.window_transform(window) @ rasterio.Affine.translation(0, -window.height)
        shape = {"height": 2 * window.height, "width": 5 * window.width, "count": 1, "dtype": cells.dtype}
        with rasterio.open(
            folder / "ten.tif", "w", crs=raster.crs, transform=corner, nodata=raster.nodata, **shape
        ) as ten:
            ten.write(np.tile(cells, (2, 5)), 1)

    with osmium.SimpleWriter(folder / "ten.osm.pbf") as writer:
        for copy, (column, row) in enumerate(COPIES):
            for node, x, y, tags in nodes:
                location = (x + column * east, y + row * north)
                writer.add_node(osmium.osm.mutable.Node(id=copy * _ID_STEP + node, location=location, tags=tags))
        for copy in range(len(COPIES)):
            for way, members, tags in ways:
                shifted = [copy * _ID_STEP + node for node in members]
                writer.add_way(osmium.osm.mutable.Way(id=copy * _ID_STEP + way, nodes=shifted, tags=tags))
        for number, ends in enumerate(_links(gates)):
            link = osmium.osm.mutable.Way(id=len(COPIES) * _ID_STEP + number, nodes=ends, tags={"highway": "primary"})
            writer.add_way(link)
    return east, north


def _links(gates: list[tuple[int, Point]]) -> list[list[int]]:
    """Roads between the facing edges of neighbouring copies."""
    links = []
    for step, along, across in (((1, 0), "lon", "lat"), ((0, 1), "lat", "lon")):
        ordered = sorted(gates, key=lambda gate: getattr(gate[1], across))
        for band in np.array_split(np.arange(len(ordered)), _LINKS_PER_SIDE):
            first, *_, last = sorted((ordered[at] for at in band), key=lambda gate: getattr(gate[1], along))
            for copy, (column, row) in enumerate(COPIES):
                if (neighbour := (column + step[0], row + step[1])) in COPIES:
                    links.append([copy * _ID_STEP + last[0], COPIES.index(neighbour) * _ID_STEP + first[0]])
    return links


def timed_import(name: str, osm: Path, dem: Path) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of the processor, and the peak in GB."""
    before_s = cpu_s()
    clock_s, peak_gb = measure(import_command(name, osm, dem))
    return clock_s, cpu_s() - before_s, peak_gb


def main() -> None:
    options = arguments(__doc__, trips=200)
    porto = options.data / "porto"
    with fresh_database() as database, tempfile.TemporaryDirectory() as name:
        one_s, one_cpu_s, one_gb = timed_import("one", porto / "porto.osm.pbf", porto / "srtm.tif")
        print(f"one: {one_s:.0f} s, {one_gb:.2f} GB", flush=True)
        ids, points = junctions(database.network("one"))
        node_ids = database.network("one").vertices().set_index("id").osm_node_id[ids].astype(int)
        east, north = write_copies(Path(name), porto, list(zip(node_ids, points, strict=True)))
        ten_s, ten_cpu_s, ten_gb = timed_import("ten", Path(name, "ten.osm.pbf"), Path(name, "ten.tif"))
        arcs = database.networks().set_index("name").arc_count
        print(f"ten: {arcs['ten']:,} arcs, {ten_s:.0f} s ({ten_s / one_s:.1f} times as long), {ten_gb:.2f} GB")
        print(f"processor time: {one_cpu_s:.0f} s and {ten_cpu_s:.0f} s ({ten_cpu_s / one_cpu_s:.1f} times as much)")

        random = np.random.default_rng(1)

        def in_any_copy(point: Point) -> Point:
            column, row = COPIES[random.integers(len(COPIES))]
            return Point(lat=point.lat + row * north, lon=point.lon + column * east)

        times_s = []
        with psycopg.connect(database.url, autocommit=True) as connection:
            for a, b in itertools.islice(pairs(points), options.trips):
                payload_kg = float(random.integers(CAPACITY_KG))
                both = {"one": (points[a], points[b]), "ten": (in_any_copy(points[a]), in_any_copy(points[b]))}
                times_s.append([seconds(partial(route, connection, n, *ends, payload_kg)) for n, ends in both.items()])
        print(f"ten: {database.network('ten').prepared().to_string(index=False)}")
    (one_ms, ten_ms), high_ms = 1000 * np.nanpercentile(times_s, [50, 90], axis=0)
    print(f"a random route: {one_ms:.1f} ms on one, {ten_ms:.1f} ms on ten ({ten_ms / one_ms:.2f} times as long)")
    print(f"90% under {high_ms[0]:.1f} ms and {high_ms[1]:.1f} ms")


if __name__ == "__main__":
    main()

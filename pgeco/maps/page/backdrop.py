"""What lies under the routes: nearby roads, and relief from their heights."""

import base64
import io
import math
from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np
import shapely
from PIL import Image
from scipy import ndimage

from pgeco.maps.palette import LAND, MAJOR_ROADS, MIDDLE_ROADS
from pgeco.store.connection import Transaction

# This keeps a page under about 2 MB. Main roads come first, then the side streets nearest to the routes.
MAX_ROADS = 120_000
_RADIUS_M = 6_378_137
_CELLS = 400
_TINTS = ((242, 246, 241), (240, 240, 225), (233, 226, 203), (220, 203, 176))


class Plane:
    """Mercator's projection in metres at the trip's latitude, with y pointing south as in SVG."""

    def __init__(self, points: Sequence[Sequence[float]]) -> None:
        low, high = self._mercator(points).min(axis=0), self._mercator(points).max(axis=0)
        self._centre = (low + high) / 2
        self._scale_m = _RADIUS_M / math.cosh(self._centre[1])
        self.size = np.maximum((high - low) * self._scale_m, 300).round().tolist()
        # Enough to fill a wide window and a tall one.
        width_m, height_m = self.size
        self.reach_m = np.array([max(0.7 * width_m, 1.2 * height_m), max(0.7 * height_m, 0.75 * width_m)]).round()

    @staticmethod
    def _mercator(points: Any) -> np.ndarray:
        lon, lat = np.radians(np.reshape(points, (-1, 2))).T
        return np.column_stack([lon, -np.arcsinh(np.tan(lat))])

    def project(self, points: Any) -> np.ndarray:
        """[lon, lat] pairs as metres from the middle of the trip."""
        return ((self._mercator(points) - self._centre) * self._scale_m).round(1)

    @property
    def box(self) -> str:
        """What the page draws, as EWKT."""
        x, y = (self._centre + np.outer([-1, 1], self.reach_m) / self._scale_m).T
        lon, lat = np.degrees(x), np.degrees(np.arctan(np.sinh(-y)))
        return f"SRID=4326;{shapely.box(lon[0], lat[1], lon[1], lat[0]).wkt}"


def roads(tx: Transaction, network: str, plane: Plane, lines: Sequence[Any]) -> dict[str, str]:
    """SVG path data for the minor, middle and major roads. A two-way road is drawn once."""
    driven = shapely.MultiLineString(lines).simplify(max(plane.size) / 1e7, preserve_topology=False)
    found = tx.rows(
        f"""SELECT rank, ST_AsBinary(geom) AS wkb
            FROM (SELECT DISTINCT ST_Normalize(geom) AS geom,
                         CASE WHEN highway = ANY (:major) THEN 2 WHEN highway = ANY (:middle) THEN 1 ELSE 0 END AS rank
                  FROM pgeco_{network}.arcs WHERE copy_of IS NULL AND geom && CAST(:box AS geometry)) roads
            ORDER BY ST_Distance(ST_StartPoint(geom), CAST(:driven AS geometry)) / 10 ^ rank LIMIT :most""",
        major=list(MAJOR_ROADS),
        middle=list(MIDDLE_ROADS),
        box=plane.box,
        driven=f"SRID=4326;{driven.wkt}",
        most=MAX_ROADS,
    )
    pieces = shapely.transform(shapely.from_wkb([row["wkb"] for row in found]), plane.project)
    ranks = np.array([row["rank"] for row in found])
    kinds = enumerate(("minor", "middle", "major"))
    return {kind: _path(_joined(pieces[ranks == rank])) for rank, kind in kinds}


def own_conditions(options: dict[str, Any], plane: Plane) -> tuple[list[list[float]], str]:
    """The points that a trip had to pass, and SVG path data for what the page shows of the area that it avoided."""
    vias = shapely.get_coordinates([_shape(ewkt) for ewkt in options.get("via", ())])
    area = shapely.intersection(_shape(options.get("avoid", "POLYGON EMPTY")), _shape(plane.box))
    rings = shapely.get_rings(shapely.get_parts(shapely.transform(area, plane.project)))
    return plane.project(vias).tolist(), _path(rings)


def _shape(ewkt: str) -> shapely.Geometry:
    return shapely.from_wkt(ewkt.rpartition(";")[2])


def _joined(pieces: np.ndarray) -> np.ndarray:
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pieces) if len(pieces) else None))


def _path(lines: Any, tolerance_m: float = 1) -> str:
    """SVG path data in whole metres, each point relative to the last."""
    simple = shapely.simplify(lines, tolerance_m, preserve_topology=False)
    points, line = shapely.get_coordinates(simple, return_index=True)
    moves = np.diff(points.round().astype(int), axis=0, prepend=[[0, 0]]).tolist()
    starts = np.diff(line, prepend=-1).tolist()
    return "".join(f"{'m' if start else ' '}{x} {y}" for start, (x, y) in zip(starts, moves, strict=True))


def _surface(tx: Transaction, network: str, plane: Plane, cell_m: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Heights on a grid, and each cell's distance from a road in metres. Bridges and tunnels do not count."""
    found = tx.rows(
        f"""SELECT avg(ST_X(v.geom)) AS lon, avg(ST_Y(v.geom)) AS lat, avg(v.elevation_m) AS elevation_m
            FROM pgeco_{network}.arcs a JOIN pgeco_{network}.vertices v ON v.id = a.source
            WHERE a.geom && CAST(:box AS geometry) AND v.geom && CAST(:box AS geometry) AND a.structure IS NULL
            GROUP BY ST_SnapToGrid(v.geom, :degrees)""",
        box=plane.box,
        degrees=cell_m / 111_000,
    )
    if len(found) < 20:
        return None
    cells = (plane.project([(row["lon"], row["lat"]) for row in found]) + plane.reach_m) / cell_m
    known_m = np.full(np.ceil(2 * plane.reach_m[::-1] / cell_m).astype(int) + 1, np.nan)
    known_m[tuple(cells.round().astype(int).T[::-1])] = [row["elevation_m"] for row in found]
    is_unknown = np.isnan(known_m)
    from_road, nearest = ndimage.distance_transform_edt(is_unknown, return_indices=True)
    # Start from the nearest road's height, and let it even out between the roads, first broadly and then finely.
    heights_m = known_m[tuple(nearest)]
    for width in np.repeat([17, 9, 5, 3], 8):
        heights_m = np.where(from_road > width / 3, ndimage.uniform_filter(heights_m, width), heights_m)
    return ndimage.gaussian_filter(heights_m, max(1.2, 80 / cell_m)), from_road * cell_m


def relief(tx: Transaction, network: str, plane: Plane) -> dict[str, Any] | None:
    """Tinted contours of the roads' heights, and a veil over the places where there is no road to tell them."""
    cell_m = float(2 * plane.reach_m.max() / _CELLS)
    if not (surface := _surface(tx, network, plane, cell_m)):
        return None
    heights_m, from_road_m = surface
    step_m = next((step for step in (5, 10, 20, 25, 50, 100, 200) if np.ptp(heights_m) / step < 13), 500)
    levels_m = np.arange(heights_m.min() // step_m, heights_m.max() // step_m + 1).astype(int) * step_m
    if len(levels_m) < 3:
        return None
    contours = contourpy.contour_generator(z=heights_m, fill_type="OuterOffset")
    bands = []
    for level_m, share in zip(levels_m, np.linspace(0, 1, len(levels_m)), strict=True):
        areas = zip(*contours.filled(level_m, heights_m.max() + 1), strict=True)
        rings = [ring * cell_m - plane.reach_m for points, ends in areas for ring in np.split(points, ends[1:-1])]
        tint = (round(np.interp(share, np.linspace(0, 1, len(_TINTS)), part)) for part in np.transpose(_TINTS))
        bands.append((f"#{bytes(tint).hex()}", _path([shapely.LineString(ring) for ring in rings], cell_m / 30)))

    opacity = ndimage.gaussian_filter(np.clip(from_road_m / max(4 * cell_m, 450) - 1, 0, 1), 2)
    veil, png = Image.new("RGB", opacity.shape[::-1], LAND), io.BytesIO()
    veil.putalpha(Image.fromarray((255 * opacity).round().astype(np.uint8)))
    veil.reduce(2).save(png, "png")
    (x, y), (width, height) = -plane.reach_m - cell_m / 2, np.multiply(veil.size, cell_m)
    return {
        "bands": bands,
        "veil": base64.b64encode(png.getvalue()).decode(),
        "box": {"x": x, "y": y, "width": width, "height": height},
        "range_m": (round(heights_m.min()), round(heights_m.max())),
    }

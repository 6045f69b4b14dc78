"""Layers as a user draws them over the maps of `maps`, in metres from its origin."""

import geopandas
import shapely

from tests.support.maps import point


def _placed(corners):
    return [(point(x, y).lon, point(x, y).lat, *z) for x, y, *z in corners]


def line(*corners):
    return shapely.LineString(_placed(corners))


def polygon(*corners):
    return shapely.Polygon(_placed(corners))


def box(west, south, east, north):
    return polygon((west, south), (east, south), (east, north), (west, north))


def dot(x, y):
    return shapely.Point(_placed([(x, y)]))


def layer(*features):
    """Each feature is a shape, or None, and its fields."""
    shapes, fields = zip(*features, strict=True)
    return geopandas.GeoDataFrame(list(fields), geometry=list(shapes), crs=4326)

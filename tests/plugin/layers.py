"""Points of the demo town, and layers as a user would have them."""

import json

import geopandas
import shapely

DEPOT = shapely.Point(-40.5214, 30.5021)
MARKET = shapely.Point(-40.4786, 30.5014)
QUAY = shapely.Point(-40.5034, 30.4970)
AT_SEA = shapely.Point(-40.56, 30.53)
# On the greenest route from the depot to the market, and on no baseline.
VALLEY = shapely.Point(-40.4917, 30.4929)
UTM = "EPSG:32624"
TOTALS = ("length_m", "time_s", "fuel_l", "co2_kg")


def lat_lon(point):
    """As pgeco's Python takes a point."""
    return f"{point.y},{point.x}"


def totals(result):
    """Of a row, or of a `Route`."""
    return [result[key] if isinstance(result, dict) else getattr(result, key) for key in TOTALS]


def write_layer(path, geometries, crs=UTM, **fields):
    """Geometries in degrees are saved in `crs`."""
    geopandas.GeoDataFrame(fields, geometry=list(geometries), crs=4326).to_crs(crs).to_file(path)
    return str(path)


def write_geojson(path, *features):
    """Each feature is a geometry and its properties, which need not be of one kind."""
    written = [
        {"type": "Feature", "geometry": shape and shapely.geometry.mapping(shape), "properties": properties}
        for shape, properties in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": written}))
    return str(path)

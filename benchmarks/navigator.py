"""Valhalla as a peer. Its wheels need Python 3.12 or later."""

import json
import subprocess
from pathlib import Path

import pgeco


class Valhalla:
    """Truck routes on tiles that are built from an OSM file, with Valhalla's default settings."""

    def __init__(self, osm: Path, folder: Path) -> None:
        import valhalla

        config = valhalla.get_config(tile_extract="", tile_dir=folder)
        config["service_limits"]["truck"]["max_matrix_location_pairs"] = 10**6
        config_file = folder / "valhalla.json"
        config_file.write_text(json.dumps(config))
        # The wheel's launcher of the same name works only in an activated environment.
        builder = valhalla.PYVALHALLA_DIR / "bin" / "valhalla_build_tiles"
        subprocess.run([builder, "-c", config_file, osm], check=True, capture_output=True)
        self._actor = valhalla.Actor(config_file)

    def route(self, origin: pgeco.Point, destination: pgeco.Point) -> None:
        self._actor.route({"locations": [vars(origin), vars(destination)], "costing": "truck"})

    def matrix(self, points: list[pgeco.Point]) -> None:
        places = [vars(point) for point in points]
        self._actor.matrix({"sources": places, "targets": places, "costing": "truck", "verbose": False})

"""A network's roads in the traffic simulator SUMO, and a truck driven along given arcs."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import numpy as np
import osmium
import pandas as pd
import shapely
import sumo

import pgeco

TOP_SPEED_KMH = 60
_HEADWAY_S = 97
_STUCK_S = 900  # SUMO lifts a truck out of a deadlock after this long.
_SIGNAL_REACH_M = 25
_ON_THE_LINE_M = 0.1
_DRIVER = {
    "vClass": "trailer",
    "maxSpeed": TOP_SPEED_KMH / 3.6,
    "accel": 0.8,
    "decel": 1.0,
    "sigma": 0,
    "speedDev": 0,
    "emissionClass": "HBEFA4/TT_AT_gt34-40t_Euro-VI_A-C",
}
# Other classes have priority 1, and a slip road has that of its road.
_PRIORITY = {
    "motorway": 7,
    "trunk": 6,
    "primary": 5,
    "secondary": 4,
    "tertiary": 3,
    "unclassified": 2,
    "residential": 2,
}


class Town:
    """SUMO's network of a pgeco network's places and arcs, with the signals of the OSM file."""

    def __init__(self, network: "pgeco.Network", osm: Path, folder: Path) -> None:
        self._folder = folder
        vertices = network.vertices().set_index("id")
        plane = vertices.estimate_utm_crs()
        vertices = vertices.to_crs(plane)
        arcs = network.arcs().set_index("id").to_crs(plane)
        self._original = arcs.copy_of.fillna(arcs.index.to_series()).astype(int).to_dict()

        arcs = arcs[arcs.copy_of.isna()]
        arcs = arcs.assign(source=arcs.source.map(vertices.place_id), target=arcs.target.map(vertices.place_id))
        self._loops = set(arcs.index[arcs.source == arcs.target])
        places = vertices.loc[vertices.place_id.unique()]
        lights = _places_with_lights(arcs, _signals(osm).to_crs(plane))
        self._write_roads(places, arcs, lights)
        self._run(
            "netconvert",
            {
                "node-files": "nodes.xml",
                "edge-files": "edges.xml",
                "output-file": "net.xml",
                "junctions.limit-turn-speed": 2,
                "tls.cycle.time": 60,
                "no-turnarounds.geometry": "false",
            },
        )

    def _write_roads(self, places: geopandas.GeoDataFrame, arcs: geopandas.GeoDataFrame, lights: set[int]) -> None:
        nodes, edges = ElementTree.Element("nodes"), ElementTree.Element("edges")
        for place in places.itertuples():
            kind = {"type": "traffic_light"} if place.Index in lights else {}
            _add(nodes, "node", id=place.Index, x=place.geometry.x, y=place.geometry.y, z=place.elevation_m, **kind)
        height_m = places.elevation_m.to_dict()
        for arc in arcs.itertuples():
            shape = _with_heights(arc.geometry, height_m[arc.source], height_m[arc.target])
            parts = [(arc.source, arc.target, shape)]
            if arc.Index in self._loops:  # SUMO has no edge from a node to itself.
                middle, name = len(shape) // 2, f"loop{arc.Index}"
                _add(nodes, "node", id=name, **dict(zip("xyz", shape[middle], strict=True)))
                parts = [(arc.source, name, shape[: middle + 1]), (name, arc.target, shape[middle:])]
            road = {"speed": arc.vmax_kmh / 3.6, "priority": _PRIORITY.get(arc.highway.removesuffix("_link"), 1)}
            for edge, (source, target, points) in zip(self._edges(arc.Index), parts, strict=True):
                text = " ".join(f"{x:.2f},{y:.2f},{z:.2f}" for x, y, z in points.tolist())
                _add(edges, "edge", id=edge, shape=text, **{"from": source, "to": target}, **road)
        ElementTree.ElementTree(nodes).write(self._folder / "nodes.xml")
        ElementTree.ElementTree(edges).write(self._folder / "edges.xml")

    def _edges(self, arc_id: int) -> list[str]:
        original = self._original[arc_id]
        return [f"{original}a", f"{original}b"] if original in self._loops else [str(original)]

    def drive(self, rounds: list[list[list[int]]], mass_kg: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Drive each round of paths in turn, so that the nth trucks of all rounds find the signals alike.

        Returns a row for each truck (`time_s`, `length_m`, `hbefa_g`, `was_stuck`), and one for each of its seconds
        (`truck`, `speed_m_per_s`, `height_m`). Trucks are numbered from 0, through all the rounds.
        """
        routes = ElementTree.Element("routes")
        _add(routes, "vType", id="truck", mass=mass_kg, **_DRIVER)
        # Whole hours are whole cycles of the signals, and the spare one lets the town empty.
        round_s = 3600 * (max(map(len, rounds)) * _HEADWAY_S // 3600 + 2)
        departures = [
            (number * round_s + position * _HEADWAY_S, path)
            for number, paths in enumerate(rounds)
            for position, path in enumerate(paths)
        ]
        for truck, (depart_s, path) in enumerate(departures):
            vehicle = _add(routes, "vehicle", id=truck, type="truck", depart=depart_s)
            _add(vehicle, "route", edges=" ".join(edge for arc_id in path for edge in self._edges(arc_id)))
        ElementTree.ElementTree(routes).write(self._folder / "routes.xml")
        self._run(
            "sumo",
            {
                "net-file": "net.xml",
                "route-files": "routes.xml",
                "fcd-output": "seconds.csv",
                "fcd-output.attributes": "speed,z",
                "fcd-output.skip-empty": "true",
                "tripinfo-output": "trips.xml",
                "time-to-teleport": _STUCK_S,
                "device.emissions.probability": 1,
                "precision": 3,
                "no-step-log": "true",
            },
        )
        return self._trucks(len(departures)), self._seconds()

    def _trucks(self, sent: int) -> pd.DataFrame:
        rows = {
            int(trip.get("id")): {
                "time_s": float(trip.get("duration")),
                "length_m": float(trip.get("routeLength")),
                "hbefa_g": float(trip.find("emissions").get("fuel_abs")) / 1000,
                "was_stuck": float(trip.get("waitingTime")) >= _STUCK_S,
            }
            for trip in ElementTree.parse(self._folder / "trips.xml").getroot()
        }
        if len(rows) != sent:
            raise SystemExit(f"Of {sent} trucks only {len(rows)} arrived.")
        return pd.DataFrame.from_dict(rows, orient="index").sort_index()

    def _seconds(self) -> pd.DataFrame:
        names = {"vehicle_id": "truck", "vehicle_speed": "speed_m_per_s", "vehicle_z": "height_m"}
        seconds = pd.read_csv(self._folder / "seconds.csv", sep=";", usecols=list(names))
        return seconds.rename(columns=names).dropna().astype({"truck": int})

    def _run(self, program: str, options: dict[str, object]) -> None:
        command = [Path(sumo.SUMO_HOME, "bin", program), "--no-warnings", "--xml-validation=never"]
        command += [f"--{name}={value}" for name, value in options.items()]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(f"{program} failed: {done.stderr}")


def _add(parent: ElementTree.Element, tag: str, **values: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {name: str(value) for name, value in values.items()})


def _with_heights(line: shapely.LineString, start_m: float, end_m: float) -> np.ndarray:
    points = shapely.get_coordinates(line)
    along_m = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    return np.column_stack([points, np.interp(along_m, [0, along_m[-1]], [start_m, end_m])])


def _signals(osm: Path) -> geopandas.GeoSeries:
    only_signals = osmium.filter.TagFilter(("highway", "traffic_signals"))
    nodes = osmium.FileProcessor(osm, osmium.osm.NODE).with_filter(only_signals)
    return geopandas.GeoSeries([shapely.Point(node.lon, node.lat) for node in nodes], crs=4326)


def _places_with_lights(arcs: geopandas.GeoDataFrame, signals: geopandas.GeoSeries) -> set[int]:
    """The ends of the arcs that have signals there or shortly before. Those at an arc's start are behind the truck."""
    signal, arc = arcs.sindex.query(signals, predicate="dwithin", distance=_ON_THE_LINE_M)
    lines = arcs.geometry.to_numpy()[arc]
    from_start_m = shapely.line_locate_point(lines, signals.to_numpy()[signal])
    to_end_m = shapely.length(lines) - from_start_m
    is_before_end = (from_start_m > _ON_THE_LINE_M) & (to_end_m <= _SIGNAL_REACH_M)
    return set(arcs.target.iloc[arc[is_before_end]])

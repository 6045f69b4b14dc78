"""Remake trip.png, flows.png and qgis.png. Run `python -m docs.images.make`; it needs Chromium and QGIS."""

import contextlib
import os
import tempfile
from pathlib import Path

from PIL import Image

import pgeco
from pgeco.demo.town import write_town
from pgeco.display.palette import INK
from tests.display.browser import Browser
from tests.display.qgis import Qgis
from tests.test_manual import EXAMPLE

HERE = Path(__file__).parent
STREETS = (-40.5055, 30.5012, -40.4915, 30.5032)  # West, south, east, north.


def draw_scheme(network: pgeco.Network, folder: Path) -> None:
    """The page of the cookbook's scheme, from its own examples."""
    examples = EXAMPLE.findall((HERE.parent / "analyst" / "cookbook.md").read_text(encoding="utf-8"))
    first = {language: text for language, text, _ in reversed(examples)}
    with contextlib.chdir(folder):
        exec(first["python"], {})
        Path("trips.csv").write_text(first["csv"])
        network.edit("scheme.gpkg", name="scheme")
        network.flows("trips.csv", against="scheme", zones="zones.gpkg").to_file("change.html")
    with Browser(folder / "chromium") as browser:
        browser.open(folder / "change.html", width=1200, height=700, scale=1.5).screenshot(folder / "flows.png")


def draw(db: pgeco.Database, folder: Path) -> None:
    town = write_town(folder)
    network = db.import_network("demo", osm=town.osm, dem=town.dem, country="none")
    route = network.route(town.origin, town.destination, truck="tractor40")
    network.write_page(route, folder / "trip.html")
    with Browser(folder / "chromium") as browser:
        browser.open(folder / "trip.html", width=1200, height=860, scale=1.5).screenshot(folder / "page.png")
        bottom_px = round(1.5 * (browser.box("#speed_kmh")["bottom"] + 6))
    Image.open(folder / "page.png").crop((0, 0, 1800, bottom_px)).save(folder / "trip.png")

    network.save_route(route, "Greenest")
    for path, speed in (("shortest", "dynamic"), ("fastest", "limit")):
        network.save_route(network.route(town.origin, town.destination, path=path, speed=speed), path.title())
    network.write_qgis(folder / "demo.qgz")
    with Qgis(folder) as qgis:
        qgis("open_project", path=folder / "demo.qgz")
        layers = ["saved_routes", "real_co2_tractor40_60_dynamic", "roads"]
        qgis("render", path=folder / "town.png", layers=layers, size=(1800, 760), dpi=120, legend_px=385)
        qgis("render", path=folder / "streets.png", layers=layers, size=(1800, 420), dpi=120, box=STREETS)
    both = Image.new("RGB", (1800, 1183), INK)
    both.paste(Image.open(folder / "town.png"), (0, 0))
    both.paste(Image.open(folder / "streets.png"), (0, 763))
    both.save(folder / "qgis.png")

    draw_scheme(network, folder)
    for name in ("trip.png", "flows.png", "qgis.png"):
        picture = Image.open(folder / name).convert("RGB")
        picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=8).save(HERE / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.pop("PGECO_DB", None)
        os.environ["PGECO_HOME"] = str(Path(scratch, "home"))
        try:
            with pgeco.connect() as database:
                draw(database, Path(scratch))
        finally:
            pgeco.stop()

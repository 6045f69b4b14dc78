"""The plugin's files, and the ZIP file that QGIS installs."""

import importlib.metadata
import json
import zipfile
from pathlib import Path

from pgeco.display import palette
from pgeco.display.qgis import flow_styles, network_styles
from pgeco.display.qgis.qml import Style
from pgeco.files.atomic import replacing
from pgeco.trip import answer
from pgeco.trip.settings import declared_json

NAME = "pgeco_qgis"
_SOURCE = Path(__file__).with_name(NAME)
# Each number stands in a style for a break, which the plugin works out as this multiple of an amount.
_CO2_BREAKS = dict(enumerate(network_styles.CO2_BREAKS, 900_001))
_FLOW_BREAKS = dict(enumerate(flow_styles.BREAKS, 900_001))


def plugin_files() -> dict[str, bytes]:
    """The content of each file, by its path in the plugin's folder."""
    sources = sorted(file for file in _SOURCE.rglob("*") if file.suffix in (".py", ".svg", ".txt"))
    files = {file.relative_to(_SOURCE).as_posix(): file.read_bytes() for file in sources}
    files["metadata.txt"] += f"version={importlib.metadata.version('pgeco')}\n".encode()
    shared = {
        "settings": json.loads(declared_json()),
        **{"totals": answer.TOTALS, "snaps": answer.SNAPS, "ease": answer.EASE, "saving": answer.SAVING},
        "paths": palette.PATH_COLOURS | {"usual": palette.USUAL_COLOUR},
        "ink": palette.INK,
        "depots": flow_styles.depot_colours(200),
        "styles": {name: (style.qml, breaks) for name, (style, breaks) in _styles().items()},
    }
    files["shared.json"] = json.dumps(shared).encode()
    return files


def _styles() -> dict[str, tuple[Style, dict[int, float]]]:
    """The styles that the plugin takes from pgeco's own maps, each with its breaks."""
    breaks = list(_FLOW_BREAKS)
    change_kg_per_km = flow_styles.per_km("change_co2_kg")
    return {
        "roads": (network_styles.roads(streets_up_to_scale=100_000)._replace(labels=None), {}),
        "co2": (network_styles.co2_between(list(_CO2_BREAKS), network_styles.NO_THROUGH_ROAD), _CO2_BREAKS),
        "trucks": (flow_styles.flow("", '"trucks"', '"trucks"', breaks, "trucks", palette.GREENS), _FLOW_BREAKS),
        "change_trucks": (flow_styles.change("", '"change_trucks"', breaks, "trucks"), _FLOW_BREAKS),
        "change_co2": (flow_styles.change("", change_kg_per_km, breaks, "kg/km"), _FLOW_BREAKS),
        "zones": (flow_styles.of_zones(())[0], {}),
        "change_zones": (flow_styles.of_zones(["change_co2_kg", "change_fastest_co2_kg"])[0], {}),
        "trips_apart": (flow_styles.of_trips_apart(None)[0], {}),
    }


def write_zip(path: Path) -> None:
    """Write the plugin for any machine. It names no database."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in plugin_files().items():
            archive.writestr(f"{NAME}/{name}", content)

"""The plugin's files, and the ZIP file that QGIS installs."""

import importlib.metadata
import json
import zipfile
from pathlib import Path

from pgeco.display import palette
from pgeco.files.atomic import replacing
from pgeco.trip.settings import declared_json

NAME = "pgeco_qgis"
_SOURCE = Path(__file__).with_name(NAME)


def plugin_files() -> dict[str, bytes]:
    """The content of each file, by its path in the plugin's folder."""
    sources = sorted(file for file in _SOURCE.rglob("*") if file.suffix in (".py", ".svg", ".txt"))
    files = {}
    for file in sources:
        name = file.relative_to(_SOURCE).as_posix()
        files[name] = file.read_bytes()
    files["metadata.txt"] += f"version={importlib.metadata.version('pgeco')}\n".encode()
    shared = {
        "paths": palette.PATH_COLOURS | {"usual": palette.USUAL_COLOUR},
        "co2": palette.CO2,
        "closed": palette.CLOSED,
        "ink": palette.INK,
        "major_roads": palette.MAJOR_ROADS,
        "middle_roads": palette.MIDDLE_ROADS,
    }
    files["palette.json"] = json.dumps(shared).encode()
    files["settings.json"] = declared_json().encode()
    return files


def write_zip(path: Path) -> None:
    """Write the plugin for any machine. It names no database."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in plugin_files().items():
            archive.writestr(f"{NAME}/{name}", content)

"""The paper's own study: its 25 cities, ready to run, and the figures that it publishes."""

import csv
from pathlib import Path

from pgeco.errors import InputError
from pgeco.files.atomic import replacing
from pgeco.network.costs import PAYLOADS
from pgeco.study.design.published import TRUCKS
from pgeco.study.design.settings import Settings

_CITIES = Path(__file__).with_name("cities.csv")
_STUDY = """\
# The 25 cities of Moradi, Arts and Velázquez-Martínez (arXiv 2306.01687), with the paper's sample sizes.
# The paper gives no centres: those in import.sh and cities.csv are pgeco's own. Run:
#   sh import.sh
#   pgeco study run paper.toml -o results
# To run fewer cities, shorten `networks`; [pairs] can stay as it is.
"""
_SCRIPT = """\
#!/bin/sh
# Imports the paper's 25 cities under its rules. To import a few, name them: sh import.sh athens rome
# The centres are pgeco's own, since the paper gives none. Roads come from Geofabrik's extracts of OpenStreetMap,
# which are kept in ./osm; pgeco fetches the heights. This needs curl, and osmium for Geneva and Luxembourg.
set -eu
wanted=" $* "
for name in "$@"; do
    grep -q "^city $name " "$0" || { echo "There is no city '$name'. See cities.csv." >&2; exit 1; }
done

is_wanted() {
    case $wanted in "  " | *" $1 "*) return 0 ;; *) return 1 ;; esac
}

# need WHAT PROGRAM PACKAGE
need() {
    command -v "$2" >/dev/null || { echo "$1 needs $2. Install the package $3." >&2; exit 1; }
}

# The imports take hours, so every program is looked for before the first begins.
need "This script" curl curl
for name in geneva luxembourg; do
    if is_wanted "$name"; then need "$name" osmium osmium-tool; fi
done

# city NETWORK LAT,LON RADIUS_KM EXTRACT...
city() {
    name=$1 centre=$2 radius_km=$3
    shift 3
    is_wanted "$name" || return 0
    mkdir -p osm
    files=
    for extract in "$@"; do
        osm=osm/${extract##*/}.osm.pbf
        if [ ! -f "$osm" ]; then
            curl --fail --location --output "$osm.part" "https://download.geofabrik.de/$extract-latest.osm.pbf"
            mv "$osm.part" "$osm"
        fi
        files="$files $osm"
    done
    if [ $# -gt 1 ]; then
        osm=osm/$name-merged.osm.pbf
        osmium merge --overwrite --output "$osm" $files
    fi
    pgeco import "$name" --osm "$osm" --rules paper --around="$centre" --radius-km "$radius_km" --replace
}

"""


def write(folder: Path) -> list[Path]:
    """Write paper.toml, import.sh and cities.csv. A file that the user has edited is never replaced."""
    table = _CITIES.read_text(encoding="utf-8")
    cities = list(csv.DictReader(table.splitlines()))
    pairs = {city["network"]: int(city["pairs"]) for city in cities}
    settings = Settings.parse({"networks": list(pairs), "pairs": pairs, "trucks": TRUCKS, "payloads": PAYLOADS})
    imports = "".join("city {network} {lat},{lon} {radius_km} {extracts}\n".format_map(city) for city in cities)
    files = {
        folder / "paper.toml": _STUDY + settings.as_toml(),
        folder / "import.sh": _SCRIPT + imports,
        folder / "cities.csv": table,
    }
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists, with other content. Move it away, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        with replacing(path) as draft:
            draft.write_bytes(text.encode())
    return list(files)

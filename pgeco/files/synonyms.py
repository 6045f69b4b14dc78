"""Columns, under the headers that synonyms.toml gives them."""

import functools
import itertools
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template

_TABLE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
SYNONYMS = {key: Template(patterns).substitute(_TABLE["lists"]) for key, patterns in _TABLE["columns"].items()}
# For each end of a trip, and for a point: its two columns, and the one that holds both in a table without them.
POSITIONS = {
    "from": ("from_lat", "from_lon", "from"),
    "to": ("to_lat", "to_lon", "to"),
    "": ("lat", "lon", "coordinates"),
}
# The columns that say where a row is. A row of totals has none of them.
PLACES = re.compile(r"(from_|to_)?(lat|lon|node)|coordinates|from|to|way|arc")


@functools.lru_cache(maxsize=8192)
def header_key(header: str) -> str:
    """What is left of a header without its case, accents, spaces and punctuation."""
    accents_apart = unicodedata.normalize("NFKD", header.replace("%", "pct"))
    return re.sub(r"[\W_]", "", accents_apart.casefold())


@dataclass(frozen=True)
class Column:
    """A column that a caller wants. `column` makes one from the table of synonyms."""

    name: str
    synonyms: Sequence[str] = ()
    required: bool = True
    fallbacks: Sequence[str] = ()

    @functools.cached_property
    def spellings(self) -> dict[str, tuple[int, str]]:
        """For the `header_key` of each header that will do, its rank and how it is written here. 0 is best."""
        ranked = [(0, word) for word in (self.name, *self.synonyms) if f"={word}" not in self.fallbacks]
        ranked += [(rank, word.lstrip("=")) for rank, word in enumerate(self.fallbacks, 1)]
        return {header_key(word): (rank, word) for rank, word in reversed(ranked)}

    def accepts(self, header: str) -> bool:
        """Whether the header is this column's name or a synonym, and no last resort."""
        return header_key(header) in map(header_key, [self.name, *self.synonyms])


def column(key: str, *, required: bool = False) -> Column:
    """The column with this key in the table of synonyms. Any other has only its name."""
    synonyms, _, fallbacks = SYNONYMS.get(key, "").partition("|")
    return Column(key.split()[0], _spelt_out(synonyms), required, _spelt_out(fallbacks))


def _spelt_out(patterns: str) -> list[str]:
    """Every header that the patterns stand for: `{gps,stop}_lat` gives gps_lat and stop_lat."""
    headers = []
    for pattern in patterns.split():
        choices = [part.split(",") for part in re.split("[{}]", pattern)]
        headers += ["".join(parts).strip("_") for parts in itertools.product(*choices)]
    return headers


LAT, LON = column("lat", required=True), column("lon", required=True)
POINT = list(map(column, POSITIONS[""]))  # A table that is read with these may also be a layer of points.

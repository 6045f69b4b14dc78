"""Which country a map lies in, and the speeds that its law allows a heavy truck."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pgeco.errors import InputError
from pgeco.files.synonyms import Column
from pgeco.files.tables import read_table
from pgeco.network.extract import Extract, Tags
from pgeco.progress import log
from pgeco.resources import bundled

NO_COUNTRY = "NONE"
_CODE = r"[A-Z]{2}(?:-[A-Z0-9]{1,3})?"
_ALIASES = {"UK": "GB", "EL": "GR"}
# The keys besides maxspeed whose values name a zone, such as FR:urban.
ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
# Fewer mentions than this are slips, or a few streets across a border.
_LEAST_SHARE = 0.1


class NationalLimits(NamedTuple):
    """A row of db/speed_limits.csv. A limit is infinite where the law sets none for trucks."""

    urban_kmh: float = math.inf
    rural_kmh: float = math.inf
    dual_kmh: float = math.inf
    motorway_kmh: float = math.inf


@dataclass(frozen=True)
class Region:
    """What the rules need to know of where a map lies."""

    countries: tuple[str, ...] = ()  # Several for a map across a border; none if unknown.
    table: dict[str, NationalLimits] = field(default_factory=dict)
    is_southern: bool = False

    def countries_of(self, tags: Tags) -> tuple[str, ...]:
        """The rows of the table that hold on a way. Its own tags win, unless they only say less, as US for US-CA."""
        own = _table_row(_named_country(tags), self.table)
        if own is None or any(country.startswith(f"{own}-") for country in self.countries):
            return self.countries
        return (own,)

    def limits(self, countries: tuple[str, ...]) -> NationalLimits:
        """The lowest of these countries' limits."""
        rows = [NationalLimits(), *(self.table[country] for country in countries)]
        return NationalLimits(*map(min, zip(*rows, strict=True)))


def read_limits(override: str | Path | None) -> dict[str, NationalLimits]:
    """The built-in table, with the rows of the user's file in place of its own."""
    table = _read_file(bundled("db") / "speed_limits.csv")
    return table if override is None else table | _read_file(override)


def check_country(country: str | None, table: dict[str, NationalLimits]) -> str | None:
    """The table's row for the user's `--country`."""
    if country is None:
        return None
    code = str(country).strip().upper()
    row = code if code == NO_COUNTRY else _table_row(code, table)
    if row is None:
        known = ", ".join(sorted(each for each in table if "-" not in each))
        raise InputError(
            f"There are no truck speed limits for the country {country!r}. "
            f"Use one of {known} or none, or add a row for it with --speed-limits FILE."
        )
    if row != code and "-" in code:
        log.warning("The table of speed limits has no row for %s, so that for %s is used.", code, row)
    return row


def find_region(extract: Extract, country: str | None, table: dict[str, NationalLimits]) -> Region:
    """Where the map lies. `country` is the user's word on it, as from `check_country`."""
    is_southern = bool(np.median(extract.lat) < 0)
    if country is not None:
        return Region(() if country == NO_COUNTRY else (country,), table, is_southern)
    named = _named_by_map(extract)
    row_of = {code: _table_row(code, table) for code in named}
    rows = tuple(sorted({row for row in row_of.values() if row}))
    if not named:
        log.warning("The map does not name its country, so national truck speed limits are not applied. Add --country.")
    elif lacking := [code for code in named if not row_of[code]]:
        log.warning("There are no truck speed limits for %s. Add them with --speed-limits FILE.", " or ".join(lacking))
    elif len({row[:2] for row in rows}) > 1:
        log.warning("The map names %s. A road that names no country gets their lowest limits.", " and ".join(rows))
    return Region(rows, table, is_southern)


def _named_by_map(extract: Extract) -> list[str]:
    """The countries that speed tags and addresses often name; failing those, that of the only national boundary."""
    mentions: Counter[str] = Counter()
    way_counts = np.bincount(extract.way_tags)
    for tags, way_count in zip(extract.tag_sets, way_counts, strict=True):
        mentions[_named_country(tags)] += int(way_count)
    boundaries = set()
    for (source, text), count in extract.countries.items():
        code = text.strip().upper()
        if source == "boundary":
            boundaries.add(code)
        else:
            mentions[code] += count
    codes = [code for code in mentions if re.fullmatch(_CODE, code)]
    if not codes:
        return [code for code in boundaries if re.fullmatch(_CODE, code) and len(boundaries) == 1]
    least_count = _LEAST_SHARE * sum(mentions[code] for code in codes)
    return sorted(code for code in codes if mentions[code] >= least_count)


def _named_country(tags: Tags) -> str:
    """The FR of a value such as FR:urban; empty if there is none."""
    for key in ("maxspeed", *ZONE_KEYS):
        value = tags.get(key, "").upper()
        if match := re.match(f"({_CODE}):", value):
            return match[1]
    return ""


def _table_row(code: str, table: dict[str, NationalLimits]) -> str | None:
    """The table's key for a code, or None. A state or province without a row of its own has its country's."""
    if not re.fullmatch(_CODE, code):
        return None
    country = _ALIASES.get(code[:2], code[:2])
    with_state = country + code[2:]
    return next((row for row in (with_state, country) if row in table), None)


def _read_file(path: str | Path) -> dict[str, NationalLimits]:
    columns = [Column(name) for name in ("country", *NationalLimits._fields)]
    rows = read_table(path, columns, announce=False)
    speeds_kmh = [rows.numbers(name, low=5, high=200, blanks=("", "none")) for name in NationalLimits._fields]
    limits_kmh = np.nan_to_num(np.column_stack(speeds_kmh), nan=math.inf)
    table: dict[str, NationalLimits] = {}
    for row, text in enumerate(rows.text("country")):
        code = _ALIASES.get(text.upper(), text.upper())
        if not re.fullmatch(_CODE, code):
            rows.reject(row, f"country is {text!r}. Give a code such as FR or US-CA.")
        if code in table:
            rows.reject(row, f"{code} is there twice. Keep one row for it.")
        table[code] = NationalLimits(*map(float, limits_kmh[row]))
    return table

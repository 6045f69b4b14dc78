"""A study's TOML file."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.toml import check_keys, read_toml
from pgeco.study.design import conditions

_EXAMPLES = {
    "networks": '["porto"]',
    "pairs": "10000",
    "seed": "1",
    "trucks": '["tractor40", "rigid12"]',
    "payloads": '["30%", "15.6t"]',
    **conditions.EXAMPLES,
    "trips": '"deliveries.csv"',
    "weight_column": '"per_week"',
    "distance_km": "[2, 10]",
    "scenarios": "{}",
    "sheet": '"March"',
    "columns": '{from_lat = "Breite"}',
}


@dataclass(frozen=True)
class Settings:
    """What a study asks for: `trips`, or else `pairs`, which has a count for each network.

    `base` has the study's own conditions, and `scenarios` the changes that each makes to them.
    `trucks` and `payloads` are empty until the plan has filled in the default ones.
    """

    networks: tuple[str, ...]
    pairs: dict[str, int]
    seed: int
    trucks: tuple[str, ...]
    payloads: tuple[str, ...]
    base: dict[str, Any] = field(default_factory=dict)
    trips: Any = None
    weight_column: str | None = None
    distance_km: tuple[float, float] | None = None
    scenarios: dict[str, dict[str, Any]] | None = None
    sheet: str | None = None
    columns: dict[str, str] | None = None

    @property
    def traffic(self) -> str | None:
        """The traffic set of the base."""
        return self.base.get("traffic")

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read and check a TOML file."""
        given = read_toml(path)
        try:
            return cls.parse(given, Path(path).parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def parse(cls, given: Mapping[str, Any], folder: Path | None = None) -> "Settings":
        """Check the keys and values of a study. The files that it names are in `folder`, and are not read yet."""
        check_keys(given, _EXAMPLES, "The study")
        given = {key: value for key, value in given.items() if value is not None}
        _check_choice_of_pairs(given)
        networks = _words("networks", given["networks"])
        if "trips" in given and len(networks) > 1:
            raise InputError(f"The study has trips and {len(networks)} networks. Name the one that the trips are on.")
        payloads = _words("payloads", given["payloads"]) if "payloads" in given else ()
        for payload in payloads:
            units.payload_kg(payload, 1)
        weight_column, scenarios = given.get("weight_column"), given.get("scenarios")
        if weight_column is not None and not _is_word(weight_column):
            raise _wrong("weight_column", weight_column, "a header of the table of trips")
        if not isinstance(sheet := given.get("sheet"), str | None):
            raise _wrong("sheet", sheet, "the name of a sheet")
        if not isinstance(columns := given.get("columns"), dict | None):
            raise _wrong("columns", columns, "a table from names to your own headers")
        return cls(
            networks=networks,
            pairs=_pairs(given["pairs"], networks) if "pairs" in given else {},
            seed=_whole("seed", given.get("seed", 1), least=0),
            trucks=_words("trucks", given["trucks"], fold_case=True) if "trucks" in given else (),
            payloads=payloads,
            base={key: conditions.read_condition(key, given.get(key), folder) for key in conditions.EXAMPLES},
            trips=conditions.located(given.get("trips"), folder),
            weight_column=weight_column,
            distance_km=_band(given["distance_km"]) if "distance_km" in given else None,
            scenarios=None if scenarios is None else conditions.read_scenarios(scenarios, folder, _EXAMPLES),
            sheet=sheet,
            columns=columns,
        )

    def as_dict(self) -> dict[str, Any]:
        """The settings as JSON has them; `parse` reads this back."""
        values = vars(self) | self.base | {key: vars(self)[key] or None for key in ("pairs", "trucks", "payloads")}
        given = {key: values[key] for key in _EXAMPLES}
        return json.loads(json.dumps(given))  # This turns tuples into lists, and copies everything.

    def as_toml(self) -> str:
        """A file that repeats the study, with the defaults spelled out."""
        given = {key: value for key, value in self.as_dict().items() if value is not None}
        if len(set(self.pairs.values())) == 1:
            given["pairs"] = self.pairs[self.networks[0]]
        return tomlkit.dumps(given)


def _wrong(key: str, value: object, wanted: str) -> InputError:
    return conditions.wrong(key, value, wanted, _EXAMPLES[key])


def _check_choice_of_pairs(given: Mapping[str, Any]) -> None:
    if "networks" not in given:
        raise InputError(f"The study does not set networks. Add a line such as: networks = {_EXAMPLES['networks']}")
    if "trips" in given:
        if keys := given.keys() & {"pairs", "distance_km"}:
            raise InputError(f"The study sets both trips and {min(keys)}, which is for random pairs. Remove one.")
    elif "pairs" not in given:
        raise InputError(
            f"The study does not set pairs. Add a line such as: pairs = {_EXAMPLES['pairs']}, "
            f"or for your own: trips = {_EXAMPLES['trips']}"
        )
    elif "weight_column" in given:
        raise InputError("The study sets weight_column, but random pairs have no weights. Remove it, or set trips.")
    elif keys := given.keys() & {"sheet", "columns"}:
        raise InputError(f"The study sets {min(keys)}, which is for a table of trips. Remove it, or set trips.")


def _band(value: Any) -> tuple[float, float]:
    is_two_numbers = (
        isinstance(value, list | tuple)
        and len(value) == 2
        and all(isinstance(km, int | float) and not isinstance(km, bool) for km in value)
    )
    if not (is_two_numbers and 0 <= value[0] < value[1] < math.inf):
        raise _wrong("distance_km", value, "the least distance and a greater one")
    return float(value[0]), float(value[1])


def _is_word(value: object) -> bool:
    return isinstance(value, str) and value != ""


def _words(key: str, value: object, fold_case: bool = False) -> tuple[str, ...]:
    if not (isinstance(value, list | tuple) and value and all(map(_is_word, value))):
        raise _wrong(key, value, "a list of quoted " + ("amounts with units" if key == "payloads" else "names"))
    words = tuple(word.lower() if fold_case else word for word in value)
    for word in words:
        if words.count(word) > 1:
            raise InputError(f"{key} lists {word!r} twice. Remove one.")
    return words


def _whole(key: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value < 2**63:
        raise _wrong(key, value, f"a whole number from {least} up")
    return value


def _pairs(value: object, networks: tuple[str, ...]) -> dict[str, int]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(networks, _whole("pairs", value, least=1))
    # Counts for other networks may stay, so that a user can run a few cities of a long study by editing one list.
    for name in value:
        if name in _EXAMPLES and name not in networks:
            raise InputError(f"{name} is set inside the [pairs] table, where it has no effect. Move it above [pairs].")
    for name in networks:
        if name not in value:
            raise InputError(f"The [pairs] table has no count for {name!r}. Add a line such as: {name} = 10000")
    return {name: _whole("pairs", value[name], least=1) for name in networks}

"""The conditions that trips are driven under: the study's own, which are its base, and each scenario's changes."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pgeco.errors import InputError
from pgeco.files.toml import check_keys
from pgeco.fleet import truck_files
from pgeco.store.trucks import PARAMETERS
from pgeco.trip.setting_values import names_classes
from pgeco.trip.settings import SETTINGS, TripSettings

BASE = "base"
EXAMPLES = {name: json.dumps(setting.example) for name, setting in SETTINGS.items() if setting.in_study}
EXAMPLES |= {"within_pct": "5", "judge_on": '"porto_survey"'}
_OF_A_SCENARIO = EXAMPLES | {"network": '"porto_bypass"', "truck": "{drag_coefficient = 0.5}"}
_SCENARIO_EXAMPLE = '[scenarios.closed], and under it avoid = "centre.geojson"'
_LONGEST_NAME = 40


def read_condition(key: str, value: Any, folder: Path | None) -> Any:
    """Check a condition and return its value as JSON would hold it, or None if it is not set.

    An area's file is only located here. The plan reads it.
    """
    if value is None or value is False:
        return None
    if key == "truck":
        return _truck_changes(value)
    if key == "within_pct":
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1000:
            raise wrong(key, value, "a number from 0 to 1000", EXAMPLES[key])
        return value
    setting = SETTINGS.get(key, SETTINGS["traffic"])  # The rest are networks, which are named as a traffic set is.
    if setting.kind == "area":
        return located(value, folder)
    if setting.kind == "places":
        places = value if isinstance(value, list | tuple) else [value]
        return [each if names_classes(each) else located(each, folder) for each in places] or None
    if setting.kind == "text" and not (isinstance(value, str) and value):
        raise wrong(key, value, "a name in quotes", _OF_A_SCENARIO[key])
    if setting.choices and str(value).lower() not in setting.choices:
        raise wrong(key, value, " or ".join(map(json.dumps, setting.choices)), EXAMPLES[key])
    if key not in SETTINGS:
        return value
    tidied = getattr(TripSettings(**{key: value}), key)
    if setting.kind == "time":
        return tidied.isoformat(sep=" ")
    return (list(tidied) or None) if isinstance(tidied, tuple) else tidied


def _truck_changes(given: Any) -> dict[str, Any] | None:
    """Parameters as a truck's file has them. The plan checks that each truck has them."""
    if not isinstance(given, Mapping):
        raise wrong("truck", given, "a table of the parameters to change", _OF_A_SCENARIO["truck"])
    check_keys(given, PARAMETERS, "its truck")
    return {key: truck_files.number(key, value, "its truck") for key, value in given.items()} or None


def located(source: Any, folder: Path | None) -> Any:
    """Resolve paths against the folder of the study's file. A frame or a shape stays as it is."""
    if isinstance(source, list | tuple):
        return [located(each, folder) for each in source]
    if not isinstance(source, str | os.PathLike):
        return source
    return os.fspath(source) if folder is None else str(folder / source)


def read_scenarios(given: Any, folder: Path | None, study_keys: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each scenario's changes to the base. False takes a condition of the base away."""
    is_tables = isinstance(given, Mapping) and all(isinstance(changes, Mapping) for changes in given.values())
    if not is_tables:
        raise InputError(f"scenarios is {given!r}. Give each scenario a table of its own, as in {_SCENARIO_EXAMPLE}.")
    study_wide_keys = set(study_keys) - EXAMPLES.keys()
    scenarios = {}
    for name, changes in given.items():
        _check_scenario_name(name)
        if misplaced := changes.keys() & study_wide_keys:
            raise InputError(
                f"The scenario {name!r} sets {min(misplaced)}, which is the same for the whole study. "
                "Move it above the first table. A scenario may set `network`, and change the keys of `truck`."
            )
        check_keys(changes, _OF_A_SCENARIO, f"The scenario {name!r}")
        try:
            read = {key: read_condition(key, value, folder) for key, value in changes.items()}
        except InputError as error:
            raise InputError(f"In the scenario {name!r}, {error}") from None
        scenarios[name] = {key: False if value is None else value for key, value in read.items()}
    return scenarios


def _check_scenario_name(name: Any) -> None:
    is_legible = isinstance(name, str) and name.strip() and name.isprintable()
    if not is_legible or len(name) > _LONGEST_NAME:
        raise InputError(f"A scenario is called {name!r}. Give it a name of up to {_LONGEST_NAME} characters.")
    if name.lower() == BASE:
        raise InputError(
            f"A scenario is called {name!r}, which stands for the study's own conditions. "
            "Set those above the first table, or give the scenario another name."
        )


def changed(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The conditions that are set, once a scenario's changes are made."""
    merged = {**base, **changes}
    return {key: value for key, value in merged.items() if value is not None and value is not False}


def for_sql(options: Mapping[str, Any]) -> str:
    """A scenario's conditions as pgeco._study_trip takes them."""
    return json.dumps({key: value for key, value in options.items() if key not in ("network", "judge_on")})


def wrong(key: str, value: object, wanted: str, example: str) -> InputError:
    """The error for a value of a study's file."""
    return InputError(f"{key} is {value!r}, but must be {wanted}, such as: {key} = {example}")

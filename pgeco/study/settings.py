"""A study's TOML file."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.toml import check_keys, read_toml
from pgeco.network.costs import PAYLOADS, TRUCKS

_EXAMPLES = {
    "networks": '["porto"]',
    "pairs": "10000",
    "seed": "1",
    "trucks": '["hdd", "ldd"]',
    "payloads": '["30%", "15.6t"]',
    "traffic": '"rush"',
    "driving": '"steady"',
}


@dataclass(frozen=True)
class Settings:
    """What a study asks for. `pairs` has a count for each network. Without `driving`, each has its rules' own."""

    networks: tuple[str, ...]
    pairs: dict[str, int]
    seed: int
    trucks: tuple[str, ...]
    payloads: tuple[str, ...]
    traffic: str | None
    driving: str | None = None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read and check a TOML file."""
        given = read_toml(path)
        try:
            return cls.parse(given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Settings":
        """Check the keys and values of a study."""
        check_keys(given, _EXAMPLES, "The study")
        for key in ("networks", "pairs"):
            if key not in given:
                raise InputError(f"The study does not set {key}. Add a line such as: {key} = {_EXAMPLES[key]}")
        networks = _words("networks", given["networks"])
        payloads = _words("payloads", given.get("payloads", PAYLOADS))
        for payload in payloads:
            units.payload_kg(payload, 1)
        traffic = given.get("traffic")
        if traffic is not None and not (isinstance(traffic, str) and traffic):
            raise _wrong("traffic", traffic, "the name of a traffic set")
        driving = given.get("driving")
        if driving not in (None, "real", "steady"):
            raise _wrong("driving", driving, '"real" or "steady"')
        return cls(
            networks=networks,
            pairs=_pairs(given["pairs"], networks),
            seed=_whole("seed", given.get("seed", 1), least=0),
            trucks=_words("trucks", given.get("trucks", TRUCKS), fold_case=True),
            payloads=payloads,
            traffic=traffic,
            driving=driving,
        )

    def as_dict(self) -> dict[str, Any]:
        """The settings as JSON has them; `parse` reads this back."""
        return json.loads(json.dumps(asdict(self)))

    def as_toml(self) -> str:
        """A file that repeats the study, with the defaults spelled out."""
        given = {key: value for key, value in self.as_dict().items() if value is not None}
        table = []
        if len(set(self.pairs.values())) == 1:
            given["pairs"] = self.pairs[self.networks[0]]
        else:
            table = ["", "[pairs]", *(f"{name} = {count}" for name, count in given.pop("pairs").items())]
        return "\n".join([*(f"{key} = {_toml(value)}" for key, value in given.items()), *table, ""])


def _toml(value: object) -> str:
    line = json.dumps(value, ensure_ascii=False)
    if isinstance(value, list) and len(line) > 80:
        return "[\n" + "".join(f"    {_toml(word)},\n" for word in value) + "]"
    return line


def _wrong(key: str, value: object, wanted: str) -> InputError:
    return InputError(f"{key} is {value!r}, but must be {wanted}, such as: {key} = {_EXAMPLES[key]}")


def _words(key: str, value: object, fold_case: bool = False) -> tuple[str, ...]:
    if not (isinstance(value, list | tuple) and value and all(isinstance(word, str) and word for word in value)):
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

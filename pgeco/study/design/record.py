"""A study's record, study.json: what its formats hold, and how it differs from another."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pgeco.study.design.conditions import BASE
from pgeco.study.design.published import PAYLOAD_PCT, TRUCKS

# Raise this with any change to the record or the parts, and keep reading the earlier formats.
FORMAT = 6
_PAPER_LIMIT_KMH = 90
_OF_A_SCENARIO = ("driving", "over_moves", "traffic_fingerprint", "traffic_details")


def spell_out(record: dict[str, Any]) -> None:
    """Add to a record what its earlier format took for granted.

    The format's number stays as it is, since the parts of that format have fewer columns.
    """
    settings, networks = record["settings"], record["networks"]
    if record["format"] < 2:
        settings["driving"] = "steady"
        for network in networks.values():
            network |= {"driving": "steady", "over_moves": False}
    if record["format"] < 3:
        on_networks = {}
        for name, network in networks.items():
            end_count = network["endpoint_count"]
            network["summary"] = None
            network["pair_count"] = settings["pairs"][name]
            network["possible_pairs"] = end_count * (end_count - 1)
            on_networks[name] = {key: network[key] for key in _OF_A_SCENARIO}
        options = {key: settings[key] for key in ("traffic", "driving") if settings[key]}
        base = {"name": BASE, "options": options, "all_payloads": True, "networks": on_networks}
        record |= {"trips": None, "scenarios": [base], "with_fastest": settings["traffic"] is not None}


def all_networks(record: dict[str, Any]) -> dict[str, Any]:
    """The study's own networks, and those that its scenarios are planned or judged on."""
    return record["networks"] | record.get("other_networks", {})


def has_amounts(record: dict[str, Any]) -> bool:
    """Whether the rows have kilograms, litres and hours, and not only ratios."""
    return record["format"] >= 3


def has_expected(record: dict[str, Any]) -> bool:
    """Whether the study gives the saving to expect on real ground. The paper's rules keep to the paper's figures."""
    return record["format"] >= 4 and any(network["rules"] == "road" for network in all_networks(record).values())


def is_real(record: dict[str, Any]) -> bool:
    """Whether any scenario has real driving on any network."""
    return any(each["driving"] == "real" for scenario in record["scenarios"] for each in scenario["networks"].values())


def has_estimates(record: dict[str, Any]) -> bool:
    """Whether some rows only estimate a drive. Before format 5, real driving was itself a sum over moves."""
    return record["format"] >= 5 and is_real(record)


def drawn_share(record: dict[str, Any], network: str) -> float | None:
    """What share of the possible pairs were drawn. The user's own trips have none."""
    found = record["networks"][network]
    return None if record["trips"] else found["pair_count"] / found["possible_pairs"]


def pair_counts(record: dict[str, Any], network: str, truck: str) -> dict[str, int]:
    """How many pairs a truck drives at each of its payloads: all, unless each of the user's trips has its own load."""
    if "loads" in record:
        return record["loads"][truck]
    return dict.fromkeys(record["settings"]["payloads"], record["networks"][network]["pair_count"])


def usual_payload(payloads_pct: Sequence[float]) -> float:
    """The payload that the report shows most of: the nearest to the paper's base case."""
    return min(payloads_pct, key=lambda pct: abs(pct - PAYLOAD_PCT))


def changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """How a study differs from the one that was begun, in words."""
    # The file that began a study of format 1 names no driving, and must still resume it.
    may_change_driving = new["settings"]["driving"] is None and old["format"] == 1
    yield from _changed_settings(old, new)
    changed_networks = list(_changed_networks(old, new))
    yield from changed_networks or dict.fromkeys(_changed_traffic(old, new))
    for name in sorted(old["networks"].keys() & new["networks"].keys()):
        was, now = old["networks"][name], new["networks"][name]
        if was["driving"] != now["driving"] and not may_change_driving:
            yield f"driving on {name!r} was {was['driving']} and is now {now['driving']}"
    for name in sorted(old["trucks"].keys() & new["trucks"].keys()):
        was, now = old["trucks"][name], new["trucks"][name]
        # A later release may add parameters, so only the old ones are compared.
        if any(now.get(key) != value for key, value in was.items()):
            yield f"the truck {name!r} has changed"
    was, now = old["trips"], new["trips"]
    if was and now and was["fingerprint"] != now["fingerprint"]:
        yield "the trips or their weights have changed"


def earlier_models(record: dict[str, Any]) -> Iterator[str]:
    """Where the parts so far follow a model that this release no longer has."""
    if is_real(record) and not has_estimates(record):
        yield "it was begun under an earlier model of real driving"
    if record["format"] >= 4 or all(network["rules"] == "road" for network in record["networks"].values()):
        return
    has_traffic = any("traffic" in scenario["options"] for scenario in record["scenarios"])
    for name, truck in record["trucks"].items():
        if name not in TRUCKS and (has_traffic or truck["max_speed_kmh"] < _PAPER_LIMIT_KMH):
            yield f"it was begun when the paper's rules ignored the top speed of {name!r}"


def _changed_settings(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    before = {"the engine": old["engine"], **old["settings"]}
    after = {"the engine": new["engine"], **new["settings"]}
    del after["driving"]  # It is compared on each network, where its default is known.
    if before["networks"] != after["networks"]:
        del after["pairs"]  # They are counted by network, so they would only repeat that change.
    for key, value in after.items():
        if before.get(key) != value:
            yield f"{key} was {json.dumps(before.get(key))} and is now {json.dumps(value)}"


def _changed_networks(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    before, after = all_networks(old), all_networks(new)
    for name in sorted(before.keys() & after.keys()):
        was, now = before[name], after[name]
        if was["fingerprint"] != now["fingerprint"]:
            yield f"the network {name!r} has changed"
        elif old["format"] == new["format"] and was.get("rows_digest", now["rows_digest"]) != now["rows_digest"]:
            yield f"the network {name!r} has changed, by an edit of its tables"


def _changed_traffic(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for was, now in zip(old["scenarios"], new["scenarios"], strict=False):
        traffic = now["options"].get("traffic")
        for name in was["networks"].keys() & now["networks"].keys() if was["options"].get("traffic") == traffic else ():
            for key, own in (("traffic_fingerprint", "network"), ("judged_traffic_fingerprint", "judge_on")):
                if was["networks"][name].get(key) != now["networks"][name].get(key):
                    yield f"the traffic set {traffic!r} of {now['options'].get(own, name)!r} has changed"

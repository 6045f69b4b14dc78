"""The unit of work: one truck on one network, at a few payloads, for a range of the pairs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pgeco import units
from pgeco.study.design import amounts, ratios, time_limit
from pgeco.study.design.conditions import BASE
from pgeco.study.design.record import all_networks, has_amounts, has_expected, pair_counts, usual_payload
from pgeco.study.design.settings import Settings

LABELS = ["network", "truck", "payload_pct"]


def sums_of(with_fastest: bool, with_amounts: bool, with_expected: bool) -> tuple[ratios.Sum, ...]:
    """The distinct sums that an engine must add up at each payload."""
    sums = ratios.sums_needed(with_fastest)
    if with_amounts:
        for strategy in amounts.strategies(with_fastest):
            sums += amounts.sums(strategy)
    if with_expected:
        sums += amounts.for_expecting(with_fastest).values()
    return tuple(dict.fromkeys(sums))


@dataclass(frozen=True)
class Batch:
    """The payloads that are searched together. Its pairs are cut into parts, and each part is one file."""

    network: str
    scenario: str
    searched: str  # The scenario's own network, or else `network`.
    has_paper_rules: bool  # That one.
    judge: str | None
    within_pct: float | None
    truck: str
    payloads: tuple[str, ...]  # As the user wrote them.
    payloads_kg: tuple[float, ...]
    payloads_pct: tuple[float, ...]
    l_per_co2_kg: float
    kwh_per_co2_kg: float
    conditions: dict[str, Any] = field(repr=False, compare=False)
    driving: str
    over_moves: bool
    seed: int
    pairs: int
    pairs_per_part: int
    name: str
    with_fastest: bool
    with_amounts: bool  # False in a folder of an earlier format, which is finished as it was begun.
    with_expected: bool  # Whether the rows have the columns that a saving to expect needs.
    has_savings: bool  # Whether it has a file of savings to expect, or for a scenario of the sample's drives.
    sums: tuple[ratios.Sum, ...]

    @property
    def searched_sums(self) -> Sequence[ratios.Sum]:
        """What an engine adds up, to give `sums`."""
        return self.sums if self.within_pct is None else time_limit.sums_needed(self.sums)

    @property
    def parts(self) -> range:
        """The numbers of the parts."""
        return range(math.ceil(self.pairs / self.pairs_per_part))

    def positions(self, part: int) -> range:
        """The positions in the draw that a part covers."""
        start = part * self.pairs_per_part
        return range(start, min(start + self.pairs_per_part, self.pairs))

    def row_count(self, part: int) -> int:
        """How many rows a part has, if every pair has a route."""
        return len(self.positions(part)) * len(self.payloads_kg)


def batches(record: dict[str, Any]) -> list[Batch]:
    """The work that a record describes, in the order in which it is done."""
    settings = Settings.parse(record["settings"])
    return [
        batch
        for network in settings.networks
        for scenario in range(len(record["scenarios"]))
        for truck in range(len(settings.trucks))
        for batch in _batches_of(record, settings, network, scenario, truck)
    ]


def _batches_of(
    record: dict[str, Any], settings: Settings, network: str, scenario_number: int, truck_number: int
) -> Iterator[Batch]:
    scenario, truck = record["scenarios"][scenario_number], settings.trucks[truck_number]
    on_network, parameters = scenario["networks"][network], record["trucks"][truck]
    payloads = list(pair_counts(record, network, truck))
    loads_kg = [units.payload_kg(payload, parameters["capacity_kg"]) for payload in payloads]
    loads_pct = [round(100 * kg / parameters["capacity_kg"], 9) for kg in loads_kg]
    if not scenario["all_payloads"]:
        usual = loads_pct.index(usual_payload(loads_pct))
        payloads, loads_kg, loads_pct = [payloads[usual]], [loads_kg[usual]], [loads_pct[usual]]
    # Parquet readers skip names that begin with "_", as a network's may.
    stem = f"part-{network}-s{scenario_number:02}" if scenario_number else f"part-{network}"
    options = scenario["options"]
    has_road_rules = all_networks(record)[options.get("judge_on", network)]["rules"] == "road"
    drivings = {on_network["driving"], record["scenarios"][0]["networks"][network]["driving"]}
    is_driven_too = record["format"] >= 6 and drivings == {"real"}
    driven = scenario.get("trucks", record["trucks"])[truck]
    size = record["networks"][network]["payloads_per_batch"]
    for first in range(0, len(loads_kg), size):
        yield Batch(
            network=network,
            scenario=scenario["name"],
            searched=options.get("network", network),
            has_paper_rules=all_networks(record)[options.get("network", network)]["rules"] == "paper",
            judge=options.get("judge_on"),
            within_pct=options.get("within_pct"),
            truck=truck,
            payloads=tuple(payloads[first : first + size]),
            payloads_kg=tuple(loads_kg[first : first + size]),
            payloads_pct=tuple(loads_pct[first : first + size]),
            # A record of the first format has no amounts, and lacks these two.
            l_per_co2_kg=driven.get("l_per_co2_kg", 0.0),
            kwh_per_co2_kg=driven.get("kwh_per_co2_kg", 0.0),
            conditions=options | {"driving": on_network["driving"]},
            driving=on_network["driving"],
            over_moves=on_network["over_moves"],
            seed=settings.seed,
            pairs=record["networks"][network]["pair_count"],
            pairs_per_part=record["pairs_per_part"],
            name=f"{stem}-t{truck_number:02}-p{first:02}",
            with_fastest=record["with_fastest"],
            with_amounts=has_amounts(record),
            with_expected=has_expected(record),
            has_savings=has_expected(record) and has_road_rules and (scenario["name"] == BASE or is_driven_too),
            sums=sums_of(record["with_fastest"], has_amounts(record), has_expected(record)),
        )

"""A period's emissions and transport activity, for a fleet to file."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas

from pgeco.errors import InputError
from pgeco.fleet.report import accounts, words
from pgeco.fleet.report.factors import OwnFactors
from pgeco.fleet.report.hauls import Haul
from pgeco.fleet.trucks import Truck
from pgeco.progress import log
from pgeco.routes.settings import TripSettings

SUFFIXES = (".xlsx", ".html")
_TABLES = ("trucks", "trips", "consignments", "factors", "left_out")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Report:
    """The emissions of a table of trips or rounds.

    `total` is a dict of the figures, and the frames `trucks` and `trips` have a row of them for each truck and for
    each trip or round. `consignments` shares out the emissions. `factors` names each factor's source, and `left_out`
    the trips or rounds that could not be routed. `cautions` are sentences to read before filing it.
    """

    title: str
    network: str
    total: dict[str, Any]
    trucks: pandas.DataFrame
    trips: pandas.DataFrame
    consignments: pandas.DataFrame
    factors: pandas.DataFrame
    left_out: pandas.DataFrame
    cautions: list[str] = field(default_factory=list)
    method: dict[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What `pgeco report --json` prints."""
        return vars(self) | {key: accounts.records(getattr(self, key)) for key in _TABLES}

    def to_file(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook as .xlsx, or a page that needs no other file as .html. Other suffixes raise `InputError`."""
        from pgeco.fleet.report import page, workbook

        suffix = Path(path).suffix.lower()
        if suffix not in SUFFIXES:
            raise InputError(f"Cannot write a report as {Path(path).name}. Use {' or '.join(SUFFIXES)}.")
        (workbook if suffix == ".xlsx" else page).write(self, path)

    def __repr__(self) -> str:
        return f"<report on {self.network}: trips={self.total['trips']}, co2e_wtw_kg={self.total['co2e_wtw_kg']:.6g}>"


def make_report(
    hauls: list[Haul], trucks: dict[str, Truck], own: OwnFactors, network: str, settings: TripSettings, title: str
) -> Report:
    """Account for the hauls, and log the cautions. `trucks` has every truck's row, by its name."""
    driven = [haul for haul in hauls if haul.error is None]
    if not driven:
        raise InputError(f"Nothing could be routed, so there is no report. On line {hauls[0].line}: {hauls[0].error}")
    factors = {name: own.of(trucks[name]) for name in sorted({str(haul.truck) for haul in driven})}
    trips = accounts.by_trip(driven, trucks, factors)
    failures = [(haul.name, haul.line, haul.error) for haul in hauls if haul.error is not None]
    left_out = pandas.DataFrame(failures, columns=["trip", "line", "error"])
    cautions = words.cautions(trips, left_out, trucks, settings)
    for caution in cautions:
        log.warning("%s", caution)
    return Report(
        title=title,
        network=network,
        total=accounts.in_total(trips),
        trucks=accounts.by_truck(trips),
        trips=trips,
        consignments=accounts.by_consignment(driven, trips),
        factors=pandas.DataFrame([asdict(factor) for of_truck in factors.values() for factor in of_truck.values()]),
        left_out=left_out,
        cautions=cautions,
        method=words.method(network, settings),
    )

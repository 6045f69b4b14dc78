"""The driving that a logbook's consumption went into. A job is one trip, round or trace, numbered from 0."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pgeco.errors import InputError
from pgeco.fleet.calibration.powertrains import BATTERY, powertrain_of
from pgeco.fleet.calibration.searches import prepared_candidate
from pgeco.progress import with_progress
from pgeco.store.connection import Store, Transaction
from pgeco.store.trucks import Truck
from pgeco.trip.preparing import prepare_for
from pgeco.units import Point

CANDIDATE = "jsonb_populate_record(NULL::pgeco.trucks, CAST(:candidate AS jsonb))"
_PATHS_PER_CALL = 200


class Work(ABC):
    """Jobs on which any candidate truck can be priced, for as long as one transaction lasts."""

    noun: str  # What one job is called.
    # Where and how the jobs were driven, for the fitted truck's description.
    place: str
    manner: str
    path_depends_on_truck = False

    def __init__(self, tx: Transaction, base: Truck, job_count: int) -> None:
        self._tx, self.base, self.job_count = tx, base, job_count
        self.powertrain = powertrain_of(base)
        self.errors: dict[int, str] = {}
        self.lengths_m: dict[int, float] = {}
        self._logged_units_per_l = 1.0
        if self.powertrain is BATTERY:
            query = f"SELECT kwh_per_l FROM pgeco._steady_use({CANDIDATE}, 0, 80)"
            self._logged_units_per_l = tx.value(query, candidate=json.dumps(base))

    def consumption(self, truck: Truck, jobs: Sequence[int]) -> np.ndarray:
        """What this truck would consume on each of these jobs, in litres or in kWh."""
        return self._logged_units_per_l * self._litres(truck, jobs)

    @abstractmethod
    def find_paths(self, truck: Truck, jobs: Sequence[int]) -> None:
        """Give each of these jobs an entry in `lengths_m`, or else in `errors`."""

    @abstractmethod
    def _litres(self, truck: Truck, jobs: Sequence[int]) -> np.ndarray:
        """Each job's consumption as the database counts it, which is in litres for a battery too."""


class DrivenWork(Work):
    """Jobs on a network. `find_paths` gives each the payload and the path of its legs, which `pricing` takes."""

    pricing: str

    def __init__(self, tx: Transaction, base: Truck, job_count: int, request: dict[str, Any]) -> None:
        super().__init__(tx, base, job_count)
        self._request, self.place = request, request["network"]
        self._paths: dict[int, list[tuple[float, str]]] = {}

    def _litres(self, truck: Truck, jobs: Sequence[int]) -> np.ndarray:
        legs = [(at, *leg) for at, job in enumerate(jobs) for leg in self._paths[job]]
        litres = np.zeros(len(jobs))
        for first in range(0, len(legs), _PATHS_PER_CALL):
            positions, payloads_kg, paths = map(list, zip(*legs[first : first + _PATHS_PER_CALL], strict=True))
            values = self._request | {"candidate": json.dumps(truck), "payloads_kg": payloads_kg, "paths": paths}
            np.add.at(litres, positions, np.array(self._tx.value(self.pricing, **values), float))
        return litres


class SteadyWork(Work):
    """One job: 100 km at a steady speed on the flat."""

    noun, place = "drive", "the flat"

    def __init__(self, tx: Transaction, base: Truck, payload_kg: float, speed_kmh: float) -> None:
        top_kmh = base["max_speed_kmh"]
        if not 5 <= speed_kmh <= top_kmh:
            raise InputError(
                f"The speed is {speed_kmh:g} km/h. Give one from 5 to {top_kmh:g}, the top speed of the base."
            )
        super().__init__(tx, base, job_count=1)
        self._values = {"payload_kg": float(payload_kg), "speed_kmh": float(speed_kmh)}
        self.manner = f"with {payload_kg / 1000:g} t at {speed_kmh:g} km/h"

    def find_paths(self, truck: Truck, jobs: Sequence[int]) -> None:
        self.lengths_m[0] = 100_000

    def _litres(self, truck: Truck, jobs: Sequence[int]) -> np.ndarray:
        query = f"SELECT l_per_100km FROM pgeco._steady_use({CANDIDATE}, :payload_kg, :speed_kmh)"
        litres = self._tx.value(query, candidate=json.dumps(truck), **self._values)
        return np.full(len(jobs), litres)


class Leg(NamedTuple):
    """Driving between two points at one load. A message about it starts with `label`."""

    origin: Point
    destination: Point
    payload_kg: float
    label: str = ""


@dataclass(frozen=True)
class Jobs:
    """Logged trips or rounds: what one is called, the legs of each, and why some have none."""

    noun: str
    legs: list[list[Leg]]
    errors: dict[int, str]


@contextmanager
def routed_work(store: Store, base: Truck, request: dict[str, Any], jobs: Jobs) -> Iterator["RoutedWork"]:
    """Prepare the base if that pays, and then give the jobs on one state of the data."""
    if request["path"] not in ("fastest", "shortest", "greenest"):
        raise InputError(f"Logged trips cannot take the path {request['path']!r}. Use fastest, shortest or greenest.")
    with store.transaction() as tx:
        is_prepared = prepare_for(tx, request, sum(map(len, jobs.legs)))
    with store.snapshot() as tx:
        yield RoutedWork(tx, base, request, jobs, store if is_prepared else None)


class RoutedWork(DrivenWork):
    """Jobs whose paths are not known, so that each leg is taken to have driven the one that `request` asks for."""

    pricing = f"""SELECT pgeco._logged_litres(:network, :truck, {CANDIDATE}, :speed, CAST(:options AS jsonb),
                                              CAST(:payloads_kg AS float8[]), CAST(:paths AS text[]))"""

    def __init__(self, tx: Transaction, base: Truck, request: dict[str, Any], jobs: Jobs, store: Store | None) -> None:
        """Candidates are prepared in the `store`, if one is given."""
        super().__init__(tx, base, len(jobs.legs), request)
        self.noun, self._jobs, self._store = jobs.noun, jobs.legs, store
        self.errors |= jobs.errors
        self.manner = f"taking the {request['path']} path at {request['speed']} speed"
        self.path_depends_on_truck = request["path"] == "greenest"

    def find_paths(self, truck: Truck, jobs: Sequence[int]) -> None:
        if truck == self.base or self._store is None:
            self._route_each(self._tx, truck, jobs)
        else:
            with prepared_candidate(self._store, self._tx, self._request, truck) as (tx, stored):
                self._route_each(tx, stored, jobs)

    def _route_each(self, tx: Transaction, truck: Truck, jobs: Sequence[int]) -> None:
        for job in with_progress(jobs, "Routed", self.noun):
            self._route(tx, truck, job)

    def _route(self, tx: Transaction, truck: Truck, job: int) -> None:
        paths, total_m = [], 0.0
        for leg in self._jobs[job]:
            steps, length_m, refusal, stays = tx.run(
                f"""SELECT * FROM pgeco._logged_trip(
                        :network, CAST(:origin AS geometry), CAST(:destination AS geometry), :truck,
                        {CANDIDATE}, :payload_kg, :path, :speed, CAST(:options AS jsonb))""",
                **self._request | {"truck": truck["name"], "payload_kg": float(leg.payload_kg)},
                origin=leg.origin.ewkt,
                destination=leg.destination.ewkt,
                candidate=json.dumps(truck),
            ).one()
            if not refusal:
                paths.append((float(leg.payload_kg), steps))
                total_m += length_m
            elif not stays:
                self.errors[job] = leg.label + refusal
                return
        if paths:
            self._paths[job], self.lengths_m[job] = paths, total_m
        else:
            self.errors[job] = refusal

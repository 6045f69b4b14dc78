"""Traces as the driving that a truck is fitted to."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pgeco.errors import InputError
from pgeco.files.tables import TableSource
from pgeco.fleet.calibration.work import CANDIDATE, Work
from pgeco.fleet.columns import PAYLOAD
from pgeco.store.connection import Transaction
from pgeco.store.trucks import Truck
from pgeco.traces import trace_json
from pgeco.traces.matching import match_each
from pgeco.traces.payloads import payloads_kg
from pgeco.traces.reading import read_traces
from pgeco.traces.roads import Roads

_TRACES_PER_CALL = 100


class TracedWork(Work):
    """A job for each trace. Its path and its speeds are known, so nothing is assumed about them."""

    noun, manner = "trace", "as they were driven"

    def __init__(
        self,
        tx: Transaction,
        source: TableSource,
        base: Truck,
        request: dict[str, Any],
        *,
        payload_kg: float | None,
    ) -> None:
        """`payload_kg` is for the traces that do not give their own."""
        recording = read_traces(source, PAYLOAD.columns)
        super().__init__(tx, base, len(recording.traces))
        self._request, self._traces = request, recording.traces
        self.place = request["network"]
        self.names = [trace.trip for trace in recording.traces]
        self.payloads_kg = payloads_kg(recording, recording.traces, base["capacity_kg"], payload_kg)
        self._json: dict[int, str] = {}

    def find_paths(self, truck: Truck, jobs: Sequence[int]) -> None:
        if jobs and all(self.payloads_kg[job] is None for job in jobs):
            raise InputError("The traces have no payloads. Give --payload, or a column payload in the logbook.")
        roads = Roads(self._tx, self.place, self._traces)
        all_matched = match_each(roads, [self._traces[job] for job in jobs])
        for job, matched in zip(jobs, all_matched, strict=True):
            payload_kg = self.payloads_kg[job]
            if isinstance(matched, str):
                self.errors[job] = matched
            elif payload_kg is None or isinstance(payload_kg, str):
                self.errors[job] = payload_kg or "the payload is empty. Give it, as 0t for an empty truck."
            elif payload_kg > truck["capacity_kg"]:
                self.errors[job] = f"{payload_kg:g} kg overloads {truck['name']}. Check the payload, or the base."
            else:
                self._json[job] = trace_json.as_json(roads, matched)
                self.lengths_m[job] = matched.length_m

    def _litres(self, truck: Truck, jobs: Sequence[int]) -> np.ndarray:
        litres = []
        for first in range(0, len(jobs), _TRACES_PER_CALL):
            some = jobs[first : first + _TRACES_PER_CALL]
            litres += self._tx.value(
                f"""SELECT pgeco._traced_litres(:network, :truck, {CANDIDATE}, CAST(:options AS jsonb),
                                                CAST(:payloads_kg AS float8[]), CAST(:traces AS jsonb[]))""",
                **self._request,
                candidate=json.dumps(truck),
                payloads_kg=[self.payloads_kg[job] for job in some],
                traces=[self._json[job] for job in some],
            )
        return np.array(litres, float)

"""Traces as the driving that a truck is fitted to."""

from collections.abc import Sequence
from typing import Any

from pgeco.errors import InputError
from pgeco.files.synonyms import column
from pgeco.files.tables import TableSource
from pgeco.fleet.calibration.powertrains import powertrain_of
from pgeco.fleet.calibration.work import CANDIDATE, DrivenWork
from pgeco.store.connection import Transaction
from pgeco.store.trucks import Truck
from pgeco.traces import trace_json
from pgeco.traces.legs import minutes_to_split_at, split_at_stands
from pgeco.traces.matching import match_each
from pgeco.traces.payloads import WEIGHTS, payloads_kg
from pgeco.traces.reading import read_traces
from pgeco.traces.roads import Roads


class TracedWork(DrivenWork):
    """A job for each trace. Its path and its speeds are known, so nothing is assumed about them."""

    noun, manner = "trace", "as they were driven"
    pricing = f"""SELECT pgeco._traced_litres(:network, :truck, {CANDIDATE}, CAST(:options AS jsonb),
                                              CAST(:payloads_kg AS float8[]), CAST(:paths AS jsonb[]))"""

    def __init__(
        self,
        tx: Transaction,
        source: TableSource,
        base: Truck,
        request: dict[str, Any],
        litres_from: str,
        *,
        payload_kg: float | None,
        split_min: float | None,
    ) -> None:
        """`litres_from` is fixes, litres or odometer. `payload_kg` is for the traces that do not give their own."""
        counter = powertrain_of(base).counter_column
        self.recording = read_traces(source, [*WEIGHTS, column(counter)] if litres_from == "fixes" else WEIGHTS)
        self.has_counter = counter in self.recording.table
        self._roads = Roads(tx, request["network"], self.recording.traces)
        if self.has_counter or litres_from == "odometer":
            split_min = minutes_to_split_at(self.recording, split_min)
        elif split_min is not None:
            raise InputError(
                f"--split-min needs a column {counter} beside the fixes, or --odometer. A trace's total cannot be "
                "shared among its legs."
            )
        self.traces = split_at_stands(self.recording.traces, split_min, self._roads)
        super().__init__(tx, base, len(self.traces), request)
        self.names = [trace.trip for trace in self.traces]
        self.payloads_kg = payloads_kg(self.recording, self.traces, base, payload_kg)

    def find_paths(self, truck: Truck, jobs: Sequence[int]) -> None:
        if jobs and all(self.payloads_kg[job] is None for job in jobs):
            raise InputError("The traces have no payloads. Give --payload, or a column payload in the logbook.")
        all_matched = match_each(self._roads, [self.traces[job] for job in jobs])
        for job, matched in zip(jobs, all_matched, strict=True):
            payload_kg = self.payloads_kg[job]
            if isinstance(matched, str):
                self.errors[job] = matched
            elif payload_kg is None or isinstance(payload_kg, str):
                self.errors[job] = payload_kg or "the payload is empty. Give it, as 0t for an empty truck."
            elif payload_kg > truck["capacity_kg"]:
                self.errors[job] = f"{payload_kg:g} kg overloads {truck['name']}. Check the payload, or the base."
            else:
                self._paths[job] = [(payload_kg, trace_json.as_json(self._roads, matched))]
                self.lengths_m[job] = matched.length_m

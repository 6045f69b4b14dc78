"""What the traces carried."""

import statistics

import numpy as np

from pgeco.fleet.columns import PAYLOAD, blank_payload
from pgeco.traces.reading import Recording, Trace


def payloads_kg(
    recording: Recording, traces: list[Trace], capacity_kg: float, default_kg: float | None
) -> list[float | str | None]:
    """Each trace's payload, or what is wrong with it. Where its fixes give several, their mean counts.

    A trace that gives none takes the default. Without one it has None, which is wrong if other traces give theirs.
    """
    table = recording.table
    if PAYLOAD.unit_in(table) is None:
        PAYLOAD.check_absent(table)
        return [default_kg] * len(traces)
    weights_kg = np.array(PAYLOAD.kilograms(table, [capacity_kg] * len(table)), float)
    is_blank_wrong = default_kg is None and any(table.text("payload"))
    found: list[float | str | None] = []
    for trace in traces:
        given_kg = weights_kg[trace.rows][np.isfinite(weights_kg[trace.rows])]
        if bad_rows := [row for row in trace.rows.tolist() if row in table.errors]:
            found.append(f"{table.where(bad_rows[0])}: {table.errors[bad_rows[0]]}")
        elif is_blank_wrong and len(trace) and not len(given_kg):
            found.append(f"{table.where(trace.rows[0])}: {blank_payload(table)}")
        else:
            found.append(statistics.mean(given_kg.tolist()) if len(given_kg) else default_kg)
    return found

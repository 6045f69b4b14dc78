"""What the traces carried."""

import numpy as np

from pgeco import units
from pgeco.errors import InputError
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
    cells = np.array(PAYLOAD.read(table), object)
    is_blank_wrong = default_kg is None and any(table.text("payload"))
    found: list[float | str | None] = []
    for trace in traces:
        if bad_rows := [row for row in trace.rows.tolist() if row in table.errors]:
            found.append(f"{table.where(bad_rows[0])}: {table.errors[bad_rows[0]]}")
            continue
        own_cells = cells[trace.rows]
        given, counts = np.unique(own_cells[own_cells != ""], return_counts=True)
        if is_blank_wrong and len(trace) and not len(given):
            found.append(f"{table.where(trace.rows[0])}: {blank_payload(table)}")
            continue
        try:
            weights_kg = [units.payload_kg(cell, capacity_kg) for cell in given]
            found.append(float(np.average(weights_kg, weights=counts)) if weights_kg else default_kg)
        except InputError as error:
            found.append(str(error))
    return found

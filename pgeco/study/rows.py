"""A finished study's rows, as a frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pgeco.errors import InputError, suggest
from pgeco.study.folder import Folder, batches, open_part


def read(
    folder: Folder, record: dict[str, Any], columns: Sequence[str] | None, equal_to: Mapping[str, Any]
) -> pd.DataFrame:
    """`equal_to` gives a network, a truck and a payload_pct, each of which may be None for all."""
    work = [
        (b, {"network": b.network, "truck": b.truck, "payload_pct": pct})
        for b in batches(record)
        for pct in b.payloads_pct
    ]
    wanted = {name: value for name, value in equal_to.items() if value is not None}
    for name, value in wanted.items():
        present = sorted({labels[name] for _, labels in work}, key=str)
        work = [(batch, labels) for batch, labels in work if labels[name] == value]
        if not work:
            raise InputError(f"The study has no {name} {value!r}. Use one of: {', '.join(map(str, present))}.")

    tables = []
    for batch in dict(work):
        for part in batch.parts:
            with open_part(folder.part(batch, part)) as file:
                known = file.schema_arrow.names
                for name in set(columns or ()) - set(known):
                    raise InputError(f"The results have no column {name!r}. {suggest(str(name), known)}")
                table = file.read(list({*columns, "payload_pct"}) if columns else None)
            if "payload_pct" in wanted:
                table = table.filter(pc.field("payload_pct") == wanted["payload_pct"])
            tables.append(table.select(list(columns or known)))
    return pa.concat_tables(tables).to_pandas()

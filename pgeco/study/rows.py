"""A finished study's rows: as a frame, or a part at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pgeco.errors import InputError, suggest
from pgeco.study.batch import Batch
from pgeco.study.folder import Folder, open_part
from pgeco.study.record import batches


@dataclass(frozen=True)
class Rows:
    """Those of one network, scenario, truck and payload. `groups` has each part's file and row group, if it has one."""

    groups: list[tuple[Path, int | None]]
    count: int

    def blocks(self, columns: Sequence[str]) -> Iterator[np.ndarray]:
        """A block for each part, with a row for each of these columns."""
        for path, number in self.groups:
            if number is None:
                yield np.empty((len(columns), 0))
                continue
            with open_part(path) as file:
                table = file.read_row_group(number, columns=list(columns), use_threads=False)
            yield np.array([table[name].to_numpy() for name in columns], float)


def by_payload(folder: Folder, batch: Batch) -> dict[float, Rows]:
    """A batch's rows."""
    paths = [folder.part(batch, part) for part in batch.parts]
    numbers: dict[tuple[float, Path], int] = {}
    counts = dict.fromkeys(batch.payloads_pct, 0)
    for path in paths:
        footer = pq.read_metadata(path)
        column = footer.schema.names.index("payload_pct")
        for number in range(footer.num_row_groups):
            group = footer.row_group(number)
            payload_pct = group.column(column).statistics.min
            numbers[payload_pct, path] = number
            counts[payload_pct] += group.num_rows
    return {pct: Rows([(path, numbers.get((pct, path))) for path in paths], count) for pct, count in counts.items()}


def read(
    folder: Folder, record: dict[str, Any], columns: Sequence[str] | None, equal_to: Mapping[str, Any]
) -> pd.DataFrame:
    """`equal_to` gives a scenario, and a network, a truck and a payload_pct, each of which may be None for all."""
    work = [
        (b, {"scenario": b.scenario, "network": b.network, "truck": b.truck, "payload_pct": pct})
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


def read_own_trips(folder: Folder, record: dict[str, Any]) -> pd.DataFrame:
    """The folder's copy of the user's trips."""
    if not record["trips"]:
        raise InputError("This study drew random pairs, so it has no table of trips. Their ends are in `results()`.")
    path = folder.path / record["settings"]["trips"]
    kinds = {"name": str, "error": str, "source": "Int64", "target": "Int64"}
    try:
        return pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values="")
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Delete it and repeat `pgeco study run`.") from None

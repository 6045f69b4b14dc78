"""A finished study's rows: as a frame, or a part at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pgeco.errors import InputError, suggest
from pgeco.study.design.amounts import DIFFERENCES
from pgeco.study.design.batch import Batch, batches
from pgeco.study.folder.study_folder import Folder

_BUDGET_BYTES = 60_000_000  # For the columns that are held at once.


@dataclass(frozen=True)
class Rows:
    """The rows of one network, scenario, truck and payload: each part's file, and the number of their group in it."""

    groups: list[tuple[Path, int]]
    count: int

    def blocks(self, columns: Sequence[str]) -> Iterator[np.ndarray]:
        """A block for each part, with a row for each of these columns or DIFFERENCES. A drawn pair's weight is 1."""
        stored = {name for column in columns for name in DIFFERENCES.get(column, [column])}
        for path, number in self.groups:
            with _open_part(path) as file:
                table = file.read_row_group(number, columns=list(stored), use_threads=False)
            found = {name: table[name].to_numpy() for name in table.column_names}
            found.setdefault("weight", np.ones(table.num_rows))
            for name in DIFFERENCES.keys() & columns:
                baseline, greenest = DIFFERENCES[name]
                found[name] = found[baseline] - found[greenest]
            yield np.array([found[name] for name in columns], float)

    def read(self, columns: Sequence[str]) -> np.ndarray:
        """All the blocks as one."""
        return np.hstack([np.empty((len(columns), 0)), *self.blocks(columns)])

    def few_at_a_time(self, columns: Sequence[str]) -> list[Sequence[str]]:
        """Cut a list of columns into lists that are short enough to `read`."""
        size = max(1, _BUDGET_BYTES // (8 * self.count or 1))
        return [columns[first : first + size] for first in range(0, len(columns), size)]


def by_payload(folder: Folder, batch: Batch) -> dict[float, Rows]:
    """Find a batch's rows at each payload. Only the files' footers are read."""
    groups: dict[float, list[tuple[Path, int]]] = {payload_pct: [] for payload_pct in batch.payloads_pct}
    counts = dict.fromkeys(groups, 0)
    for part in batch.parts:
        path = folder.part(batch, part)
        footer = pq.read_metadata(path)
        column = footer.schema.names.index("payload_pct")
        for number in range(footer.num_row_groups):
            group = footer.row_group(number)
            payload_pct = group.column(column).statistics.min
            groups[payload_pct].append((path, number))
            counts[payload_pct] += group.num_rows
    return {payload_pct: Rows(groups[payload_pct], counts[payload_pct]) for payload_pct in groups}


@contextmanager
def _open_part(path: Path) -> Iterator[pq.ParquetFile]:
    """Open a part, so that what is read from it is held to its checksums."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except (OSError, pa.ArrowInvalid):
        raise InputError(f"{path} is damaged. Delete it and repeat `pgeco study run` to compute it again.") from None


def read(
    folder: Folder, record: dict[str, Any], columns: Sequence[str] | None, equal_to: Mapping[str, Any]
) -> pd.DataFrame:
    """Read the rows whose labels are as in `equal_to`.

    It gives a scenario, a network, a truck and a payload_pct. A label of None stands for all.
    """
    wanted = {name: value for name, value in equal_to.items() if value is not None}
    tables = [
        _read_part(folder.part(batch, part), columns, wanted.get("payload_pct"))
        for batch in _batches_with(record, wanted)
        for part in batch.parts
    ]
    return pa.concat_tables(tables).to_pandas()


def _batches_with(record: dict[str, Any], wanted: Mapping[str, Any]) -> list[Batch]:
    """The batches that have rows with these labels. A label that none has raises InputError."""
    cases = [
        (batch, {"scenario": batch.scenario, "network": batch.network, "truck": batch.truck, "payload_pct": pct})
        for batch in batches(record)
        for pct in batch.payloads_pct
    ]
    for name, value in wanted.items():
        present = sorted({labels[name] for _, labels in cases}, key=str)
        cases = [(batch, labels) for batch, labels in cases if labels[name] == value]
        if not cases:
            raise InputError(f"The study has no {name} {value!r}. Use one of: {', '.join(map(str, present))}.")
    return list(dict.fromkeys(batch for batch, _ in cases))


def _read_part(path: Path, columns: Sequence[str] | None, payload_pct: float | None) -> pa.Table:
    with _open_part(path) as file:
        known = file.schema_arrow.names
        for name in columns or ():
            if name not in known:
                raise InputError(f"The results have no column {name!r}. {suggest(str(name), known)}")
        table = file.read(list({*columns, "payload_pct"}) if columns else None)
    if payload_pct is not None:
        table = table.filter(pc.field("payload_pct") == payload_pct)
    return table.select(list(columns or known))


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

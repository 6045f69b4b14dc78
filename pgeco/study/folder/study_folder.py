"""A study's output folder: the record of what is being run, and the parts that are done."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pgeco.errors import InputError
from pgeco.files.atomic import replacing
from pgeco.progress import log
from pgeco.study.design.batch import Batch, batches
from pgeco.study.design.conditions import BASE
from pgeco.study.design.record import FORMAT, changes, earlier_models, spell_out
from pgeco.study.folder.map_files import MapFiles

RECORD = "study.json"
OUTPUTS = (
    *("results", "figures", "summary.csv", "pairs.csv", "anova.csv", "regression.csv", "report.html"),
    *("amounts.csv", "scenarios.csv", "savings", "savings.csv"),
)


class Folder:
    """The files of one study.

    A part's file appears whole or not at all, so the files that are present tell how far the study has come.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.results = self.path / "results"
        self.scenarios = self.path / "scenarios"
        self.savings = self.path / "savings"
        self.maps = MapFiles(self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder if need be, and keep other runs out of it."""
        lock = filelock.FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"Another run is writing to {self.path}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise InputError(f"Cannot write a study to {self.path}: {error.strerror}. Choose another folder.") from None
        try:
            yield
        finally:
            lock.release()

    def record(self) -> dict[str, Any]:
        """Read the record that this folder's study was started with."""
        path = self.path / RECORD
        try:
            record = json.loads(path.read_text(encoding="utf-8-sig"))
            if (version := int(record["format"])) <= FORMAT:
                spell_out(record)
                batches(record)  # This fails on a record that lacks anything.
                return record
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self.path} has no {RECORD}. Name a folder that `pgeco study run` wrote.") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is not the record of a study. Run the study into another folder.") from None
        raise InputError(f"{path} was written by a newer pgeco, in format {version}. Upgrade pgeco to read it.")

    def finished_record(self) -> dict[str, Any]:
        """The record, if every part is there."""
        record = self.record()
        work = batches(record)
        missing_count = sum(len(self.missing(batch)) for batch in work)
        missing_count += sum(self.read_savings(batch) is None for batch in work)
        if missing_count:
            part_count = sum(len(batch.parts) + batch.has_savings for batch in work)
            raise InputError(
                f"The study in {self.path} is not finished: {missing_count} of its {part_count} files "
                "are missing or damaged. Repeat its `pgeco study run` command to resume it."
            )
        return record

    def earlier_trucks(self) -> tuple[str, ...]:
        """The trucks of a study here that was begun when the default ones were the paper's. Otherwise none."""
        if not ((self.path / RECORD).exists() and any(self._parts())):
            return ()
        record = self.record()
        if record["format"] >= 4:
            return ()
        trucks = tuple(record["settings"]["trucks"])
        log.info(f"{self.path} keeps the trucks that it was begun with: {', '.join(trucks)}")
        return trucks

    def start(self, record: dict[str, Any], copies: Mapping[str, bytes]) -> dict[str, Any]:
        """Begin the study, or check that the one already here is the same. Returns the record in force.

        `copies` are the inputs to keep, by their paths in the folder.
        """
        started = self.record() if (self.path / RECORD).exists() else None
        if started and any(self._parts()):
            self._check_same(started, record)
            record = started
            copies = {name: copies[name] for name in copies if not (self.path / name).exists()}
        else:
            if not started:
                self._check_nothing_in_the_way(copies)
            # A study that was begun here but finished no part may have left these.
            tables = self.path / "scenarios.csv", self.path / "savings.csv"
            for path in (*self.maps.present(), *self.savings.glob("part-*"), *tables):
                path.unlink(missing_ok=True)
            text = json.dumps(record, indent=2) + "\n"
            _write(self.path / RECORD, text.encode())
        for name, content in copies.items():
            _write(self.path / name, content)
        self._remove_drafts()
        return record

    def _check_nothing_in_the_way(self, copies: Mapping[str, bytes]) -> None:
        """Refuse to write over files that no study wrote."""
        named = [self.path / name for name in (*OUTPUTS, *copies)]
        for path in (*named, *self._parts(), *self.maps.present()):
            if path.exists():
                raise InputError(f"{path} exists and is not part of a study. Choose another folder.")

    def _remove_drafts(self) -> None:
        """Remove the half-written files of a run that was killed."""
        for directory in (self.results, self.scenarios, self.savings, self.maps.path):
            for draft in directory.glob(".part-*"):
                draft.unlink()

    def _parts(self) -> Iterator[Path]:
        for directory in (self.results, self.scenarios):
            yield from directory.glob("part-*")

    def _check_same(self, started: dict[str, Any], record: dict[str, Any]) -> None:
        differences = list(changes(started, record))
        # Another release may break ties otherwise, or hold a corrected model. Format 1 is searched as it was.
        is_other_release = started["pgeco"] != record["pgeco"] and started["format"] != 1
        is_unfinished = not all(map(self.is_finished, batches(started)))
        if is_unfinished:
            differences += earlier_models(started)
        if is_other_release and is_unfinished:
            differences.append(f"it was begun by pgeco {started['pgeco']}, and this is {record['pgeco']}")
        if differences:
            raise InputError(
                f"{self.path} holds a different study: {'; '.join(differences)}. "
                "Results cannot be mixed, so choose another folder, or delete this one to start again."
            )
        if any(was["driving"] != record["networks"][name]["driving"] for name, was in started["networks"].items()):
            log.warning(
                f"{self.path} was begun before pgeco knew real driving, so it stays a study of steady driving. "
                "For real driving, run it into another folder."
            )

    def part(self, batch: Batch, part: int) -> Path:
        """Where a part is kept."""
        directory = self.results if batch.scenario == BASE else self.scenarios
        return directory / f"{batch.name}-{part:05}.parquet"

    def missing(self, batch: Batch) -> list[int]:
        """The parts that are absent, or that a power cut or a bad copy has left short."""
        return [part for part in batch.parts if not _is_whole(self.part(batch, part))]

    def save(self, batch: Batch, part: int, content: bytes) -> None:
        """Keep a finished part."""
        _write(self.part(batch, part), content)

    def is_finished(self, batch: Batch) -> bool:
        """Whether a batch has all its parts and its savings."""
        return not self.missing(batch) and self.read_savings(batch) is not None

    def save_savings(self, batch: Batch, rows: list[dict[str, Any]]) -> None:
        """Keep a batch's savings to expect."""
        _write(self.savings / f"{batch.name}.json", json.dumps(rows, indent=2).encode())

    def read_savings(self, batch: Batch) -> list[dict[str, Any]] | None:
        """The rows of `save_savings`, or None if they are due but absent or damaged."""
        if not batch.has_savings:
            return []
        try:
            return json.loads((self.savings / f"{batch.name}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def read_drives(
        self, record: dict[str, Any], like: Batch, payload_pct: float, scenario: str = BASE
    ) -> pd.DataFrame:
        """The driven sample of a scenario, on the network and with the truck of `like`. It may have no rows."""
        wanted = like.network, like.truck, scenario
        alike = [batch for batch in batches(record) if (batch.network, batch.truck, batch.scenario) == wanted]
        rows = [row for batch in alike for row in self.read_savings(batch) or [] if row["payload_pct"] == payload_pct]
        return pd.DataFrame(next((row["drives"] for row in rows if "drives" in row), {"pair": []}))


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Mend that, then run again to resume.") from None


def _is_whole(path: Path) -> bool:
    try:
        pq.read_metadata(path)
    except (OSError, pa.ArrowInvalid):
        return False
    return True

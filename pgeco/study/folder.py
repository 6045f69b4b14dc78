"""A study's output folder: the record of what is being run, and the parts that are done."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from pgeco import units
from pgeco.errors import InputError
from pgeco.files.atomic import replacing
from pgeco.progress import log
from pgeco.study.batch import Batch
from pgeco.study.settings import Settings

# Raise this with any change to the record or the parts, and keep reading the earlier formats.
FORMAT = 2
RECORD = "study.json"
OUTPUTS = ("results", "figures", "summary.csv", "pairs.csv", "anova.csv", "regression.csv", "report.html")


def batches(record: dict[str, Any]) -> list[Batch]:
    """The work that a record describes, in the order in which it is done."""
    settings, found = Settings.parse(record["settings"]), []
    for network in settings.networks:
        size = record["networks"][network]["payloads_per_batch"]
        for number, truck in enumerate(settings.trucks):
            capacity_kg = record["trucks"][truck]["capacity_kg"]
            loads_kg = [units.payload_kg(payload, capacity_kg) for payload in settings.payloads]
            for first in range(0, len(loads_kg), size):
                some = tuple(loads_kg[first : first + size])
                batch = Batch(
                    network=network,
                    truck=truck,
                    payloads_kg=some,
                    payloads_pct=tuple(round(100 * kg / capacity_kg, 9) for kg in some),
                    traffic=settings.traffic,
                    seed=settings.seed,
                    pairs=settings.pairs[network],
                    pairs_per_part=record["pairs_per_part"],
                    # Parquet readers skip names that begin with "_", as a network's may.
                    name=f"part-{network}-t{number:02}-p{first:02}",
                    driving=record["networks"][network]["driving"],
                    over_moves=record["networks"][network]["over_moves"],
                )
                found.append(batch)
    return found


class Folder:
    """A part's file appears whole or not at all, so the files present are the whole record of progress."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.results = self.path / "results"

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
        """What this folder's study was started with."""
        path = self.path / RECORD
        try:
            record = json.loads(path.read_text(encoding="utf-8-sig"))
            if (version := int(record["format"])) <= FORMAT:
                if version == 1:
                    _add_steady_driving(record)
                batches(record)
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
        if missing := sum(len(self.missing(batch)) for batch in work):
            raise InputError(
                f"The study in {self.path} is not finished: {missing} of its {sum(len(b.parts) for b in work)} files "
                "are missing or damaged. Repeat its `pgeco study run` command to resume it."
            )
        return record

    def start(self, record: dict[str, Any]) -> dict[str, Any]:
        """Begin the study, or check that the one already here is the same. Returns the record in force."""
        started = self.record() if (self.path / RECORD).exists() else None
        if started and any(self.results.glob("part-*")):
            changes = list(_changes(started, record))
            # Another release may break ties otherwise, or hold a corrected model. Format 1 is searched as it was.
            is_other_release = started["pgeco"] != record["pgeco"] and started["format"] != 1
            if is_other_release and any(map(self.missing, batches(started))):
                changes.append(f"it was begun by pgeco {started['pgeco']}, and this is {record['pgeco']}")
            if changes:
                raise InputError(
                    f"{self.path} holds a different study: {'; '.join(changes)}. "
                    "Results cannot be mixed, so choose another folder, or delete this one to start again."
                )
            if _drivings(started) != _drivings(record):
                log.warning(
                    f"{self.path} was begun before pgeco knew real driving, so it stays a study of steady driving. "
                    "For real driving, run it into another folder."
                )
            record = started
        else:
            for name in () if started else OUTPUTS:
                if (self.path / name).exists():
                    raise InputError(f"{self.path / name} exists and is not part of a study. Choose another folder.")
            _write(self.path / RECORD, json.dumps(record, indent=2).encode() + b"\n")
        self.results.mkdir(exist_ok=True)
        for draft in self.results.glob(".part-*"):
            draft.unlink()
        return record

    def part(self, batch: Batch, part: int) -> Path:
        """Where a part is kept."""
        return self.results / f"{batch.name}-{part:05}.parquet"

    def missing(self, batch: Batch) -> list[int]:
        """The parts that are absent, or that a power cut or a bad copy has left short."""
        return [part for part in batch.parts if not _is_whole(self.part(batch, part))]

    def save(self, batch: Batch, part: int, content: bytes) -> None:
        """Keep a finished part."""
        _write(self.part(batch, part), content)


@contextmanager
def open_part(path: Path) -> Iterator[pq.ParquetFile]:
    """Open a part, so that what is read from it is held to its checksums."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except (OSError, pa.ArrowInvalid):
        raise InputError(f"{path} is damaged. Delete it and repeat `pgeco study run` to compute it again.") from None


def _write(path: Path, content: bytes) -> None:
    try:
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


def _add_steady_driving(record: dict[str, Any]) -> None:
    """Spell out what format 1 took for granted."""
    record["settings"]["driving"] = "steady"
    for network in record["networks"].values():
        network |= {"driving": "steady", "over_moves": False}


def _drivings(record: dict[str, Any]) -> dict[str, str]:
    return {name: network["driving"] for name, network in record["networks"].items()}


def _changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    before, after = ({"the engine": record["engine"], **record["settings"]} for record in (old, new))
    # The file that began a study of format 1 names no driving, and must still resume it.
    may_change_driving = after.pop("driving") is None and old["format"] == 1
    for key, value in after.items():
        if before.get(key) != value and not (key == "pairs" and before["networks"] != after["networks"]):
            yield f"{key} was {json.dumps(before.get(key))} and is now {json.dumps(value)}"
    for name in sorted(old["networks"].keys() & new["networks"].keys()):
        was, now = old["networks"][name], new["networks"][name]
        if was["fingerprint"] != now["fingerprint"]:
            yield f"the network {name!r} has changed"
        elif was["traffic_fingerprint"] != now["traffic_fingerprint"] and before["traffic"] == after["traffic"]:
            yield f"the traffic set {after['traffic']!r} of {name!r} has changed"
        if was["driving"] != now["driving"] and not may_change_driving:
            yield f"driving on {name!r} was {was['driving']} and is now {now['driving']}"
    for name in sorted(old["trucks"].keys() & new["trucks"].keys()):
        # A later release may add parameters.
        if any(new["trucks"][name].get(key) != value for key, value in old["trucks"][name].items()):
            yield f"the truck {name!r} has changed"

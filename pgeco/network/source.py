"""What a network is built from, kept in its table `source` as a few compressed files.

The roads are there as they were read, before any edit, with the rasters' cells around them.
"""

import hashlib
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from pgeco.errors import InputError
from pgeco.network.osm.extract import Extract
from pgeco.store.connection import Transaction

_PART_BYTES = 4 * 2**20
_UNITS_PER_DEGREE = 1e7  # As in OSM: about a centimetre.


def rounded(extract: Extract) -> Extract:
    """The roads with their positions as they will be stored, so that building them again changes nothing."""
    return replace(extract, lon=extract.lon.round(7), lat=extract.lat.round(7))


def write_roads(extract: Extract, folder: Path) -> None:
    """Put the roads into a source's folder."""
    lon, lat = (np.rint(degrees * _UNITS_PER_DEGREE).astype(np.int32) for degrees in (extract.lon, extract.lat))
    names = pyarrow.array(extract.way_name, pyarrow.string(), from_pandas=True)
    _write_table(folder / "nodes.parquet", id=extract.node_id, lon=lon, lat=lat)
    _write_table(folder / "ways.parquet", id=extract.way_id, tags=extract.way_tags, name=names)
    _write_table(folder / "members.parquet", way=extract.member_way, node=extract.member_node)
    rest = {
        "node_tags": {int(node): tags for node, tags in extract.node_tags.items()},
        "tag_sets": extract.tag_sets,
        "restrictions": extract.restrictions,
        "countries": list(extract.countries.items()),
        "zones": [(name, area and area.hex()) for name, area in extract.zones],
    }
    with pyarrow.output_stream(folder / "tags.json.gz") as file:
        file.write(json.dumps(rest).encode())


def read_roads(folder: Path) -> Extract:
    """The roads in a source's folder."""
    nodes, ways, members = (_read_table(folder / f"{name}.parquet") for name in ("nodes", "ways", "members"))
    with pyarrow.input_stream(folder / "tags.json.gz") as file:
        rest = json.loads(file.read())
    return Extract(
        node_id=nodes["id"],
        lon=nodes["lon"] / _UNITS_PER_DEGREE,
        lat=nodes["lat"] / _UNITS_PER_DEGREE,
        node_tags={int(node): tags for node, tags in rest["node_tags"].items()},
        way_id=ways["id"],
        way_name=ways["name"],
        way_tags=ways["tags"],
        tag_sets=rest["tag_sets"],
        member_way=members["way"],
        member_node=members["node"],
        restrictions=[(tags, members) for tags, members in rest["restrictions"]],
        countries={(kind, code): count for (kind, code), count in rest["countries"]},
        zones=tuple((name, area and bytes.fromhex(area)) for name, area in rest["zones"]),
    )


def _write_table(path: Path, **columns: Any) -> None:
    # Neighbouring rows have neighbouring ids and positions, so their differences take a byte or two.
    as_differences = {name: "DELTA_BINARY_PACKED" for name in columns if name != "name"}
    table = pyarrow.table(columns)
    pyarrow.parquet.write_table(table, path, compression="zstd", use_dictionary=False, column_encoding=as_differences)


def _read_table(path: Path) -> dict[str, np.ndarray]:
    table = pyarrow.parquet.ParquetFile(path).read()
    return {name: table[name].to_numpy().copy() for name in table.column_names}


def is_stored(tx: Transaction, network: str) -> bool:
    """Whether the network has its source, as those of earlier releases do not."""
    return bool(tx.value(f"SELECT EXISTS (SELECT FROM pgeco_{network}.source)"))


def store(tx: Transaction, network: str, folder: Path) -> None:
    """Make the files of this folder the network's source."""
    tx.run(f"DELETE FROM pgeco_{network}.source")
    statement = f"COPY pgeco_{network}.source (name, part, content) FROM STDIN (FORMAT binary)"
    with tx.driver.cursor().copy(statement) as copy:
        copy.set_types(["text", "int4", "bytea"])
        for path in sorted(folder.iterdir()):
            with path.open("rb") as file:
                for part, content in enumerate(iter(partial(file.read, _PART_BYTES), b"")):
                    copy.write_row((path.name, part, content))


def fetch(tx: Transaction, network: str, scratch: Path) -> Path:
    """Write the network's source into a new folder in `scratch`, and return that."""
    if not is_stored(tx, network):
        raise InputError(
            f"The network {network} was imported by an earlier release, which did not keep its source. "
            f"Import it again with `pgeco import {network} --replace --osm FILE`."
        )
    folder = scratch / f"source-of-{network}"
    folder.mkdir()
    query = f"SELECT name, content FROM pgeco_{network}.source ORDER BY name, part"
    for name, content in tx.driver.cursor().stream(query, binary=True):
        with (folder / Path(name).name).open("ab") as file:
            file.write(content)
    return folder


def provenance(path: Path) -> dict[str, Any]:
    """What `pgeco.networks.sources` says of a file."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "size_bytes": path.stat().st_size, "sha256": digest}

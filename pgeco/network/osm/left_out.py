"""The roads that an import drops, kept as lines so that a route can say why it ends short of its point."""

import numpy as np
import pandas as pd
import shapely

from pgeco import topology
from pgeco.files.osm_xml import restore_ids
from pgeco.network.graph.stations import Stations
from pgeco.network.osm.segments import Segments

COLUMNS = ["reason", "osm_way_id", "name", "line"]


def find_left_out(drivable: Segments, covered: Segments, stations: Stations, arcs: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of dropped segments. `drivable` has them all, and `covered` those that have stations."""
    # A piece is kept if more arcs begin before it than end before it.
    arc_count = np.zeros(len(stations), np.int32)
    np.add.at(arc_count, np.minimum(arcs.start, arcs.end), np.int32(1))
    np.add.at(arc_count, np.maximum(arcs.start, arcs.end), np.int32(-1))
    kept = stations.segments.member.to_numpy()[stations.segment[arc_count.cumsum(out=arc_count) > 0]]
    is_cut_off = topology.marked(drivable.table.member.to_numpy(), len(drivable.extract.member_way))
    is_cut_off[kept] = is_cut_off[covered.without_heights] = False
    members = {
        "closed": drivable.closed,
        "no_heights": covered.without_heights,
        "cut_off": np.flatnonzero(is_cut_off),
    }
    extract, tables = drivable.extract, []
    for reason, member in members.items():
        lines, way = extract.lines(np.sort(member))
        bytea = [rf"\x{binary.hex()}" for binary in shapely.to_wkb(lines)]
        values = reason, restore_ids(extract.way_id[way]), extract.way_name[way], bytea
        tables.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    return pd.concat(tables, ignore_index=True)

"""Gathering what a network's maps need, while the database is at hand."""

import numpy as np
import shapely

from pgeco.progress import log
from pgeco.study.folder.study_folder import Folder
from pgeco.study.maps import example, lines, shifts
from pgeco.study.run.queries import reading
from pgeco.study.run.searcher import Searcher
from pgeco.trip.credits import credit_for


def gather(searcher: Searcher, folder: Folder) -> None:
    """Write the files that are missing. The study's first network gives the example."""
    files, network = folder.maps, searcher.network
    has_example = network == searcher.record["settings"]["networks"][0]
    has_shifts = len(searcher.shown) > 1
    wanted = [files.example] if has_example else []
    if has_shifts:
        wanted.append(files.shifts(network))
    is_done = all(path.exists() for path in wanted) and files.backdrop(network).exists()
    if is_done or not wanted:
        return
    shown = [np.empty((0, 2))]
    if has_example and (found := example.find(searcher, folder)):
        files.write_example(found)
        shown += [np.array(trip["line"]) for trip in found["trips"]]
    if has_shifts:
        log.info(f"Mapping where the CO2 moves on {network}")
        roads = shifts.find(searcher, folder)
        files.write_shifts(network, roads, credit_for([searcher.record["networks"][network]["sources"]]))
        shown.append(shapely.get_coordinates(roads.geometry.to_numpy()))
    if len(around := np.vstack(shown)):
        with reading(searcher.store, network) as tx:
            files.write_backdrop(network, lines.read_backdrop(tx, around))

"""GPS traces made from known routes."""

import numpy as np
import pandas
import shapely

START = pandas.Timestamp("2026-03-02T09:00:00Z")
_M_PER_DEGREE = 111_200


def _plane(lon_lat, lat):
    return np.asarray(lon_lat) * _M_PER_DEGREE * np.array([np.cos(np.radians(lat)), 1])


def fixes_along(points, times_s, *, trip="1", every_s=15, noise_m=0, seed=0, start=START):
    """A fix at even times, and one at the end, of a vehicle that passes [lon, lat] `points` at `times_s`.

    The noise is normal, with this standard deviation on each axis.
    """
    points, fix_s = np.asarray(points), np.append(np.arange(0, times_s[-1] - 0.5, every_s), times_s[-1])
    exact = np.column_stack([np.interp(fix_s, times_s, axis) for axis in points.T])
    noise = np.random.default_rng(seed).normal(0, noise_m, exact.shape) / _plane([1, 1], points[0, 1])
    lon, lat = (exact + noise).T
    times = start + pandas.to_timedelta(fix_s.round(3), "s")
    return pandas.DataFrame({"trip": trip, "time": times, "lat": lat, "lon": lon})


def trace_of(route, *, slower=1, **sampling):
    """The fixes of a vehicle that takes the route's own time, multiplied by `slower`, over each of its arcs."""
    points, times_s, so_far_s = [], [], 0
    for step in route.steps:
        line = _plane(step["coordinates"], step["coordinates"][0][1])
        along_m = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        points += step["coordinates"]
        times_s += list(so_far_s + slower * step["time_s"] * along_m / max(along_m[-1], 1e-9))
        so_far_s += slower * step["time_s"]
    return fixes_along(points, times_s, **sampling)


def drive_through(town, nodes, speed_kmh=36, stands_s=None, **sampling):
    """The fixes of a vehicle that goes straight from node to node of a `Map`, and stands at those in `stands_s`."""
    points, times_s, so_far_s = [], [], 0
    for before, node in zip([nodes[0], *nodes], nodes, strict=False):
        so_far_s += 3.6 * shapely.Point(town.nodes[before]).distance(shapely.Point(town.nodes[node])) / speed_kmh
        stand_s = (stands_s or {}).get(node, 0)
        points += [[town.at(node).lon, town.at(node).lat]] * 2
        times_s += [so_far_s, so_far_s + stand_s]
        so_far_s += stand_s
    return fixes_along(points, times_s, **sampling)


def recovered_m(route, pieces, original):
    """How much of the route's length the matched pieces share. `original` maps a copy of an arc to that arc's id."""
    true_m = pandas.Series([step["length_m"] for step in route.steps], original[route.arcs]).groupby(level=0).sum()
    matched_m = pieces.groupby("arc_id").length_m.sum()
    return np.minimum(true_m, matched_m.reindex(true_m.index, fill_value=0)).sum()


def originals(network):
    arcs = network.arcs().set_index("id")
    return arcs.copy_of.fillna(arcs.index.to_series()).astype(int)

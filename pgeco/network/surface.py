"""One smooth surface over the whole road graph, by least squares."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pgeco.network.stations import Stations


def fit(stations: Stations, height_m: np.ndarray, trust: np.ndarray, stiffness: np.ndarray | float = 1) -> np.ndarray:
    """Minimise the integral along the roads of trust × (surface − height)² + stiffness × grade².

    A trust of 1/L² smooths over about L metres. Where it is zero, the surface runs straight. Each chain is
    tridiagonal, so all are first solved in terms of their two ends, which leaves a small system of junctions.
    """
    pull = trust * stations.share_m
    pulled = np.where(pull > 0, pull * height_m, 0)
    spring = np.divide(stiffness, stations.run_m, out=np.zeros(len(stations)), where=~stations.is_last)
    first, last = np.flatnonzero(stations.is_first), np.flatnonzero(stations.is_last)
    is_end = stations.is_first | stations.is_last

    bands = np.stack([np.where(is_end, 1, pull + spring + np.roll(spring, 1)), -spring])
    bands[1, is_end | np.roll(is_end, -1)] = 0
    loads = np.zeros((len(stations), 3), order="F")
    loads[:, 0], loads[first + 1, 1], loads[last - 1, 2] = pulled, spring[first], spring[last - 1]
    loads[first], loads[last] = (0, 1, 0), (0, 0, 1)
    own, of_first, of_last = linalg.solveh_banded(bands, loads, lower=True, overwrite_ab=True, overwrite_b=True).T

    ends, beside = np.concatenate([first, last]), np.concatenate([first + 1, last - 1])
    end_spring = spring[np.minimum(ends, beside)]
    junction = np.unique(stations.point[ends], return_inverse=True)[1]
    at_first, at_last = np.split(junction, 2)
    entries = np.concatenate([pull[ends] + end_spring, -end_spring * of_first[beside], -end_spring * of_last[beside]])
    columns = np.concatenate([junction, at_first, at_first, at_last, at_last])
    system = sparse.csc_array((entries, (np.tile(junction, 3), columns)))
    solver = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    junction_m = solver.solve(np.bincount(junction, pulled[ends] + end_spring * own[beside]))
    fitted_m = own + of_first * junction_m[at_first][stations.chain] + of_last * junction_m[at_last][stations.chain]
    # Beside a hill, heights decay towards zero for ever, and PostgreSQL refuses to square so small a grade.
    return fitted_m.round(6)

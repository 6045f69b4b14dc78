"""Smoothing the heights of all the roads at once, by least squares, so that roads agree where they meet.

The fit behaves like a set of springs. Each station is pulled towards its sampled height, and each piece of road is a
spring that pulls its two stations towards the same height. The fitted heights are where these forces balance.

A station inside a chain has only two neighbours. So every chain is first solved in terms of the heights of its two
ends, which is quick. That leaves a much smaller system of equations, with one for each junction.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pgeco.network.graph.stations import Stations


class _Chains(NamedTuple):
    """Each station's fitted height is `base_m`, plus a share of the height at each end of its chain."""

    base_m: np.ndarray
    share_of_first: np.ndarray
    share_of_last: np.ndarray


def fit(stations: Stations, height_m: np.ndarray, trust: np.ndarray, stiffness: np.ndarray | float = 1) -> np.ndarray:
    """Return the heights that minimise the integral along the roads of trust × (fitted − height)² + stiffness × grade².

    A trust of 1/L² smooths over about L metres. Where the trust is zero, the road keeps a constant grade.
    """
    pull = trust * stations.share_m
    force = np.where(pull > 0, pull * height_m, 0)  # The height of a void is NaN.
    spring = np.zeros(len(stations))
    np.divide(stiffness, stations.run_m, out=spring, where=~stations.is_last)

    chains = _solve_chains(stations, pull, force, spring)
    first_m, last_m = _solve_junctions(stations, pull, force, spring, chains)
    fitted_m = chains.base_m + chains.share_of_first * first_m[stations.chain]
    fitted_m += chains.share_of_last * last_m[stations.chain]
    # Beside a hill, heights decay towards zero for ever, and PostgreSQL refuses to square so small a grade.
    return fitted_m.round(6)


def _solve_chains(stations: Stations, pull: np.ndarray, force: np.ndarray, spring: np.ndarray) -> _Chains:
    """Balance the forces inside every chain while its ends are held still. This is one tridiagonal system."""
    first, last = stations.chain_ends()
    is_end = stations.is_end

    bands = np.empty((2, len(stations)))
    diagonal, below_diagonal = bands
    diagonal[:] = pull + spring + np.roll(spring, 1)
    diagonal[is_end] = 1
    below_diagonal[:] = -spring
    below_diagonal[is_end | np.roll(is_end, -1)] = 0

    # There is a column for each field of `_Chains`: the samples alone, the first end raised by 1, and the last.
    forces = np.zeros((len(stations), 3), order="F")
    forces[:, 0] = force
    forces[first + 1, 1] = spring[first]
    forces[last - 1, 2] = spring[last - 1]
    forces[first] = (0, 1, 0)
    forces[last] = (0, 0, 1)
    solved = linalg.solveh_banded(bands, forces, lower=True, overwrite_ab=True, overwrite_b=True)
    return _Chains(*solved.T)


def _solve_junctions(
    stations: Stations, pull: np.ndarray, force: np.ndarray, spring: np.ndarray, chains: _Chains
) -> tuple[np.ndarray, np.ndarray]:
    """Balance the forces at every junction. Return the height of each chain's first station, and of its last."""
    first, last = stations.chain_ends()
    end = np.concatenate([first, last])
    neighbour = np.concatenate([first + 1, last - 1])
    end_spring = spring[np.minimum(end, neighbour)]
    _, junction = np.unique(stations.point[end], return_inverse=True)
    first_junction, last_junction = np.split(junction, 2)

    # Each end adds three terms to its junction's equation: one for itself, and through its neighbour one for each
    # end of its chain.
    own_term = pull[end] + end_spring
    first_term = -end_spring * chains.share_of_first[neighbour]
    last_term = -end_spring * chains.share_of_last[neighbour]
    terms = np.concatenate([own_term, first_term, last_term])
    rows = np.tile(junction, 3)
    columns = np.concatenate([junction, first_junction, first_junction, last_junction, last_junction])
    system = sparse.csc_array((terms, (rows, columns)))

    end_force = force[end] + end_spring * chains.base_m[neighbour]
    solver = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    junction_m = solver.solve(np.bincount(junction, end_force))
    return junction_m[first_junction], junction_m[last_junction]

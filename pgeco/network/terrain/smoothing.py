"""Smoothing the heights of all the roads at once, by least squares, so that roads agree where they meet.

The fit behaves like a set of springs. Each station is pulled towards its sampled height, and each piece of road is a
spring that pulls its two stations towards the same height. The fitted heights are where these forces balance.

A station inside a chain has only two neighbours. So every chain is first solved in terms of the heights of its two
ends, which is quick. That leaves a much smaller system of equations, with one for each junction.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pgeco import topology
from pgeco.network.graph.stations import Stations


def fit(stations: Stations, height_m: np.ndarray, trust: np.ndarray, stiffness: np.ndarray | float = 1) -> np.ndarray:
    """Return the heights that minimise the integral along the roads of trust × (fitted − height)² + stiffness × grade².

    A trust of 1/L² smooths over about L metres. Where the trust is zero, the road keeps a constant grade.
    """
    stiffness_at = np.broadcast_to(stiffness, len(stations))

    def solved_chains() -> Iterator[tuple[slice, _Chains]]:
        # They are solved twice, since that takes little time, and keeping them all would take much memory.
        for batch, own in stations.in_batches():
            yield batch, _Chains(own, height_m[batch], trust[batch], stiffness_at[batch])

    terms = np.concatenate([chains.end_terms() for _, chains in solved_chains()], axis=-1)
    _, junction = topology.renumbered(stations.point[np.stack(stations.chain_ends())])
    ends_m = _solve_junctions(junction, terms)[junction]

    fitted_m = np.empty(len(stations))
    chains_before = 0
    for batch, chains in solved_chains():
        chain = chains_before + chains.stations.chain
        first_m, last_m = ends_m[:, chain]
        fitted_m[batch] = chains.base_m + chains.share_of_first * first_m + chains.share_of_last * last_m
        chains_before = chain[-1] + 1
    # Beside a hill, heights decay towards zero for ever, and PostgreSQL refuses to square so small a grade.
    return fitted_m.round(6, out=fitted_m)


class _Chains:
    """Each station's fitted height is `base_m`, plus a share of the height at each end of its chain."""

    def __init__(self, stations: Stations, height_m: np.ndarray, trust: np.ndarray, stiffness: np.ndarray) -> None:
        self.stations = stations
        self._pull = trust * stations.share_m
        self._force = np.where(self._pull > 0, self._pull * height_m, 0)  # The height of a void is NaN.
        self._spring = np.divide(stiffness, stations.run_m, out=np.zeros(len(stations)), where=~stations.is_last)
        self.base_m, self.share_of_first, self.share_of_last = self._solved().T

    def _solved(self) -> np.ndarray:
        """Balance the forces inside every chain while its ends are held still. This is one tridiagonal system."""
        first, last = self.stations.chain_ends()
        is_end, spring = self.stations.is_end, self._spring

        bands = np.empty((2, len(spring)))
        diagonal, below_diagonal = bands
        diagonal[:] = self._pull + spring + np.roll(spring, 1)
        diagonal[is_end] = 1
        below_diagonal[:] = -spring
        below_diagonal[is_end | np.roll(is_end, -1)] = 0

        # There are three cases: the samples alone, the first end raised by 1, and the last.
        forces = np.zeros((len(spring), 3), order="F")
        forces[:, 0] = self._force
        forces[first + 1, 1] = spring[first]
        forces[last - 1, 2] = spring[last - 1]
        forces[first] = (0, 1, 0)
        forces[last] = (0, 0, 1)
        return linalg.solveh_banded(bands, forces, lower=True, overwrite_ab=True, overwrite_b=True)

    def end_terms(self) -> np.ndarray:
        """What the two ends of each chain add to the equations of their junctions.

        Each adds a term for itself, through its neighbour a term for each end of its chain, and a force.
        """
        end = np.stack(self.stations.chain_ends())
        neighbour = end + np.array([[1], [-1]])
        spring = self._spring[np.minimum(end, neighbour)]
        own_term = self._pull[end] + spring
        first_term = -spring * self.share_of_first[neighbour]
        last_term = -spring * self.share_of_last[neighbour]
        return np.stack([own_term, first_term, last_term, self._force[end] + spring * self.base_m[neighbour]])


def _solve_junctions(junction: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The height of each junction at which its forces balance. `junction` has those at the two ends of each chain."""
    first, last = junction
    columns = np.concatenate([first, last, first, first, last, last])
    system = sparse.csc_array((terms[:3].ravel(), (np.tile(junction.ravel(), 3), columns)))
    # Wider panels only cost memory, since the factors of a road network are nearly as sparse as it is.
    options = {"SymmetricMode": True}
    solver = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=1, options=options)
    return solver.solve(np.bincount(junction.ravel(), terms[3].ravel()))

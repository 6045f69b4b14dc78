"""Distances between points on a plane. Each point is a row of x and y, in metres."""

import numpy as np


def lengths_m(vectors: np.ndarray) -> np.ndarray:
    """The length of each row."""
    return np.hypot(*vectors.T)


def gaps_m(line: np.ndarray) -> np.ndarray:
    """The distance from each point of a line to the next."""
    return lengths_m(np.diff(line, axis=0))


def distances_along_m(line: np.ndarray) -> np.ndarray:
    """The distance along a line to each of its points."""
    return np.append(0, gaps_m(line).cumsum())


def end_to_end_m(line: np.ndarray) -> float:
    """The straight distance from a line's first point to its last."""
    return float(lengths_m(line[-1] - line[0]))


def extent_m(points: np.ndarray) -> float:
    """The diagonal of the box around the points."""
    return float(lengths_m(np.ptp(points, axis=0)))

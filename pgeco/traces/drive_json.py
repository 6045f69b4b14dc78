"""A drive in the form that sql/67_traces.sql prices."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from pgeco.traces.matching import Drive
from pgeco.traces.paths import Path
from pgeco.traces.roads import NONE, WRONG_WAY, Roads
from pgeco.traces.speeds import Profile, find_profile

_STEEPEST_GRADE = 0.3  # A short straight piece off the network may join a bridge to the street below.


def arc_ids(roads: Roads, path: Path) -> np.ndarray:
    """The id of each piece's arc. It is WRONG_WAY against a one-way street, and NONE off the network."""
    return np.where(path.arc == NONE, NONE, roads.id[path.arc])


def as_json(roads: Roads, drive: Drive) -> str:
    """The drive's steps, speeds and moments."""
    path, profile = drive.path, find_profile(drive)
    ids = arc_ids(roads, path)
    is_arc = (ids != NONE) & (ids != WRONG_WAY)
    top_kmh = profile.top_speeds_kmh(path.ends_m)
    # An arc that was driven twice has the higher of its speeds, which comes last.
    by_speed = np.flatnonzero(is_arc)[np.argsort(top_kmh[is_arc])]

    is_off = ~is_arc & (path.run_m > 0)
    off_run_m = path.run_m[is_off]
    off_arcs = _spans(3.6 * off_run_m / top_kmh[is_off], off_run_m, np.diff(path.heights_m)[is_off], 0 * off_run_m)
    return json.dumps(
        {
            "is_dense": drive.timing.is_dense or not is_arc.any(),
            "steps": _array(_steps(roads, drive, ids, is_arc)),
            "driven_kmh": dict(zip(ids[by_speed].tolist(), top_kmh[by_speed].round(1).tolist(), strict=True)),
            "moments": _moments(path, profile),
            "off_arcs": off_arcs,
        }
    )


def _array(values: Iterable[Any]) -> str:
    """PostgreSQL reads its own form of an array much faster than it takes one of JSON's apart."""
    return "{" + ",".join(map(str, values)) + "}"


def _steps(roads: Roads, drive: Drive, ids: np.ndarray, is_arc: np.ndarray) -> list[str]:
    """Rows of pgeco._step. The truck stops where it turns round without a move, and starts again from rest."""
    path, pieces = drive.path, np.flatnonzero(is_arc)
    before, after = pieces[:-1], pieces[1:]
    is_adjacent = after == before + 1
    at_junction = is_adjacent & (path.to_share[before] > 0.999) & (path.from_share[after] < 0.001)
    move_ids = np.where(at_junction, roads.move_ids(path.arc[before], path.arc[after]), 0)
    turns_round = is_adjacent & (move_ids == 0) & (roads.graph.reverse[path.arc[before]] == path.arc[after])
    columns = (
        ["", *(move_id or "" for move_id in move_ids.tolist())],
        ["", *(from_arc or "" for from_arc in np.where(turns_round, 0, ids[before]).tolist())],
        ids[pieces].tolist(),
        path.from_share[pieces].round(6).tolist(),
        path.to_share[pieces].round(6).tolist(),
        [*turns_round.tolist(), True],
    )
    return [f'"({",".join(map(str, step))})"' for step in zip(*columns, strict=False)]


def _moments(path: Path, profile: Profile) -> dict[str, str]:
    run_m = np.diff(profile.along_m)
    rise_m = np.diff(np.interp(profile.along_m, path.ends_m, path.heights_m))
    return _spans(np.full(len(run_m), profile.step_s), run_m, rise_m, np.diff(profile.speed_m_per_s**2))


def _spans(time_s: np.ndarray, run_m: np.ndarray, rise_m: np.ndarray, gain_m2_per_s2: np.ndarray) -> dict[str, str]:
    """`gain_m2_per_s2` is the gain in squared speed."""
    grade = (rise_m / run_m.clip(min=1e-6)).clip(-_STEEPEST_GRADE, _STEEPEST_GRADE)
    columns = {
        "time_s": time_s.clip(min=1e-4),
        "length_m": run_m * np.hypot(1, grade),
        "grade": grade,
        "gain_m2_per_s2": gain_m2_per_s2,
    }
    return {name: _array(values.round(4).tolist()) for name, values in columns.items()}

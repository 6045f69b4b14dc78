"""Laying each trace on the network, and refusing those whose match cannot be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from pgeco.errors import InputError
from pgeco.progress import warn_of_each, with_progress
from pgeco.traces.geometry import extent_m
from pgeco.traces.paths import Path, PathFinder
from pgeco.traces.reading import Trace
from pgeco.traces.roads import NONE, Roads
from pgeco.traces.sightings import find_sightings
from pgeco.traces.timing import Timing, find_timing
from pgeco.traces.viterbi import LONGEST_GAP_M, REACH_M

MAX_FIXES_IN_A_TRACE = 200_000
MAX_DAYS = 7
SHORTEST_TRACE_M = 100
_LONGEST_OFF_NETWORK_M = 1000
_MOST_OFF_NETWORK_SHARE = 0.25
_MOST_GAP_SHARE = 0.6
_MOST_IGNORED_SHARE = 0.3
_FASTEST_KMH = 160
_CLOCK_SLACK_S = 30


class UnmatchedError(InputError):
    """Why one trace was not matched."""


@dataclass(frozen=True)
class MatchedTrace:
    """A trace on the network."""

    trace: Trace
    path: Path
    timing: Timing

    @property
    def length_m(self) -> float:
        """The length that was driven, and not sailed."""
        return float(self.path.length_m[~self.path.is_ferry].sum())

    @property
    def ferry_m(self) -> float:
        return float(self.path.length_m[self.path.is_ferry].sum())

    @property
    def off_network_m(self) -> float:
        return float(self.path.length_m[self.path.arc == NONE].sum())

    @property
    def gap_m(self) -> float:
        return float(self.timing.open_m[self.timing.is_gap].sum())

    @property
    def ignored_fixes(self) -> int:
        return self.trace.unread_fixes + len(self.trace) - len(self.timing.time_s)


def match_each(roads: Roads, traces: Sequence[Trace]) -> Iterator[MatchedTrace | str]:
    """Yield each trace as matched, or the reason why it was not."""
    finder = PathFinder(roads)
    for trace in with_progress(traces, "Went through", "trace"):
        try:
            yield _match(roads, finder, trace)
        except UnmatchedError as error:
            yield str(error)


def report_unmatched(traces: Sequence[Trace], reasons: Sequence[str | None]) -> None:
    """Warn of the traces that have a reason."""
    names = (trace.trip[:60] + (f", leg {trace.leg}" if trace.leg > 1 else "") for trace in traces)
    warn_of_each([f"Trip {name}: {reason}" for name, reason in zip(names, reasons, strict=True) if reason])


def _length_words(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m < 1000 else f"{length_m / 1000:,.1f} km"


def _check_size(trace: Trace) -> None:
    if len(trace) < 2:
        count = "only one usable fix" if len(trace) else "no usable fix"
        raise UnmatchedError(f"The trace has {count}. It takes two or more, at different times.")
    if trace.is_of_several_vehicles:
        raise UnmatchedError("The trace is in two places at once. Give each vehicle's trips names of their own.")
    if len(trace) > MAX_FIXES_IN_A_TRACE:
        raise UnmatchedError(f"The trace has over {MAX_FIXES_IN_A_TRACE:,} fixes, which is the limit. Split it.")
    if trace.time_s[-1] - trace.time_s[0] > MAX_DAYS * 86_400:
        raise UnmatchedError(f"The trace lasts over {MAX_DAYS} days, which is the limit. Check its times, or split it.")


def _match(roads: Roads, finder: PathFinder, trace: Trace) -> MatchedTrace:
    _check_size(trace)
    points = roads.to_plane(trace.lon, trace.lat)
    sightings = find_sightings(points, trace.time_s)
    path = finder.find(sightings, trace.time_s)
    if path is None:
        raise UnmatchedError(_why_no_road(roads, trace))
    if path.ends_m[-1] < SHORTEST_TRACE_M:
        if extent_m(sightings.points) > 4 * SHORTEST_TRACE_M:
            raise UnmatchedError("The fixes jump about, and no path joins them. Check their times and positions.")
        raise UnmatchedError(f"The vehicle moves less than {SHORTEST_TRACE_M} m, so there is nothing to match.")
    matched = MatchedTrace(trace, path, find_timing(path, sightings, points, trace.time_s))
    _check_fixes(matched)
    _check_speed(roads, matched)
    _check_gaps(roads, matched)
    _check_on_network(roads, matched)
    return matched


def _why_no_road(roads: Roads, trace: Trace) -> str:
    reason = f"No fix lies within {REACH_M:.0f} m of a road of {roads.network}."
    if shapely.intersects_xy(roads.extent, trace.lat, trace.lon).any():
        return f"{reason} Latitude and longitude look swapped."
    return f"{reason} The first is at {trace.lat[0]:.5f},{trace.lon[0]:.5f}. Use a network that covers the trace."


def _position_words(roads: Roads, matched: MatchedTrace, along_m: float) -> str:
    point = matched.path.point_at(along_m)
    [[lon, lat]] = roads.to_degrees(point[None])
    return f"{lat:.5f},{lon:.5f}"


def _check_fixes(matched: MatchedTrace) -> None:
    count, kept = len(matched.trace), len(matched.timing.time_s)
    if kept < 2 or count - kept > _MOST_IGNORED_SHARE * count:
        raise UnmatchedError(
            f"{count - kept} of the {count} fixes lie far from the likeliest path. "
            "Check that they are of one vehicle, and that their times are right."
        )


def _check_speed(roads: Roads, matched: MatchedTrace) -> None:
    timing = matched.timing
    excess_m = timing.interval_m - _FASTEST_KMH / 3.6 * (timing.interval_s + _CLOCK_SLACK_S)
    at = excess_m.argmax()
    if excess_m[at] > 0:
        where = _position_words(roads, matched, timing.along_m[at])
        raise UnmatchedError(
            f"At {where} the trace jumps {_length_words(timing.interval_m[at])} "
            f"in {timing.interval_s[at]:g} s. Check that it is of one vehicle, and that its times are right."
        )
    mean_kmh = 3.6 * matched.length_m / timing.interval_s.sum()
    if mean_kmh > _FASTEST_KMH:
        raise UnmatchedError(f"The trace's mean speed is {mean_kmh:,.0f} km/h. Check its times and their unit.")


def _check_gaps(roads: Roads, matched: MatchedTrace) -> None:
    timing = matched.timing
    at = timing.open_m.argmax()
    is_mostly_gaps = matched.gap_m > _MOST_GAP_SHARE * matched.length_m
    if is_mostly_gaps or timing.open_m[at] > LONGEST_GAP_M:
        raise UnmatchedError(
            f"After {_position_words(roads, matched, timing.along_m[at])} there is no fix for "
            f"{_length_words(timing.interval_m[at])} and {timing.interval_s[at] / 60:,.0f} min, so too much of the "
            "path is unknown. Split the trace there, or record a fix at least every two minutes."
        )


def _check_on_network(roads: Roads, matched: MatchedTrace) -> None:
    off_m = np.where(matched.path.arc == NONE, matched.path.run_m, 0)
    at = off_m.argmax()
    if off_m[at] > _LONGEST_OFF_NETWORK_M or matched.off_network_m > _MOST_OFF_NETWORK_SHARE * matched.length_m:
        where = _position_words(roads, matched, matched.path.ends_m[at])
        raise UnmatchedError(
            f"{_length_words(matched.off_network_m)} of the trace's {_length_words(matched.length_m)} follow no "
            f"road of {roads.network}, as from {where}. The map may end "
            "there, or have the road as closed to trucks. Import a wider or newer one, or cut the trace."
        )

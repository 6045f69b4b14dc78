"""Turn-by-turn directions, from a route's steps.

The steps are first cut at each manoeuvre, and then wherever the advice changes enough for a driver to follow.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

Step = dict[str, Any]

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_TURNS = {
    "slight left": "bear left",
    "left": "turn left",
    "sharp left": "turn sharp left",
    "slight right": "bear right",
    "right": "turn right",
    "sharp right": "turn sharp right",
    "keep left": "keep left",
    "keep right": "keep right",
    "turn round": "turn round",
    "leave roundabout": "leave the roundabout",
}
_CONTROLS = {"signals": "at the signals, ", "stop": "stop, then ", "give_way": "give way, then "}
# Steps share their slowest speed if that costs no more than this time, or this share of their time.
_SPARE_S, _SPARE_SHARE = 4, 0.08
_WORTH_A_WORD_M = 60  # A shorter roll, or a shorter pull between two rolls, is not told.
_WORTH_A_NAME_M = 150  # Nor is a shorter piece of another name, such as a bridge, unless it takes a turn.


@dataclass(frozen=True)
class _Pace:
    """Steps that share one piece of advice. Its speed is never above any of theirs."""

    steps: list[Step]
    speed_kmh: float
    rolled_m: float
    held_m: float
    own_time_s: float  # With each step at its own speed.

    @classmethod
    def of(cls, step: Step) -> "_Pace":
        length_m, speed_kmh = step["length_m"], step["speed_kmh"]
        rolled_m = length_m if step.get("advice") == "roll" else 0
        time_s = 3.6 * length_m / speed_kmh
        return cls([step], speed_kmh, rolled_m, length_m - rolled_m, time_s)

    def then(self, other: "_Pace") -> "_Pace":
        return _Pace(
            self.steps + other.steps,
            min(self.speed_kmh, other.speed_kmh),
            self.rolled_m + other.rolled_m,
            self.held_m + other.held_m,
            self.own_time_s + other.own_time_s,
        )

    @property
    def advice(self) -> str:
        return "roll" if self.rolled_m > self.held_m else "hold"

    @property
    def misfit(self) -> float:
        """How badly the one piece of advice fits these steps. Up to 1 will do."""
        length_m = self.rolled_m + self.held_m
        lost_s = 3.6 * length_m / self.speed_kmh - self.own_time_s
        spare_s = max(_SPARE_S, _SPARE_SHARE * self.own_time_s)
        misadvised_m = min(self.rolled_m, self.held_m)
        return max(lost_s / spare_s, misadvised_m / _WORTH_A_WORD_M)


def advice_words(advice: str | None, speed_kmh: float) -> str:
    """Such as `hold 50 km/h` or `roll, up to 45 km/h`."""
    return f"{'roll, up to' if advice == 'roll' else 'hold'} {_whole_kmh(speed_kmh)} km/h"


def directions(steps: Sequence[Step], stop_names: Sequence[str] = ()) -> list[dict[str, Any]]:
    """A row for each manoeuvre, change of advice and arrival. A tour gives the names of its stops."""
    rows: list[dict[str, Any]] = []
    arrived_by = None
    for leg, grouped in itertools.groupby(steps, lambda step: step.get("leg", 1)):
        leg_steps = list(grouped)
        departure = _departure(leg_steps[0], arrived_by)
        for instruction, driven in _manoeuvres(leg_steps, departure):
            for number, pace in enumerate(_paces(driven)):
                rows.append(_row(leg, None if number else instruction, pace))
        arrived_by = leg_steps[-1]
        place = stop_names[leg] if stop_names else "the destination"
        rows.append(_arrival(leg, f"stop {place}" if place.isdigit() else place, arrived_by))
    from_m = 0.0
    for row in rows:
        row["from_m"] = from_m
        from_m += row["length_m"]
    return rows


def _row(leg: int, instruction: str | None, pace: _Pace) -> dict[str, Any]:
    first, last = pace.steps[0], pace.steps[-1]
    lon, lat = first["coordinates"][0]
    return {
        "leg": leg,
        "instruction": instruction,
        "advice": advice_words(pace.advice, pace.speed_kmh),
        "speed_kmh": _whole_kmh(pace.speed_kmh),
        "name": first["name"],
        "lat": lat,
        "lon": lon,
        **{key: _total(pace.steps, key) for key in ("length_m", "time_s", "co2_kg")},
        "rise_m": last["end_elevation_m"] - first["start_elevation_m"],
    }


def _arrival(leg: int, place: str, last: Step) -> dict[str, Any]:
    lon, lat = last["coordinates"][-1]
    return {
        "leg": leg,
        "instruction": f"Arrive at {place}",
        "advice": None,
        "speed_kmh": None,
        "name": last["name"],
        "lat": lat,
        "lon": lon,
        **dict.fromkeys(("length_m", "time_s", "co2_kg", "rise_m"), 0.0),
    }


def _manoeuvres(steps: list[Step], departure: str) -> Iterator[tuple[str, list[Step]]]:
    """Each instruction of one leg, with the steps from there to the next."""
    instruction, start = departure, 0
    told_up_to = 0  # The step whose road was named last. A roundabout's instruction names its exit.
    for at in range(1, len(steps)):
        if at <= told_up_to:
            continue
        if steps[at].get("turn") == "enter roundabout":
            following, last = _roundabout(steps, at)
        else:
            following = _turn(steps, at, steps[told_up_to]["name"])
            last = at
        if following:
            yield instruction, steps[start:at]
            instruction = following[0].upper() + following[1:]
            start, told_up_to = at, last
    yield instruction, steps[start:]


def _departure(step: Step, arrived_by: Step | None) -> str:
    """How a leg begins. A tour's truck may leave a stop the way that it came."""
    bearing_deg = _bearing_deg(step["coordinates"])
    if bearing_deg is None:
        return f"Set off{_road('on', step)}"
    back_deg = _bearing_deg(arrived_by["coordinates"][::-1]) if arrived_by else None
    turns_round = back_deg is not None and math.cos(math.radians(bearing_deg - back_deg)) > 0.9
    compass = _COMPASS[round(bearing_deg / 45) % 8]
    return f"{'Turn round, then head' if turns_round else 'Head'} {compass}{_road('on', step)}"


def _bearing_deg(line: list[list[float]]) -> float | None:
    """Clockwise from north, at the start of a line. None if it has no length."""
    start_lon, start_lat = line[0]
    for lon, lat in line:
        if (lon, lat) != (start_lon, start_lat):
            east = (lon - start_lon) * math.cos(math.radians(lat))
            return math.degrees(math.atan2(east, lat - start_lat))
    return None


def _turn(steps: list[Step], at: int, told_name: str | None) -> str:
    """What to say on entering a step. Nothing, where the road that was named last goes on."""
    step = steps[at]
    control = _CONTROLS.get(step.get("control") or "", "")
    is_same_road = step["name"] == told_name
    if step.get("turn") in _TURNS:
        stays = "on" if step["turn"] == "turn round" else "to stay on"
        road = _road(stays if is_same_road else "onto", step)
        return control + _TURNS[step["turn"]] + road
    if step.get("control") == "stop":
        return f"{control}continue{_road('on' if is_same_road else 'onto', step)}"
    if step["name"] and not is_same_road and _keeps_its_name(steps, at):
        return f"{control}continue{_road('onto', step)}"
    return ""


def _keeps_its_name(steps: list[Step], at: int) -> bool:
    """Whether the road goes on under this step's name for long enough to be worth naming."""
    named_m = 0.0
    for step in itertools.islice(steps, at, None):
        if step["name"] != steps[at]["name"] or named_m >= _WORTH_A_NAME_M:
            break
        named_m += step["length_m"]
    return named_m >= _WORTH_A_NAME_M


def _roundabout(steps: list[Step], entry: int) -> tuple[str, int]:
    """The instruction, and the position of the last step that it covers."""
    exit_number = 1
    for at in range(entry + 1, len(steps)):
        turn = steps[at].get("turn")
        if turn == "leave roundabout":
            return f"at the roundabout, take the {_ordinal(exit_number)} exit{_road('onto', steps[at])}", at
        if turn == "pass exit":
            exit_number += 1
        elif turn not in (None, "straight"):
            return "enter the roundabout", at - 1
    return "enter the roundabout", len(steps)


def _paces(steps: list[Step]) -> list[_Pace]:
    """Join the two neighbours that fit best, for as long as any fit."""
    paces = [_Pace.of(step) for step in steps]
    misfits = [one.then(other).misfit for one, other in itertools.pairwise(paces)]
    while misfits and min(misfits) <= 1:
        at = misfits.index(min(misfits))
        paces[at : at + 2] = [paces[at].then(paces[at + 1])]
        del misfits[at]
        for pair in (at - 1, at):
            if 0 <= pair < len(misfits):
                misfits[pair] = paces[pair].then(paces[pair + 1]).misfit
    return paces


def _whole_kmh(speed_kmh: float) -> int:
    """Rounded down, so that the advice is never above a limit such as 25 mph."""
    return max(1, math.floor(speed_kmh + 1e-6))


def _road(word: str, step: Step) -> str:
    return f" {word} {step['name']}" if step["name"] else ""


def _ordinal(number: int) -> str:
    if 11 <= number % 100 <= 13:
        return f"{number}th"
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"


def _total(steps: Sequence[Step], key: str) -> float:
    return math.fsum(step[key] for step in steps)

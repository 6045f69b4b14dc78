"""Checks the JSON of a plan against its two tables. It shares no code with the planner, and reads them itself."""

import csv
import itertools
import math
from collections import Counter
from datetime import datetime, timedelta

MOST_DRIVING, BREAK, SECOND, DAY = (timedelta(seconds=each) for each in (16_200, 2700, 1, 86_400))
CAPACITIES_KG = {"tractor40": 25_000, "rigid12": 5500, "electric19": 10_000, "electric40": 22_500}
TOP_M_PER_S = 25


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def faults(plan, orders, vehicles, date, capacities_kg=CAPACITIES_KG):
    """Every broken rule, as a sentence. Rows are dicts, with weights in drop_kg and pickup_kg and times as HH:MM."""
    order_of = {row["order"]: row for row in orders}
    vehicle_of = {row["vehicle"]: row for row in vehicles}
    seen = Counter(stop["order"] for each in plan["rounds"] for stop in each["stops"][1:-1])
    seen.update(each["order"] for each in plan.get("unplanned", ()) if each["reason"])
    found = [f"{name} is listed {seen[name]} times" for name in order_of | seen if seen[name] != 1]
    used = Counter(each["vehicle"] for each in plan["rounds"])
    found += [f"{name} has {count} rounds" for name, count in used.items() if count > 1]
    if not math.isclose(plan["co2_kg"], sum(each["co2_kg"] for each in plan["rounds"]), abs_tol=1e-6):
        found.append("the rounds do not add up")
    for each in plan["rounds"]:
        vehicle = vehicle_of[each["vehicle"]]
        rows = [vehicle, *(order_of[stop["order"]] for stop in each["stops"][1:-1]), vehicle]
        own = [*_of_loads(each["stops"], rows, capacities_kg[vehicle["truck"]]), *_of_times(each["stops"], rows, date)]
        found += [f"{each['vehicle']}: {fault}" for fault in own]
    return found


def _number(row, key):
    return float(row.get(key) or 0)


def _of_loads(stops, rows, capacity_kg):
    load_kg = sum(_number(row, "drop_kg") for row in rows)
    for stop, row in zip(stops[:-1], rows, strict=False):
        load_kg += _number(row, "pickup_kg") - _number(row, "drop_kg")
        if load_kg > capacity_kg + 1e-3:
            yield f"overloaded after {stop['order']}"
        if abs(stop["payload_kg"] - load_kg) > 1e-3:
            yield f"priced at another load after {stop['order']}"


def _span(row, name, date):
    """A missing end is a week away. An end before the start is on the next day."""
    first, last = (row.get(f"{name}_{end}") for end in ("from", "to"))
    first = datetime.fromisoformat(f"{date}T{first}") if first else datetime.fromisoformat(date) - 7 * DAY
    last = datetime.fromisoformat(f"{date}T{last}") if last else datetime.fromisoformat(date) + 7 * DAY
    return first, last + DAY * (last < first)


def _straight_m(one, other):
    north, east = (float(one[key]) - float(other[key]) for key in ("lat", "lon"))
    return 111_000 * math.hypot(north, east * math.cos(math.radians(float(one["lat"]))))


def _of_times(stops, rows, date):
    times = [[datetime.fromisoformat(stop[key]) for key in ("arrive", "start", "leave")] for stop in stops]
    shift_from, shift_to = _span(rows[0], "shift", date)
    if times[0][2] < shift_from or times[-1][0] > shift_to:
        yield "outside its shift"
    if stops[0]["order"] is not None or stops[-1]["order"] is not None:
        yield "it does not start and end at the depot"
    driven = timedelta()
    for at, ((_, _, left), (arrive, start, leave)) in enumerate(itertools.pairwise(times), 1):
        stop, row = stops[at], rows[at]
        service = timedelta(minutes=_number(row, "service_min"))
        opens, closes = _span(row, "window", date)
        if not any(opens <= start - days * DAY <= closes for days in range(1 + (shift_to.date() > shift_from.date()))):
            yield f"{stop['order']} is served outside its window"
        if start < arrive or leave + SECOND < start + service:
            yield f"too little time at {stop['order']}"
        if _straight_m(stop, row) > 1:
            yield f"{stop['order']} is somewhere else"
        least_m = _straight_m(row, rows[at - 1]) - stop["snap_m"] - stops[at - 1]["snap_m"]
        if abs((arrive - left).total_seconds() - stop["time_s"]) > 1.01 or stop["time_s"] * TOP_M_PER_S < least_m:
            yield f"no truck drives to {stop['order']} in that time"
        driven += arrive - left
        if driven > MOST_DRIVING + at * SECOND:
            yield f"no break before {stop['order']}"
        if max(start - arrive, leave - start - service) + SECOND >= BREAK:
            driven = timedelta()

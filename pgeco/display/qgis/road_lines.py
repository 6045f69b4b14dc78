"""How a figure on every road is drawn, so that it reads at the scale of a region, a city or a street."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pgeco.display import palette
from pgeco.display.qgis import qml
from pgeco.display.qgis.qml import Rule

# Scales, as in 1:12,000.
ARROWS_UP_TO = 5_000
SIDE_BY_SIDE_UP_TO = 12_000
STREETS_UP_TO = 120_000

_MOTORWAYS = ("motorway", "trunk")
# From the highest rank down: the values of `highway`, and the width beside a street's.
_RANKS = (
    (_MOTORWAYS, 4.2),
    (("primary",), 2.8),
    (("secondary", "motorway_link", "trunk_link", "primary_link"), 2.0),
    (("tertiary", "secondary_link", "tertiary_link"), 1.5),
)
_RIM_MM = 0.22
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


class RoadClass(NamedTuple):
    """The roads that pass the expression `test`, and their colour."""

    label: str
    test: str
    colour: str
    is_dashed: bool = False


def classes(value: str, breaks: Sequence[float], unit: str, colours: Sequence[str]) -> list[RoadClass]:
    """A class between each two breaks, and an open one at each end."""
    labels = [f"up to {breaks[0]:g}"]
    tests = [f"{value} <= {breaks[0]:g}"]
    for low, high in itertools.pairwise(breaks):
        labels.append(f"{low:g} to {high:g}")
        tests.append(f"{value} > {low:g} AND {value} <= {high:g}")
    labels.append(f"over {breaks[-1]:g}")
    tests.append(f"{value} > {breaks[-1]:g}")
    return [
        RoadClass(f"{label} {unit}".replace("-", "−"), test, colour)
        for label, test, colour in zip(labels, tests, colours, strict=True)
    ]


def rounded(amount: float) -> float:
    """The nearest number that looks round in a legend, such as 0.25 or 40."""
    power = 10 ** math.floor(math.log10(amount))
    candidates = [number * power for number in _ROUND_NUMBERS]
    nearest = min(candidates, key=lambda candidate: abs(candidate - amount))
    return round(nearest, 9)


def is_one_of(highways: Sequence[str]) -> str:
    """An expression that tells whether a road has one of these classes."""
    return f'"highway" IN ({", ".join(map(qml.literal, highways))})'


def _by_rank(values: Sequence[str], street: str) -> str:
    """An expression that takes one of the `values` for each of the `_RANKS`, and `street` for any other road."""
    cases = []
    for (highways, _), value in zip(_RANKS, values, strict=True):
        cases.append(f"WHEN {is_one_of(highways)} THEN {value}")
    return f"CASE {' '.join(cases)} ELSE {street} END"


# QGIS works out the parts that depend only on the scale once for a map, not for each road.
STREET_MM = "clamp(0.13, 62 / sqrt(@map_scale + 1) - 0.09, 1.5)"
# Close up the ranks differ less, or a motorway would cover its slip roads.
_STEP_MM = f"min(0.06 + {STREET_MM}, 0.25 + 0.1 * {STREET_MM})"
WIDTH_MM = _by_rank([f"{STREET_MM} + {times - 1:.1f} * {_STEP_MM}" for _, times in _RANKS], STREET_MM)
_RANK = _by_rank([str(times) for _, times in _RANKS], "1")
_OFFSET_MM = f"if(@map_scale < {SIDE_BY_SIDE_UP_TO}, 0.5 * ({WIDTH_MM}), 0)"


def _arrow_colour(road_colour: str) -> str:
    red, green, blue = bytes.fromhex(road_colour[1:])
    is_pale = 0.3 * red + 0.59 * green + 0.11 * blue > 150
    return palette.RIM if is_pale else "#ffffff"


def _lane(colour: str, legend_mm: float, *, dashed: bool = False) -> Element:
    """One direction of a road. Close up it moves to the right, so that both show, and then gains an arrow."""
    line = qml.stroke(colour, legend_mm, dashed=dashed, outlineWidth=WIDTH_MM, offset=_OFFSET_MM)
    head = qml.marker(_arrow_colour(colour), 0.9 * legend_mm, shape="filled_arrowhead", size=f"1.3 * ({WIDTH_MM})")
    arrow = qml.along(head, offset=_OFFSET_MM, enabled=f"@map_scale < {ARROWS_UP_TO}")
    return qml.symbol("line", line, arrow)


def renderer(classes: Sequence[RoadClass], *, on_top: str, from_afar: str, where: str = "") -> Element:
    """Draw the roads that pass `where` by class, wider with their rank, and motorways with a rim.

    From afar both directions share one line, which shows the one for which the expression `on_top` is greater.
    The legend says so, with `from_afar` as that direction's name.
    """

    def rules(legend_mm: float, also: str = "") -> list[Rule]:
        found = []
        for each in classes:
            lane = _lane(each.colour, legend_mm, dashed=each.is_dashed)
            found.append(Rule(each.label, each.test + also, lane, levels=(1, 2)))
        return found

    also = f" AND {where}" if where else ""
    is_through_road = is_one_of(palette.MAJOR_ROADS + palette.MIDDLE_ROADS)
    rim = qml.stroke(palette.RIM, 1.9, outlineWidth=f"{WIDTH_MM} + {2 * _RIM_MM}", offset=_OFFSET_MM)
    # The white core is for the legend: on the map the road's own colour fills the rim.
    outline = qml.symbol("line", rim, qml.stroke("#ffffff", 1.4, enabled="false"))
    motorways = Rule("motorway or trunk road", is_one_of(_MOTORWAYS) + also, outline)
    through_roads = rules(1.4, f" AND {is_through_road}{also}")
    streets = Rule(
        f"streets, closer than 1:{STREETS_UP_TO:,}",
        f"NOT ({is_through_road}){also}",
        None,
        up_to_scale=STREETS_UP_TO,
        inner=rules(0.6),
    )
    note = Rule(f"beyond 1:{SIDE_BY_SIDE_UP_TO:,}, the {from_afar} direction", '"length_m" IS NULL', None)
    return qml.by_rules([*through_roads, motorways, note, streets], order=[_RANK, on_top])

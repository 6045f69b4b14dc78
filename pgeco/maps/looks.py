"""What each layer looks like in QGIS."""

import itertools
import math
from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

from pgeco.maps import palette, qml
from pgeco.maps.qml import Style
from pgeco.store.connection import Transaction

# A direction's width in millimetres: a hairline for a whole city, and a lane when zoomed in.
_LANE = "clamp(0.22, 110 / sqrt(@map_scale + 1) - 0.1, 1.8)"
_FAR = 1e9


def of_tables(tx: Transaction, network: str) -> dict[str, list[Style]]:
    """The styles of each of a network's relations with a geometry. The first is the default."""
    styles = {"arcs": [grade(), restrictions()], "vertices": [heights(tx, network)]}
    for truck in tx.run("SELECT name FROM pgeco.trucks WHERE origin = 'paper' ORDER BY capacity_kg DESC").scalars():
        styles[f"emissions_{truck}"] = [co2(tx, truck), speed()]
    return styles | {"saved_route_arcs": [route_speed()], "saved_routes": [routes()], "saved_stops": [stops()]}


def _lane(colour: str, *, dashed: bool = False, times: float = 1) -> Element:
    """A line to the right of the road, so that both directions show, with an arrow once there is room."""
    # From afar the offset is under half a pixel, and would still take two thirds of the time to draw.
    offset = f"if(@map_scale < 200000, {0.55 * times:g} * {_LANE}, 0)"
    line = qml.stroke(colour, 1.4, dashed=dashed, outlineWidth=f"{times} * {_LANE}", offset=offset)
    head = qml.marker("#ffffff", 1.3, shape="filled_arrowhead", size=f"0.9 * {_LANE}")
    arrow = qml.along(head, offset=offset, enabled="@map_scale < 6000")
    return qml.symbol("line", line, arrow)


def _classes(
    breaks: Sequence[float], unit: str, colours: Sequence[str], draw: Callable[[str], Element] = _lane
) -> list[tuple[float, float, str, Element]]:
    """A class between each two breaks, and an open one at each end."""
    middle = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(breaks)]
    words = [f"up to {breaks[0]:g}", *middle, f"over {breaks[-1]:g}"]
    return [
        (low, high, f"{label} {unit}".replace("-", "−"), draw(colour))
        for (low, high), label, colour in zip(itertools.pairwise([-_FAR, *breaks, _FAR]), words, colours, strict=True)
    ]


def _or_closed(column: str, closed: str, classes: list[tuple[float, float, str, Element]]) -> Element:
    (_, high, label, symbol), *rest = classes
    shut = (-1, -1, closed, _lane(palette.CLOSED, dashed=True))
    return qml.graduated(f'coalesce("{column}", -1)', [(0, high, label, symbol), *rest, shut])


def _rounded(amount: float) -> float:
    power = 10 ** math.floor(math.log10(amount))
    return round(min((step * power for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)), key=lambda n: abs(n - amount)), 9)


def co2(tx: Transaction, truck: str, closed: str = "closed to this truck") -> Style:
    """Classes follow the truck's CO2 on a level road, so one colour means the same in every network."""
    level = tx.value("SELECT pgeco.co2_kg(:truck, NULL, 1000, 0, pgeco.speed_kmh(:truck, NULL, 0))", truck=truck)
    breaks = [_rounded(level * factor) for factor in (0.55, 1.35, 2.2, 3.5, 5.5)]
    return Style("CO₂, kg/km", _or_closed("co2_kg_per_km", closed, _classes(breaks, "kg/km", palette.CO2)))


def _speed_classes(draw: Callable[[str], Element]) -> list[tuple[float, float, str, Element]]:
    return _classes([30, 35, 45, 60, 75], "km/h", palette.SPEED, draw)


def speed(closed: str = "closed to this truck") -> Style:
    """The advised speed on every road."""
    return Style("Advised speed, km/h", _or_closed("speed_kmh", closed, _speed_classes(_lane)))


def route_speed() -> Style:
    """The advised speed along saved routes."""
    classes = _speed_classes(lambda colour: _lane(colour, times=2))
    return Style("Advised speed, km/h", qml.graduated("speed_kmh", classes))


def grade() -> Style:
    """The grade in the direction of driving."""
    classes = _classes([-8, -4, -1, 1, 4, 8], "%", palette.GRADE)
    return Style("Grade, %", qml.graduated('if("copy_of" IS NULL, 100 * "grade", NULL)', classes))


def heights(tx: Transaction, network: str) -> Style:
    """Round classes over the heights that the network has."""
    low_m, high_m = tx.value(
        f"SELECT percentile_disc(ARRAY[0.02, 0.98]) WITHIN GROUP (ORDER BY elevation_m) FROM pgeco_{network}.vertices"
    )
    step_m = _rounded(max(1, (high_m - low_m) / len(palette.HEIGHT)))
    breaks = [step_m * (round(low_m / step_m) + at) for at in range(1, len(palette.HEIGHT))]
    classes = _classes(
        breaks, "m", palette.HEIGHT, lambda c: qml.symbol("marker", qml.marker(c, 2.6, size=f"2.6 * {_LANE}"))
    )
    text = qml.labels("""round("elevation_m") || ' m'""", "above", colour=palette.INK, up_to_scale=2500)
    return Style("Height, m", qml.graduated('if("id" = "place_id", "elevation_m", NULL)', classes), text)


def restrictions() -> Style:
    """The kind of limit as a colour, and every limit in words."""
    kinds = {
        "Weight limit, t": '"maxweight_kg" IS NOT NULL',
        "Height limit, m": '"maxheight_m" IS NOT NULL',
        "Width or length limit, m": 'coalesce("maxwidth_m", "maxlength_m") IS NOT NULL',
        "Destination only": '"destination_only"',
    }
    cases = " ".join(f"WHEN {test} THEN '{kind}'" for kind, test in kinds.items())
    classes = [
        (kind, kind, qml.symbol("line", qml.stroke(colour, 1.4, outlineWidth=f"{least} + 1.2 * {_LANE}")))
        for kind, colour, least in zip(kinds, palette.LIMITS, (1.2, 1.2, 1.2, 0.1), strict=True)
    ]
    words = """trim(concat(round("maxweight_kg" / 1000, 1) || ' t ', round("maxheight_m", 2) || ' m high ',
                           round("maxwidth_m", 2) || ' m wide ', round("maxlength_m", 2) || ' m long'))"""
    return Style(
        "Truck restrictions",
        qml.categorized(f'CASE WHEN "copy_of" IS NOT NULL THEN NULL {cases} END', classes),
        qml.labels(" ".join(words.split()), "above", colour=palette.INK, bold=True, up_to_scale=40_000),
    )


def roads() -> Style:
    """Pale roads with their names, to lie under another layer."""
    kinds = {"Main roads": palette.MAJOR_ROADS, "Connecting roads": palette.MIDDLE_ROADS}
    cases = " ".join(f"""WHEN "highway" IN {names} THEN '{kind}'""" for kind, names in kinds.items())
    classes = [
        (kind, kind, qml.symbol("line", qml.stroke(colour, 0.5 * times, outlineWidth=f"{times} * {_LANE}")))
        for kind, colour, times in zip([*kinds, "Streets"], palette.ROADS, (1.3, 1, 0.6), strict=True)
    ]
    names = qml.labels('"name"', "along", colour="#4a5550", up_to_scale=10_000)
    return Style("Roads and names", qml.categorized(f"CASE {cases} ELSE 'Streets' END", classes), names)


def _route_line(colour: str) -> Element:
    arrows = qml.along(qml.marker("#ffffff", 1.5, shape="filled_arrowhead"), every=18)
    return qml.symbol("line", qml.stroke("#ffffff", 2.5), qml.stroke(colour, 1.7), arrows)


def routes(saved: Sequence[tuple[str, str]] = ()) -> Style:
    """A colour for each (name, path) given, or else for each kind of path. Routes saved later are drawn too."""
    colours = dict(palette.PATH_COLOURS)
    if saved:
        # A route has the colour of its kind of path, as on the page of a trip, unless an earlier one took it.
        firsts = {path: name for name, path in reversed(saved) if path in colours}
        own = {name: colours[path] for path, name in firsts.items()}
        spare = itertools.cycle([*(c for c in palette.CATEGORIES if c not in own.values()), *own.values()])
        colours = {name: own.get(name) or next(spare) for name, _ in saved}
    classes = [(value, value, _route_line(colour)) for value, colour in colours.items()]
    return Style(
        "Saved routes",
        qml.categorized(
            "name" if saved else "path", [*classes, ("", "others", _route_line(palette.CLOSED))], levels=True
        ),
        qml.labels(
            """"name" || ', ' || round("co2_kg", 1) || ' kg CO₂'""",
            "beside",
            colour=palette.INK,
            bold=True,
            up_to_scale=150_000,
        ),
    )


def stops() -> Style:
    """The stops of tours, by name."""
    dot = qml.single(qml.symbol("marker", qml.marker(palette.INK, 3.4, rim=0.5)))
    return Style("Stops of tours", dot, qml.labels('"name"', "above", colour=palette.INK, bold=True))


def outlines() -> Style:
    """The box of each network, with its name."""
    box = qml.single(qml.symbol("fill", qml.stroke(palette.INK, 0.4, dashed=True)))
    return Style("Outlines", box, qml.labels('"name"', "above", colour=palette.INK, bold=True))

"""The QGIS style of each layer of a network."""

from collections.abc import Sequence

from pgeco.display import palette
from pgeco.display.qgis import flow_styles, qml, road_lines, route_styles, tips
from pgeco.display.qgis.qml import Rule, Style
from pgeco.display.qgis.road_lines import STREET_MM, WIDTH_MM, RoadClass
from pgeco.store.connection import Transaction

CLOSED = "closed to this truck"
NO_THROUGH_ROAD = f"{CLOSED}, or destination only"
NO_WAY_IN = f"{CLOSED}, or no way in"
_IS_ORIGINAL = '"copy_of" IS NULL'
# The breaks between classes of CO2, as multiples of the truck's CO2 on a level road.
CO2_BREAKS = (0.55, 1.35, 2.2, 3.5, 5.5)
_GRADE_BREAKS_PCT = (-8, -4, -1, 1, 4, 8)
NOTE_SHAPES = {"Point": "points", "LineString": "lines", "Polygon": "areas"}
# Each kind of note, with its words in a legend and the shapes that it may have.
_NOTES = {
    "edit": ("edit", [*NOTE_SHAPES]),
    "unfit": ("edit that no longer fits", [*NOTE_SHAPES]),
    "joined": ("joined", ["Point"]),
    "gap": ("stops short of a road", ["Point"]),
    "crosses": ("crosses without joining", ["Point"]),
    "overlaps": ("on top of another line", ["Point"]),
    "left_out": ("left out", ["LineString"]),
}


def of_tables(tx: Transaction, network: str) -> dict[str, list[Style]]:
    """The styles of the relations that an import fills. The first is the default."""
    styles = {"arcs": [grade(), restrictions()], "vertices": [heights(tx, network)]}
    for truck in trucks_with_views(tx, network):
        styles[f"emissions_{truck}"] = [co2(tx, truck), speed()]
    return styles


def of_saved_work(tx: Transaction, network: str, routes: Sequence[tuple[str, str]] = ()) -> dict[str, list[Style]]:
    """The same for saved work. `routes` get colours of their own. Flows set their own scale, so they need rows."""
    styles = {
        "saved_route_arcs": [route_speed()],
        "saved_routes": [route_styles.routes(routes)],
        "saved_stops": [route_styles.stops()],
    }
    for table, prefix, styles_of in (
        ("flows", "", flow_styles.of_flows),
        ("flow_changes", "change_", flow_styles.of_changes),
    ):
        figures = ", ".join(prefix + figure for figure in flow_styles.FIGURES)
        if len(rows := tx.frame(f"SELECT length_m, {figures} FROM pgeco_{network}.{table}")):
            styles[table] = styles_of(rows)
    return styles


def trucks_with_views(tx: Transaction, network: str) -> list[str]:
    """The trucks that have an emissions view, with the network's default truck first."""
    query = """SELECT name FROM pgeco.trucks WHERE name IN (SELECT pgeco._layers(:network))
               ORDER BY name <> pgeco.default_truck(:network), capacity_kg DESC"""
    return list(tx.run(query, network=network).scalars())


def _closed(label: str, test: str) -> RoadClass:
    return RoadClass(label, test, palette.CLOSED, is_dashed=True)


def co2(tx: Transaction, truck: str, closed: str = CLOSED) -> Style:
    """CO2 per kilometre. The classes follow the truck's CO2 on the level, so a colour means the same everywhere."""
    level = tx.value("SELECT pgeco.co2_kg(:truck, NULL, 1000, 0, pgeco.speed_kmh(:truck, NULL, 0))", truck=truck)
    return co2_between([road_lines.rounded(level * factor) for factor in CO2_BREAKS], closed)


def co2_between(breaks: Sequence[float], closed: str) -> Style:
    """CO2 per kilometre, with a class between each two breaks."""
    value = '"co2_kg_per_km"'
    classes = [*road_lines.classes(value, breaks, "kg/km", palette.CO2), _closed(closed, f"{value} IS NULL")]
    lines = road_lines.renderer(classes, on_top=value, from_afar="costlier")
    return Style("CO₂, kg/km", lines, tip=tips.emissions(closed))


def _speed_classes() -> list[RoadClass]:
    return road_lines.classes('"speed_kmh"', [30, 35, 45, 60, 75], "km/h", palette.SPEED)


def speed(closed: str = CLOSED) -> Style:
    """The advised speed on every road."""
    classes = [*_speed_classes(), _closed(closed, '"speed_kmh" IS NULL')]
    lines = road_lines.renderer(classes, on_top='"speed_kmh"', from_afar="faster")
    return Style("Advised speed, km/h", lines, tip=tips.emissions(closed))


def traffic() -> Style:
    """A traffic set's speed as a share of the limit."""
    value = '"speed_pct"'
    slowest, *faster = road_lines.classes(value, [25, 50, 75], "% of the limit", palette.TRAFFIC)
    closed = RoadClass("closed", f"{value} = 0", palette.INK, is_dashed=True)
    classes = [closed, slowest._replace(test=f"{value} > 0 AND {slowest.test}"), *faster]
    lines = road_lines.renderer(classes, on_top=f"-{value}", from_afar="slower")
    return Style("Traffic speed", lines, tip=tips.TRAFFIC)


def route_speed() -> Style:
    """The advised speed along saved routes."""
    halo = qml.stroke("#ffffff", 3)
    rules = []
    for each in _speed_classes():
        line = qml.symbol("line", halo, qml.stroke(each.colour, 2))
        rules.append(Rule(each.label, each.test, line))
    return Style("Advised speed, km/h", qml.by_rules(rules), tip=tips.ROUTE_ARC)


def grade() -> Style:
    """The grade in the direction of driving."""
    classes = road_lines.classes('100 * "grade"', _GRADE_BREAKS_PCT, "%", palette.GRADE)
    lines = road_lines.renderer(classes, on_top='"grade"', from_afar="uphill", where=_IS_ORIGINAL)
    return Style("Grade, %", lines, tip=tips.ARC)


def heights(tx: Transaction, network: str) -> Style:
    """Round classes over the heights that the network has."""
    low_m, high_m = tx.value(
        f"SELECT percentile_disc(ARRAY[0.02, 0.98]) WITHIN GROUP (ORDER BY elevation_m) FROM pgeco_{network}.vertices"
    )
    step_m = road_lines.rounded(max(1, (high_m - low_m) / len(palette.HEIGHT)))
    lowest_step = round(low_m / step_m)
    breaks = [step_m * (lowest_step + at) for at in range(1, len(palette.HEIGHT))]
    rules = []
    for each in road_lines.classes('"elevation_m"', breaks, "m", palette.HEIGHT):
        dot = qml.marker(each.colour, 2.6, size=f"0.4 + 2.4 * {STREET_MM}")
        rules.append(Rule(each.label, f'{each.test} AND "id" = "place_id"', qml.symbol("marker", dot)))
    text = qml.labels("""round("elevation_m") || ' m'""", "above", colour=palette.INK, up_to_scale=2500)
    return Style("Height, m", qml.by_rules(rules), text, tips.VERTEX)


def restrictions() -> Style:
    """The kind of limit as a colour, and every limit in words."""
    kinds = {
        "Weight limit, t": '"maxweight_kg" IS NOT NULL',
        "Height limit, m": '"maxheight_m" IS NOT NULL',
        "Width or length limit, m": 'coalesce("maxwidth_m", "maxlength_m") IS NOT NULL',
        "Destination only": '"destination_only"',
    }
    rules, untaken = [], _IS_ORIGINAL
    for (kind, test), colour, least_mm in zip(kinds.items(), palette.LIMITS, (1.2, 1.2, 1.2, 0), strict=True):
        line = qml.stroke(colour, 1.4, outlineWidth=f"{least_mm} + 2 * {STREET_MM}")
        rules.append(Rule(kind, f"{untaken} AND {test}", qml.symbol("line", line)))
        untaken += f" AND NOT ({test})"
    words = qml.labels(tips.LIMITS, "above", colour=palette.INK, bold=True, up_to_scale=12_000)
    return Style("Truck restrictions", qml.by_rules(rules), words, tips.ARC)


def road_notes(shape: str) -> Style:
    """The notes of one shape, by their kind."""
    rules = []
    for (kind, (label, shapes)), colour in zip(_NOTES.items(), palette.NOTES, strict=True):
        dot = qml.marker(colour, 3.2, shape="diamond" if kind == "crosses" else "circle", rim=0.4)
        line = qml.stroke(colour, 0.6 if shape == "Polygon" else 1.1)
        symbol = qml.symbol(
            {"Point": "marker", "Polygon": "fill"}.get(shape, "line"), dot if shape == "Point" else line
        )
        if shape in shapes:
            rules.append(Rule(label, f"\"kind\" = '{kind}'", symbol))
    return Style("Notes on roads", qml.by_rules(rules), tip=tips.NOTE)


def roads(streets_up_to_scale: int = 40_000) -> Style:
    """Pale roads with their names, to lie under another layer."""

    def rule(label: str, test: str, colour: str, legend_mm: float, up_to_scale: int = 0) -> Rule:
        line = qml.stroke(colour, legend_mm, outlineWidth=f"min({legend_mm}, 0.8 * ({WIDTH_MM}))")
        return Rule(label, test, qml.symbol("line", line), up_to_scale=up_to_scale)

    is_main = road_lines.is_one_of(palette.MAJOR_ROADS)
    is_connecting = road_lines.is_one_of(palette.MIDDLE_ROADS)
    main, connecting, street = palette.ROADS
    rules = [
        rule("Main roads", is_main, main, 0.6),
        rule("Connecting roads", is_connecting, connecting, 0.4, road_lines.STREETS_UP_TO),
        rule("Streets", f"NOT ({is_main} OR {is_connecting})", street, 0.3, streets_up_to_scale),
    ]
    names = qml.labels('"name"', "along", colour="#4a5550", up_to_scale=10_000)
    return Style("Roads and names", qml.by_rules(rules), names)


def outlines() -> Style:
    """The box of each network, with its name."""
    dashed = qml.stroke(palette.INK, 0.4, dashed=True)
    box = qml.single(qml.symbol("fill", dashed))
    names = qml.labels('"name"', "above", colour=palette.INK, bold=True)
    return Style("Outlines", box, names)

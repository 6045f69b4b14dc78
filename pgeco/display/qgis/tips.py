"""Map tips: what QGIS says about the feature under the pointer. They are HTML, so every name in them is escaped."""

_ROAD_NAME = """coalesce("name", 'Unnamed road')"""
_HEADING = (
    "array_get(array('north', 'north-east', 'east', 'south-east', 'south', 'south-west', 'west', 'north-west'), "
    "to_int(round(degrees(azimuth(start_point(@line), end_point(@line))) / 45)) % 8)"
)
# A degree of longitude is shorter than one of latitude, so the heading is taken in a projection that keeps angles.
_TOWARDS = (
    "with_variable('line', transform($geometry, 'EPSG:4326', 'EPSG:3857'), "
    f"if(is_closed(@line), 'Round the loop', 'Heading ' || {_HEADING}))"
)


def _escaped(expression: str) -> str:
    """An expression for the text as HTML. QGIS replaces in the order given, so the ampersand comes first."""
    return f"replace({expression}, array('&', '<', '>'), array('&amp;', '&lt;', '&gt;'))"


def _figure(expression: str, places: int, unit: str) -> str:
    """An expression for a rounded value with its unit. It is NULL if the value is."""
    return f"if(({expression}) IS NULL, NULL, format_number({expression}, {places}) || '{unit}')"


def _joined(*parts: str, by: str = ", ") -> str:
    """An expression that joins those of the parts that are neither NULL nor empty."""
    return f"array_to_string(array_filter(array({', '.join(parts)}), @element <> ''), '{by}')"


def _tip(title: str, *lines: str) -> str:
    body = _joined(*lines, by="<br>")
    return f'<div style="white-space: nowrap"><b>[% {_escaped(title)} %]</b><br>[% {body} %]</div>'


def _road(figures: str, *notes: str, where: str = "true") -> str:
    """Both directions have one line, and QGIS picks either. So the tip looks up the other, and tells of both."""
    direction = f"{_TOWARDS} || ': ' || {figures}"
    other = f"array_to_string(overlay_within(@layer_id, {direction}, filter:={where}), '<br>')"
    kind = _joined(_escaped("""replace("highway", '_', ' ')"""), _figure('"length_m"', 0, " m"))
    return _tip(_ROAD_NAME, kind, f"if({where}, {direction}, NULL)", other, *notes)


_GRADE = f"""'grade ' || {_figure('100 * "grade"', 1, "%")}"""
_SPEED = _figure('"speed_kmh"', 0, " km/h")
_CO2 = _figure('"co2_kg"', 2, " kg CO₂")
_LOAD = _figure('"payload_kg" / 1000', 1, " t on board")
LIMITS = _joined(
    """round("maxweight_kg" / 1000, 1) || ' t'""",
    """round("maxheight_m", 2) || ' m high'""",
    """round("maxwidth_m", 2) || ' m wide'""",
    """round("maxlength_m", 2) || ' m long'""",
)


def emissions(closed: str, *, has_speed: bool = True) -> str:
    """For a layer with the columns of an emissions view. `closed` are the words for a road without figures."""
    per_km = _figure('"co2_kg_per_km"', 2, " kg CO₂/km")
    figures = f"{per_km} || ' at ' || {_SPEED}" if has_speed else per_km
    return _road(_joined(f"coalesce({figures}, '{closed}')", _GRADE))


_LIMIT = f"""'limit ' || {_figure('"vmax_kmh"', 0, " km/h")}"""
ARC = _road(
    _joined(_GRADE, _LIMIT, f"'up to ' || nullif({LIMITS}, '')", """if("destination_only", 'destination only', '')"""),
    """'OSM way ' || "osm_way_id\"""",
    where='"copy_of" IS NULL',
)
TRAFFIC = _road(_joined(f"""if("speed_kmh" = 0, 'closed', {_SPEED})""", _LIMIT))
VERTEX = _tip(_figure('"elevation_m"', 1, " m high"), """'OSM node ' || "osm_node_id\"""")
ROUTE = _tip(
    '"name"',
    _joined(_escaped('"truck"'), _LOAD, f"""{_escaped('"path"')} || ' path'"""),
    f"""'in the traffic ' || {_escaped('"traffic"')}""",
    _joined(_figure('"length_m" / 1000', 1, " km"), _figure('"time_s" / 60', 0, " min")),
    _joined(_figure('"fuel_l"', 1, " L"), _CO2),
)
ROUTE_ARC = _tip(_ROAD_NAME, _escaped('"route"'), _joined(_SPEED, _GRADE, _CO2))
STOP = _tip('"name"', f"""'Stop ' || "seq" || ' of ' || {_escaped('"route"')}""", f"'Leaves with ' || {_LOAD}")
NOTE = _tip("""coalesce("name", 'Way ' || "osm_way_id")""", _escaped('"words"'))


def _flow(prefix: str) -> str:
    """A line for each path. `prefix` chooses the figures or their changes."""
    lines = []
    for path, words in (("", "Planned"), ("fastest_", "Fastest")):
        figures = _figure(f'"{prefix}{path}trucks"', 1, " trucks"), _figure(f'"{prefix}{path}co2_kg"', 2, " kg CO₂")
        lines.append(f"'{words}{', change' if prefix else ''}: ' || {_joined(*figures)}")
    return _tip(_ROAD, f"""{_TOWARDS} || ', ' || {_figure('"length_m"', 0, " m")}""", *lines)


_ROAD = """coalesce("road", 'Unnamed road')"""
FLOW, FLOW_CHANGE = _flow(""), _flow("change_")
CATCHMENT = _tip(_ROAD, f"""'From ' || {_escaped('to_string("depot")')}""", f"'About ' || {_CO2} || ' out and back'")

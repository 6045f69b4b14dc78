"""The QGIS styles of saved routes and their stops.

Each route is drawn solid, and then once more in dashes over all the others. Where it runs alone the dashes cannot be
seen, and where routes share a road their colours alternate. They are not set side by side, since QGIS drops the rest
of an offset line where it crosses itself, as at a motorway's loop.
"""

import itertools
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from pgeco.display import palette
from pgeco.display.qgis import qml, tips
from pgeco.display.qgis.qml import Rule, Style
from pgeco.store.connection import Transaction

_WIDTH_MM = 1.7
# No two routes have the same gap, so one's dashes never stay under another's.
_DASHES_MM = """'2.4;' || (3 + 4 * (("id" * 0.618) % 1))"""


def saved_routes(tx: Transaction, network: str) -> list[tuple[str, str]]:
    """The name and the kind of path of each route, in the order of saving."""
    return [(name, path) for name, path in tx.run(f"SELECT name, path FROM pgeco_{network}.saved_routes ORDER BY id")]


def routes(saved: Sequence[tuple[str, str]] = ()) -> Style:
    """A colour for each (name, path) given, or else for each kind of path. Routes saved later are drawn too."""
    colours = _own_colours(saved) if saved else palette.PATH_COLOURS
    column, others = ('"name"', "saved later") if saved else ('"path"', "others")
    entries = []
    for key, colour in colours.items():
        entries.append((qml.plain(key), f"{column} = {qml.literal(key)}", colour))
    listed = ", ".join(map(qml.literal, colours))
    entries.append((others, f"{column} NOT IN ({listed})", palette.OTHER_ROUTES))
    rules = []
    for at, (label, test, colour) in enumerate(entries):
        # The first route's solid line lies highest, so its dashes lie lowest.
        dash_level, arrow_level = 2 + at, 2 + len(entries)
        rules.append(Rule(label, test, _line(colour), levels=(0, 1, dash_level, arrow_level)))
    words = """"name" || '\\n' || format_number("co2_kg", 1) || ' kg CO₂'"""
    labels = qml.labels(words, "beside", colour=palette.INK, bold=True, up_to_scale=150_000)
    return Style("Saved routes", qml.by_rules(rules, order=['-"id"']), labels, tips.ROUTE)


def _line(colour: str) -> Element:
    halo = qml.stroke("#ffffff", _WIDTH_MM + 1)
    arrows = qml.along(qml.marker("#ffffff", 1.5, shape="filled_arrowhead"), every=18)
    solid = qml.stroke(colour, _WIDTH_MM)
    dashes = qml.dashes(colour, _WIDTH_MM, _DASHES_MM)
    return qml.symbol("line", halo, solid, dashes, arrows)


def _own_colours(saved: Sequence[tuple[str, str]]) -> dict[str, str]:
    """A route has the colour of its kind of path, as on the page of a trip, unless an earlier one took it."""
    firsts = {path: name for name, path in reversed(saved) if path in palette.PATH_COLOURS}
    own = {name: palette.PATH_COLOURS[path] for path, name in firsts.items()}
    unused = [colour for colour in palette.CATEGORIES if colour not in own.values()]
    spare = itertools.cycle([*unused, *own.values()])
    return {name: own.get(name) or next(spare) for name, _ in saved}


def stops() -> Style:
    """The stops of rounds, by name."""
    dot = qml.symbol("marker", qml.marker(palette.INK, 3.4, rim=0.5))
    names = qml.labels('"name"', "above", colour=palette.INK, bold=True)
    return Style("Stops of rounds", qml.single(dot), names, tips.STOP)


def plain_line(title: str, colour: str) -> Style:
    """Every line in one colour."""
    return Style(title, qml.single(qml.symbol("line", qml.stroke(colour, 0.8))))

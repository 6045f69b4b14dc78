"""What the plugin's layers look like. The colours, the roads and their CO2 are as on pgeco's own maps."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor, QIcon
from qgis.PyQt.QtXml import QDomDocument

from . import compat
from .trip import SHARED

GREEN = SHARED["paths"]["greenest"]

# In millimetres. Baselines run beside the route, so that none hides another where they share a road.
_BASELINE_OFFSETS = {"shortest": 1.55, "fastest": -1.55, "usual": -1.55}


def icon() -> Any:
    return QIcon(str(Path(__file__).with_name("icon.svg")))


def path_colour(name: str) -> str:
    return SHARED["paths"].get(name, GREEN)


def _stroke(colour: str, width_mm: float, **more: Any) -> Any:
    properties = {"line_color": colour, "line_width": width_mm, "capstyle": "round", "joinstyle": "round", **more}
    as_text = {key: str(value) for key, value in properties.items()}
    return core.QgsSimpleLineSymbolLayer.create(as_text)


def _line(*symbol_layers: Any) -> Any:
    """A line symbol. Its layers are added one by one: given to the constructor, Python would free them while in use."""
    symbol = core.QgsLineSymbol()
    for symbol_layer in symbol_layers:
        symbol.appendSymbolLayer(symbol_layer)
    symbol.deleteSymbolLayer(0)
    return symbol


def _route_line(colour: str, width_mm: float = 1.7) -> Any:
    head = core.QgsMarkerSymbol.createSimple(
        {"name": "filled_arrowhead", "color": "#ffffff", "outline_style": "no", "size": str(width_mm)}
    )
    arrows = core.QgsMarkerLineSymbolLayer(True, 18)
    arrows.setSubSymbol(head)
    return _line(_stroke("#ffffff", width_mm + 0.6), _stroke(colour, width_mm), arrows)


def _baseline(name: str) -> Any:
    offset_mm = _BASELINE_OFFSETS[name]
    if name == "usual":  # It takes the same roads as the fastest, which shows between its dashes.
        dashes = {"use_custom_dash": 1, "customdash": "2;2", "capstyle": "flat"}
        return _line(_stroke(path_colour(name), 1.0, offset=offset_mm, **dashes))
    return _line(_stroke(path_colour(name), 1.0, offset=offset_mm))


def _categories(layer: Any, column: str, symbols: dict[Any, Any], unit: str = "") -> None:
    """The first category is drawn on top."""
    categories = []
    for position, (value, symbol) in enumerate(symbols.items()):
        for symbol_layer in symbol.symbolLayers():
            symbol_layer.setRenderingPass(len(symbols) - position)
        label = f"{value:g} {unit}" if unit else str(value)
        categories.append(core.QgsRendererCategory(value, symbol, label))
    renderer = core.QgsCategorizedSymbolRenderer(column, categories)
    renderer.setUsingSymbolLevels(True)
    layer.setRenderer(renderer)


def comparison(layer: Any, names: Sequence[str]) -> None:
    """A route, which is the first name, over its baselines."""
    symbols = {names[0]: _route_line(path_colour(names[0]))}
    symbols.update({name: _baseline(name) for name in names[1:]})
    _categories(layer, "route", symbols)
    layer.setMapTipTemplate(
        """<b>[% "route" %]</b>, at [% "speed" %] speed<br>[% format_number("co2_kg", 2) %] kg CO₂, """
        """[% format_number("length_m" / 1000, 2) %] km, [% format_number("time_s" / 60, 1) %] min"""
    )


def routes(layer: Any, path: str) -> None:
    """Many routes of one kind."""
    layer.setRenderer(core.QgsSingleSymbolRenderer(_route_line(path_colour(path), 1.2)))


def reach(layer: Any, budgets: Sequence[float], unit: str) -> None:
    """Areas or roads, in the colour of the least budget that reaches them. The smallest is darkest, and on top."""
    ramp = core.QgsGradientColorRamp(QColor(GREEN), QColor("#e5d96b"))
    has_roads = layer.geometryType() == compat.LINE_SHAPE
    symbols = {}
    for position, budget in enumerate(budgets):
        colour = ramp.color(position / max(1, len(budgets) - 1))
        if has_roads:
            symbols[budget] = _line(_stroke(colour.darker(115).name(), 0.6))
        else:
            fill = {"color": colour.name(), "outline_color": colour.darker(130).name()}
            symbols[budget] = core.QgsFillSymbol.createSimple(fill)
    _categories(layer, "budget", symbols, unit)
    layer.setOpacity(1 if has_roads else 0.5)


def shared(layer: Any, name: str, amount: float = 1) -> None:
    """One of pgeco's own styles. Its classes are multiples of `amount`: CO2 on a level road, or the greatest flow."""
    qml, factors = SHARED["styles"][name]
    for stand_in, factor in factors.items():
        qml = qml.replace(stand_in, f"{float(f'{amount * factor:.2g}'):g}")
    document = QDomDocument()
    document.setContent(qml)
    layer.importNamedStyle(document)


def catchments(layer: Any, depots: Sequence[Any]) -> None:
    """A colour for each depot."""
    _categories(layer, "depot", {name: _line(_stroke(colour, 0.4)) for name, colour in zip(depots, SHARED["depots"])})


def give_credit(layer: Any, credit: str) -> None:
    metadata = layer.metadata()
    metadata.setRights([credit])
    layer.setMetadata(metadata)

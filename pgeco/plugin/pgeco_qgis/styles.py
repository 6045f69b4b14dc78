"""What the plugin's layers look like. The colours are those of pgeco's own maps, and are added as it is packed."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor, QIcon

from . import compat

PALETTE = json.loads(Path(__file__).with_name("palette.json").read_text(encoding="utf-8"))
GREEN = PALETTE["paths"]["greenest"]

# In millimetres. Baselines run beside the route, so that none hides another where they share a road.
_BASELINE_OFFSETS = {"shortest": 1.55, "fastest": -1.55, "usual": -1.55}
# A direction's width in millimetres, which grows as the map is zoomed in.
_LANE = "clamp(0.2, 90 / sqrt(@map_scale + 1) - 0.1, 1.5)"
_WIDEST_SCALE_OF_LANES = 30_000


def icon() -> Any:
    return QIcon(str(Path(__file__).with_name("icon.svg")))


def path_colour(name: str) -> str:
    return PALETTE["paths"].get(name, GREEN)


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


def roads(layer: Any) -> None:
    """Plain roads, to click on. Lanes show only where the map has room for them."""
    root = core.QgsRuleBasedRenderer.Rule(None)
    for label, highways, colour, width_mm, widest_scale in (
        ("main roads", PALETTE["major_roads"], "#a9aea7", 0.55, 0),
        ("connecting roads", PALETTE["middle_roads"], "#b4b9b2", 0.3, 0),
        ("other roads", None, "#c0c4bd", 0.18, 100_000),
    ):
        condition = _is_one_of(highways) if highways else "ELSE"
        symbol = _line(_stroke(colour, width_mm))
        root.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, 0, widest_scale, condition, label))
    layer.setRenderer(core.QgsRuleBasedRenderer(root))


def _is_one_of(highways: Sequence[str]) -> str:
    return f'"highway" IN ({", ".join(map(core.QgsExpression.quotedString, highways))})'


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


def _lane(colour: str, **more: Any) -> Any:
    """A line to the right of the road, so that both directions show, where the map has room for them."""
    width = f"{_LANE} * if({_is_one_of(PALETTE['major_roads'])}, 2.2, 1)"
    offset = f"if(@map_scale < {_WIDEST_SCALE_OF_LANES}, 0.55 * {width}, 0)"
    line = _stroke(colour, 0.6, **more)
    line.setDataDefinedProperty(compat.LINE_WIDTH, core.QgsProperty.fromExpression(width))
    line.setDataDefinedProperty(compat.LINE_OFFSET, core.QgsProperty.fromExpression(offset))
    return _line(line)


def costs(layer: Any, level_kg_per_km: float) -> None:
    """Classes follow the truck's CO2 on a level road, so a colour means the same for every truck and load."""
    breaks = [float(f"{level_kg_per_km * factor:.2g}") for factor in (0.55, 1.35, 2.2, 3.5, 5.5)]
    lowest, closed_value = -1e6, -1e9  # An electric truck's figure is negative downhill.
    ranges = []
    for low, high, colour in zip([lowest, *breaks], [*breaks, 1e9], PALETTE["co2"]):
        if low == lowest:
            words = f"under {high:g}"
        elif high in breaks:
            words = f"{low:g} to {high:g}"
        else:
            words = f"over {low:g}"
        ranges.append(core.QgsRendererRange(low, high, _lane(colour), f"{words} kg/km"))
    closed = _lane(PALETTE["closed"], line_style="dash")
    ranges.append(core.QgsRendererRange(closed_value, closed_value, closed, "closed, or destination only"))
    renderer = core.QgsGraduatedSymbolRenderer(f'coalesce("co2_kg_per_km", {closed_value})', ranges)
    # From afar the two directions share a line, and the one that emits more is seen.
    rising = core.QgsFeatureRequest.OrderByClause("co2_kg_per_km", True, True)  # Ascending, with NULL first.
    renderer.setOrderBy(core.QgsFeatureRequest.OrderBy([rising]))
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)

"""The parts of a QGIS style, as XML that QGIS 3.22 and later read. Sizes are in millimetres."""

import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

VERSION = "3.22.0"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# The flags put a name above its line, whichever way that runs.
_PLACEMENTS: dict[str, dict[str, Any]] = {
    "above": {
        "placement": 1,
        "quadOffset": 1,
        "yOffset": -2,
        "offsetUnits": "MM",
        "geometryGeneratorEnabled": 1,
        "geometryGenerator": "centroid($geometry)",
        "geometryGeneratorType": "PointGeometry",
    },
    "beside": {"placement": 2, "placementFlags": 10, "dist": 3, "distUnits": "MM"},
    "along": {
        "placement": 3,
        "placementFlags": 10,
        "dist": 2,
        "distUnits": "MM",
        "maxCurvedCharAngleIn": 25,
        "maxCurvedCharAngleOut": -25,
    },
}


class Style(NamedTuple):
    """How a layer is drawn. `tip` is the HTML that QGIS shows for the feature under the pointer."""

    title: str
    renderer: Element
    labels: Element | None = None
    tip: str = ""

    def on(self, parent: Element) -> Element:
        """Add the style to a project's layer, or to the root of a style file."""
        parent.set("labelsEnabled", str(int(self.labels is not None)))
        parent.extend(part for part in (self.renderer, self.labels) if part is not None)
        parent.append(node("mapTip", self.tip))
        return parent

    @property
    def qml(self) -> str:
        """The style as a document of its own."""
        return text(self.on(node("qgis", version=VERSION, styleCategories="Symbology|Labeling|MapTips")))


class Rule(NamedTuple):
    """An entry of a legend: the features that pass the expression `test` are drawn with `symbol`.

    `levels` has one for each layer of the symbol, by default 0, 1 and so on. All rules draw a level before the next.
    A rule with `inner` rules hands its features on to them. Beyond `up_to_scale` a rule is left out.
    """

    label: str
    test: str
    symbol: Element | None
    levels: Sequence[int] = ()
    up_to_scale: int = 0
    inner: Sequence["Rule"] = ()


def literal(words: str) -> str:
    """Any text as a string in an expression."""
    return "'" + words.replace("\\", "\\\\").replace("'", "''") + "'"


def plain(label: str) -> str:
    """Any text as a legend's label. A layout would run what lies between [% and %], so something parts the bracket."""
    return label.replace("[%", "[\N{WORD JOINER}%")


def node(tag: str, /, *content: Element | str, **attributes: Any) -> Element:
    """An element with children or text."""
    element = Element(tag, {key: str(value) for key, value in attributes.items()})
    for part in content:
        if isinstance(part, str):
            element.text = part
        else:
            element.append(part)
    return element


def text(root: Element) -> str:
    """The document, without the characters that XML cannot hold."""
    return _NOT_IN_XML.sub(" ", ElementTree.tostring(root, encoding="unicode"))


def _rgba(colour: str) -> str:
    """A colour such as #00795c in QGIS's form, 0,121,92,255."""
    channels = bytes.fromhex(colour[1:].ljust(8, "f"))
    return ",".join(map(str, channels))


def _option(value: Any, **name: str) -> Element:
    if isinstance(value, Mapping):
        entries = [_option(inner, name=key) for key, inner in value.items()]
        return node("Option", *entries, type="Map", **name)
    return node("Option", value=value, type="QString", **name)


def _layer(kind: str, options: Mapping[str, Any], expressions: Mapping[str, str], *inner: Element) -> Element:
    """A symbol's layer. An expression overrides an option on the map, but not in the legend."""
    defined = {}
    for key, expression in expressions.items():
        defined[key] = {"active": "true", "type": 3, "expression": expression}
    overrides = node("data_defined_properties", _option({"type": "collection", "properties": defined}))
    return node("layer", _option(options), overrides, *inner, enabled=1, **{"class": kind})


def stroke(colour: str, width: float, *, dashed: bool = False, **expressions: str) -> Element:
    """A line. QGIS's names for the expressions are outlineWidth and offset."""
    options = {"line_color": _rgba(colour), "line_width": width, "line_style": "dot" if dashed else "solid"}
    return _layer("SimpleLine", options | {"capstyle": "round", "joinstyle": "round"}, expressions)


def dashes(colour: str, width: float, pattern: str) -> Element:
    """A line of dashes. The expression `pattern` gives a dash's length and a gap's, as in '2;3'."""
    options = {"line_color": _rgba(colour), "line_width": width, "use_custom_dash": 1, "customdash": "2;3"}
    return _layer("SimpleLine", options | {"capstyle": "flat", "joinstyle": "round"}, {"customDash": pattern})


def marker(colour: str, size: float, /, *, shape: str = "circle", rim: float = 0, **expressions: str) -> Element:
    """A dot or another of QGIS's shapes, with a white rim of this width."""
    options = {
        "name": shape,
        "color": _rgba(colour),
        "size": size,
        "outline_color": _rgba("#ffffff"),
        "outline_width": rim,
        "outline_style": "solid" if rim else "no",
    }
    return _layer("SimpleMarker", options, expressions)


def along(mark: Element, *, every: float = 0, **expressions: str) -> Element:
    """A marker that turns with a line. It repeats `every` so many millimetres, or else stands once in the middle."""
    options = {"placement": "interval" if every else "centralpoint", "interval": every, "offset_along_line": every / 2}
    return _layer("MarkerLine", options | {"rotate": 1}, expressions, symbol("marker", mark))


def symbol(kind: str, *layers: Element) -> Element:
    """A line, marker or fill symbol, from its lowest layer up."""
    return node("symbol", *layers, type=kind, name="", alpha=1, clip_to_extent=1)


def _symbols(symbols: Sequence[Element], levels: Sequence[Sequence[int]] = ()) -> Element:
    """The symbols of a renderer, numbered as its rules refer to them, with each layer's drawing level."""
    numbered = [copy.deepcopy(each) for each in symbols]
    for number, each in enumerate(numbered):
        each.set("name", str(number))
        for at, layer in enumerate(each):
            level = levels[number][at] if levels else at
            layer.set("pass", str(level))
            for inner in layer.iterfind("symbol"):
                inner.set("name", f"@{number}@{at}")
    return node("symbols", *numbered)


def single(only: Element) -> Element:
    """A renderer with one symbol."""
    return node("renderer-v2", _symbols([only]), type="singleSymbol")


def by_rules(rules: Sequence[Rule], *, order: Sequence[str] = ()) -> Element:
    """A renderer that draws a feature once for each rule that it passes, and fetches no feature that passes none.

    The database filters only by tests that it can run itself, so give a scale as `up_to_scale`, not in a test.
    Within a level, features are drawn in the rising order of the expressions `order`.
    """
    symbols: list[Element] = []
    levels: list[Sequence[int]] = []

    def entry(rule: Rule, key: str) -> Element:
        element = node("rule", key=key, label=rule.label, filter=rule.test)
        if rule.up_to_scale:
            element.set("scalemaxdenom", str(rule.up_to_scale))
        if rule.symbol is not None:
            element.set("symbol", str(len(symbols)))
            symbols.append(rule.symbol)
            levels.append(rule.levels or range(len(rule.symbol)))
        for at, inner in enumerate(rule.inner):
            element.append(entry(inner, f"{key}_{at}"))
        return element

    entries = [entry(rule, f"rule_{at}") for at, rule in enumerate(rules)]
    clauses = [node("orderByClause", expression, asc=1, nullsFirst=1) for expression in order]
    return node(
        "renderer-v2",
        node("rules", *entries, key="rules"),
        _symbols(symbols, levels),
        node("orderby", *clauses),
        type="RuleRenderer",
        enableorderby=int(bool(order)),
    )


def labels(expression: str, placement: str, *, colour: str, bold: bool = False, up_to_scale: int = 0) -> Element:
    """Plain text with a white halo, level `above` a feature, straight `beside` a line, or bent `along` it."""
    halo_mm = 1.3 if bold else 0.8
    halo = node("text-buffer", bufferDraw=1, bufferSize=halo_mm, bufferColor=_rgba("#ffffff"), bufferOpacity=1)
    style = node(
        "text-style",
        halo,
        fieldName=expression,
        isExpression=1,
        allowHtml=0,
        fontSize=9 if bold else 8,
        # No family, and a named style: systems differ in their fonts, and QGIS 3 and 4 in their scales of weight.
        fontWeight=-1,
        namedStyle="Bold" if bold else "",
        textColor=_rgba(colour),
        textOpacity=1,
    )
    where = node("placement", **_PLACEMENTS[placement], priority=8 if bold else 3)
    scales = {"scaleVisibility": int(up_to_scale > 0), "scaleMin": 0, "scaleMax": up_to_scale}
    is_obstacle = int(placement == "beside")
    rendering = node("rendering", drawLabels=1, mergeLines=1, obstacle=is_obstacle, obstacleFactor=0.5, **scales)
    settings = node("settings", style, node("text-format"), where, rendering)
    return node("labeling", settings, type="simple")

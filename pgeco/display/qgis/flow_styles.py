"""The QGIS styles of flows and catchments. Each `of_` function gives a layer's styles, with the default first."""

import colorsys
from collections.abc import Container, Sequence

import pandas

from pgeco.display import palette
from pgeco.display.qgis import qml, route_styles, tips
from pgeco.display.qgis.qml import Rule, Style
from pgeco.display.qgis.road_lines import WIDTH_MM, classes, rounded

# The breaks of a legend, as shares of the greatest flow.
BREAKS = (0.04, 0.12, 0.3, 0.6, 1)
FIGURES = ("trucks", "co2_kg", "fastest_trucks", "fastest_co2_kg")
_THINNEST_MM, _WIDEST_MM = 0.22, 2.6


def _paths(roads: pandas.DataFrame) -> dict[str, str]:
    """The prefix of each path's columns, and its name."""
    return {"": f"{roads.attrs.get('paths', 'planned')} paths", "fastest_": "fastest paths"}


def _breaks(greatest: float) -> list[float]:
    return [rounded(share * greatest if greatest > 0 else share) for share in BREAKS]


def _bands(size: str, breaks: Sequence[float], unit: str, colours: Sequence[str], where: str) -> list[Rule]:
    """Lines as wide as `size`, on their right of the road, so that both directions show. The last break is widest."""
    width = f"{_THINNEST_MM} + {_WIDEST_MM} * clamp(0, ({size}) / {breaks[-1]:g}, 1.2)"
    rules = []
    for each, share in zip(classes(f"({size})", breaks[:-1], unit, colours), BREAKS, strict=True):
        legend_mm = _THINNEST_MM + 0.8 * _WIDEST_MM * share
        line = qml.stroke(each.colour, legend_mm, outlineWidth=width, offset=f"0.45 * ({width})")
        rules.append(Rule(each.label, f"{where} AND {each.test}", qml.symbol("line", line)))
    return rules[::-1]


def flow(title: str, value: str, trucks: str, breaks: Sequence[float], unit: str, colours: Sequence[str]) -> Style:
    """A figure that is as wide as it is large, on the roads that have `trucks`."""
    return Style(
        title, qml.by_rules(_bands(value, breaks, unit, colours, f"{trucks} > 0"), order=[value]), tip=tips.FLOW
    )


def change(title: str, value: str, breaks: Sequence[float], unit: str) -> Style:
    """The same for a change, in red for more and in blue for less, over the other roads that are driven."""
    size, least = f"abs({value})", f"{breaks[-1]:g} / 500"
    more = _bands(size, breaks, f"more {unit}", palette.MORE, f"{value} > {least}")
    less = _bands(size, breaks, f"fewer {unit}", palette.LESS, f"-{value} > {least}")
    same = Rule("little or no change", f"{size} <= {least}", qml.symbol("line", qml.stroke(palette.ROADS[0], 0.2)))
    return Style(title, qml.by_rules([*more, same, *less[::-1]], order=[size]), tip=tips.FLOW_CHANGE)


def of_flows(roads: pandas.DataFrame) -> list[Style]:
    """Trucks, and CO2 on each kilometre. Both paths have one scale."""
    most_trucks = _breaks(roads[["trucks", "fastest_trucks"]].to_numpy().max())
    most_kg = _breaks(_most_per_km(roads, ["co2_kg", "fastest_co2_kg"]))
    styles = []
    for (path, words), colours in zip(_paths(roads).items(), (palette.GREENS, palette.BLUES), strict=True):
        trucks = f'"{path}trucks"'
        styles.append(flow(f"Trucks, {words}", trucks, trucks, most_trucks, "trucks", colours))
        styles.append(flow(f"CO₂, {words}", per_km(f"{path}co2_kg"), trucks, most_kg, "kg/km", palette.MORE))
    return styles


def of_changes(roads: pandas.DataFrame) -> list[Style]:
    """The changes of the same. Those of CO2 come first if no truck takes another road."""
    most_trucks = roads[["change_trucks", "change_fastest_trucks"]].abs().to_numpy().max()
    most_kg = _breaks(_most_per_km(roads, ["change_co2_kg", "change_fastest_co2_kg"]))
    styles = []
    for path, words in _paths(roads).items():
        trucks = change(f"Change in trucks, {words}", f'"change_{path}trucks"', _breaks(most_trucks), "trucks")
        co2 = change(f"Change in CO₂, {words}", per_km(f"change_{path}co2_kg"), most_kg, "kg/km")
        styles += [trucks, co2] if roads[f"change_{path}trucks"].any() else [co2, trucks]
    return styles


def per_km(column: str) -> str:
    """An expression for a column's amount on each kilometre."""
    return f'1000 * "{column}" / max(1, "length_m")'


def _most_per_km(roads: pandas.DataFrame, columns: list[str]) -> float:
    """A few short arcs on which trucks pull away lie far above the rest, so they do not set the scale."""
    amounts = roads[columns].abs().max(axis=1) * 1000 / roads.length_m.clip(lower=1)
    return amounts[amounts > amounts.max() / 1000].quantile(0.99)


def of_zones(columns: Container[str]) -> list[Style]:
    """Outlines, with each zone's name, and its CO2 or the change in that on both paths."""

    def amount(column: str) -> str:
        if f"change_{column}" in columns:
            return f"""if("change_{column}" > 0, '+', '') || format_number("change_{column}", 1)"""
        return f'format_number("{column}", 0)'

    words = f""""zone" || '\\n' || {amount("co2_kg")} || ' kg CO₂\\nfastest: ' || {amount("fastest_co2_kg")}"""
    labels = qml.labels(words, "above", colour=palette.INK, bold=True)
    return [Style("Zones", qml.single(qml.symbol("fill", qml.stroke(palette.INK, 0.3, dashed=True))), labels)]


def of_trips_apart(_: object) -> list[Style]:
    """Straight lines, by why the trip is apart."""
    colours = {"lost": palette.MORE[-1], "gained": palette.LESS[-1], "no_route": palette.CLOSED, "stays": palette.INK}
    rules = [
        Rule(outcome, f"\"outcome\" = '{outcome}'", qml.symbol("line", qml.stroke(colour, 0.5, dashed=True)))
        for outcome, colour in colours.items()
    ]
    return [Style("Trips apart", qml.by_rules(rules))]


def depot_colours(count: int) -> list[str]:
    """After the usual colours, hues a golden angle apart."""
    hues = (colorsys.hls_to_rgb((0.9 + 0.382 * number) % 1, 0.35 + 0.1 * (number % 3), 0.7) for number in range(count))
    return [
        *palette.PATH_COLOURS.values(),
        *palette.CATEGORIES[-2:],
        *("#" + bytes(int(255 * part) for part in rgb).hex() for rgb in hues),
    ][:count]


def of_catchments(roads: pandas.DataFrame) -> list[Style]:
    """A colour for each depot, or for the CO2 out and back."""

    def line(colour: str) -> "qml.Element":
        return qml.symbol("line", qml.stroke(colour, 1, outlineWidth=f"0.1 + {WIDTH_MM}"))

    names = sorted(set(map(str, roads.depot)))
    by_depot = [
        Rule(qml.plain(name), f'to_string("depot") = {qml.literal(name)}', line(colour))
        for name, colour in zip(names, depot_colours(len(names)), strict=True)
    ]
    step_kg = rounded(max(1e-3, roads.co2_kg.quantile(0.98)) / len(palette.CO2))
    breaks = [step_kg * at for at in range(1, len(palette.CO2))]
    by_co2 = [Rule(each.label, each.test, line(each.colour)) for each in classes('"co2_kg"', breaks, "kg", palette.CO2)]
    titled = {"Greenest depot": by_depot, "CO₂ out and back, estimated": by_co2}
    return [Style(title, qml.by_rules(rules), tip=tips.CATCHMENT) for title, rules in titled.items()]


def of_depots(_: pandas.DataFrame) -> list[Style]:
    """Dots with their names."""
    names = qml.labels('"depot"', "above", colour=palette.INK, bold=True)
    return [Style("Depots", route_styles.stops().renderer, names)]


def of_unserved(_: pandas.DataFrame) -> list[Style]:
    """Pale dashes."""
    return [Style("No depot", qml.single(qml.symbol("line", qml.stroke(palette.CLOSED, 0.3, dashed=True))))]

"""The report's maps: an example trip with its profiles, and where a scenario moves the CO2."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pgeco.routes.formats import CREDIT
from pgeco.study.maps.lines import broken_line
from pgeco.study.ratios import Trip
from pgeco.study.report.figures import svg

if TYPE_CHECKING:
    import geopandas

_KM_PER_DEGREE = 111.2
# Each path is narrower than the one before, so that all show where they share a road.
_PATHS = {
    "greenest_dynamic": ("#00795c", 5.5, "-"),
    "greenest_static": ("#8fd3f0", 3.0, "-"),
    "shortest": ("#e08e0b", 1.9, "-"),
    "fastest": ("#3b3fb0", 1.3, ":"),
}
# From a small change to a large one.
_MORE, _LESS = ("#f4b183", "#e0632f", "#a11212"), ("#9ecae1", "#3f8fc5", "#0b4488")
_WIDTHS = (0.9, 1.8, 3.0)
_BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}


def example_trip(example: Mapping[str, Any], backdrop: np.ndarray) -> bytes:
    """A map of the trip's paths, beside the height and the CO2 so far along each."""
    figure = Figure((10, 5.2))
    plan = figure.add_axes((0.005, 0.02, 0.5, 0.88))
    heights, emitted = (figure.add_axes((0.57, bottom, 0.415, 0.33)) for bottom in (0.53, 0.09))
    _draw_roads(plan, backdrop, np.vstack([trip["line"] for trip in example["trips"]]))
    for trip in example["trips"]:
        colour, width, dashes = _PATHS[trip["path"]]
        label = f"{Trip(trip['path'], trip['speed']).words}: {trip['co2_kg'][-1]:.2f} kg"
        plan.plot(*np.array(trip["line"]).T, dashes, color=colour, linewidth=width, solid_capstyle="round", label=label)
        distance_km = np.array(trip["distance_m"]) / 1000
        heights.plot(distance_km, trip["elevation_m"], dashes, color=colour, linewidth=0.6 + width / 2.5)
        emitted.plot(distance_km, trip["co2_kg"], dashes, color=colour, linewidth=0.6 + width / 2.5)
    line = example["trips"][0]["line"]
    for letter, end in (("A", line[0]), ("B", line[-1])):
        disc = {"boxstyle": "circle,pad=0.25", "facecolor": "#17231f", "edgecolor": "white"}
        plan.annotate(letter, end, ha="center", va="center", color="white", weight="bold", bbox=disc)
    heights.set_title("Height, m")
    emitted.set(title="CO₂ so far, kg", xlabel="km from A", ylim=(0, None))
    for axes in (heights, emitted):
        axes.set_xlim(0, None)
        axes.grid()
    figure.legend(loc="upper left", ncols=len(example["trips"]), frameon=False, handlelength=1.4)
    return svg(figure)


def shift_map(shifts: "geopandas.GeoDataFrame", backdrop: np.ndarray, closed: str | None) -> bytes:
    """Roads that carry more CO2 in red, and less in blue. `closed` is the scenario's area to avoid, as EWKT."""
    changed = shifts[(shifts.change_co2_kg != 0) & (shifts.length_m > 0)]
    kg_per_km = (1000 * changed.change_co2_kg / changed.length_m).to_numpy()
    limits = class_limits(np.abs(kg_per_km), changed.length_m.to_numpy())
    level, lines = np.searchsorted(limits, np.abs(kg_per_km), side="right") - 1, changed.geometry.to_numpy()

    figure = Figure((10, 6.6))
    plan = figure.add_axes((0.005, 0.01, 0.79, 0.98))
    _draw_roads(plan, backdrop, shapely.get_coordinates(lines[level >= 0]))
    ranges = [f"{low:,g} to {high:,g}" for low, high in itertools.pairwise(limits)] + [f"over {limits[-1]:,g}"]
    marks = {}
    for number, (words, width) in enumerate(zip(ranges, _WIDTHS, strict=True)):
        for sign, colours, way in ((-1, _LESS, "less"), (1, _MORE, "more")):
            points = broken_line(lines[(level == number) & (np.sign(kg_per_km) == sign)])
            look: dict[str, Any] = {"color": colours[number], "linewidth": width, "solid_capstyle": "round"}
            (marks[sign * (number + 1)],) = plan.plot(*points.T, **look, label=f"{words} {way}", rasterized=True)
    marks[0] = Line2D([], [], color="#cfd3cd", linewidth=0.8, label="little or no change")
    legend = [marks[key] for key in sorted(marks, reverse=True)]
    if closed:
        outline = shapely.get_parts(shapely.from_wkt(closed.partition(";")[2]).boundary)
        legend += plan.plot(
            *broken_line(outline).T, "--", color="#17231f", linewidth=1.3, label="closed area", zorder=3
        )
    title = "Change in CO₂,\nkg for each km of road"
    figure.legend(
        handles=legend, title=title, loc="upper left", bbox_to_anchor=(0.8, 0.99), frameon=False, alignment="left"
    )
    return svg(figure)


def class_limits(size: np.ndarray, length_m: np.ndarray) -> list[float]:
    """Where the three classes of a change begin. The highest has the roads that bear the top 40% of it, or more."""
    order = np.argsort(size)
    running = (size * length_m)[order].cumsum()
    high = _rounded_down(size[order][np.searchsorted(running, 0.6 * running[-1])])
    return [_rounded_down(high / 20), _rounded_down(high / 4), high]


def _rounded_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    return max(step for digit in (0.5, 1, 2, 5) if (step := float(f"{digit}e{power}")) <= value)


def _draw_roads(axes: Axes, backdrop: np.ndarray, shown: np.ndarray) -> None:
    """A map that holds these points, true to shape, with a scale."""
    low, high = shown.min(axis=0), shown.max(axis=0)
    centre, box = (low + high) / 2, np.array(axes.bbox.size)
    km_per_degree = _KM_PER_DEGREE * np.array([math.cos(math.radians(centre[1])), 1])
    km_per_dot = max(*(1.14 * (high - low) * km_per_degree / box), 0.2 / box[0])
    half = km_per_dot * box / km_per_degree / 2
    # As lines, the roads of a city would make a file of many megabytes.
    axes.plot(*backdrop.T, color="#cfd3cd", linewidth=0.5, rasterized=True)
    axes.set(xlim=centre[0] + half[0] * np.array([-1, 1]), ylim=centre[1] + half[1] * np.array([-1, 1]))
    axes.set(xticks=[], yticks=[], facecolor="#fafbf9")
    axes.spines[:].set(visible=True, color="#cccccc")
    width_km = km_per_dot * box[0]
    scale_km = _rounded_down(width_km / 4)
    bar = [0.03, 0.03 + scale_km / width_km], [0.03, 0.03]
    axes.plot(*bar, color="#17231f", linewidth=2, solid_capstyle="butt", transform=axes.transAxes, zorder=5)
    axes.text(0.03, 0.045, f"{scale_km:g} km", transform=axes.transAxes, bbox=_BACKING, zorder=4)
    axes.text(0.99, 0.012, CREDIT, transform=axes.transAxes, ha="right", size=6.5, color="#555555", bbox=_BACKING)

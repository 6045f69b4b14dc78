"""The drawing of `pgeco loads`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgeco.routes.formats import CREDIT

if TYPE_CHECKING:
    from pgeco.fleet.loads import Loads

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
_KM_PER_DEGREE = 111.2
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def _colour(path_id: int) -> str:
    return _COLOURS[(path_id - 1) % len(_COLOURS)]


def draw(loads: "Loads") -> Figure:
    """A figure that belongs to no pyplot window."""
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    plan, chart = figure.subplots(1, 2)
    _draw_paths(plan, loads)
    _draw_curves(chart, loads)
    traffic = f", traffic {loads.traffic}" if loads.traffic else ""
    figure.suptitle(f"The greenest path by load: {loads.truck} on {loads.network}, {loads.speed} speed{traffic}")
    figure.legend(*plan.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_paths(axes: Axes, loads: "Loads") -> None:
    paths = loads.ranges.dropna(subset="path_id").groupby("path_id")
    start = np.array(loads.ranges.geometry.iloc[0].coords[0])
    scale = _KM_PER_DEGREE * np.array([math.cos(math.radians(start[1])), 1])
    for path_id, spans in paths:
        line = (np.array(spans.geometry.iloc[0].coords) - start) * scale
        shares = ", ".join(f"{span.from_pct}–{span.to_pct}%" for span in spans.itertuples())
        label = f"Path {path_id}: {shares}, {spans.length_m.iloc[0] / 1000:.2f} km"
        # Each is thinner than the one before, so that all show where they share a road.
        width = 1.6 + min(2.2, 8 / len(paths)) * (len(paths) - path_id)
        axes.plot(*line.T, color=_colour(path_id), linewidth=width, solid_capstyle="round", label=label)
        if path_id == 1:
            for word, end in (("from", line[0]), ("to", line[-1])):
                axes.plot(*end, "o", color="white", markeredgecolor="black", markersize=8, zorder=5)
                axes.annotate(
                    word, end, xytext=(0, 9), textcoords="offset points", ha="center", zorder=6, bbox=_BACKING
                )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)
    axes.set(xlabel="km east of the start", ylabel="km north of the start")
    axes.text(0.99, 0.01, CREDIT, transform=axes.transAxes, ha="right", va="bottom", fontsize=7, color="grey")


def _draw_curves(axes: Axes, loads: "Loads") -> None:
    co2_kg = loads.curves.pivot(index="payload_pct", columns="path_id", values="co2_kg")
    greenest_kg = pandas.Series(np.nan, index=co2_kg.index)
    for span in loads.ranges.itertuples():
        band: Any = (max(0, span.from_pct - 0.5), min(100, span.to_pct + 0.5))
        if pandas.isna(span.path_id):
            axes.axvspan(*band, facecolor="none", edgecolor="lightgrey", hatch="//", linewidth=0)
            words = "no route"
        else:
            axes.axvspan(*band, color=_colour(span.path_id), alpha=0.13, linewidth=0)
            shares = slice(span.from_pct, span.to_pct)
            greenest_kg.loc[shares] = co2_kg.loc[shares, span.path_id]
            words = str(span.path_id)
        axes.text(sum(band) / 2, 0.98, words, transform=axes.get_xaxis_transform(), ha="center", va="top")
    extra_pct = 100 * co2_kg.sub(greenest_kg, axis=0).div(greenest_kg.abs(), axis=0)
    for path_id, curve in extra_pct.items():
        axes.plot(curve, color=_colour(path_id), linewidth=2)
    top = max(1.15 * extra_pct.max(axis=None), 0.1)
    axes.set(xlim=(0, 100), ylim=(min(-0.03 * top, 1.1 * extra_pct.min(axis=None)), top))
    axes.set(xlabel="payload, % of capacity", ylabel="CO₂ over the greenest path, %")

    tonnes_per_pct = loads.ranges.to_kg.iloc[-1] / 100_000
    above = axes.secondary_xaxis("top", functions=(lambda pct: pct * tonnes_per_pct, lambda t: t / tonnes_per_pct))
    above.set_xlabel("payload, t")
    if (start := loads.asymptotic_from_pct) is not None:
        axes.axvline(max(0, start - 0.5), color="black", linestyle=":", linewidth=1)
        axes.annotate(
            f"asymptotic from {start}%",
            (start if start < 92 else start - 6, 0.9),
            xycoords=axes.get_xaxis_transform(),
            xytext=(3, 0),
            textcoords="offset points",
            rotation=90,
            va="top",
            bbox=_BACKING,
        )

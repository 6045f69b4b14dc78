"""The paper's kinds of figure, drawn from a study's statistics. Each has a panel for each ratio."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pgeco.study.ratios import BY_NAME
from pgeco.study.report.words import PATH_ALONE, SPEED_ALONE

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999933", "#555555")
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "text.parse_math": False,  # A scenario's name may have dollar signs.
    "savefig.dpi": 170,  # For the roads of the maps.
    "svg.hashsalt": "pgeco",  # The same study gives the same file.
}
# Sizes in inches. Fixed margins draw several times faster than a layout engine.
_WIDTH, _TITLE, _AXIS, _LEGEND, _GAP = 10.0, 0.55, 0.5, 0.3, 0.55


@contextmanager
def style() -> Iterator[None]:
    """Draw alike whatever the user's own matplotlib settings are."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        yield


def by_network(usual: pd.DataFrame, ratios: Sequence[str]) -> bytes:
    """Box plots with a row for each network, and in it a box for each truck."""
    networks, trucks = list(usual.network.unique()), list(usual.truck.unique())
    row_height = (0.2 if len(networks) <= 6 else 0.09) * (len(trucks) + 1)
    margin = 0.25 + 0.075 * max(map(len, networks))
    figure, panels = _panels(ratios, trucks, max(row_height * len(networks), 0.9), margin)
    for position, (axes, ratio) in enumerate(zip(panels, ratios, strict=True)):
        _boxes(axes, usual[usual.ratio == ratio], "network", networks, upright=False)
        axes.set_yticks(range(len(networks)) if position % 2 == 0 else [], networks if position % 2 == 0 else [])
        axes.set_ylim(len(networks) - 0.5, -0.5)
    return svg(figure)


def boxes_by_payload(statistics: pd.DataFrame, ratios: Sequence[str]) -> bytes:
    """For one network, box plots at each payload, with a box for each truck."""
    payloads = sorted(statistics.payload_pct.unique())
    figure, panels = _panels(ratios, statistics.truck.unique(), 1.9)
    for axes, ratio in zip(panels, ratios, strict=True):
        _boxes(axes, statistics[statistics.ratio == ratio], "payload_pct", payloads, upright=True)
        step = -(-len(payloads) // 10)
        axes.set_xticks(range(0, len(payloads), step), [f"{pct:.3g}" for pct in payloads[::step]])
        axes.set(xlim=(-0.5, len(payloads) - 0.5), xlabel="payload, % of capacity")
    return svg(figure)


def means_by_payload(statistics: pd.DataFrame, ratios: Sequence[str]) -> bytes:
    """A line for each truck through the mean of the networks' means, in a band from the least to the greatest."""
    figure, panels = _panels(ratios, statistics.truck.unique(), 1.9)
    for axes, ratio in zip(panels, ratios, strict=True):
        for number, (_, rows) in enumerate(statistics[statistics.ratio == ratio].groupby("truck", sort=False)):
            means = rows.groupby("payload_pct")["mean"].agg(["min", "mean", "max"])
            axes.fill_between(means.index, means["min"], means["max"], color=_colour(number), alpha=0.13, linewidth=0)
            axes.plot(means.index, means["mean"], "o-", color=_colour(number), markersize=3.5)
        axes.grid(axis="y")
        axes.set_xlabel("payload, % of capacity")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0), max(high, 0))
    return svg(figure)


def path_against_speed(usual: pd.DataFrame) -> bytes:
    """What the path alone saves against what the speed alone saves, with a point for each network and truck."""
    figure, (axes,) = _grid(1, usual.truck.unique(), 3.6, 0.6)
    means = usual.pivot(index=["truck", "network"], columns="ratio", values="mean")[[PATH_ALONE, SPEED_ALONE]]
    for number, truck in enumerate(usual.truck.unique()):
        axes.plot(*means.loc[truck].to_numpy().T, "o", color=_colour(number), markersize=7, clip_on=False)
    if usual.network.nunique() <= 4:
        for (_, network), point in means.dropna().iterrows():
            axes.annotate(network, tuple(point), (0, 7), textcoords="offset points", ha="center", size=8)
    right, top = 1.2 * means.fillna(0).max().clip(lower=0.1)
    # Each side of the line needs room for its words.
    right, top = max(right, top / 4), max(top, right / 4)
    axes.axline((0, 0), slope=1, color="#888888", linestyle="--", linewidth=1)
    axes.text(0.01, 0.97, "speed saves more", transform=axes.transAxes, va="top", color="#555555", style="italic")
    axes.text(0.99, 0.03, "path saves more", transform=axes.transAxes, ha="right", color="#555555", style="italic")
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=f"CO₂ saved by the path alone, % ({BY_NAME[PATH_ALONE].change})")
    axes.set_title(f"CO₂ saved by the speed alone, %\n{BY_NAME[SPEED_ALONE].change}")
    axes.grid()
    return svg(figure)


def scenarios_beside_base(compared: pd.DataFrame, ratios: Sequence[str]) -> bytes:
    """For one network, a row for each scenario, and in it a stroke for each truck from the base's mean to its own."""
    scenarios, trucks = list(compared.scenario.unique()), list(compared.truck.unique())
    margin = 0.25 + 0.075 * max(map(len, scenarios))
    figure, panels = _panels(ratios, trucks, max(0.2 * (len(trucks) + 1) * len(scenarios), 0.7), margin)
    for position, (axes, ratio) in enumerate(zip(panels, ratios, strict=True)):
        for row in compared[compared.measure == ratio].itertuples():
            number = trucks.index(row.truck)
            at, colour = scenarios.index(row.scenario) + (number + 1) / (len(trucks) + 1) - 0.5, _colour(number)
            for interval in ([row.base_ci_low, row.base_ci_high], [row.ci_low, row.ci_high]):
                axes.plot(interval, [at, at], color=colour, linewidth=8, alpha=0.2, solid_capstyle="butt")
            axes.plot([row.base_mean, row.mean], [at, at], color=colour, linewidth=1)
            axes.plot(row.base_mean, at, "o", color=colour, markerfacecolor="white", markersize=7)
            axes.plot(row.mean, at, "o", color=colour, markersize=5)
        axes.set_yticks(range(len(scenarios)) if position % 2 == 0 else [], scenarios if position % 2 == 0 else [])
        low, high = axes.get_xlim()
        axes.set(xlim=(min(low, 0), max(1.04 * high, 0.01)), ylim=(len(scenarios) - 0.5, -0.5))
        axes.grid(axis="x")
    return svg(figure)


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _grid(count: int, trucks: Sequence[str], height: float, margin: float) -> tuple[Figure, list[Axes]]:
    """Panels, two to a row, under a legend of the trucks."""
    columns = min(count, 2)
    pitch, width = _TITLE + height + _AXIS, (_WIDTH - margin - 0.2 - _GAP * (columns - 1)) / columns
    whole = _LEGEND + pitch * -(-count // columns)
    figure, panels = Figure((_WIDTH, whole)), []
    for row, column in (divmod(position, columns) for position in range(count)):
        left, bottom = margin + column * (width + _GAP), whole - _LEGEND - pitch * (row + 1) + _AXIS
        panels.append(figure.add_axes((left / _WIDTH, bottom / whole, width / _WIDTH, height / whole)))
        for axis in (panels[-1].xaxis, panels[-1].yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    marks = [Line2D([], [], color=_colour(number), linewidth=7) for number in range(len(trucks))]
    names = [truck.upper() for truck in trucks]
    figure.legend(marks, names, loc="upper right", ncols=len(names), frameon=False, handlelength=0.8)
    return figure, panels


def _panels(
    ratios: Sequence[str], trucks: Sequence[str], height: float, margin: float = 0.6
) -> tuple[Figure, list[Axes]]:
    figure, panels = _grid(len(ratios), trucks, height, margin)
    for axes, name in zip(panels, ratios, strict=True):
        axes.set_title(f"{BY_NAME[name].measure}, %\n{BY_NAME[name].change}")
    return figure, panels


def _boxes(axes: Axes, rows: pd.DataFrame, key: str, groups: Sequence[object], *, upright: bool) -> None:
    """Quartile boxes, whiskers from the 5th to the 95th percentile, and a dot at the mean."""
    pitch = 1 / (rows.truck.nunique() + 1)

    def strokes(across: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One broken line through the columns of these points."""
        across, along = (np.vstack([points, np.full(len(at), np.nan)]).T.ravel() for points in (across, along))
        return (across, along) if upright else (along, across)

    for number, (_, some) in enumerate(rows.groupby("truck", sort=False)):
        at = np.array([groups.index(group) for group in some[key]]) + (number + 1) * pitch - 0.5
        low, high, colour = at - 0.38 * pitch, at + 0.38 * pitch, _colour(number)
        axes.plot(*strokes(np.array([at, at]), some[["p05", "p95"]].to_numpy().T), color=colour, linewidth=1, zorder=1)
        corners = strokes(np.array([low, high, high, low, low]), some[["q1", "q1", "q3", "q3", "q1"]].to_numpy().T)
        axes.fill(*corners, color=colour, linewidth=0.8, zorder=2)
        axes.plot(*strokes(np.array([low, high]), some[["median", "median"]].to_numpy().T), "k", linewidth=1, zorder=3)
        dots = strokes(np.array([at]), some[["mean"]].to_numpy().T)
        axes.plot(*dots, "o", color="white", markeredgecolor="black", markeredgewidth=0.6, markersize=3.5, zorder=4)
    axes.grid(axis="y" if upright else "x")
    # On flat ground every figure is zero but for rounding, which must not fill the scale.
    limits, set_limits = (axes.get_ylim(), axes.set_ylim) if upright else (axes.get_xlim(), axes.set_xlim)
    set_limits(min(limits[0], -0.01), max(limits[1], 0.01))


def svg(figure: Figure) -> bytes:
    """The figure's file."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return drawn.getvalue()

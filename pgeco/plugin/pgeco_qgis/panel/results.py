"""A route's totals, warnings, heights and savings."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel, QVBoxLayout, QWidget

from .. import comparison
from ..comparison import Driven
from ..styles import path_colour
from .profile import Profile


def words_label(style: str = "") -> Any:
    """A label that shows names from the map and from users as they are, never as HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setStyleSheet(style)
    return label


def notice_label() -> Any:
    return words_label("background: #fdf0cf; color: #4a3600; padding: 6px; border-radius: 3px")


def _table(compared: list[Driven]) -> str:
    """The totals as HTML. It holds only figures and the plugin's own words, so nothing needs escaping."""
    burns_fuel = compared[0].summary["fuel_l"]
    used, used_words = ("fuel_l", "fuel L") if burns_fuel else ("energy_kwh", "kWh")
    names = ("CO₂ kg", used_words, "km", "min", "climb m")
    header = "".join(f'<td align="right"><small>{name}</small></td>' for name in names)
    rows = [f"<tr><td><small>path, speed</small></td>{header}</tr>"]
    for each in compared:
        totals = each.summary
        length_km = totals["length_m"] / 1000
        figures = [f"{value:.2f}" for value in (totals["co2_kg"], totals[used], length_km)]
        figures += [f"{totals['time_s'] / 60:.1f}", f"{each.ascent_m:.0f}"]
        weight = "bold" if each is compared[0] else "normal"
        cells = "".join(f'<td align="right" style="font-weight: {weight}">{figure}</td>' for figure in figures)
        swatch = f'<span style="color: {path_colour(each.name)}">■</span>'
        name = f'<span style="font-weight: {weight}">{each.name}</span> <small>{each.speed}</small>'
        rows.append(f'<tr><td style="white-space: nowrap">{swatch} {name}</td>{cells}</tr>')
    return f'<table width="100%" cellspacing="0" cellpadding="2">{"".join(rows)}</table>'


class Results(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.heading = words_label("font-weight: bold")
        self.warnings = notice_label()
        self.table = words_label()
        self.table.setTextFormat(Qt.TextFormat.RichText)
        self.profile = Profile()
        self.savings = words_label()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.heading, self.warnings, self.savings, self.table, self.profile):
            layout.addWidget(widget)

    def show_route(self, compared: list[Driven], warnings: list[str]) -> None:
        """`warnings` are those of the settings, which come before the route's own."""
        totals = compared[0].summary
        self.heading.setText(f"{title(compared[0])}, {totals['driving']} driving")
        warnings = warnings + totals["warnings"]
        self.warnings.setText("\n".join(warnings))
        self.warnings.setVisible(bool(warnings))
        self.table.setText(_table(compared))
        self.profile.show_heights(compared)
        ends = (
            f"It starts {totals['origin_snap_m']:.0f} m and ends {totals['destination_snap_m']:.0f} m from your points."
        )
        self.savings.setText("\n".join([*comparison.sentences(compared), ends]))
        self.show()


def title(route: Driven) -> str:
    """The trip in a few words, such as: tractor40 with 15 t, avoiding your area."""
    trip = route.trip
    phrases = [trip.words]
    if "traffic" in trip.options:
        phrases.append(f"in the traffic {trip.options['traffic']}")
    if "within_pct" in trip.options:
        phrases.append(f"within {trip.options['within_pct']:g}%")
    if trip.options.get("avoid"):
        phrases.append("avoiding your area")
    return ", ".join(phrases)

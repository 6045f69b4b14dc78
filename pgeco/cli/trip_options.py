"""The options for a trip's settings. `TripSettings` has their defaults, and reads their values."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from pgeco.cli.options import FILE, NUMBER, Command
from pgeco.trip.settings import FIELDS, taken_by


def _choice(*words: str) -> click.Choice:
    return click.Choice(words, case_sensitive=False)


_OPTIONS: dict[str, dict[str, Any]] = {
    "truck": {"metavar": "NAME", "help": "See `pgeco truck list`. Default: tractor40; hdd under the paper's rules."},
    "payload": {
        "metavar": "LOAD",
        "help": "60%, 15.6t or 15600kg. Default: priced at 60%, and checked against limits at full weight.",
    },
    "path": {
        "type": _choice("greenest", "shortest", "fastest", "asymptotic", "cheapest"),
        "help": "What the path is to minimise.",
    },
    "speed": {
        "type": _choice("dynamic", "static", "limit"),
        "help": "The best speed for each slope, one best speed, or the highest allowed.",
    },
    "traffic": {"metavar": "NAME", "help": "Drive no faster than this set of traffic speeds."},
    "within": {
        "metavar": "PERCENT",
        "help": "Each trip or leg at most this much slower than its fastest, such as 10%.",
    },
    "hourly_cost": {"type": NUMBER, "metavar": "X", "help": "Cost of an hour, for --path cheapest."},
    "fuel_price": {"type": NUMBER, "metavar": "Y", "help": "Cost of a litre or a battery's kWh, in that currency."},
    "driving": {
        "type": _choice("real", "steady"),
        "help": "real counts bends, junctions, signals and engine power, and is the default under road rules. "
        "steady is the paper's one speed on each arc.",
    },
    "via": {"metavar": "LAT,LON", "multiple": True, "help": "A point to pass. Repeat it for several, in order."},
    "avoid": {"type": FILE, "metavar": "FILE", "help": "Keep out of the polygons of this GIS file."},
    "avoid_ways": {"metavar": "ID,ID", "multiple": True, "help": "Keep off these OSM ways."},
    "avoid_classes": {
        "metavar": "CLASS,CLASS",
        "multiple": True,
        "help": "Keep off these values of highway, or toll, tunnel or unpaved.",
    },
    "max_grade_pct": {"type": NUMBER, "metavar": "X", "help": "Take no steeper climb or descent."},
    "depart": {"metavar": "TIME", "help": "Local date and time, such as 2026-03-02T07:30, for timed restrictions."},
    "exact": {"is_flag": True, "help": "Search for the optimum even where a prepared answer is close enough."},
    "start_charge_pct": {"metavar": "X", "help": "An electric truck's charge at the start. Default: 90."},
}

_JOINED = "|".join(name for name in FIELDS if "_" in name)
_PLAIN = "|".join(("avoid", "depart", "driving", "via"))  # These count only where a message speaks of the setting.
_KEYWORD = re.compile(
    rf"""(?<![\w'"/-]) (?<!column[ ]) (?<!\d:[ ])  # Not in a name, a path or a value, and not a table's column.
         ( {_JOINED} | ^co2_kg
         | ^({_PLAIN}) (?=[ ](is|has|holds)[ ])
         | ((?<=Leave[ ]out[ ]) | (?<=time[ ]for[ ])) ({_PLAIN}) )
         (?![\w'"/-] | \.\w)""",
    re.VERBOSE,
)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(message: str) -> str:
    """A message from SQL or Python, with the settings named as they are typed here."""
    return _KEYWORD.sub(lambda found: _flag(found[0]), message)


def settings_of(question: str) -> Callable[[Command], Command]:
    """Add the options that a question takes. The command gets only those that the user typed."""
    names = taken_by(question)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def typed_only(*first: Any, **arguments: Any) -> Any:
            source_of = click.get_current_context().get_parameter_source
            for name in names:
                if source_of(name) == ParameterSource.DEFAULT:
                    del arguments[name]
            return command(*first, **arguments)

        decorated: Command = typed_only
        for name in reversed(names):
            default = FIELDS[name].default
            shown: dict[str, Any] = {"default": default, "show_default": True} if default else {}
            decorated = click.option(_flag(name), **shown, **_OPTIONS[name])(decorated)
        return decorated

    return decorate

"""The options for a trip's settings, from their declarations."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from pgeco.cli.options import FILE, NUMBER, Command
from pgeco.trip.settings import SETTINGS, Setting, taken_by

# How each kind of setting is typed.
_KINDS: dict[str, dict[str, Any]] = {
    "name": {"metavar": "NAME"},
    "text": {"metavar": "NAME"},
    "load": {"metavar": "LOAD"},
    "percent": {"metavar": "PERCENT"},
    "percentage": {"metavar": "X"},
    "number": {"type": NUMBER, "metavar": "X"},
    "price": {"type": NUMBER, "metavar": "X"},
    "points": {"metavar": "LAT,LON", "multiple": True},
    "area": {"type": FILE, "metavar": "FILE", "multiple": True},
    "places": {"metavar": "WORD,WORD|FILE", "multiple": True},
    "ids": {"metavar": "ID,ID", "multiple": True},
    "words": {"metavar": "WORD,WORD", "multiple": True},
    "time": {"metavar": "TIME"},
    "flag": {"is_flag": True},
}

_JOINED = "|".join(name for name in SETTINGS if "_" in name)
_PLAIN = "|".join(
    ("avoid", "depart", "driving", "spare", "via")
)  # These count only where a message speaks of the setting.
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


def _option(name: str, setting: Setting) -> Callable[[Command], Command]:
    typed = {"type": click.Choice(setting.choices, case_sensitive=False)} if setting.choices else _KINDS[setting.kind]
    shown: dict[str, Any] = {"default": setting.default, "show_default": True} if setting.default else {}
    repeats = " It may be repeated." if typed.get("multiple") else ""
    return click.option(_flag(name), help=setting.help + repeats, **shown, **typed)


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
            decorated = _option(name, SETTINGS[name])(decorated)
        return decorated

    return decorate

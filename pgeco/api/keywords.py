"""Giving a method the keywords of `TripSettings` and those of a table, in its signature and in its help."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from pgeco.errors import suggest
from pgeco.progress import each_warning_once
from pgeco.trip.settings import SETTINGS, taken_by

Method = TypeVar("Method", bound=Callable[..., Any])

_OF_A_TABLE = {
    "sheet": "The workbook's sheet, or the GIS file's layer.",
    "columns": 'Your own headers, as in {"payload_t": "Qty"}. An empty header leaves that column unread.',
    "date_order": '"dmy" or "mdy", for dates such as 03/04/2026 that do not show their order.',
}


def takes_settings(question: str | None, *, table: str | None = None, dated: bool = True) -> Callable[[Method], Method]:
    """For a method with `**settings`, which gets only those that its caller gave. Its docstring has `{settings}`.

    If `table` names a parameter, the method also takes the keywords of a table, and gets that one as a `Chosen`.
    With no `question` it takes only those.
    """
    names = taken_by(question) if question else []
    helps = (_OF_A_TABLE if table else {}) | {name: SETTINGS[name].help for name in names}
    if not dated:
        del helps["date_order"]

    def decorate(method: Method) -> Method:
        signature = _with_keywords(inspect.signature(method), helps)

        @functools.wraps(method)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for keyword in keywords:
                if keyword not in signature.parameters:
                    remedy = "It does not apply here." if keyword in SETTINGS else suggest(keyword, helps)
                    raise TypeError(f"{method.__name__}() takes no keyword {keyword!r}. {remedy}")
            given = signature.bind(*arguments, **keywords).arguments
            if table:
                from pgeco.files.tables import Chosen

                given[table] = Chosen(given[table], *(given.pop(key, None) for key in _OF_A_TABLE))
            with each_warning_once():
                return method(**given)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__doc__ = inspect.cleandoc(method.__doc__ or "").replace("    {settings}", _described(helps))
        return cast(Method, checked)

    return decorate


def _with_keywords(signature: inspect.Signature, names: Iterable[str]) -> inspect.Signature:
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    defaults = {name: SETTINGS[name].default if name in SETTINGS else None for name in names}
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name]) for name in names]
    return signature.replace(parameters=own + added)


def _described(helps: dict[str, str]) -> str:
    wrapper = textwrap.TextWrapper(width=108, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(wrapper.fill(f"{name}: {words}") for name, words in helps.items())

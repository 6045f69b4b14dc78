"""Giving a method the keywords of `TripSettings`, in its signature and in its help."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pgeco.errors import suggest
from pgeco.progress import each_warning_once
from pgeco.trip.settings import SETTINGS, taken_by

Method = TypeVar("Method", bound=Callable[..., Any])


def takes_settings(question: str) -> Callable[[Method], Method]:
    """For a method with `**settings`, which gets only those that its caller gave. Its docstring has `{settings}`."""
    names = taken_by(question)

    def decorate(method: Method) -> Method:
        signature = _with_keywords(inspect.signature(method), names)

        @functools.wraps(method)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for keyword in keywords:
                if keyword not in signature.parameters:
                    remedy = "It does not apply here." if keyword in SETTINGS else suggest(keyword, names)
                    raise TypeError(f"{method.__name__}() takes no keyword {keyword!r}. {remedy}")
            with each_warning_once():
                return method(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__doc__ = inspect.cleandoc(method.__doc__ or "").replace("    {settings}", _described(names))
        return cast(Method, checked)

    return decorate


def _with_keywords(signature: inspect.Signature, names: list[str]) -> inspect.Signature:
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    keyword_only = inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(name, keyword_only, default=SETTINGS[name].default) for name in names]
    return signature.replace(parameters=own + added)


def _described(names: list[str]) -> str:
    wrapper = textwrap.TextWrapper(width=108, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(wrapper.fill(f"{name}: {SETTINGS[name].help}") for name in names)

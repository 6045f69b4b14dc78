"""help() describes every parameter and result of the Python interface."""

import inspect
import re

import pgeco


def public_callables():
    for name in pgeco.__all__:
        thing = getattr(pgeco, name)
        if inspect.isfunction(thing):
            yield name, thing
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            for member, method in inspect.getmembers(thing, inspect.isroutine):
                if not member.startswith("_"):
                    yield f"{name}.{member}", method


def test_help_tells_each_parameter_and_the_result():
    lacking = []
    for name, function in public_callables():
        words = inspect.getdoc(function) or ""
        signature = inspect.signature(function)
        for parameter in signature.parameters.keys() - {"self"}:
            if not re.search(rf"(?m)^ +[*\w, ]*\b{parameter}\b[\w, ]*:", words):
                lacking.append(f"{name}: {parameter}")
        if signature.return_annotation is not None and not re.search(r"\bReturns?\b|Yields:", words):
            lacking.append(f"{name}: its result")
    assert lacking == []

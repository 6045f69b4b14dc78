"""Released names stay. To add one, add its line to public_names.txt; never change or remove a line."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import click

import pgeco
from pgeco.cli import main


def parameters(name, function):
    """A line for each parameter, so that a new keyword adds a line and changes none."""
    yield f"{name}()"
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = position if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
        if each.name not in ("self", "cls"):
            yield f"{name}({each.name}) {place}" + ("" if each.default is each.empty else f" = {each.default!r}")


def python_names():
    for name in pgeco.__all__:
        thing = getattr(pgeco, name)
        if not inspect.isclass(thing):
            yield from parameters(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
        else:
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in sorted(key for key in {*dir(thing), *fields} if not key.startswith("_")):
                value = getattr(thing, member, None)
                yield from parameters(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def command_names(name, command):
    yield name
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    yield from (f"{name} argument {at}" + " required" * each.required for at, each in enumerate(arguments, 1))
    for each in command.params:
        if each not in arguments:
            default = f" = {each.default}" if isinstance(each.default, str) else ""
            yield from (f"{name} {flag}{default}" + " required" * each.required for flag in each.opts)
            yield from (f"{name} {each.opts[-1]} {choice}" for choice in getattr(each.type, "choices", ()))
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_names(f"{name} {word}", inner)


def sql_names(sql):
    query = """
        SELECT format('pgeco.%s(%s) %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
        FROM pg_proc WHERE pronamespace = 'pgeco'::regnamespace AND proname !~ '^_'
        UNION ALL
        SELECT format('%s.%s %s', oid::regclass, attname, format_type(atttypid, atttypmod))
        FROM pg_class JOIN pg_attribute ON attrelid = oid
        WHERE relnamespace::regnamespace::text IN ('pgeco', 'pgeco_demo') AND relkind IN ('r', 'v', 'c') AND attnum > 0
          AND relname !~ '^(_|template_|alembic_|shortcut|left_out$|installation$|traffic_answers$)'"""
    return [line for (line,) in sql.execute(query)]


def json_names(prefix, value):
    for key, inner in value.items():
        yield from json_names(f"{prefix}{key}.", inner) if isinstance(inner, dict) else [prefix + key]


def test_the_public_names_are_the_pinned_ones(cli, sql, demo, tmp_path):
    route = json.loads(cli("route", "demo", "--from", "30.5021,-40.5214", "--to", "30.5014,-40.4786", "--json").stdout)
    found = {*python_names(), *command_names("pgeco", main), *sql_names(sql), *json_names("route --json ", route)}
    (tmp_path / "public_names.txt").write_text("\n".join(sorted(found)) + "\n")
    pinned = set(Path(__file__).with_name("public_names.txt").read_text().splitlines())
    assert pinned - found == set(), "these were released, and must keep working"
    assert found - pinned == set(), f"pin the new names: copy {tmp_path / 'public_names.txt'} to tests/"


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

"""`pgeco` itself: the group that every command joins, with its errors and its log."""

import logging
import os
import signal
import sys
from typing import Any

import click

from pgeco.cli.options import db_option, refuse_repeats
from pgeco.cli.text import plain, print_json
from pgeco.cli.trip_options import with_flags
from pgeco.errors import InputError, PgecoError
from pgeco.progress import log


class _Group(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["pgeco.words"] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        wants_json = "--json" in ctx.args
        try:
            return self._run(ctx)
        except PgecoError as error:
            if wants_json:
                print_json({"error": {key: words and with_flags(words) for key, words in error.to_dict().items()}})
            raise click.ClickException(with_flags(str(error))) from None
        except click.UsageError as error:
            if wants_json:
                print_json({"error": InputError(error.format_message()).to_dict()})
            raise

    def _run(self, ctx: click.Context) -> Any:
        refuse_repeats(ctx, self, ctx.meta["pgeco.words"])
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as error:
            if error.option_name[1:].isdigit():
                raise click.UsageError("A negative number stands by itself. Write LAT,LON with no space.") from None
            raise
        except OSError as error:
            if isinstance(error, BrokenPipeError) or not error.strerror:
                raise
            name = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            raise InputError(f"{name}{error.strerror}. Check the path, its rights and the disk.") from None


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            lines = with_flags(message).split("\n")
            message = "Warning: " + "\n".join(map(plain, lines))  # It may quote a road's name from the map.
        click.echo(message, err=True)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="pgeco")
@db_option
@click.pass_context
def main(ctx: click.Context) -> None:
    """Find the route and the speeds at which a truck emits the least CO2. Start with `pgeco demo`."""
    handler = _StandardError()
    log.addHandler(handler)
    level = log.level
    log.setLevel(logging.INFO)
    ctx.call_on_close(lambda: log.setLevel(level))
    # Unwinding stops osm2pgsql and removes half-written files.
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    ctx.call_on_close(lambda: log.removeHandler(handler))
    ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))

"""The commands for maps."""

import click

COMMANDS: list[click.Command] = []

"""The commands for fleet."""

import click

COMMANDS: list[click.Command] = []

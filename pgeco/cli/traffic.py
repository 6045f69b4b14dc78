"""`pgeco traffic`."""

import click

from pgeco.cli.options import db_option


@click.group()
@db_option
def traffic() -> None:
    """Load, fetch, list or drop sets of traffic speeds."""

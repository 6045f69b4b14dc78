"""`pgeco study`."""

import click

from pgeco.cli.options import db_option


@click.group()
@db_option
def study() -> None:
    """Run the paper's experiment on your own networks."""

"""Results as text for a terminal."""

import json
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import click


def plain(text: object) -> str:
    """Text from a file or a tag, without the control characters that a terminal would obey."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: Sequence[int] = (0,)) -> None:
    """Print aligned columns: those at the positions `left` to the left, the others to the right."""
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for at, cell in enumerate(line):
            align = cell.ljust if at in left else cell.rjust
            cells.append(align(widths[at]))
        click.echo("  ".join(cells).rstrip())


def print_json(value: Any) -> None:
    """Print one JSON value."""
    click.echo(json.dumps(value, allow_nan=False, default=str))

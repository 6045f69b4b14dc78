"""TOML files as people save them."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pgeco.errors import InputError, suggest
from pgeco.files.text import decode, read_bytes

_MAX_BYTES = 1_000_000


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a TOML file, whatever its encoding and line ends."""
    file = Path(path)
    text = re.sub(r"\r+\n?", "\n", decode(read_bytes(file, _MAX_BYTES), file))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} has brackets nested too deeply. Check that it is the right file.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        last_line = text.rstrip().rpartition("\n")[2]
        line = text.split("\n")[int(place[1]) - 1] if place else last_line
        raise InputError(
            f"{path} is not valid TOML: {error}, in {line.strip()[:80]!r}. "
            'Write each key once, text in straight quotes ("60%") and numbers with a decimal point.'
        ) from None


def check_keys(table: Mapping[str, Any], known: Iterable[str], where: str | os.PathLike[str]) -> None:
    """Refuse a key that is not `known`, offering the nearest. `where` names the file, or the table in it."""
    choices = list(known)
    for key in table:
        if key not in choices:
            raise InputError(f"{where} has the unknown key {key!r}. {suggest(key, choices)}")

"""Where pgeco's own files are."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent


def bundled(folder: str) -> Path:
    """The top-level folder `db`, `migrations` or `sql`, in a wheel or a checkout."""
    packed = _PACKAGE / "_bundled" / folder
    return packed if packed.is_dir() else _PACKAGE.parent / folder


def home() -> Path:
    """The folder of the private database and of downloads."""
    folder = os.environ.get("PGECO_HOME") or platformdirs.user_data_dir("pgeco")
    return Path(folder).expanduser().resolve()

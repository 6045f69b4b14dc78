"""Folders for a command's working files."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pgeco import resources


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder that goes when the block ends. One that a killed command left is unlocked, and goes now."""
    parent = resources.home() / "scratch"
    parent.mkdir(parents=True, exist_ok=True)
    folder = parent / secrets.token_hex(8)
    in_use = FileLock(folder / "lock")
    with FileLock(parent / "lock"):
        for other in filter(Path.is_dir, parent.iterdir()):
            try:
                with FileLock(other / "lock", timeout=0):
                    shutil.rmtree(other, ignore_errors=True)
            except (Timeout, FileNotFoundError):
                continue
        folder.mkdir()
        in_use.acquire()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        in_use.release()

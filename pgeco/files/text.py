"""A user's file as bytes, and those as text."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import chardet

from pgeco.errors import InputError
from pgeco.progress import log

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_UNICODE = ["ascii", "utf-8", "utf-8-sig", *(f"utf-{bits}{end}" for bits in (16, 32) for end in ("", "-le", "-be"))]
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949)] + ["gb18030", "big5"]


@contextmanager
def unless_damaged(path: Path) -> Iterator[None]:
    """Turn whatever the parsers of gzip, zipfile and openpyxl raise into one error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged or cut short. Save or download it again.") from error


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file that holds more bytes than this."""
    if size > limit:
        raise InputError(f"{path} holds more than {limit // 10**6:,} MB, which is the limit. Keep only what you need.")


def read_bytes(path: Path, limit: int) -> bytes:
    """What the file holds, unpacked if it is gzipped or alone in a zip. Its name does not count."""

    def read(file: Any) -> bytes:
        data = io.BytesIO()
        while block := file.read(1 << 24):
            data.write(block)
            check_size(path, data.tell(), limit)
        return data.getvalue()

    try:
        with path.open("rb") as file:
            data = read(file)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)[:200]}: {error.strerror}. Check the path.") from None
    with unless_damaged(path):
        if data.startswith(GZIP):
            return read(gzip.open(io.BytesIO(data)))
        if data.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            parts = [name for name in archive.namelist() if not re.search("/$|__MACOSX", name)]
            if len(parts) == 1:
                return read(archive.open(parts[0]))
    return data


def decode(data: bytes, path: Path, remedy: str = "Save it again as UTF-8.") -> str:
    """The text, in whatever encoding it was saved. `remedy` is for a binary file."""
    data = data.removesuffix(b"\x1a")  # DOS ends a file with this.
    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_UNICODE + _CODE_PAGES)["encoding"]
    with unless_damaged(path):
        text = data.decode(encoding) if encoding else "\0"
    if "\0" in text:
        raise InputError(f"{path} is not text, but a binary file of a kind that is not read here. {remedy}")
    if str(encoding).lower() not in _UNICODE and (sample := re.search(r".{0,40}[^\0-\x7f].{0,40}", text)):
        log.warning(
            f"{path} is not UTF-8, so it was read as {encoding}, which gives {sample[0].strip()!r}. "
            "If that looks wrong, save the file as UTF-8."
        )
    return text

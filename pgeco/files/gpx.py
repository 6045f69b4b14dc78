"""The tracks of GPX files, as a table of fixes."""

import gzip
import re
import zlib
from collections import Counter
from pathlib import Path
from xml.parsers import expat

import pandas

from pgeco.errors import InputError
from pgeco.files.atomic import note_input
from pgeco.files.text import as_utf8
from pgeco.progress import log

MAX_BYTES = 1_000_000_000
_GZIP = b"\x1f\x8b"
_DECLARATION = re.compile(rb"\A\s*<\?xml[^>]*>")


def is_gpx(path: Path) -> bool:
    """Whether the file, bare or gzipped, starts as GPX does. Its name does not count."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            return False
        head = _read(path, 8192).replace(b"\0", b"")
    except (OSError, EOFError, zlib.error):
        return False
    return bool(re.match(rb"(?s)[^\w<]*(<[?!].*)?<(\w+:)?gpx[\s>]", head))


def _read(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        is_zipped = file.peek(2)[:2] == _GZIP
        return (gzip.GzipFile(fileobj=file) if is_zipped else file).read(size)


class _Tracks:
    """Collects the points of one file. A track's parts are joined, since they only mark a loss of reception."""

    def __init__(self, path: Path, max_fixes: int) -> None:
        self._path, self._max_fixes = path, max_fixes
        self._open: list[str] = []
        self._text: list[str] = []
        self.names: list[str] = []
        self.fixes: list[list] = []  # The track's position in `names`, then time, lat, lon and line.
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[2])
        self._text.clear()
        if self._open[1:] == ["trk"]:
            self.names.append("")
        elif self._open[-1] == "trkpt" and self._open[1:2] == ["trk"]:
            track = len(self.names) - 1
            lat, lon = attributes.get("lat", ""), attributes.get("lon", "")
            self.fixes.append([track, "", lat, lon, self.parser.CurrentLineNumber])
            if len(self.fixes) > self._max_fixes:
                raise InputError(
                    f"{self._path} has over {self._max_fixes:,} fixes, which takes the traces past their limit. "
                    "Give fewer tracks at a time."
                )

    def _end(self, tag: str) -> None:
        if self._open[1:] == ["trk", "name"]:
            words = "".join(self._text).split()
            self.names[-1] = " ".join(words)
        elif self._open[-2:] == ["trkpt", "time"] and self._open[1] == "trk":
            self.fixes[-1][1] = "".join(self._text).strip()
        self._open.pop()

    def _refuse_entity(self, *declaration: object) -> None:
        raise InputError(f"{self._path} declares XML entities, which GPX has no use for. Export it again.")


def read_gpx(path: Path, max_fixes: int) -> pandas.DataFrame:
    """A row of text for each point of a track: trip, time, lat and lon, with its `line` in the file.

    A track without a name is called after the file, and tracks that share a name are numbered.
    """
    note_input(path)
    try:
        data = _read(path, MAX_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is damaged or cut short. Save or download it again.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} holds more than {MAX_BYTES // 10**6:,} MB, which is the limit. Split it.")
    # The declaration may name an encoding that the text no longer has, or stand after a blank line.
    text = as_utf8(data, str(path))
    text = _DECLARATION.sub(lambda found: b"\n" * found[0].count(b"\n"), text)
    tracks = _Tracks(path, max_fixes)
    try:
        tracks.parser.Parse(text, False)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(f"{path}, line {error.lineno}: the XML is not valid ({reason}). Export it again.") from None
    try:
        tracks.parser.Parse(b"", True)
    except expat.ExpatError:
        log.warning("%s is cut short, as when a tracker loses power. It was read as far as it goes.", path)

    fixes = pandas.DataFrame(tracks.fixes, columns=["trip", "time", "lat", "lon", "line"])
    if fixes.empty:
        raise InputError(f"{path} has no track points. Routes and waypoints are plans: export the recorded track.")
    if not fixes.time.any():
        raise InputError(f"{path} has no times, so it is a drawn line and not a recording. Export it with its times.")
    file_name = re.sub(r"(?i)(\.gpx)?(\.gz)?$", "", path.name)
    names = _numbered([name or file_name for name in tracks.names])
    # GPX defines its times as UTC, whether or not they say so.
    is_bare = fixes.time.str.contains(r"T[\d:.]+$")
    times = fixes.time.mask(is_bare, fixes.time + "Z")
    return fixes.assign(trip=[names[track] for track in fixes.trip], time=times)


def _numbered(names: list[str]) -> list[str]:
    counts = Counter(names)
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if counts[name] == 1 else f"{name} ({seen[name]})")
    return numbered

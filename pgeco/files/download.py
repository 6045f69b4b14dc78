"""Downloads that reach the cache whole or not at all."""

import base64
import email.utils
import http.client
import os
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote, urlsplit, urlunsplit

from tqdm import tqdm

from pgeco.errors import InputError
from pgeco.files.atomic import replacing
from pgeco.progress import log

_DAY_S = 86_400


class NotOnServerError(InputError):
    """The server answered that it has no such file."""


def is_url(source: object) -> bool:
    """Whether this names something to download."""
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def public_url(url: str) -> str:
    """The URL without the parts that may hold a password or a key."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition("@")[2]
    return urlunsplit((parts.scheme, host, parts.path, "", ""))


def download(url: str, target: Path, check: Callable[[Path], object] = lambda draft: None) -> None:
    """Fetch `url` to `target`, unless the copy there is current. `check` may refuse the file before it is kept."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for debris in target.parent.glob(".part-*"):
        if debris.stat().st_mtime < time.time() - _DAY_S:
            debris.unlink(missing_ok=True)
    shown = public_url(url)
    try:
        request = _request(url, target)
        with urllib.request.urlopen(request, timeout=60) as answer, replacing(target) as draft:
            log.info("Downloading %s", shown)
            size = answer.length
            bar = tqdm(total=size, unit="B", unit_scale=True, disable=None)
            with bar, draft.open("wb") as file:
                while chunk := answer.read(1 << 20):
                    bar.update(file.write(chunk))
            if size is not None and draft.stat().st_size != size:
                raise InputError(f"The download of {shown} broke off, and was not kept. Run the command again.")
            check(draft)
            changed = email.utils.parsedate_tz(answer.headers.get("Last-Modified", ""))
            # With no date from the server, the copy never counts as current.
            changed_s = email.utils.mktime_tz(changed) if changed else 0
            os.utime(draft, (time.time(), changed_s))
    except urllib.error.HTTPError as error:
        if error.code >= 500 or error.code == 429:
            _use_cached(target, f"Cannot download {shown}: the server answered {error.code}.", "Try again later.")
        elif error.code != 304:
            kind = NotOnServerError if error.code == 404 else InputError
            raise kind(f"Cannot download {shown}: the server answered {error.code}. Check the address.") from None
    except (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError) as error:
        # An error's own text is not shown, since it may quote the whole URL.
        reason = getattr(error, "reason", type(error).__name__)
        _use_cached(target, f"Cannot download {shown}: {reason}.", "Check the connection, or give a local file.")


def _use_cached(target: Path, failure: str, remedy: str) -> None:
    """Carry on with an earlier download after a failure that may pass, or raise if there is none."""
    if not target.exists():
        raise InputError(f"{failure} {remedy}") from None
    log.warning("%s The copy from an earlier download is used, and may be out of date.", failure)


def _request(url: str, cached: Path) -> urllib.request.Request:
    parts = urlsplit(url)
    account, _, host = parts.netloc.rpartition("@")
    without_account = urlunsplit(parts._replace(netloc=host))
    request = urllib.request.Request(without_account, headers={"User-Agent": "pgeco"})
    if account:
        token = base64.b64encode(unquote(account).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {token}")
    if cached.exists() and (changed_s := cached.stat().st_mtime):
        request.add_header("If-Modified-Since", email.utils.formatdate(changed_s, usegmt=True))
    return request

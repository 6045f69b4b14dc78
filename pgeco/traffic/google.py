"""A client for computeRouteMatrix of Google's Routes API."""

import http.client
import json
import os
import random
import re
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pgeco.errors import InputError, SetupError
from pgeco.progress import log

# Google's limits with TRAFFIC_AWARE_OPTIMAL, the preference that the paper's "best guess" traffic model needs.
MAX_ELEMENTS_PER_REQUEST = 100
ELEMENTS_PER_MINUTE = 3000
# They add up to over a minute, by when a minute's quota has come back.
RETRY_WAITS_S = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)

_URL = "https://routes.googleapis.com"
# Without `status` in the mask, a failed element would look like a good one.
_FIELDS = "originIndex,destinationIndex,status,condition,distanceMeters,duration,fallbackInfo"
# Of google.rpc.Code: invalid argument, not found, failed precondition and out of range. Asking again cannot help.
_LASTING_CODES = {3, 5, 9, 11}
_TIMEOUT_S = 60
# Google bills failed elements too. A fetch stops at this many replies in a row that hold nothing else.
_FAILED_REPLIES_AT_THE_START, _FAILED_REPLIES_LATER = 2, 30


class Answer(NamedTuple):
    """Google's route between two places. Both are None if it has none that reckons with traffic."""

    length_m: float | None
    time_s: float | None


class _PassingError(Exception):
    """A failure that may be gone on another try."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the key to another host."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> None:
        return None


def _waypoint(place: str) -> dict[str, Any]:
    lat, lon = map(float, place.split(","))
    return {"waypoint": {"location": {"latLng": {"latitude": lat, "longitude": lon}}}}


def _answer(element: dict[str, Any]) -> Answer | None:
    """Read an element, or return None if it is worth asking for again. Google leaves out any field that is zero."""
    if code := element.get("status", {}).get("code", 0):
        return Answer(None, None) if code in _LASTING_CODES else None
    if element.get("fallbackInfo", {}).get("routingMode") == "FALLBACK_TRAFFIC_UNAWARE":
        return None
    if element.get("condition") != "ROUTE_EXISTS":
        return Answer(None, None) if element.get("condition") == "ROUTE_NOT_FOUND" else None
    length_m = float(element.get("distanceMeters", 0))
    time_s = float(element.get("duration", "0s").removesuffix("s"))
    return Answer(length_m, time_s)


class Client:
    """Sends at most `max_elements`, counting every try, from any number of threads."""

    def __init__(self, key: str | None, departure: datetime, max_elements: int) -> None:
        self._key = (key or os.environ.get("GOOGLE_MAPS_API_KEY", "")).strip()
        if not re.fullmatch(r"[!-~]+", self._key):
            raise SetupError("There is no usable key for Google's Routes API. Put yours in GOOGLE_MAPS_API_KEY.")
        base = os.environ.get("PGECO_GOOGLE_URL") or _URL
        address = urlsplit(base)
        is_local = address.hostname in ("127.0.0.1", "::1", "localhost")
        if not (address.scheme == "https" or (address.scheme == "http" and is_local)):
            raise InputError("PGECO_GOOGLE_URL would send the key unencrypted. Give an https URL, or unset it.")
        self._url = base.rstrip("/") + "/distanceMatrix/v2:computeRouteMatrix"
        proxies = urllib.request.ProxyHandler({} if is_local else None)
        self._opener = urllib.request.build_opener(_NoRedirects, proxies)
        self._departure = departure.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self._departure_s = departure.timestamp()
        self._max_elements = max_elements
        self._failed_replies, self._most_failed_replies = 0, _FAILED_REPLIES_AT_THE_START
        self._lock = threading.Lock()
        self._free_at_s = 0.0
        self.sent_elements = 0
        self.last_fault = "its replies held no route that reckons with traffic"
        self.stopped = threading.Event()

    def ask(self, origin: str, destinations: Sequence[str], keep: Callable[[str, dict[str, Answer]], None]) -> None:
        """Pass `keep` the answers as they come. Places are LAT,LON. Elements that keep failing are left out."""
        todo, failure = list(destinations), None
        for wait_s in (0, *RETRY_WAITS_S):
            if not todo or self.stopped.wait(wait_s * random.uniform(1, 1.25)):
                return
            self._check_departure()
            allowed = todo[: self._reserve(len(todo))]
            if not allowed:
                if failure:
                    log.warning(f"A request failed and was not tried again: {failure}.")
                return
            try:
                answers, failure = self._request(origin, allowed), None
            except _PassingError as error:
                failure, self.last_fault = error, str(error)
                continue
            keep(origin, answers)
            if self._failed_replies >= self._most_failed_replies:
                raise SetupError(f"Google's Routes API fails every element: {self.last_fault}. Mend that cause.")
            todo = [place for place in todo if place not in answers]
        if failure:
            raise SetupError(f"Google's Routes API does not answer: {failure}. Check the connection and the quota.")

    def _check_departure(self) -> None:
        if self._departure_s <= time.time():
            raise InputError(
                f"The departure {self._departure} has passed, and Google only looks ahead. "
                "Give --max-elements 0 to store the answers that you have, or start again with a later departure."
            )

    def _count_failures(self, elements: list[dict[str, Any]]) -> None:
        """Count the replies in a row whose elements all failed, and keep Google's own words for the failure."""
        statuses = [element.get("status", {}) for element in elements]
        failed = [status for status in statuses if status.get("code")]
        with self._lock:
            if failed:
                words = f"code {failed[0]['code']} {failed[0].get('message', '')}"
                self.last_fault = self._quoted(words)
            if len(failed) < len(elements):
                self._failed_replies, self._most_failed_replies = 0, _FAILED_REPLIES_LATER
            elif failed:
                self._failed_replies += 1

    def _reserve(self, count: int) -> int:
        """Wait for the rate limit, and return how many of `count` elements the cap still allows."""
        with self._lock:
            count = min(count, self._max_elements - self.sent_elements)
            now_s = time.monotonic()
            start_s = max(now_s, self._free_at_s)
            self._free_at_s = start_s + count * 60 / (0.95 * ELEMENTS_PER_MINUTE)
            if not count or self.stopped.wait(start_s - now_s):
                return 0
            self.sent_elements += count
            return count

    def _request(self, origin: str, destinations: Sequence[str]) -> dict[str, Answer]:
        body = {
            "origins": [_waypoint(origin)],
            "destinations": [_waypoint(place) for place in destinations],
            "travelMode": "DRIVE",
            "routingPreference": "TRAFFIC_AWARE_OPTIMAL",
            "departureTime": self._departure,
        }
        headers = {"Content-Type": "application/json", "X-Goog-Api-Key": self._key, "X-Goog-FieldMask": _FIELDS}
        request = urllib.request.Request(self._url, json.dumps(body).encode(), headers)
        try:
            with self._opener.open(request, timeout=_TIMEOUT_S) as response:
                reply = response.read()
            if reply.lstrip().startswith(b"<"):  # Trying again would only use up the cap.
                raise SetupError(
                    "The reply from Google's Routes API is a web page, not a route matrix. "
                    "Check for a proxy or a sign-in page on the way, and PGECO_GOOGLE_URL if it is set."
                )
            elements = json.loads(reply)
            if not isinstance(elements, list):
                raise TypeError
            self._count_failures(elements)
            answers = {}
            for element in elements:  # They come in any order, and a stream that breaks off ends with an error.
                if "error" not in element and (answer := _answer(element)):
                    answers[destinations[element.get("destinationIndex", 0)]] = answer
            return answers
        except urllib.error.HTTPError as error:
            reason = self._quoted(f"{error.code} {_message(error)}")
            if error.code in (408, 429) or error.code >= 500:
                raise _PassingError(reason) from None
            self._check_departure()
            raise SetupError(
                f"Google's Routes API refused: {reason}. Check the key, and that its project has billing and this API."
            ) from None
        except (OSError, http.client.HTTPException) as error:
            raise _PassingError(self._hide_key(str(error))) from None
        except (ValueError, TypeError, AttributeError, LookupError):
            raise _PassingError("its reply is not a route matrix") from None

    def _quoted(self, text: str) -> str:
        """Google's words, made fit to stand inside a sentence of ours."""
        return self._hide_key(text)[:300].rstrip(".")

    def _hide_key(self, text: str) -> str:
        return " ".join(text.replace(self._key, "[key]").split())


def _message(error: urllib.error.HTTPError) -> str:
    try:
        with error:
            reply = json.load(error)
        first = reply[0] if isinstance(reply, list) else reply
        return str(first["error"]["message"])
    except (OSError, http.client.HTTPException, ValueError, TypeError, LookupError):
        return str(error.reason)

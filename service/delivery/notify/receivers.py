"""Where a notification goes, and one attempt to get it there.

A URL is a secret. Nothing here quotes one, nor the text of an error, which might.
"""

import base64
import hashlib
import http.client
import ipaddress
import logging
import queue
import socket
import ssl
import threading
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from service.delivery.settings import NotifySettings
from service.messages.alarm import DETECTION, Alarm
from streamer.errors import InputError
from streamer.text import printable

TIMEOUT_S = 10.0
# Attempts that have outstayed their time, as against a server that answers a byte at a time.
_MOST_ABANDONED = 16
# Chat services make mentions and commands of these, even in plain text; not of their look-alikes.
_LOOK_ALIKES = str.maketrans({"@": "\uff20", "<": "\u2039", ">": "\u203a"})


class Receiver:
    """One ``[[notify]]`` table. ``label`` may be shown, and ``key`` stored."""

    def __init__(self, settings: NotifySettings, number: int) -> None:
        url = settings.url.get_secret_value().strip()
        self.settings = settings
        self.label = f"receiver {number}"
        if settings.name:
            self.label += f" ({printable(settings.name)})"
        chosen = settings.model_dump_json(exclude={"url", "name"})
        self.key = hashlib.sha256(f"{url} {chosen}".encode(errors="replace")).hexdigest()[:16]
        self._send: Callable[[Alarm], str | None]
        if url.lower().startswith(("http:", "https:")):
            address = HttpAddress(url, f"notify.url of {self.label}")
            self._send = lambda alarm: address.request(alarm.model_dump_json().encode())
        else:
            self._send = _Apprise(url, self.label).send
        self._room = threading.Semaphore(_MOST_ABANDONED)

    def send(self, alarm: Alarm) -> str | None:
        """Why the alarm was not delivered, or None if it was. Takes ``TIMEOUT_S`` at most."""
        outcome: queue.SimpleQueue[str | None] = queue.SimpleQueue()

        def attempt() -> None:
            try:
                outcome.put(self._send(alarm))
            except Exception as error:  # noqa: BLE001 - a traceback could show the URL
                outcome.put(f"sending failed with {type(error).__name__}")
            finally:
                self._room.release()

        if not self._room.acquire(blocking=False):
            return "it does not answer"
        threading.Thread(target=attempt, name="notify", daemon=True).start()
        try:
            return outcome.get(timeout=TIMEOUT_S)
        except queue.Empty:
            return "it does not answer"


def receivers_of(tables: Sequence[NotifySettings]) -> list[Receiver]:
    return [Receiver(table, number) for number, table in enumerate(tables, 1)]


class HttpAddress:
    """An http or https URL. A user and password in it are sent as basic authentication."""

    def __init__(self, url: str, setting: str) -> None:
        try:
            parts = urlsplit(url)
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
            path = quote(parts.path + "?" * bool(parts.query) + parts.query, "%/:?=&@+,;!$'()*[]")
        except ValueError:
            host = ""
        is_one_word = url.isprintable() and " " not in url
        if not (host and is_one_word and parts.scheme in ("http", "https") and port != 0):
            raise InputError(
                f"{setting} is not a usable URL. Write it as https://HOST[:PORT]/PATH, with no "
                "spaces and a port up to 65535. It is not shown here, since it may hold a secret."
            )
        place = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
        self._url = f"{parts.scheme}://{place}{path}"
        self._headers = {"User-Agent": "ictalert"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        proxies = urllib.request.ProxyHandler({} if _is_this_machine(host) else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirect)

    def request(self, body: bytes | None = None) -> str | None:
        """POST JSON, or GET if there is none. Returns what went wrong, if anything did."""
        headers = self._headers | ({"Content-Type": "application/json"} if body else {})
        try:
            request = urllib.request.Request(self._url, body, headers)
            self._opener.open(request, timeout=TIMEOUT_S).close()
        except urllib.error.HTTPError as refusal:
            refusal.close()
            return f"it answered with HTTP status {refusal.code}"
        except urllib.error.URLError as error:
            return _in_words(error.reason)
        except (OSError, ValueError, http.client.HTTPException) as error:
            return _in_words(error)
        return None


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """urllib would follow with a GET that has no alarm in it, and take that for a success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _is_this_machine(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _in_words(error: object) -> str:
    causes = {
        TimeoutError: "it does not answer",
        socket.gaierror: "its host name was not found",
        ConnectionRefusedError: "it refused the connection",
        ssl.SSLCertVerificationError: "its certificate is not trusted",
        ssl.SSLError: "TLS failed",
    }
    found = (words for kind, words in causes.items() if isinstance(error, kind))
    return next(found, "the connection failed")


class _Apprise:
    def __init__(self, url: str, label: str) -> None:
        if "://" not in url:
            raise InputError(
                f"notify.url of {label} is not a URL. Begin it with https://, or with one of "
                "Apprise's schemes, such as mailtos://."
            )
        try:
            import apprise
        except ImportError:
            raise InputError(
                f"notify.url of {label} is not http or https, and so needs Apprise. "
                'Install it with: pip install "ictalert[notify]"'
            ) from None
        # What these log can quote the URL.
        for name in ("apprise", "urllib3", "requests_oauthlib"):
            logging.getLogger(name).propagate = False
            logging.getLogger(name).handlers = [logging.NullHandler()]
        self._apprise, self._url = apprise, url
        if len(self._targets()) != 1:
            raise InputError(
                f"Apprise does not take notify.url of {label} as one URL. Check its scheme and "
                "form in Apprise's documentation. It is not shown here, since it may hold a secret."
            )

    def send(self, alarm: Alarm) -> str | None:
        title, body = as_text(alarm)
        urgency = {"seizure": "failure", "warning": "warning", "technical": "warning"}[alarm.kind]
        # Told that it is text, Apprise escapes it for the services that take HTML or Markdown.
        delivered = self._targets().notify(
            body,
            title,
            self._apprise.NotifyType(urgency if alarm.state == "raised" else "info"),
            body_format=self._apprise.NotifyFormat.TEXT,
        )
        return None if delivered else "Apprise could not deliver it"

    def _targets(self) -> Any:
        """New for each message, because Apprise makes a second one through the same object wait."""
        targets = self._apprise.Apprise()
        targets.add(self._url)
        return targets


def as_text(alarm: Alarm) -> tuple[str, str]:
    """A title and a body for a person. The time is the service's local time."""
    plain = alarm.kind == "warning" or alarm.reason == DETECTION
    what = (alarm.kind if plain else alarm.reason).replace("_", " ").capitalize()
    state = "" if alarm.state == "raised" else f" {alarm.state}"
    title = f"{what}{state}: {alarm.bed}"
    lines = [alarm.message, f"Bed: {alarm.bed}"]
    if alarm.time:
        lines.append(
            f"Time: {datetime.fromisoformat(alarm.time).astimezone():%Y-%m-%d %H:%M:%S %Z}"
        )
    if alarm.state == "acknowledged" and alarm.by:
        lines.append(f"Acknowledged by: {alarm.by}")
    lines.append(f"Alarm: {alarm.id}")
    body = "\n".join(printable(line, 1000) for line in lines)
    return printable(title, 250).translate(_LOOK_ALIKES), body.translate(_LOOK_ALIKES)

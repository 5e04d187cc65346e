"""HTTP for sources: credentials from the environment, bounded retries, and only configured hosts."""

import base64
import http.client
import os
import ssl
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from time import sleep, time
from typing import Any, TypeVar
from urllib.error import HTTPError, URLError
from urllib.parse import urljoin, urlsplit, urlunsplit
from urllib.request import Request

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.syntax.quads import shown

Outcome = TypeVar("Outcome")

FIRST_WAIT = 0.25  # seconds; doubled at each retry
LONGEST_WAIT = 300

_REDIRECTS = (301, 302, 303, 307, 308)
_TRANSIENT = (408, 425, 429, 500, 502, 503, 504)
_MOST_REDIRECTS = 8
_CURES = {
    **dict.fromkeys((401, 403), "Check the source's `credentials`."),
    **dict.fromkeys((404, 405, 410), "Check the address."),
}


class Incomplete(Exception):
    """A reply that is not whole, and may be at the next attempt."""


class Refused(InputError):
    """The server answered with an error status."""


def public_address(url: str) -> str:
    """Without the query, which may hold a key."""
    return urlunsplit((*urlsplit(url)[:3], "", ""))


def user_agent() -> str:
    return f"fedkb/{version('fedkb')} (knowledge graph consistency checker)"


class _StayPut(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        return None


class Web:
    """Requests to one configured address of a source."""

    def __init__(self, source: Source, url: str) -> None:
        self.source, self.url = source, url
        self._secrets = [
            value for pair in urlsplit(url).query.split("&") if len(value := pair.partition("=")[2]) > 7
        ]
        self._authorization: str | None = None
        self._passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        if credentials := source.credentials:
            if credentials.token_env:
                self._authorization = f"Bearer {self._secret(credentials.token_env).strip()}"
                return
            user, password = (
                self._secret(str(credentials.user_env)),
                self._secret(str(credentials.password_env)),
            )
            if credentials.scheme == "digest":
                self._passwords.add_password(None, urljoin(url, "/"), user, password)
            else:
                self._secrets.append(base64.b64encode(f"{user}:{password}".encode()).decode())
                self._authorization = f"Basic {self._secrets[-1]}"

    def fetch(self, request: Request, take: Callable[[Any], Outcome]) -> Outcome:
        """`take` reads the response, and is called again if that breaks off."""
        for attempt in range(self.source.retries + 1):
            wait, kind, cure = FIRST_WAIT * 2**attempt, InputError, "Check the address and the server."
            try:
                with self._open(request) as response:
                    return take(response)
            except HTTPError as error:
                fault, kind = (
                    f"the server answered {error.code} {shown(str(error.reason))}{self._said(error)}",
                    Refused,
                )
                if error.code not in _TRANSIENT:
                    raise self.error(
                        f"{fault}. {_CURES.get(error.code, 'Check its settings.')}", kind
                    ) from None
                asked = _retry_after(error.headers.get("Retry-After"))
                if asked > LONGEST_WAIT:
                    raise self.error(
                        f"{fault}, and asks for a pause of {asked:,.0f} s. Run again then."
                    ) from None
                wait, cure = max(wait, asked), "Run again later."
            except Incomplete as error:
                fault, cure = str(error), "Run again later, or ask for less at once."
            except (ValueError, http.client.InvalidURL):
                raise self.error(
                    "the address or the credentials hold characters that HTTP forbids."
                ) from None
            except (OSError, http.client.HTTPException) as error:
                cause = error.reason if isinstance(error, URLError) else error
                fault = f"no whole answer came ({shown(str(cause) or type(cause).__name__)})"
                if isinstance(cause, ssl.SSLCertVerificationError):
                    raise self.error(f"{fault}. To trust another authority, set SSL_CERT_FILE.") from None
            if attempt < self.source.retries:
                sleep(min(wait, LONGEST_WAIT))
        raise self.error(f"{fault}, at the last of {self.source.retries + 1} attempts. {cure}", kind)

    def error(self, fault: str, kind: type[InputError] = InputError) -> InputError:
        return kind(
            f"source '{self.source.name}' cannot be read: {self.redacted(fault)}", public_address(self.url)
        )

    def redacted(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _open(self, request: Request) -> Any:
        url, home = request.full_url, urlsplit(self.url)
        opener = urllib.request.build_opener(_StayPut, urllib.request.HTTPDigestAuthHandler(self._passwords))
        for _ in range(_MOST_REDIRECTS):
            headers, now = dict(request.headers) | {"User-agent": user_agent()}, urlsplit(url)
            is_upgrade = now.scheme == "https" and now.netloc == home.netloc
            if self._authorization and (now[:2] == home[:2] or is_upgrade):
                headers["Authorization"] = self._authorization
            try:
                return opener.open(
                    Request(url, request.data, headers, method=request.get_method()),
                    timeout=self.source.timeout,
                )
            except HTTPError as error:
                if error.code not in _REDIRECTS or "Location" not in error.headers:
                    raise
                url = self._allowed(urljoin(url, error.headers["Location"]))
                error.close()
        raise self.error("the server redirects in a circle. Check the address.")

    def _allowed(self, url: str) -> str:
        to = urlsplit(url)
        hosts = {urlsplit(self.url).hostname, *(host.lower() for host in self.source.redirect_hosts)}
        if to.scheme not in ("http", "https") or to.hostname not in hosts:
            raise self.error(
                f"the server redirects to {shown(public_address(url))}, and fedkb contacts only hosts that "
                f"are configured. Use that address, or add {to.hostname or 'its host'} to `redirect_hosts`."
            )
        return url

    def _said(self, error: HTTPError) -> str:
        with suppress(OSError, http.client.HTTPException, AttributeError), error:
            text = self.redacted(error.read(4096).decode(errors="replace")).strip()
            if text and not text.startswith("<"):
                return f" ({shown(text.splitlines()[0], 300)})"
        return ""

    def _secret(self, variable: str) -> str:
        if not (value := os.environ.get(variable)):
            fault = (
                f"source '{self.source.name}' takes its credentials from the environment variable {variable}"
            )
            raise ConfigError(f"{fault}, which is not set. Set it.", CONFIG_FILE)
        self._secrets.append(value)
        return value


def _retry_after(header: str | None) -> float:
    """Seconds, from a number of them or from a date."""
    if header and header.strip().isdecimal():
        return int(header)
    try:
        return parsedate_to_datetime(header or "").timestamp() - time()
    except ValueError:
        return 0

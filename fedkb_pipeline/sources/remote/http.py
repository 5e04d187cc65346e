"""HTTP for sources: credentials from the environment, bounded retries, and only configured hosts."""

import base64
import html
import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from time import sleep
from typing import Any, TypeVar
from urllib.parse import urlsplit, urlunsplit

import requests
import urllib3
from requests import PreparedRequest, Request, Response
from requests.auth import HTTPDigestAuth

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.sources import Source, secret_of
from fedkb_pipeline.syntax.quads import shown

Outcome = TypeVar("Outcome")

FIRST_WAIT = 0.25  # seconds; doubled at each retry
LONGEST_WAIT = 300

_BROKEN = (OSError, urllib3.exceptions.HTTPError)
_TRANSIENT = (408, 425, 429, 500, 502, 503, 504)
_CURES = {
    **dict.fromkeys((401, 403), "Check the source's `credentials`."),
    **dict.fromkeys((404, 405, 410), "Check the address."),
}
_ASK_FOR_LESS = "read a `slice`, or use a dump."
_QUERY_TIMED_OUT = re.compile(
    r"TimeoutException|(query|operation|transaction)\b.{0,40}\b(timed[ -]?out|time-?out|took too long)"
    r"|execution time\b.{0,40}\bexceed",
    re.IGNORECASE,
)
_QUOTED_BYTES = 2**14


@dataclass
class Incomplete(Exception):
    """A reply that is not whole, and may be at the next attempt."""

    fault: str
    cure: str = "Run again later, or ask for less at once."
    status: int = 0
    pause: float = 0  # that the server asks for


class Refused(InputError):
    """The server answered with an error status."""

    status = 0


class TooSlow(InputError):
    """A query ran out of time, as it would again."""


def public_address(url: str) -> str:
    """Without the query, which may hold a key."""
    return urlunsplit((*urlsplit(url)[:3], "", ""))


class Server:
    """Requests to one configured address of a source."""

    def __init__(self, source: Source, url: str) -> None:
        self.source, self.url, self.address = source, url, public_address(url)
        values = (pair.partition("=")[2] for pair in urlsplit(url).query.split("&"))
        self._secrets = [value for value in values if len(value) > 7]
        self.auth = self._auth()

    def fetch(self, request: Request, take: Callable[[Response], Outcome]) -> Outcome:
        """`take` reads the response, and is called again if that breaks off.

        urllib3's Retry never sees a body, so it would repeat a query that timed out and not a broken reply.
        """
        for attempt in range(attempts := self.source.retries + 1):
            try:
                return self._attempt(request, take)
            except Incomplete as error:
                last = error
            if attempt + 1 < attempts:
                sleep(min(max(FIRST_WAIT * 2**attempt, last.pause), LONGEST_WAIT))
        raise self.error(f"{last.fault}, at the last of {attempts} attempts. {last.cure}", last.status)

    def _attempt(self, request: Request, take: Callable[[Response], Outcome]) -> Outcome:
        method, url, timeout = str(request.method), str(request.url), self.source.timeout
        sent: dict[str, Any] = {"data": request.data, "headers": request.headers, "timeout": timeout}
        try:
            with _Session(self) as session, session.request(method, url, **sent) as response:
                if response.status_code >= 300:
                    raise self._refusal(response)
                return take(response)
        except requests.TooManyRedirects:
            raise self.error("the server redirects in a circle. Check the address.") from None
        except ValueError:
            raise self.error("the address or the credentials hold characters that HTTP forbids.") from None
        except _BROKEN as error:
            raise self._broken(error) from None

    def error(self, fault: str, status: int = 0) -> InputError:
        if not status:
            return InputError(*self._told(fault))
        refused = Refused(*self._told(fault))
        refused.status = status
        return refused

    def too_slow(self, fault: str) -> TooSlow:
        return TooSlow(*self._told(f"{fault}. Raise `timeout` and the server's own limit, {_ASK_FOR_LESS}"))

    def quoted(self, body: bytes) -> str:
        """The start of what the server said, without markup, in brackets."""
        text = body[:_QUOTED_BYTES].decode(errors="replace").strip()
        if text.startswith("<"):
            text = html.unescape(re.sub(r"(?is)<(script|style)\b.*?(</\1>|$)|<[^>]*>?", " ", text))
        text = " ".join(self._redacted(text).split())
        return f" ({shown(text, 300)})" if text else ""

    def _refusal(self, response: Response) -> Exception:
        status, body = response.status_code, b""
        with suppress(*_BROKEN):
            body = response.raw.read(_QUOTED_BYTES, decode_content=True)
        fault = f"the server answered {status} {shown(response.reason or '')}{self.quoted(body)}"
        if self.source.endpoint and _QUERY_TIMED_OUT.search(body.decode(errors="replace")):
            return self.too_slow(fault)
        if status not in _TRANSIENT:
            cure = _CURES.get(status, "Check its settings.")
            if challenge := response.headers.get("WWW-Authenticate"):
                cure += (
                    f" The server asks for{self.quoted(challenge.encode())}. Supported are a bearer token, "
                    "`scheme: basic`, and `scheme: digest` with MD5 or SHA-256; all else is unsupported."
                )
            return self.error(f"{fault}. {cure}", status)
        if (asked := _retry_after(response)) > LONGEST_WAIT:
            return self.error(f"{fault}, and asks for a pause of {asked:,.0f} s. Run again then.")
        cure = f"Run again later, {_ASK_FOR_LESS}" if self.source.endpoint else "Run again later."
        return Incomplete(fault, cure, status, asked)

    def _broken(self, error: BaseException) -> Exception:
        was_connected = not isinstance(error, requests.ConnectTimeout)
        # The outer errors repeat the address with its query.
        while inner := error.__cause__ or error.__context__:
            error = inner
        if isinstance(error, TimeoutError) and was_connected:
            fault = f"the server was silent for {self.source.timeout:g} s"
            if self.source.endpoint:
                return self.too_slow(fault)
            return Incomplete(fault, "Raise `timeout`, or run again later.")
        fault = f"no whole answer came ({shown(str(error) or type(error).__name__)})"
        if isinstance(error, ssl.SSLCertVerificationError):
            return self.error(f"{fault}. To trust another authority, set SSL_CERT_FILE.")
        return Incomplete(fault, "Check the address and the server.")

    def _told(self, fault: str) -> tuple[str, str]:
        message = f"source '{self.source.name}' cannot be read: {self._redacted(fault)}"
        return message, self.address

    def _redacted(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _auth(self) -> Callable[[PreparedRequest], PreparedRequest]:
        """Never None, which would let requests take credentials from .netrc."""
        credentials, headers = self.source.credentials, {}
        if credentials and credentials.token_env:
            headers["Authorization"] = f"Bearer {self._secret(credentials.token_env).strip()}"
        elif credentials:
            user, password = self._secret(credentials.user_env), self._secret(credentials.password_env)
            if credentials.scheme == "digest":
                return _Digest(user, password)
            self._secrets.append(base64.b64encode(f"{user}:{password}".encode()).decode())
            headers["Authorization"] = f"Basic {self._secrets[-1]}"

        def sign(request: PreparedRequest) -> PreparedRequest:
            request.headers.update(headers)
            return request

        return sign

    def _secret(self, variable: str | None) -> str:
        value = secret_of(self.source, variable)
        self._secrets.append(value)
        return value


class _Digest(HTTPDigestAuth):
    def build_digest_header(self, method: str, url: str) -> str | None:
        with suppress(KeyError):  # a challenge without a realm or a nonce
            return super().build_digest_header(method, url)
        return None


class _Session(requests.Session):
    """Follows redirects to configured hosts only, with credentials for the address's own origin only."""

    def __init__(self, server: Server) -> None:
        super().__init__()
        self._server, self.auth, self.stream = server, server.auth, True
        agent = server.source.user_agent or f"fedkb/{version('fedkb')} (knowledge graph consistency checker)"
        self.headers.update({"User-Agent": agent, "Accept-Encoding": "gzip"})
        authorities = ssl.get_default_verify_paths()
        self.verify = authorities.cafile or authorities.capath or True

    def rebuild_auth(self, prepared_request: PreparedRequest, response: Response) -> None:
        server, request, url = self._server, prepared_request, str(prepared_request.url)
        to = urlsplit(url)
        hosts = {urlsplit(server.url).hostname, *map(str.lower, server.source.redirect_hosts)}
        if to.scheme not in ("http", "https") or to.hostname not in hosts:
            raise server.error(
                f"the server redirects to {shown(public_address(url))}, and fedkb contacts only hosts that "
                f"are configured. Use that address, or add {to.hostname or 'its host'} to `redirect_hosts`."
            )
        # A long query stays a POST with its body, which requests drops on 301 to 303.
        before = response.request
        request.method, request.body, request.headers = before.method, before.body, before.headers.copy()
        for name in ("Authorization", "Cookie"):
            request.headers.pop(name, None)
        request.hooks = {"response": []}  # Digest answers any host's challenge from a hook
        if not self.should_strip_auth(server.url, url):
            request.prepare_auth(self.auth)


def _retry_after(response: Response) -> float:
    with suppress(urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    return 0

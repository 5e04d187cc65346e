"""Who may ask. Loopback keeps other machines out; this keeps out the other pages in the user's browser."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fedkb_pipeline.workbench.bench import Options
from fedkb_pipeline.workbench.calls import Refusal, json_response

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_READS = ("GET", "HEAD")
_LONGEST_USER = 200
_ALWAYS = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Refuses a request, or passes it on with its `user`."""

    def __init__(self, app: ASGIApp, options: Options, local_user: str) -> None:
        self._app, self._options, self._local_user = app, options, local_user
        self._proxies = {host_name(each) for each in options.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _ALWAYS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            scope["state"] = {"user": self._admit(scope)}
        except Refusal as refusal:
            await json_response({"error": refusal.message}, refusal.status)(scope, receive, send_guarded)
        else:
            await self._app(scope, receive, send_guarded)

    def _admit(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        forwarded = (each for value in headers.getlist("x-forwarded-host") for each in value.split(","))
        hosts = [each.strip().lower() for each in (headers.get("host", ""), *forwarded)]
        self._check_hosts(hosts)
        self._check_origin(scope["method"], headers, hosts)
        is_write = scope["method"] not in _READS and scope["path"] not in ("/sparql", "/api/query")
        named = {host_name(each) for each in (*hosts, _site(headers.get("origin", "")))}
        user = self._proxys_user(headers) if self._proxies else ""
        is_proxied = named & self._proxies.difference(_LOOPBACK) or "x-forwarded-for" in headers
        if self._proxies and is_proxied and not user:
            if is_write:
                cure = "Have it set that header, or name another with --user-header."
                raise Refusal(403, f"the proxy names no user in {self._options.user_header}. {cure}")
            return ""
        return user or self._local_user

    def _check_hosts(self, hosts: list[str]) -> None:
        """Another site can point its own name at 127.0.0.1, but the browser then sends that name."""
        for host in hosts:
            if host_name(host) not in (*_LOOPBACK, *self._proxies):
                cure = "For a proxy of yours, start `fedkb serve` with --allow-host and its name."
                raise Refusal(403, f"the host '{host}' is not admitted. {cure}")

    def _check_origin(self, method: str, headers: Headers, hosts: list[str]) -> None:
        """A link from elsewhere may be followed. Nothing else may come from there, not even from a port."""
        origin = headers.get("origin")
        is_link = method in _READS and headers.get("sec-fetch-dest") == "document"
        is_foreign = headers.get("sec-fetch-site", "none") not in ("same-origin", "none") or (
            origin is not None and _site(origin) not in (*hosts, *self._options.allowed_hosts)
        )
        if is_foreign and not is_link:
            raise Refusal(403, "a page of another origin may not use the workbench.")

    def _proxys_user(self, headers: Headers) -> str:
        given = headers.getlist(self._options.user_header)
        if len(given) > 1:
            raise Refusal(400, f"{self._options.user_header} is given twice. The proxy must replace it.")
        user = "".join(given).encode("latin-1").decode(errors="replace").strip()
        if not user.isprintable() or len(user) > _LONGEST_USER:
            raise Refusal(400, f"{self._options.user_header} holds no user's name.")
        return user


def host_name(host: str) -> str | None:
    """Without its port. None if it is more than a name and a port."""
    try:
        parts = urlsplit(f"//{host}")
        is_plain = parts.netloc == host and "@" not in host and parts.port != 0
    except ValueError:
        return None
    return parts.hostname if is_plain else None


def _site(origin: str) -> str:
    scheme, _, site = origin.lower().partition("://")
    return site if scheme in ("http", "https") else ""
